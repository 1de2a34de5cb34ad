/**
 * How each access method lays its records out in a tree. A stored key is a head, which stands for the user's key, and
 * for duplicates a tail. A stored value is the data, after the u32 length and the bytes of the key if it carries that.
 *
 *   head   btree                      the key; closed (common/stored-keys.ts) if there are duplicates
 *          btree with a comparator    a label (labels.ts); the value carries the key
 *          hash                       hashed (common/stored-keys.ts); the value carries a long key
 *          recno, queue, heap         the record number, as a big-endian f64
 *          renumbering recno          a label. A second tree holds the labels of empty slots.
 *
 *   tail   ordered, or by comparator  a label
 *          sorted                     the data, which the value then lacks; of longer data, 192 bytes and a label
 */

import { Condition } from '../../common/actions.js';
import { ByteReader } from '../../common/byte-reader.js';
import { Slice } from '../../common/bytes.js';
import { overLimit } from '../../common/errors.js';
import { KeyRange } from '../../common/key-range.js';
import { MAX_SHARED_KEY_BYTES } from '../../common/limits.js';
import { beginPiece, endPiece, keep, numberIn, numberPiece } from '../../common/pieces.js';
import {
  closedEnd,
  HASH_BYTES,
  hashedEnd,
  hashedKey,
  isDigested,
  openClosed,
  writeClosed,
} from '../../common/stored-keys.js';
import type { Definition } from './definition.js';
import { labelEnd } from './labels.js';
import type { Records, Span } from './records.js';
import type { Schema } from './schema.js';

export const MAX_TAIL_DATA_BYTES = 192;

export interface KeyForm {
  /** Absent where only a search can tell. */
  headOf?(schema: Schema, key: Slice): Slice;
  search?(records: Records, key: Slice): Span;
  headLength(stored: Slice): number;
  /** Whether the values under this head carry their key. */
  carries(stored: Slice): boolean;
  /** The user's key, of a record that does not carry it. */
  keyOf(records: Records, stored: Slice, rank: number): Slice;
  /** The stored keys of the records within a user's bounds. */
  storedRange(records: Records, range: KeyRange): KeyRange;
  check?(key: Slice): void;
}

const never = (): boolean => false;

const plain: KeyForm = {
  headOf: (_, key) => key,
  headLength: (stored) => stored.length,
  carries: never,
  keyOf: (_, stored) => keep(stored),
  storedRange: (_, range) => range,
};

function close(key: Slice): Slice {
  writeClosed(beginPiece(), key);
  return endPiece();
}

function closeBound(bound: Slice): Buffer {
  return close(bound).toBuffer().subarray(0, -1);
}

const closed: KeyForm = {
  headOf: (_, key) => close(key),
  headLength: (stored) => closedEnd(stored, 0),
  carries: never,
  keyOf: (_, stored) => openClosed(stored, 0),
  storedRange: (_, { lower, upper, bounded }) =>
    KeyRange.of(closeBound(lower), bounded ? closeBound(upper) : undefined),
  check(key) {
    const bytes = 2 * key.length > MAX_SHARED_KEY_BYTES ? close(key).length - 1 : 0;
    if (bytes <= MAX_SHARED_KEY_BYTES) return;
    throw overLimit('The encoded key', bytes, MAX_SHARED_KEY_BYTES, 'That holds where keys may repeat');
  },
};

function rangeOfConditions(records: Records, { lower }: KeyRange): KeyRange {
  let start = 0;
  let end = records.size;
  for (const input = new ByteReader().open(lower.block, lower.start, lower.end); !input.done; ) {
    const condition = input.u8();
    const { from, to } = records.span(input.field(new Slice()));
    if (condition === Condition.gte || condition === Condition.key) start = Math.max(start, from);
    if (condition === Condition.lte || condition === Condition.key) end = Math.min(end, to);
    if (condition === Condition.gt) start = Math.max(start, to);
    if (condition === Condition.lt) end = Math.min(end, from);
  }
  return records.rangeOfRanks(start, end);
}

const hashed: KeyForm = {
  headOf: (schema, key) => hashedKey(key, schema.hashOf(key)),
  headLength: hashedEnd,
  carries: isDigested,
  keyOf: (_, stored) => openClosed(stored, HASH_BYTES + 1),
  storedRange: rangeOfConditions,
};

const compared: KeyForm = {
  search(records, key) {
    const order = records.schema.keyOrder(key);
    const rank = records.firstRank(0, records.size, (probe) => order(records.keyAt(probe)) >= 0);
    if (rank < records.size && order(records.keyAt(rank)) === 0) return records.spanAt(rank);
    records.noteRanks(rank - 1, rank);
    return { key, head: undefined, from: rank, to: rank };
  },
  headLength: (stored) => labelEnd(stored, 0),
  carries: () => true,
  keyOf: (_, stored) => stored,
  storedRange: rangeOfConditions,
};

/** A bound is a record number, with one more byte to pass over that number. */
function rankOfBound(records: Records, bound: Slice): number {
  return records.span(numberPiece(numberIn(bound) + (bound.length > 8 ? 1 : 0))).from;
}

function numberAt(records: Records, stored: Slice, rank: number): number {
  return rank + 1 + records.blanks.rankOf(stored);
}

const positional: KeyForm = {
  /** The span of an empty slot has a head, and no records. */
  search(records, key) {
    const number = numberIn(key);
    const { size, blankCount } = records;
    const reaches = (rank: number): boolean => numberAt(records, records.storedKeyAt(rank), rank) >= number;
    const most = Math.min(number - 1, size);
    const rank = records.firstRank(Math.min(Math.max(number - 1 - blankCount, 0), most), most, reaches);
    if (rank < size && numberAt(records, records.storedKeyAt(rank), rank) === number) return records.spanAt(rank);
    if (number > size + blankCount) return { key, head: undefined, from: rank, to: rank };
    const { blanks } = records;
    blanks.moveTo(number - 1 - rank);
    return { key, head: keep(blanks.key), from: rank, to: rank };
  },
  headLength: (stored) => stored.length,
  carries: never,
  keyOf: (records, stored, rank) => numberPiece(numberAt(records, stored, rank)),
  storedRange(records, { lower, upper, bounded }) {
    const start = lower.length === 0 ? 0 : rankOfBound(records, lower);
    return records.rangeOfRanks(start, bounded ? rankOfBound(records, upper) : records.size);
  },
};

export function formOf({ type, compare, renumber, duplicates }: Definition): KeyForm {
  if (type === 'hash') return hashed;
  if (compare !== undefined) return compared;
  if (renumber) return positional;
  return duplicates === undefined ? plain : closed;
}
