/** Writes records into results. See protocol/commands.ts for a reply's form. */

import { ByteWriter } from '../common/byte-writer.js';
import { Slice } from '../common/bytes.js';
import { keep } from '../common/pieces.js';
import { expiredIn } from '../engine/expiry/expired.js';
import { strayEntry } from '../engine/methods/index-entries.js';
import { linkOf } from '../engine/methods/index-keys.js';
import type { Methods } from '../engine/methods/methods.js';
import type { Part } from '../engine/methods/parts.js';
import type { Records } from '../engine/methods/records.js';
import type { Draft } from '../engine/txn/draft.js';
import type { Roots } from '../engine/txn/view.js';
import { CommandFlag, type FullCommand } from '../protocol/commands.js';
import { TREE_MASK, TreeFlag } from '../protocol/operations.js';

/** What a read is about: a database, or an index and the primary that it is read through to. */
export interface Target {
  readonly records: Records;
  readonly primary: Records | undefined;
}

export function targetOf(methods: Methods, roots: Roots, draft: Draft | undefined, word: number): Target {
  const tree = word & TREE_MASK;
  if ((word & TreeFlag.through) === 0) return { records: methods.read(roots, draft, tree), primary: undefined };
  const records = methods.readIndex(roots, draft, tree);
  return { records, primary: records.sibling(linkOf(records.schema).primary) };
}

/** Appends the data of a record, or of the primary record that it names. */
export function copyData({ records, primary }: Target, rank: number, out: ByteWriter): void {
  if (primary === undefined) records.copyDataAt(rank, out);
  else if (!primary.copy(records.dataAt(rank), out)) throw strayEntry(records);
}

export function writeRecord({ records, primary }: Target, rank: number, part: Part | undefined, out: ByteWriter): void {
  out.field(records.keyAt(rank));
  let holder = records;
  let at = rank;
  if (primary !== undefined) {
    const primaryKey = records.dataAt(rank);
    const { from, to } = primary.span(primaryKey);
    if (from === to) throw strayEntry(records);
    out.field(primaryKey);
    holder = primary;
    at = from;
  }
  out.f64(holder.dataLengthAt(at));
  const start = out.beginField();
  holder.copyDataAt(at, out, part?.offset, part?.length);
  out.endField(start);
}

/** Writes the records that a move gives, from `first` on, and gives the rank of the last. */
export function writeRecords(target: Target, first: number, command: FullCommand, out: ByteWriter): number {
  const { records } = target;
  const { part, maxRecords, maxBytes, flags } = command;
  writeRecord(target, first, part, out);
  if (maxRecords === 1) return first;
  const end = (flags & CommandFlag.sameKey) === 0 ? records.size : records.spanAt(first).to;
  const expired = expiredIn(records);
  const after = (rank: number): number => {
    const next = (flags & CommandFlag.eachKey) === 0 ? rank + 1 : records.spanAt(rank).to;
    return expired?.nextLive(next, end) ?? next;
  };
  let last = first;
  let rank = after(first);
  for (
    let count = 1;
    count++ < maxRecords && rank < end && out.length + (part === undefined ? records.dataLengthAt(rank) : 0) < maxBytes;
    rank = after(rank)
  ) {
    writeRecord(target, rank, part, out);
    last = rank;
  }
  records.noteRanks(first, rank);
  return (flags & CommandFlag.eachKey) === 0 ? last : records.spanAt(last).to - 1;
}

const reply = new ByteWriter(2 ** 12);

/** For a reply that may have to wait for its commit. */
export function beginReply(number: number): ByteWriter {
  reply.reset().f64(number);
  return reply;
}

export function endReply(): Slice {
  const { length } = reply;
  return length > 2 ** 12 ? new Slice().set(reply.detach(), 0, length) : keep(reply.content(new Slice()));
}
