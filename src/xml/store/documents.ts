/**
 * The documents of a collection. A record is:
 *
 *   0  u16  a depth that none of its elements exceeds
 *   2  u8   what its XML declaration has: see `Declared`
 *   3       its name as UTF-8, if it has one
 */

import { Slice } from '../../common/bytes.js';
import { beginPiece, endPiece } from '../../common/pieces.js';
import { Cursor } from '../../engine/btree/cursor.js';
import type { Reading } from '../../engine/layers/layer.js';
import { EVERYTHING } from '../../engine/methods/databases.js';
import { rootOf } from '../../engine/txn/view.js';
import type { Collection } from './collection.js';
import { idKey, idRange, numberAt } from './format.js';

export const Declared = { version: 1, encoding: 2, standalone: 4, notStandalone: 8 } as const;
const NAME_AT = 3;

export interface DocumentRecord {
  readonly id: number;
  readonly name: string | undefined;
  readonly height: number;
  readonly declared: number;
}

export function encodeDocument({ name, height, declared }: DocumentRecord): Slice {
  const out = beginPiece();
  out.u16(height);
  out.u8(declared);
  if (name !== undefined) out.utf8(name);
  return endPiece();
}

function decodeDocument(id: number, { block, start, end }: Slice): DocumentRecord {
  return {
    id,
    name: end > start + NAME_AT ? block.bytes.toString('utf8', start + NAME_AT, end) : undefined,
    height: block.view.getUint16(start, true),
    declared: block.view.getUint8(start + 2),
  };
}

/** Ids from `first` to `last`. */
export interface IdBlock {
  readonly first: number;
  readonly last: number;
}

/** Reads the documents that can be seen: those of an import that has not ended cannot. */
export class Documents {
  private ownCursor: Cursor | undefined;
  private blocks: IdBlock[] | undefined;
  private hasNotedAll = false;

  constructor(
    private readonly reading: Reading,
    private readonly collection: Collection,
  ) {}

  /** The blocks of ids that imports are filling, in order. Records no read. */
  get hidden(): readonly IdBlock[] {
    if (this.blocks !== undefined) return this.blocks;
    const root = rootOf(this.reading.roots, this.collection.hidden);
    this.blocks = Array.from({ length: root.records }, (_, rank) => {
      const cursor = this.cursorOn(this.collection.hidden);
      cursor.moveTo(rank);
      return { first: numberAt(cursor.stored, 0), last: numberAt(cursor.key, 0) };
    });
    return this.blocks;
  }

  get count(): number {
    this.noteAll();
    const { documents } = this.collection;
    let count = rootOf(this.reading.roots, documents).records;
    for (const { first, last } of this.hidden) {
      const cursor = this.cursorOn(documents);
      count -= cursor.rankOf(idKey(last + 1)) - cursor.rankOf(idKey(first));
    }
    return count;
  }

  get(id: number): DocumentRecord | undefined {
    const { methods, roots, draft } = this.reading;
    const { documents, hidden } = this.collection;
    const key = idKey(id);
    const block = this.blockOf(id);
    draft?.noteKey(documents, key);
    if (block !== undefined) draft?.noteKey(hidden, idKey(block.last));
    if (block !== undefined || !methods.lookup.has(rootOf(roots, documents), key)) return undefined;
    return decodeDocument(id, methods.lookup.stored);
  }

  idOf(name: string): number | undefined {
    const { methods, roots, draft } = this.reading;
    const key = Slice.ofText(name);
    draft?.noteKey(this.collection.names, key);
    const isFound = methods.lookup.has(rootOf(roots, this.collection.names), key);
    return isFound ? numberAt(methods.lookup.stored, 0) : undefined;
  }

  /** The document with the least id above `id`. From 0, the first. */
  after(id: number): DocumentRecord | undefined {
    this.noteAll();
    const { documents } = this.collection;
    const { records } = rootOf(this.reading.roots, documents);
    for (let last = id; ; ) {
      const cursor = this.cursorOn(documents);
      const rank = cursor.rankOf(idKey(last + 1));
      if (rank >= records) return undefined;
      cursor.moveTo(rank);
      const record = decodeDocument(numberAt(cursor.key, 0), cursor.stored);
      const block = this.blockOf(record.id);
      if (block === undefined) return record;
      last = block.last;
    }
  }

  /** The ids of the documents in a block, seen or not. Records no read. */
  *idsIn({ first, last }: IdBlock): Generator<number> {
    const cursor = new Cursor(this.reading.methods.pager).open(rootOf(this.reading.roots, this.collection.documents));
    for (let rank = cursor.rankOf(idKey(first)), end = cursor.rankOf(idKey(last + 1)); rank < end; rank++) {
      cursor.moveTo(rank);
      yield numberAt(cursor.key, 0);
    }
  }

  /** Makes a transaction depend on all of one document's nodes. */
  noteContent(id: number): void {
    const { draft } = this.reading;
    if (draft?.tracksReads) draft.noteRange(this.collection.content, idRange(id, id));
  }

  private blockOf(id: number): IdBlock | undefined {
    return this.hidden.find(({ first, last }) => first <= id && id <= last);
  }

  private noteAll(): void {
    if (this.hasNotedAll) return;
    this.hasNotedAll = true;
    this.reading.draft?.noteRange(this.collection.documents, EVERYTHING);
    this.reading.draft?.noteRange(this.collection.hidden, EVERYTHING);
  }

  private cursorOn(tree: number): Cursor {
    this.ownCursor ??= new Cursor(this.reading.methods.pager);
    return this.ownCursor.resume(rootOf(this.reading.roots, tree));
  }
}
