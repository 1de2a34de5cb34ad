/** The handlers of reads that are about many records. See protocol/operations.ts for their input and output. */

import type { ByteReader } from '../common/byte-reader.js';
import type { ByteWriter } from '../common/byte-writer.js';
import { Slice } from '../common/bytes.js';
import { SpindleError } from '../common/errors.js';
import { KeyRange, keyAfter } from '../common/key-range.js';
import type { Cursor } from '../engine/btree/cursor.js';
import { type Expired, expiredIn, hidesRecords } from '../engine/expiry/expired.js';
import { strayEntry } from '../engine/methods/index-entries.js';
import { nextMatch, openTerms } from '../engine/methods/join.js';
import { methodsOf } from '../engine/methods/methods.js';
import type { Records } from '../engine/methods/records.js';
import type { TreeId } from '../engine/storage/page-format.js';
import type { Store } from '../engine/store.js';
import { DEADLINES_TREE, DEFINITIONS_TREE, SCHEDULE_TREE } from '../engine/txn/system-trees.js';
import type { Transaction } from '../engine/txn/transaction.js';
import { type Roots, rootOf } from '../engine/txn/view.js';
import { ScanFlag, TREE_MASK } from '../protocol/operations.js';
import type { ReadHandler } from './reads.js';
import { copyData, type Target, targetOf } from './replies.js';

/** One part of a pass over records. */
interface Batch {
  readonly flags: number;
  readonly id: number;
  readonly skip: number;
  readonly limit: number;
  readonly maxRecords: number;
  readonly maxBytes: number;
}

const PART_HEAD_BYTES = 13;
const bounds = new KeyRange();

function fillHead(
  { block: { view } }: ByteWriter,
  at: number,
  finished: boolean,
  passed: number,
  copied: number,
): void {
  view.setUint8(at, finished ? 1 : 0);
  view.setFloat64(at + 1, passed, true);
  view.setUint32(at + 9, copied, true);
}

function readBatch(input: ByteReader): Batch {
  const flags = input.u8();
  return {
    flags,
    id: input.u32(),
    skip: input.f64(),
    limit: input.f64(),
    maxRecords: input.u32(),
    maxBytes: input.u32(),
  };
}

/** In a transaction, later parts read the state that the first one did. */
function rootsFor(roots: Roots, transaction: Transaction | undefined, { flags, id }: Batch): Roots {
  const state = transaction !== undefined && (flags & ScanFlag.continuing) !== 0 ? transaction.frozenRoots(id) : roots;
  if (state === undefined) throw new SpindleError('SPINDLE_CLOSED', 'The range has already ended');
  return state;
}

function endPart(transaction: Transaction, { flags, id }: Batch, finished: boolean, trees: readonly TreeId[]): void {
  if (finished) transaction.thaw(id);
  else if ((flags & ScanFlag.continuing) === 0)
    transaction.freeze(id, [DEFINITIONS_TREE, DEADLINES_TREE, SCHEDULE_TREE, ...trees]);
}

function treesOf(...all: (Records | undefined)[]): TreeId[] {
  return all.flatMap((records) => (records ? [records.tree, records.schema.definition.blanks ?? records.tree] : []));
}

/** Nothing for a tree that is read as it is. */
function layered(store: Store, roots: Roots, transaction: Transaction | undefined, word: number): Target | undefined {
  const isLayered = word > TREE_MASK || hidesRecords(store, roots, word);
  return isLayered ? targetOf(methodsOf(store), roots, transaction?.draft, word) : undefined;
}

function storedRange(target: Target | undefined): KeyRange {
  return target === undefined ? bounds : target.records.schema.form.storedRange(target.records, bounds);
}

export const count: ReadHandler = (store, roots, transaction, word, input, out) => {
  bounds.read(input);
  const target = layered(store, roots, transaction, word);
  const range = storedRange(target);
  transaction?.draft.reads?.addRange(word & TREE_MASK, range);
  const cursor = store.cursor.open(rootOf(roots, word & TREE_MASK));
  const start = cursor.startOf(range);
  const end = Math.max(cursor.endOf(range), start);
  out.f64(end - start - ((target && expiredIn(target.records))?.between(start, end) ?? 0));
};

