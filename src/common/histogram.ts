/** How a figure is spread. Percentiles are within 3%; the mean and the maximum are exact. All are 0 without values. */
export interface Spread {
  readonly mean: number;
  readonly p50: number;
  readonly p90: number;
  readonly p99: number;
  readonly p999: number;
  readonly max: number;
}

const STEPS_PER_DOUBLING = 16;
/** As milliseconds, from 61 nanoseconds to 18 hours. */
const LEAST_EXPONENT = -14;
const BUCKETS = 40 * STEPS_PER_DOUBLING;

/** Counts values in buckets whose bounds grow by a fixed factor. */
export class Histogram {
  count = 0;
  sum = 0;
  private least = Number.POSITIVE_INFINITY;
  private most = 0;
  private buckets: Float64Array | undefined = undefined;

  /** A sample's `weight` is the number of values that it stands for. */
  add(value: number, weight: number): void {
    const bucket = Math.round((Math.log2(value) - LEAST_EXPONENT) * STEPS_PER_DOUBLING);
    this.buckets ??= new Float64Array(BUCKETS);
    this.buckets[bucket > 0 ? Math.min(bucket, BUCKETS - 1) : 0] += weight;
    this.count += weight;
    this.sum += value * weight;
    if (value < this.least) this.least = value;
    if (value > this.most) this.most = value;
  }

  /** `round` is applied to the percentiles. */
  spread(round: (value: number) => number = Number): Spread {
    const at = (share: number): number => round(this.percentile(share));
    const mean = this.count > 0 ? this.sum / this.count : 0;
    return { mean, p50: at(0.5), p90: at(0.9), p99: at(0.99), p999: at(0.999), max: this.most };
  }

  private percentile(share: number): number {
    const { buckets } = this;
    if (buckets === undefined) return 0;
    let bucket = 0;
    for (let below = buckets[0]; below < share * this.count; below += buckets[bucket]) bucket++;
    return Math.min(Math.max(2 ** (bucket / STEPS_PER_DOUBLING + LEAST_EXPONENT), this.least), this.most);
  }
}
