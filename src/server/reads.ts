/** The handlers of reads. See protocol/operations.ts for their input and output. */

import { Action } from '../common/actions.js';
import type { ByteReader } from '../common/byte-reader.js';
import type { ByteWriter } from '../common/byte-writer.js';
import { Slice } from '../common/bytes.js';
import { expiredIn, hidesRecords } from '../engine/expiry/expired.js';
import { move, numberOf } from '../engine/methods/cursor-moves.js';
import { methodsOf } from '../engine/methods/methods.js';
import type { Store } from '../engine/store.js';
import type { Transaction } from '../engine/txn/transaction.js';
import { type Roots, rootOf } from '../engine/txn/view.js';
import { readCommand } from '../protocol/commands.js';
import { Op, TREE_MASK } from '../protocol/operations.js';
import { noteRead } from './caches.js';
import { RECORD_READS } from './record-handlers.js';
import { copyData, targetOf, writeRecords } from './replies.js';
import { count, join, scan } from './scans.js';

/** `roots` is the transaction's own state when there is one. `word` is the tree, with its flags. */
export type ReadHandler = (
  store: Store,
  roots: Roots,
  transaction: Transaction | undefined,
  word: number,
  input: ByteReader,
  out: ByteWriter,
) => void;

const key = new Slice();

/** Reads a key from the input, and says whether it has a record. Appends its data to `out`, if that is given. */
function find(
  store: Store,
  roots: Roots,
  transaction: Transaction | undefined,
  word: number,
  input: ByteReader,
  out: ByteWriter | undefined,
): boolean {
  input.field(key);
  if (word > TREE_MASK || hidesRecords(store, roots, word)) {
    const target = targetOf(methodsOf(store), roots, transaction?.draft, word);
    const { from, to } = target.records.span(key);
    const rank = expiredIn(target.records)?.nextLive(from, to) ?? from;
    if (out !== undefined) noteRead(target.records, rank < to ? rank : -1);
    if (rank < to && out !== undefined) copyData(target, rank, out);
    return rank < to;
  }
  transaction?.draft.reads?.addKey(word, key);
  const found = store.lookup.has(rootOf(roots, word), key);
  if (found && out !== undefined) store.lookup.copyValue(out);
  return found;
}

const get: ReadHandler = (store, roots, transaction, word, input, out) => {
  const foundAt = out.skip(1);
  const found = find(store, roots, transaction, word, input, out);
  out.block.view.setUint8(foundAt, found ? 1 : 0);
};

const has: ReadHandler = (store, roots, transaction, word, input, out) => {
  out.u8(find(store, roots, transaction, word, input, undefined) ? 1 : 0);
};

const getMany: ReadHandler = (store, roots, transaction, word, input, out) => {
  const maxBytes = input.u32();
  while (!input.done && out.length < maxBytes) {
    out.u8(1);
    const start = out.beginField();
    if (find(store, roots, transaction, word, input, out)) {
      out.endField(start);
    } else {
      out.length = start - 5;
      out.u8(0);
    }
  }
};

const estimate: ReadHandler = (store, roots, transaction, word, input, out) => {
  const { records } = targetOf(methodsOf(store), roots, transaction?.draft, word);
  const { from, to } = records.span(input.field(key));
  records.noteRanks(-1, records.size);
  const expired = expiredIn(records);
  const live = (start: number, end: number): number => end - start - (expired?.between(start, end) ?? 0);
  for (const number of [live(0, from), live(from, to), live(to, records.size)]) out.f64(number);
};

/** Its number is the record's. `number` asks for that of a key, and for no record. */
const fetch: ReadHandler = (store, roots, transaction, word, input, out) => {
  const target = targetOf(methodsOf(store), roots, transaction?.draft, word);
  const command = readCommand(input);
  const wantsNumber = command.action === Action.number;
  const rank = move(target.records, undefined, wantsNumber ? { ...command, action: Action.find } : command);
  out.f64(rank < 0 ? rank : wantsNumber ? numberOf(target.records, rank) : rank + 1);
  // Of the parts of one value, only the first counts as a use.
  if (command.action === Action.find && !command.part?.offset && command.part?.length !== 0)
    noteRead(target.records, rank);
  if (rank >= 0 && !wantsNumber) writeRecords(target, rank, command, out);
};

export const READ_HANDLERS: Readonly<Record<number, ReadHandler>> = {
  ...RECORD_READS,
  [Op.get]: get,
  [Op.has]: has,
  [Op.getMany]: getMany,
  [Op.count]: count,
  [Op.scan]: scan,
  [Op.join]: join,
  [Op.estimate]: estimate,
  [Op.fetch]: fetch,
};
