import type { TreeId } from '../engine/storage/page-format.js';

/** A lock that is held, or waited for. */
export interface LockEntry {
  readonly tree: TreeId;
  /** As Latin-1. Undefined for the whole database. */
  readonly key: string | undefined;
  readonly shared: boolean;
  /** The locks of one owner never stand in each other's way. */
  readonly owner: number;
  /** Counts up, in the order of asking. */
  readonly serial: number;
  held: boolean;
}

/** The entries of one database, each set in the order of asking. */
interface Shelf<Entry> {
  readonly whole: Set<Entry>;
  readonly byKey: Map<string, Set<Entry>>;
}

/** Who holds and who waits for the application's locks, and the rules by which they go. */
export class LockTable<Entry extends LockEntry> {
  private readonly shelves = new Map<TreeId, Shelf<Entry>>();
  private readonly byOwner = new Map<number, Set<Entry>>();

  add(entry: Entry): void {
    const { tree, key, owner } = entry;
    const shelf = this.shelves.get(tree) ?? { whole: new Set(), byKey: new Map() };
    this.shelves.set(tree, shelf);
    if (key === undefined) shelf.whole.add(entry);
    else shelf.byKey.set(key, (shelf.byKey.get(key) ?? new Set()).add(entry));
    this.byOwner.set(owner, (this.byOwner.get(owner) ?? new Set()).add(entry));
  }

  /** Gives the entries that now hold their locks. */
  remove(entry: Entry): Entry[] {
    const { tree, key, owner } = entry;
    const shelf = this.shelves.get(tree) as Shelf<Entry>;
    if (key === undefined) shelf.whole.delete(entry);
    else takeOut(shelf.byKey, key, entry);
    takeOut(this.byOwner, owner, entry);
    if (shelf.whole.size + shelf.byKey.size === 0) this.shelves.delete(tree);
    const granted: Entry[] = [];
    for (const line of this.linesNear(entry)) {
      // Behind an exclusive lock, only an owner with other locks can have a way past. That keeps a long line cheap.
      let isBarred = false;
      for (const other of line) {
        const mayGo = !other.held && (!isBarred || (this.byOwner.get(other.owner) as Set<Entry>).size > 1);
        isBarred ||= !other.shared;
        if (!mayGo || this.isBlocked(other)) continue;
        other.held = true;
        granted.push(other);
      }
    }
    return granted;
  }

  list(tree: TreeId): Entry[] {
    const lines = [...this.linesNear({ tree, key: undefined })];
    return lines.flatMap((line) => [...line]).sort((a, b) => a.serial - b.serial);
  }

  isBlocked(entry: Entry): boolean {
    return !this.blockers(entry).next().done;
  }

  /** Whether the owners that `entry` waits for are, in the end, waiting for its own. */
  isDeadlocked(entry: Entry): boolean {
    if ((this.byOwner.get(entry.owner)?.size ?? 0) < 2) return false;
    const seen = new Set<number>();
    for (const waiting = [entry]; waiting.length > 0; ) {
      for (const { owner } of this.blockers(waiting.pop() as Entry)) {
        if (owner === entry.owner) return true;
        if (!seen.has(owner)) for (const other of this.byOwner.get(owner) ?? []) if (!other.held) waiting.push(other);
        seen.add(owner);
      }
    }
    return false;
  }

  /**
   * The entries that it has to wait for: those that hold, and those that asked first. An owner that already holds a
   * lock on the database goes ahead of the latter, which may be waiting for it.
   */
  *blockers(entry: Entry): Generator<Entry> {
    const keepsLine = !this.holdsAny(entry);
    for (const line of this.linesNear(entry)) {
      for (const other of line) {
        if (other.owner === entry.owner || (other.shared && entry.shared)) continue;
        if (other.held || (keepsLine && other.serial < entry.serial)) yield other;
      }
    }
  }

  private holdsAny({ owner, tree }: Entry): boolean {
    for (const own of this.byOwner.get(owner) ?? []) if (own.held && own.tree === tree) return true;
    return false;
  }

  private *linesNear({ tree, key }: Pick<LockEntry, 'tree' | 'key'>): Generator<Set<Entry>> {
    const shelf = this.shelves.get(tree);
    if (shelf === undefined) return;
    yield shelf.whole;
    if (key === undefined) yield* shelf.byKey.values();
    else if (shelf.byKey.has(key)) yield shelf.byKey.get(key) as Set<Entry>;
  }
}

function takeOut<Key, Item>(sets: Map<Key, Set<Item>>, key: Key, item: Item): void {
  const set = sets.get(key);
  if (set?.delete(item) && set.size === 0) sets.delete(key);
}
