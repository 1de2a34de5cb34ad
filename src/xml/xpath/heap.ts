/** A binary heap. It sorts a little with each call, so that evaluation can pause between any two. */
export class Heap<T> {
  private readonly items: T[] = [];

  constructor(private readonly compare: (a: T, b: T) => number) {}

  get size(): number {
    return this.items.length;
  }

  /** The least. */
  get top(): T | undefined {
    return this.items[0];
  }

  clear(): void {
    this.items.length = 0;
  }

  push(item: T): void {
    const { items } = this;
    let at = items.length;
    for (let above = (at - 1) >> 1; at > 0 && this.compare(item, items[above]) < 0; above = (at - 1) >> 1) {
      items[at] = items[above];
      at = above;
    }
    items[at] = item;
  }

  /** It must not be empty. */
  pop(): T {
    const { items } = this;
    const least = items[0];
    const item = items.pop() as T;
    if (items.length === 0) return least;
    let at = 0;
    for (let below = 1; below < items.length; below = 2 * at + 1) {
      if (below + 1 < items.length && this.compare(items[below + 1], items[below]) < 0) below++;
      if (this.compare(items[below], item) >= 0) break;
      items[at] = items[below];
      at = below;
    }
    items[at] = item;
    return least;
  }
}
