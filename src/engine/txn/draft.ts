import type { Slice } from '../../common/bytes.js';
import type { KeyRange } from '../../common/key-range.js';
import type { Lookup } from '../btree/lookup.js';
import type { PageOwner } from '../btree/page-owner.js';
import type { RecordRun } from '../btree/tree-inserter.js';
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
  /** Counts the changes that are not for the log. */
  rearrangements = 0;
  /** Set while changes must keep off what prepared transactions have reserved. */
  reservations: Reservations | undefined;
  /** Set by a writer that is going to check foreign keys itself, once all its records are in. */
  defersReferences = false;

  constructor(
    readonly fork: Fork,
    readonly redo: Redo,
    readonly reads: ReadSet | undefined,
    readonly lookup: Lookup,
  ) {}

  find(tree: TreeId): TreeRoot | undefined {
    return this.fork.find(tree);
  }

  /** Whether it needs to hear what is read. */
  get tracksReads(): boolean {
    return this.reads !== undefined || this.reservations !== undefined;
  }

  /** Says that the outcome depends on the record at `key`, or on its absence. */
  noteKey(tree: TreeId, key: Slice): void {
    this.reservations?.checkKey(tree, key);
    this.reads?.addKey(tree, key);
  }

  noteRange(tree: TreeId, range: KeyRange): void {
    this.reservations?.checkRange(tree, range);
    this.reads?.addRange(tree, range);
  }

  /** Leaves the value in `lookup`. */
  has(tree: TreeId, key: Slice): boolean {
    this.fork.require(tree);
    this.noteKey(tree, key);
    return this.lookup.has(rootOf(this.fork, tree), key);
  }

  put(tree: TreeId, key: Slice, value: Slice): void {
    this.reservations?.checkKey(tree, key);
    this.fork.require(tree);
    this.edits++;
    this.fork.put(tree, key, value);
    this.redo.put(tree, key, value);
  }

  /** Quickly stores some of the run's records, if they go at the end of a tree that has records and is not reserved. */
  append(tree: TreeId, run: RecordRun): void {
    const { key, value } = run;
    const next = (): boolean => {
      this.redo.put(tree, key, value);
      return run.next();
    };
    if (this.reservations !== undefined || !this.fork.find(tree)?.records) return;
    this.edits++;
    this.fork.append(tree, { key, value, next });
  }

  /** Stores a short value unless a greater one is there. It reads nothing, so transactions that do this never conflict. */
  raise(tree: TreeId, key: Slice, value: Slice): void {
    this.reservations?.checkKey(tree, key);
    this.edits++;
    this.fork.raise(tree, key, value);
    this.redo.raise(tree, key, value);
  }

  /** Adds to a number. The order of such changes does not matter, so they neither conflict nor reserve anything. */
  add(tree: TreeId, key: Slice, value: Slice): void {
    this.edits++;
    this.fork.add(tree, key, value);
    this.redo.add(tree, key, value);
  }

  /** Writes into a large value, at an offset within it or at its end. */
  patch(tree: TreeId, key: Slice, offset: number, bytes: Slice): void {
    this.noteKey(tree, key);
    this.edits++;
    this.fork.patch(tree, key, offset, bytes);
    this.redo.patch(tree, key, offset, bytes);
  }

  /** Puts `added` zeros in place of `removed` bytes of a large value, which must not end up empty. */
  resize(tree: TreeId, key: Slice, offset: number, removed: number, added: number): void {
    this.noteKey(tree, key);
    this.edits++;
    this.fork.resize(tree, key, offset, removed, added);
    this.redo.resize(tree, key, offset, removed, added);
  }

  /** Gives a record that exists another key, in its own tree or, from the staging tree, in its destination. */
  move(tree: TreeId, key: Slice, targetTree: TreeId, targetKey: Slice): void {
    this.reservations?.checkKey(targetTree, targetKey);
    this.fork.require(targetTree);
    this.noteKey(tree, key);
    this.edits++;
    this.fork.move(tree, key, targetTree, targetKey);
    this.redo.move(tree, key, targetTree, targetKey);
  }

  /** Gives whether the key existed. */
  delete(tree: TreeId, key: Slice): boolean {
    this.fork.require(tree);
    this.noteKey(tree, key);
    const rank = this.fork.locate(tree, key);
    if (rank >= 0) this.removeAt(tree, key, rank);
    return rank >= 0;
  }

  /** The same for a record whose rank is known. */
  deleteAt(tree: TreeId, key: Slice, rank: number): void {
    this.fork.require(tree);
    this.noteKey(tree, key);
    this.removeAt(tree, key, rank);
  }

  /** Gives how many records went. */
  clear(tree: TreeId, range: KeyRange): number {
    this.fork.require(tree);
    this.noteRange(tree, range);
    const [from, to] = this.fork.ranksOf(tree, range);
    if (from === to) return 0;
    this.edits++;
    this.fork.remove(tree, from, to);
    this.redo.clear(tree, range);
    return to - from;
  }

  /** As `clear`, where the outcome does not depend on what the range holds, now or at the commit. */
  clearUnread(tree: TreeId, range: KeyRange): void {
    this.reservations?.checkRange(tree, range);
    const [from, to] = this.fork.ranksOf(tree, range);
    this.edits++;
    if (from < to) this.fork.remove(tree, from, to);
    this.redo.clear(tree, range);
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

  /** Lets `change` give a tree's records other pages, and say whether it did. It gets a copy of the root, if there is one. */
  rearrange(tree: TreeId, change: (owner: PageOwner, root: TreeRoot) => boolean): void {
    const root = this.find(tree)?.clone();
    this.edits++;
    if (root === undefined || !change(this.fork.account, root)) return;
    this.fork.replaceRoot(root);
    this.rearrangements++;
  }

  /** Applies changes that another draft recorded. */
  replay(chunk: Slice): void {
    this.reservations?.checkChanges(chunk);
    this.edits++;
    this.redo.append(chunk, this.fork.replay(chunk));
  }

  private removeAt(tree: TreeId, key: Slice, rank: number): void {
    this.edits++;
    this.fork.remove(tree, rank, rank + 1);
    this.redo.delete(tree, key);
  }
}
