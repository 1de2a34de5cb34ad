/**
 * Sequences. One is a record of the sequences tree, under its database's big-endian u32 tree and its name, or, as
 * Berkeley DB has it, a record of the database itself.
 *
 *    0  u8   1
 *    1  u8   flags: 1 = counts down, 2 = wraps, 4 = has run out
 *    2  i64  the first value not given out      10  i64  the least      18  i64  the greatest
 */

import { PutMode } from '../../common/actions.js';
import { compareSlices, Slice } from '../../common/bytes.js';
import { invalid, refusal, SpindleError } from '../../common/errors.js';
import { joined, keep, partOf } from '../../common/pieces.js';
import { Cursor } from '../btree/cursor.js';
import { SEQUENCES_TREE } from '../txn/system-trees.js';
import { rootOf } from '../txn/view.js';
import { prefixRange, treeKey } from './definition.js';
import type { Editor } from './editor.js';
import type { Records } from './records.js';
import { deleteKey, putRecord } from './updates.js';

const FORMAT = 1;
const Flag = { descending: 1, wrap: 2, exhausted: 4 } as const;
const RECORD_BYTES = 26;

export interface SequenceSettings {
  /** In a stored sequence, the first value that has not been given out. */
  readonly start: bigint;
  readonly min: bigint;
  readonly max: bigint;
  readonly descending: boolean;
  readonly wrap: boolean;
}

export interface SequenceState extends SequenceSettings {
  readonly exhausted: boolean;
}

/** Values that are stored as given out, and are not yet. They count only while the record is as it was left. */
export interface SequenceCache {
  readonly record: Slice;
  /** If the commit that took them fails, a transaction may take the same values, and leave the same record. */
  readonly failedGroups: number;
  next: bigint;
  left: bigint;
}

function encodeSequence({ start, min, max, descending, wrap, exhausted }: SequenceState): Slice {
  const bytes = Buffer.alloc(RECORD_BYTES);
  bytes[0] = FORMAT;
  bytes[1] = (descending ? Flag.descending : 0) | (wrap ? Flag.wrap : 0) | (exhausted ? Flag.exhausted : 0);
  for (const [index, value] of [start, min, max].entries()) bytes.writeBigInt64LE(value, 2 + 8 * index);
  return Slice.of(bytes);
}

function decodeSequence(record: Slice): SequenceState {
  const bytes = record.toBuffer();
  if (bytes.length !== RECORD_BYTES || bytes[0] !== FORMAT)
    throw invalid('The record under that key is not a sequence');
  const [start, min, max] = [2, 10, 18].map((at) => bytes.readBigInt64LE(at));
  const has = (flag: number): boolean => (bytes[1] & flag) !== 0;
  return { start, min, max, descending: has(Flag.descending), wrap: has(Flag.wrap), exhausted: has(Flag.exhausted) };
}

function sequenceKey(tree: number, name: Slice): Slice {
  return joined(treeKey(tree), name);
}

export function noSequence(): SpindleError {
  return new SpindleError('SPINDLE_NOT_FOUND', 'There is no such sequence');
}

function load(records: Records, name: Slice, isRecord: boolean): Slice | undefined {
  if (isRecord) return records.get(name);
  const { methods, roots, observer, tree } = records;
  const key = sequenceKey(tree, name);
  observer?.noteKey(SEQUENCES_TREE, key);
  return methods.lookup.has(rootOf(roots, SEQUENCES_TREE), key) ? keep(methods.lookup.stored) : undefined;
}

export function peekSequence(records: Records, name: Slice, isRecord: boolean): SequenceSettings | undefined {
  const record = load(records, name, isRecord);
  return record && decodeSequence(record);
}

/** Those of one database that are not among its records, by name. The state must not change meanwhile. */
export function* listSequences({ methods, roots, tree }: Records): Generator<[string, SequenceState]> {
  const root = rootOf(roots, SEQUENCES_TREE);
  if (root.records === 0) return;
  const cursor = new Cursor(methods.pager).open(root);
  const range = prefixRange(treeKey(tree));
  const end = cursor.endOf(range);
  for (let rank = cursor.startOf(range); rank < end; rank++) {
    cursor.moveTo(rank);
    yield [partOf(cursor.key, 4).toString(), decodeSequence(cursor.stored)];
  }
}

