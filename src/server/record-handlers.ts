/** The handlers of the calls that TDB and MDBM have for one record. See protocol/operations.ts for their wire forms. */

import type { ByteReader } from '../common/byte-reader.js';
import { Slice } from '../common/bytes.js';
import { deadlineOf, liveRank } from '../engine/expiry/deadlines.js';
import { expiredIn } from '../engine/expiry/expired.js';
import { append, compareAndSet, expire, increment } from '../engine/methods/atomics.js';
import { methodsOf } from '../engine/methods/methods.js';
import { Op, TREE_MASK } from '../protocol/operations.js';
import { cacheStep, getOrLease, writeUse } from './caches.js';
import type { ReadHandler } from './reads.js';
import type { WriteHandler } from './writes.js';

const key = new Slice();
const value = new Slice();
const expected = new Slice();

function optionalField(input: ByteReader, slice: Slice): Slice | undefined {
  return input.u8() === 1 ? input.field(slice) : undefined;
}

const info: ReadHandler = (store, roots, transaction, word, input, out) => {
  const records = methodsOf(store).read(roots, transaction?.draft, word & TREE_MASK);
  const rank = liveRank(records, input.field(key));
  if (rank < 0) return;
  out.f64(records.dataLengthAt(rank));
  out.f64(deadlineOf(records, key));
  writeUse(records, rank, out);
};

const nextKey: ReadHandler = (store, roots, transaction, word, input, out) => {
  const records = methodsOf(store).read(roots, transaction?.draft, word & TREE_MASK);
  const start = input.done ? 0 : records.span(input.field(key)).to;
  const rank = expiredIn(records)?.nextLive(start, records.size) ?? start;
  records.noteRanks(start - 1, rank);
  if (rank < records.size) out.field(records.keyAt(rank));
};

export const RECORD_READS: Readonly<Record<number, ReadHandler>> = {
  [Op.info]: info,
  [Op.nextKey]: nextKey,
  [Op.getOrLease]: getOrLease,
};

export const RECORD_WRITES: Readonly<Record<number, WriteHandler>> = {
  [Op.cacheStep]: cacheStep,

  [Op.append](methods, draft, word, input) {
    append(methods.edit(draft, word & TREE_MASK), input.field(key), input.field(value), input.f64());
    return 0;
  },

  [Op.compareAndSet](methods, draft, word, input) {
    const editor = methods.edit(draft, word & TREE_MASK);
    input.field(key);
    return compareAndSet(editor, key, optionalField(input, expected), optionalField(input, value), input.f64()) ? 1 : 0;
  },

  [Op.increment](methods, draft, word, input) {
    input.field(key);
    const by = input.u8() === 1 ? BigInt(input.textField()) : input.f64();
    const sum = increment(methods.edit(draft, word & TREE_MASK), key, by, input.f64());
    // The padding tells it from an f64.
    return typeof sum === 'number' ? sum : Slice.ofText(String(sum).padStart(9));
  },

  [Op.expire]: (methods, draft, word, input) =>
    expire(methods.edit(draft, word & TREE_MASK), input.field(key), input.f64()) ? 1 : 0,
};
