import { pieceOf } from '../../common/strings.js';
import type { Writing } from '../../engine/layers/layer.js';
import type { Collection } from '../store/collection.js';
import type { Index } from './catalog.js';
import { Collation } from './collation.js';
import { type Bytes, type Entry, OVERSIZED, withPrefix } from './format.js';
import { type Notes, readNotes, restart } from './notes.js';
import { IndexTree } from './tree.js';

/** Entries are written in the order of their keys, this many at a time. */
const BATCH_ENTRIES = 4096;

const byKey = (a: Entry, b: Entry): number => (a.key < b.key ? -1 : 1);

/** Changes one index within one write. Adding what is there, or removing what is not, does no harm. */
export class IndexEditor {
  readonly tree: IndexTree;
  /** As they were when it began. */
  readonly notes: Notes;
  private readonly collation: Collation | undefined;
  private added: Entry[] = [];

  constructor(
    readonly writing: Writing,
    readonly collection: Collection,
    readonly index: Index,
  ) {
    this.tree = new IndexTree(writing, index.keys);
    this.collation = index.order === undefined ? undefined : new Collation(writing, index);
    this.notes = readNotes(index, this.tree);
    if (!this.notes.isStale) return;
    restart(writing, collection, index);
    this.notes = readNotes(index, this.tree);
  }

  /** They are written by `flush` at the latest. */
  add(entries: readonly Entry[]): void {
    for (const entry of entries) this.added.push(entry);
    if (this.added.length >= BATCH_ENTRIES) this.flush();
  }

  flush(): void {
    const { draft } = this.writing;
    let last: Bytes = OVERSIZED;
    for (const { head, key, value } of this.added.sort(byKey)) {
      if (this.collation && head !== last && head !== OVERSIZED && !this.has(head)) this.collation.add(draft, head);
      draft.put(this.index.keys, pieceOf(key), pieceOf(value));
      last = head;
    }
    this.added = [];
  }

  remove(key: Bytes): void {
    const { draft } = this.writing;
    if (!draft.delete(this.index.keys, pieceOf(key)) || this.collation === undefined) return;
    const head = key.slice(0, this.index.tailOf(key));
    if (head !== OVERSIZED && !this.has(head)) this.collation.remove(draft, head);
  }

  /** A transaction then depends on one entry with the head, or on there being none. */
  private has(head: Bytes): boolean {
    const { tree } = this;
    const rank = tree.rankOf(head);
    const key = rank < tree.size ? tree.keyAt(rank) : '';
    tree.note(key.startsWith(head) ? [key, `${key}\0`] : withPrefix(head));
    return key.startsWith(head);
  }
}
