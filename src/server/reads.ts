/** The handlers of reads. See protocol/operations.ts for their input and output. */

import type { ByteReader } from '../common/byte-reader.js';
import type { ByteWriter } from '../common/byte-writer.js';
import { Slice } from '../common/bytes.js';
import { SpindleError } from '../common/errors.js';
import { KeyRange, keyAfter } from '../common/key-range.js';
import type { Cursor } from '../engine/btree/cursor.js';
import type { TreeId } from '../engine/storage/page-format.js';
import type { Store } from '../engine/store.js';
import type { Transaction } from '../engine/txn/transaction.js';
import { type Roots, rootOf } from '../engine/txn/view.js';
import { Op, ScanFlag } from '../protocol/operations.js';

/** `roots` is the transaction's own state when there is one. */
type ReadHandler = (
  store: Store,
  roots: Roots,
  transaction: Transaction | undefined,
  tree: TreeId,
  input: ByteReader,
  out: ByteWriter,
) => void;

const key = new Slice();
const range = new KeyRange();

function find(
  store: Store,
  roots: Roots,
  transaction: Transaction | undefined,
  tree: TreeId,
  input: ByteReader,
): boolean {
  input.field(key);
  transaction?.draft.reads?.addKey(tree, key);
  return store.lookup.has(rootOf(roots, tree), key);
}

const get: ReadHandler = (store, roots, transaction, tree, input, out) => {
  const found = find(store, roots, transaction, tree, input);
  out.u8(found ? 1 : 0);
  if (found) store.lookup.copyValue(out);
};

const has: ReadHandler = (store, roots, transaction, tree, input, out) => {
  out.u8(find(store, roots, transaction, tree, input) ? 1 : 0);
};

const getMany: ReadHandler = (store, roots, transaction, tree, input, out) => {
  const maxBytes = input.u32();
  while (!input.done && out.length < maxBytes) {
    const found = find(store, roots, transaction, tree, input);
    out.u8(found ? 1 : 0);
    if (!found) continue;
    const start = out.beginField();
    store.lookup.copyValue(out);
    out.endField(start);
  }
};

const count: ReadHandler = (store, roots, transaction, tree, input, out) => {
  range.read(input);
  transaction?.draft.reads?.addRange(tree, range);
  const cursor = store.cursor.open(rootOf(roots, tree));
  out.f64(Math.max(cursor.endOf(range) - cursor.startOf(range), 0));
};

const scan: ReadHandler = (store, roots, transaction, tree, input, out) => {
  range.read(input);
  const flags = input.u8();
  const scanId = input.u32();
  const skip = input.f64();
  const limit = input.f64();
  const maxRecords = input.u32();
  const maxBytes = input.u32();
  const continuing = (flags & ScanFlag.continuing) !== 0;
  const root = transaction !== undefined && continuing ? transaction.frozenRoot(scanId) : rootOf(roots, tree);
  if (root === undefined) throw new SpindleError('SPINDLE_CLOSED', 'The range has already ended');

  const cursor = store.cursor.open(root);
  const start = cursor.startOf(range);
  const end = cursor.endOf(range);
  const left = Math.max(end - start - skip, 0);
  const wanted = Math.min(left, limit);
  const finishedAt = out.skip(1);
  const first = (flags & ScanFlag.reverse) === 0 ? start + skip : end - 1 - skip;
  const copied = copyRecords(cursor, first, Math.min(wanted, maxRecords), flags, maxBytes, out);
  out.block.view.setUint8(finishedAt, copied === wanted ? 1 : 0);
  if (transaction === undefined) return;

  // A scan that was stopped, by its limit or its batch, has learnt nothing of what lies beyond its last record.
  if (copied > 0 && (copied === limit || copied < left)) narrowTo(cursor, first, copied, flags);
  if (limit > 0) transaction.draft.reads?.addRange(tree, range);
  if (copied === wanted) transaction.thaw(scanId);
  else if (!continuing) transaction.freeze(scanId, root);
};

/** Gives how many it copied: at least one, if any were asked for. */
function copyRecords(
  cursor: Cursor,
  first: number,
  most: number,
  flags: number,
  maxBytes: number,
  out: ByteWriter,
): number {
  const step = (flags & ScanFlag.reverse) === 0 ? 1 : -1;
  const withKeys = (flags & ScanFlag.keys) !== 0;
  const withValues = (flags & ScanFlag.values) !== 0;
  for (let copied = 0; copied < most; copied++) {
    cursor.moveTo(first + step * copied);
    if (copied > 0 && out.length + (withValues ? cursor.valueLength : 0) > maxBytes) return copied;
    if (withKeys) out.field(cursor.key);
    if (withValues) {
      out.u32(cursor.valueLength);
      cursor.copyValue(out);
    }
  }
  return most;
}

function narrowTo(cursor: Cursor, first: number, copied: number, flags: number): void {
  if ((flags & ScanFlag.reverse) === 0) {
    cursor.moveTo(first + copied - 1);
    range.upper.assign(Slice.of(keyAfter(cursor.key.toBuffer())));
    range.bounded = true;
  } else {
    cursor.moveTo(first - copied + 1);
    range.lower.assign(cursor.key);
  }
}

export const READ_HANDLERS: Readonly<Record<number, ReadHandler>> = {
  [Op.get]: get,
  [Op.has]: has,
  [Op.getMany]: getMany,
  [Op.count]: count,
  [Op.scan]: scan,
};
