/** Keeps the greatest few of the numbers that it is given. */
export class BestScores {
  /** The least of them, once there are enough, and until then 0. */
  least = 0;
  /** The least is first. */
  private readonly heap: number[] = [];

  constructor(private readonly count: number) {}

  add(score: number): void {
    if (score <= this.least) return;
    const { heap, count } = this;
    let at = heap.length;
    if (at < count) {
      for (; at > 0 && heap[(at - 1) >> 1] > score; at = (at - 1) >> 1) heap[at] = heap[(at - 1) >> 1];
    } else {
      at = 0;
      for (let child = 1; child < count; child = 2 * at + 1) {
        if (child + 1 < count && heap[child + 1] < heap[child]) child++;
        if (heap[child] >= score) break;
        heap[at] = heap[child];
        at = child;
      }
    }
    heap[at] = score;
    if (heap.length === count) this.least = heap[0];
  }
}
