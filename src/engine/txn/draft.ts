import type { Slice } from '../../common/bytes.js';
import { KeyRange, keyAfter } from '../../common/key-range.js';
import type { Lookup } from '../btree/lookup.js';
import type { TreeRoot } from '../btree/tree-root.js';
import type { Redo } from '../log/redo.js';
import type { TreeId } from '../storage/page-format.js';
import type { Fork } from './fork.js';
import type { ReadSet } from './read-set.js';
import type { Reservations } from './reservations.js';
import { type Roots, rootOf } from './view.js';

/**
 * What access methods write to: a fork whose changes are recorded for the log, and whose reads are recorded
 * when it belongs to an optimistic transaction. Plain writes and transactions therefore run the same code.
 */
export class Draft implements Roots {
  /** Counts up before each change begins, so that whoever catches an error can tell whether any had. */
  edits = 0;
  /** Set while changes must keep off what prepared transactions have reserved. */
  reservations: Reservations | undefined;

  constructor(
    readonly fork: Fork,
    readonly redo: Redo,
    readonly reads: ReadSet | undefined,
    readonly lookup: Lookup,
  ) {}

  find(tree: TreeId): TreeRoot | undefined {
    return this.fork.find(tree);
  }

  /** Leaves the value in `lookup`. */
  has(tree: TreeId, key: Slice): boolean {
    this.reservations?.checkKey(tree, key);
    this.fork.require(tree);
    this.reads?.addKey(tree, key);
    return this.lookup.has(rootOf(this.fork, tree), key);
  }

  put(tree: TreeId, key: Slice, value: Slice): void {
    this.reservations?.checkKey(tree, key);
    this.fork.require(tree);
    this.edits++;
    this.fork.put(tree, key, value);
    this.redo.put(tree, key, value);
  }

  /** Gives whether the key existed. */
  delete(tree: TreeId, key: Slice): boolean {
    this.reservations?.checkKey(tree, key);
    this.fork.require(tree);
    this.reads?.addKey(tree, key);
    const rank = this.fork.locate(tree, key);
    if (rank < 0) return false;
    this.edits++;
    this.fork.remove(tree, rank, rank + 1);
    this.redo.delete(tree, key);
    return true;
  }

  /** Gives how many records went. */
  clear(tree: TreeId, range: KeyRange): number {
    this.reservations?.checkRange(tree, range);
    this.fork.require(tree);
    this.reads?.addRange(tree, range);
    const [from, to] = this.fork.ranksOf(tree, range);
    if (from === to) return 0;
    this.edits++;
    this.fork.remove(tree, from, to);
    this.redo.clear(tree, range);
    return to - from;
  }

  /** The narrowest range that holds the records which a scan of `range` would give, if it would give any. */
  window(tree: TreeId, range: KeyRange, reverse: boolean, skip: number, limit: number): KeyRange | undefined {
    this.reads?.addRange(tree, range);
    const [start, end] = this.fork.ranksOf(tree, range);
    const count = Math.min(end - start - skip, limit);
    if (count <= 0) return undefined;
    const first = reverse ? end - skip - count : start + skip;
    return KeyRange.of(this.fork.keyAt(tree, first), keyAfter(this.fork.keyAt(tree, first + count - 1)));
  }

  createTree(tree: TreeId): void {
    this.edits++;
    this.fork.createTree(tree);
    this.redo.createTree(tree);
  }

  dropTree(tree: TreeId): void {
    this.reservations?.checkTree(tree);
    this.edits++;
    this.fork.dropTree(tree);
    this.redo.dropTree(tree);
  }

  /** Applies changes that another draft recorded. */
  replay(chunk: Slice): void {
    this.reservations?.checkChanges(chunk);
    this.edits++;
    this.redo.append(chunk, this.fork.replay(chunk));
  }
}
