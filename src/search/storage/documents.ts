/**
 * The records of documents.
 *
 *   main tree:  varint slot,  varint length,  varint (1 + the key's length) or 0,  the key,  the data
 *   slots:      varint id,  the values (common/documents.ts)
 *   keys:       00 and the key, or 01 and the SHA-256 of a long one  →  the id, as a number
 *
 * In an index that follows a database, the data is a digest of what was taken from the record.
 */

import { createHash } from 'node:crypto';
import { Slice } from '../../common/bytes.js';
import { beginPiece, endPiece, numberIn, numberPiece } from '../../common/pieces.js';
import { writeVarint } from '../../common/varints.js';
import { MAX_ITEM_BYTES } from '../common/limits.js';
import type { IndexView } from './index-view.js';
import { Unpacker } from './packing.js';
import type { TermListReader } from './term-list.js';

/** Within this many slots of the last one read, the rank is worth a guess. */
const NEAR_SLOTS = 64;

export interface StoredDocument {
  readonly id: number;
  readonly slot: number;
  readonly length: number;
  readonly key: Slice | undefined;
  readonly data: Slice;
}

const input = new Unpacker();

export function packDocument({ slot, length, key, data }: StoredDocument): Slice {
  const out = beginPiece();
  writeVarint(out, slot);
  writeVarint(out, length);
  writeVarint(out, key === undefined ? 0 : key.length + 1);
  if (key !== undefined) out.copy(key.block, key.start, key.length);
  out.copy(data.block, data.start, data.length);
  return endPiece();
}

export function unpackDocument(id: number, stored: Slice): StoredDocument {
  const slot = input.open(stored).next();
  const length = input.next();
  const keyBytes = input.next() - 1;
  const key = keyBytes < 0 ? undefined : new Slice().set(stored.block, input.at, input.at + keyBytes);
  return { id, slot, length, key, data: new Slice().set(stored.block, key?.end ?? input.at, stored.end) };
}

export function packSlot(id: number, values: Slice): Slice {
  const out = beginPiece();
  writeVarint(out, id);
  out.copy(values.block, values.start, values.length);
  return endPiece();
}

export function storedKey({ block, start, length }: Slice): Slice {
  const out = beginPiece();
  out.u8(length > MAX_ITEM_BYTES ? 1 : 0);
  if (length > MAX_ITEM_BYTES) out.append(createHash('sha256').update(block.part(start, length)).digest());
  else out.copy(block, start, length);
  return endPiece();
}

/** By id or by key. */
export function findDocument(view: IndexView, reference: number | Slice): StoredDocument | undefined {
  if (typeof reference !== 'number') {
    const id = view.read(view.keys, storedKey(reference));
    return id && findDocument(view, numberIn(id));
  }
  const stored = view.read(view.documents, numberPiece(reference));
  return stored && unpackDocument(reference, stored);
}

export function documentAt({ documents }: IndexView, rank: number): StoredDocument {
  return unpackDocument(numberIn(documents.keyAt(rank)), documents.valueAt(rank));
}

export function openTermList(view: IndexView, reader: TermListReader, slot: number): TermListReader {
  const stored = view.termLists.get(numberPiece(slot));
  if (stored === undefined) throw view.damage('lacks the term list of a document');
  return reader.open(stored);
}

/** Reads the records of slots, most quickly in their order. */
export class SlotReader {
  id = 0;
  /** Lasts until the slots are read again, by anyone. */
  readonly values = new Slice();
  private slot = Number.NEGATIVE_INFINITY;
  /** Of that slot, if it is known. */
  private rank = Number.POSITIVE_INFINITY;

  constructor(private readonly view: IndexView) {}

  /** Says whether the slot is in use. */
  read(slot: number): boolean {
    const gap = slot - this.slot;
    const isNear = gap > 0 && gap <= NEAR_SLOTS;
    const stored = isNear ? this.readNear(slot, gap) : this.view.slots.get(numberPiece(slot));
    if (stored === undefined) return false;
    if (!isNear) this.rank = Number.POSITIVE_INFINITY;
    this.slot = slot;
    this.id = input.open(stored).next();
    this.values.set(stored.block, input.at, stored.end);
    return true;
  }

  private readNear(slot: number, gap: number): Slice | undefined {
    const { slots } = this.view;
    const { cursor } = slots;
    let rank = this.rank + gap;
    if (!(rank < slots.size && numberIn(slots.keyAt(rank)) === slot)) {
      rank = cursor.locate(numberPiece(slot));
      if (rank < 0) return undefined;
      cursor.moveTo(rank);
    }
    this.rank = rank;
    return cursor.isLarge ? slots.valueAt(rank) : cursor.stored;
  }
}
