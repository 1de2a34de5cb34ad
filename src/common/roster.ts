/** Not a literal, for the reason that young.ts gives. */
class Entry<T> {
  constructor(
    readonly id: number,
    readonly item: T,
    public next: Entry<T> | undefined,
  ) {}
}

const BUCKETS = 1024;

/**
 * A map from counted ids, for items that come and go by the thousand. A Map would keep rehashing, and each table that
 * it left behind would keep its items alive through the cheap collections, which then cost several times as much.
 */
export class Roster<T> {
  size = 0;
  private readonly buckets = new Array<Entry<T> | undefined>(BUCKETS).fill(undefined);

  get(id: number): T | undefined {
    let entry = this.buckets[id % BUCKETS];
    while (entry !== undefined && entry.id !== id) entry = entry.next;
    return entry?.item;
  }

  /** The id must not be in use. */
  add(id: number, item: T): void {
    this.buckets[id % BUCKETS] = new Entry(id, item, this.buckets[id % BUCKETS]);
    this.size++;
  }

  delete(id: number): void {
    let before: Entry<T> | undefined;
    let entry = this.buckets[id % BUCKETS];
    for (; entry !== undefined && entry.id !== id; entry = entry.next) before = entry;
    if (entry === undefined) return;
    if (before === undefined) this.buckets[id % BUCKETS] = entry.next;
    else before.next = entry.next;
    this.size--;
  }

  /** A copy, lowest id first. */
  items(): T[] {
    const entries: Entry<T>[] = [];
    for (let entry of this.buckets) for (; entry !== undefined; entry = entry.next) entries.push(entry);
    return entries.sort((a, b) => a.id - b.id).map(({ item }) => item);
  }
}