export const scan: ReadHandler = (store, present, transaction, word, input, out) => {
  bounds.read(input);
  const batch = readBatch(input);
  const { flags, skip, limit, maxRecords } = batch;
  const tree = word & TREE_MASK;
  const roots = rootsFor(present, transaction, batch);
  const target = layered(store, roots, transaction, word);
  const range = storedRange(target);

  const cursor = store.cursor.open(rootOf(roots, tree));
  const start = cursor.startOf(range);
  const end = cursor.endOf(range);
  const step = (flags & ScanFlag.reverse) === 0 ? 1 : -1;
  const [origin, stop] = step > 0 ? [start, Math.max(end, start)] : [end - 1, Math.min(start, end) - 1];
  const expired = target && expiredIn(target.records);
  const isFirst = (flags & ScanFlag.continuing) === 0;
  const first = expired && isFirst ? expired.passOver(skip, origin, stop, step) : origin + step * skip;
  const left = Math.max((stop - first) * step, 0);
  const most = Math.min(left, limit, maxRecords);
  const headAt = out.skip(PART_HEAD_BYTES);
  const { copied, passed } = target
    ? copyLayered(target, expired, first, left, most, batch, out)
    : allOf(copyStored(cursor, first, most, batch, out));
  const finished = copied === limit || passed === left;
  fillHead(out, headAt, finished, (first - origin) * step + passed, copied);
  if (transaction === undefined) return;

  // A scan that was stopped, by its limit or its batch, has learnt nothing of what lies beyond its last record.
  if (copied > 0 && (copied === limit || passed < left)) narrow(range, cursor, first, passed, flags);
  if (limit > 0) transaction.draft.reads?.addRange(tree, range);
  endPart(transaction, batch, finished, target ? treesOf(target.records, target.primary) : [tree]);
};

/** What a part has copied, and how many stored records it went over for that. */
interface Progress {
  readonly copied: number;
  readonly passed: number;
}

function allOf(copied: number): Progress {
  return { copied, passed: copied };
}

/** Gives how many it copied: at least one, if any were asked for. */
function copyStored(cursor: Cursor, first: number, most: number, { flags, maxBytes }: Batch, out: ByteWriter): number {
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

function copyLayered(
  target: Target,
  expired: Expired | undefined,
  first: number,
  left: number,
  most: number,
  { flags, maxBytes }: Batch,
  out: ByteWriter,
): Progress {
  const { records } = target;
  const step = (flags & ScanFlag.reverse) === 0 ? 1 : -1;
  let copied = 0;
  let passed = 0;
  for (; passed < left && copied < most && (copied === 0 || out.length <= maxBytes); passed++) {
    const rank = first + step * passed;
    if (expired?.at(rank)) continue;
    copied++;
    if ((flags & ScanFlag.keys) !== 0) out.field(records.keyAt(rank));
    if ((flags & ScanFlag.primaryKeys) !== 0) out.field(records.dataAt(rank));
    if ((flags & ScanFlag.values) === 0) continue;
    const start = out.beginField();
    copyData(target, rank, out);
    out.endField(start);
  }
  return { copied, passed };
}

function narrow(range: KeyRange, cursor: Cursor, first: number, passed: number, flags: number): void {
  if ((flags & ScanFlag.reverse) === 0) {
    cursor.moveTo(first + passed - 1);
    range.upper.assign(Slice.of(keyAfter(cursor.key.toBuffer())));
    range.bounded = true;
  } else {
    cursor.moveTo(first - passed + 1);
    range.lower.assign(cursor.key);
  }
}

/** Goes through the term with the fewest records, and looks each up in the others. */
export const join: ReadHandler = (store, present, transaction, word, input, out) => {
  const wanted = Array.from({ length: input.u32() }, () => ({ tree: input.u32(), key: input.field(new Slice()) }));
  const batch = readBatch(input);
  const { flags, skip, limit, maxRecords, maxBytes } = batch;
  const primary = methodsOf(store).read(rootsFor(present, transaction, batch), transaction?.draft, word & TREE_MASK);
  // An index that this state does not have must not pass for an empty one.
  for (const { tree } of wanted) primary.methods.readIndex(primary.roots, primary.observer, tree);
  const terms = openTerms(primary, wanted).sort((a, b) => a.to - a.from - (b.to - b.from));
  const [{ records, from, to }] = terms;
  const headAt = out.skip(PART_HEAD_BYTES);
  let rank = from + skip;
  let copied = 0;
  for (; copied < Math.min(limit, maxRecords) && (copied === 0 || out.length < maxBytes); copied++, rank++) {
    rank = nextMatch(primary, terms, rank, to);
    if (rank === to) break;
    const key = records.dataAt(rank);
    if ((flags & ScanFlag.keys) !== 0) out.field(key);
    if ((flags & ScanFlag.values) === 0) continue;
    const start = out.beginField();
    if (!primary.copy(key, out)) throw strayEntry(records);
    out.endField(start);
  }
  const finished = rank === to || copied === limit;
  fillHead(out, headAt, finished, rank - from, copied);
  if (transaction) endPart(transaction, batch, finished, treesOf(primary, ...terms.map((term) => term.records)));
};
