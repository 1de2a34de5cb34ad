import type { CachePolicy } from '../methods/definition.js';

/** How one record of a cache has been used. Its `id` is its stored key, as Latin-1. */
export class Use {
  hits = 0;
  accessedAt = 0;
  size = 1;
  /** The lowest `worth` goes first, and among equals the lowest `tick`. */
  worth = 0;
  tick = 0;
  /** The same two as the heap last saw them. They are never the higher. */
  heapWorth = 0;
  heapTick = 0;
  /** Its place in the heap, or −1 while it is out. */
  at = -1;

  constructor(readonly id: string) {}
}

function precedes(a: Use, b: Use): boolean {
  return a.heapWorth === b.heapWorth ? a.heapTick < b.heapTick : a.heapWorth < b.heapWorth;
}

/**
 * The records of one cache, in the order in which they are to go. It lives in the writer's memory, so that a read costs
 * no write. A read only ever raises a record, so the heap is not told until that record comes to its top.
 */
export class Usage {
  readonly uses = new Map<string, Use>();
  /** Whether it differs from what was saved. */
  changed = false;
  /** For GDSF: the worth of the last record to go. New uses start from it, which is how old ones fade. */
  floor = 0;
  private clock = 0;
  private readonly heap: Use[] = [];

  constructor(public policy: CachePolicy) {}

  read(id: string): void {
    const use = this.uses.get(id);
    if (use === undefined) return;
    use.hits++;
    use.accessedAt = Date.now();
    this.renew(use);
  }

  written(id: string, size: number, leastHits: number, time: number): Use {
    const use = this.uses.get(id) ?? new Use(id);
    this.uses.set(id, use);
    use.size = Math.max(size, 1);
    use.hits = Math.max(use.hits, leastHits);
    use.accessedAt = time;
    this.renew(use);
    if (use.at < 0 || use.worth < use.heapWorth) this.enqueue(use);
    return use;
  }

  /** Adds a record as it was saved. */
  restore(use: Use): void {
    this.uses.set(use.id, use);
    this.clock = Math.max(this.clock, use.tick);
    this.enqueue(use);
  }

  /** Ranks a record as if it had just been used, and counts no hit. */
  renew(use: Use): void {
    use.tick = ++this.clock;
    use.worth = this.worthOf(use);
    this.changed = true;
  }

  forget(use: Use | undefined): void {
    if (use === undefined) return;
    this.uses.delete(use.id);
    this.dequeue(use);
    this.changed = true;
  }

  evicted(use: Use): void {
    if (this.policy === 'gdsf') this.floor = Math.max(this.floor, use.worth);
    this.forget(use);
  }

  adopt(policy: CachePolicy): void {
    if (policy === this.policy) return;
    this.policy = policy;
    this.floor = 0;
    this.changed = true;
    for (const use of this.uses.values()) {
      use.worth = this.worthOf(use);
      this.enqueue(use);
    }
  }

  /** Takes out the record that is next to go. The caller must `enqueue` or `forget` it. */
  next(): Use | undefined {
    const { heap } = this;
    while (heap.length > 0 && heap[0].heapTick !== heap[0].tick) this.enqueue(heap[0]);
    const first = heap.at(0);
    if (first !== undefined) this.dequeue(first);
    return first;
  }

  /** Puts a record where it now belongs, whether or not it is in the heap. */
  enqueue(use: Use): void {
    use.heapWorth = use.worth;
    use.heapTick = use.tick;
    this.sift(use, use.at < 0 ? this.heap.push(use) - 1 : use.at);
  }

  private worthOf({ hits, size }: Use): number {
    if (this.policy === 'lru') return 0;
    return this.policy === 'lfu' ? hits : this.floor + (hits + 1) / size;
  }

  private dequeue(use: Use): void {
    if (use.at < 0) return;
    const last = this.heap.pop() as Use;
    if (last !== use) this.sift(last, use.at);
    use.at = -1;
  }

  private sift(use: Use, from: number): void {
    const { heap } = this;
    let at = from;
    for (;;) {
      let other = (at - 1) >> 1;
      if (at === 0 || !precedes(use, heap[other])) {
        other = 2 * at + 1;
        if (other + 1 < heap.length && precedes(heap[other + 1], heap[other])) other++;
        if (other >= heap.length || !precedes(heap[other], use)) break;
      }
      heap[at] = heap[other];
      heap[at].at = at;
      at = other;
    }
    heap[at] = use;
    use.at = at;
  }
}