export function cacheId(tree: number, name: Slice, isRecord: boolean): string {
  return `${tree} ${isRecord} ${name.toBuffer().toString('latin1')}`;
}

export class Sequence {
  private readonly id: string;

  constructor(
    private readonly editor: Editor,
    private readonly name: Slice,
    private readonly isRecord: boolean,
  ) {
    this.id = cacheId(editor.tree, name, isRecord);
    if (isRecord && editor.schema.definition.duplicates)
      throw invalid('A sequence cannot be kept where keys may repeat');
  }

  /** Without `settings` it only looks. */
  open(settings: SequenceSettings | undefined, exclusive: boolean): SequenceSettings {
    const record = this.load();
    if (record !== undefined && exclusive) throw refusal('SPINDLE_INVALID', 'EXISTS', 'The sequence already exists');
    if (record !== undefined) return decodeSequence(record);
    if (settings === undefined) throw noSequence();
    this.save({ ...settings, exhausted: false });
    return settings;
  }

  /** Takes on `state`, unless it has come further already. So it gives out no value that either has given out. */
  reach(state: SequenceState): void {
    const record = this.load();
    const own = record && decodeSequence(record);
    const isAhead = own?.exhausted || (own && (own.descending ? own.start < state.start : own.start > state.start));
    if (!isAhead) this.save(state);
  }

  remove(): boolean {
    const { editor, name } = this;
    if (this.load() === undefined) return false;
    if (this.isRecord) deleteKey(editor, name);
    else editor.draft.delete(SEQUENCES_TREE, sequenceKey(editor.tree, name));
    editor.methods.sequences.delete(this.id);
    return true;
  }

  /** Gives the first of `count` values in a row. With `cacheSize`, it takes that many from the store at a time. */
  next(count: bigint, cacheSize: bigint): bigint {
    const { sequences } = this.editor.methods;
    const record = this.load();
    if (record === undefined) throw noSequence();
    const state = decodeSequence(record);
    const step = state.descending ? -1n : 1n;
    let cache = cacheSize > 0n ? sequences.get(this.id) : undefined;
    if (cache?.failedGroups !== this.editor.draft.fork.failedGroups) cache = undefined;
    if (cache === undefined || cache.left < count || compareSlices(cache.record, record) !== 0) {
      cache = this.take(state, count, cacheSize);
      if (cacheSize > 0n) sequences.set(this.id, cache);
    }
    cache.next += step * count;
    cache.left -= count;
    return cache.next - step * count;
  }

  private take(state: SequenceState, count: bigint, cacheSize: bigint): SequenceCache {
    const { min, max, descending, wrap } = state;
    const [origin, last, step] = descending ? [max, min, -1n] : [min, max, 1n];
    const leftFrom = (value: bigint): bigint => (last - value) * step + 1n;
    const runsOut = state.exhausted || leftFrom(state.start) < count;
    if (runsOut && (!wrap || leftFrom(origin) < count)) {
      throw new SpindleError('SPINDLE_LIMIT', `The sequence does not have ${count} more values from ${min} to ${max}`);
    }
    const next = runsOut ? origin : state.start;
    const left = !runsOut && cacheSize > count && cacheSize <= leftFrom(next) ? cacheSize : count;
    const exhausted = left === leftFrom(next);
    const record = this.save({ ...state, start: exhausted ? last : next + step * left, exhausted });
    return { record, failedGroups: this.editor.draft.fork.failedGroups, next, left };
  }

  private load(): Slice | undefined {
    return load(this.editor, this.name, this.isRecord);
  }

  private save(state: SequenceState): Slice {
    const { editor, name } = this;
    const record = encodeSequence(state);
    if (!this.isRecord) editor.draft.put(SEQUENCES_TREE, sequenceKey(editor.tree, name), record);
    else if (!putRecord(editor, name, record, PutMode.replace)) throw invalid('A heap cannot keep a sequence');
    editor.methods.sequences.delete(this.id);
    return record;
  }
}
