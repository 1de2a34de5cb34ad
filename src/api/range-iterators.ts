import { ignore } from '../common/ignore.js';
import { abortError } from '../requests/task.js';

/** One way through some items. Only the last batch may be empty. */
export interface Pass<T> {
  readonly finished: boolean;
  /** It may call this when a batch has come that is not the last, before it decodes that. `next` is allowed by then. */
  whenAdvanced?: (() => void) | undefined;
  next(): Promise<T[]>;
  end(): void;
}

const DONE: IteratorReturnResult<undefined> = Object.freeze({ done: true, value: undefined });

/** An iterator that is dropped halfway must not pin its snapshot for ever. */
const abandoned = new FinalizationRegistry<{ end(): void }>((scan) => scan.end());

/** Gives a scan's batches, none of them empty. From the second on, it fetches one ahead. */
export class BatchIterator<T> implements AsyncIterableIterator<T[]> {
  private scan: Pass<T> | undefined;
  private ahead: Promise<T[]> | undefined;
  private stopped = false;
  /** Calls of `next` that were not awaited run one after another. */
  private last: Promise<unknown> | undefined;

  /** `start` is called by the first `next`. */
  constructor(
    private readonly start: () => Pass<T>,
    readonly signal: AbortSignal | undefined,
  ) {}

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<T[], undefined>> {
    const result = this.last === undefined ? this.fetch() : this.last.then(() => this.fetch());
    this.last = result.then(ignore, ignore);
    return result;
  }

  async return(): Promise<IteratorResult<T[], undefined>> {
    this.stop();
    return DONE;
  }

  private async fetch(): Promise<IteratorResult<T[], undefined>> {
    if (this.stopped) return DONE;
    try {
      if (this.signal?.aborted) throw abortError(this.signal.reason);
      const first = this.scan === undefined;
      this.scan ??= this.start();
      const { scan } = this;
      const coming = this.ahead ?? scan.next();
      this.ahead = undefined;
      // Decoding takes longer than the pool needs for the next batch.
      if (!first) scan.whenAdvanced = () => this.fetchAhead(scan);
      const batch = await coming;
      scan.whenAdvanced = undefined;
      // The batch ahead may have come as well, and be the last.
      if (scan.finished) this.stopped ||= this.ahead === undefined;
      else if (first) abandoned.register(this, scan);
      else this.fetchAhead(scan);
      return batch.length === 0 ? DONE : { done: false, value: batch };
    } catch (error) {
      this.stop();
      throw error;
    }
  }

  private fetchAhead(scan: Pass<T>): void {
    scan.whenAdvanced = undefined;
    if (this.ahead !== undefined) return;
    try {
      this.ahead = scan.next();
    } catch (error) {
      this.ahead = Promise.reject(error);
    }
    // Its failure is reported by the call that would have given its batch, if that call comes.
    this.ahead.catch(ignore);
  }

  private stop(): void {
    this.stopped = true;
    if (this.scan === undefined) return;
    // The registry holds the scan, which must not hold this in turn.
    this.scan.whenAdvanced = undefined;
    this.scan.end();
  }
}

/** Gives the items of batches one by one. */
export class ItemIterator<T> implements AsyncIterableIterator<T> {
  private batch: T[] = [];
  private index = 0;
  private refilling: Promise<boolean> | undefined;

  constructor(private readonly batches: BatchIterator<T>) {}

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<T, undefined>> {
    if (this.refilling === undefined && this.index < this.batch.length) {
      const { signal } = this.batches;
      if (signal?.aborted) return this.return().then(() => Promise.reject(abortError(signal.reason)));
      return Promise.resolve({ done: false, value: this.batch[this.index++] });
    }
    this.refilling ??= this.refill();
    return this.refilling.then((more) => (more ? this.next() : DONE));
  }

  async return(): Promise<IteratorResult<T, undefined>> {
    this.index = this.batch.length;
    await this.batches.return();
    return DONE;
  }

  private async refill(): Promise<boolean> {
    try {
      const { value = [] } = await this.batches.next();
      this.batch = value;
      this.index = 0;
      return value.length > 0;
    } finally {
      this.refilling = undefined;
    }
  }
}
