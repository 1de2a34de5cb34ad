/** Writes that depend on what a record holds. Each reads and writes in one step of the writer's, and keeps indexes up. */

import { isDeepStrictEqual } from 'node:util';
import { isUint8Array } from 'node:util/types';
import { PutMode } from '../../common/actions.js';
import { compareSlices, type Slice } from '../../common/bytes.js';
import { NEVER } from '../../common/deadline-keys.js';
import { describeType, invalid, SpindleError } from '../../common/errors.js';
import { beginPiece, endPiece } from '../../common/pieces.js';
import { checkMayExpire, liveRank, setDeadline } from '../expiry/deadlines.js';
import type { Editor } from './editor.js';
import { updateAt } from './parts.js';
import { decode, type Schema } from './schema.js';
import { deleteKey, putRecord } from './updates.js';

const WHOLE_NUMBER = /^[-+]?\d+$/;
const DECIMAL = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

function isStructured({ definition: { values } }: Schema): boolean {
  return values === 'msgpack' || values === 'json';
}

function encode({ valueCodec }: Schema, value: unknown): Slice {
  valueCodec.write(beginPiece(), value);
  return endPiece();
}

/** The rank of the record that `call` is about, or −1. */
function find(editor: Editor, call: string, key: Slice, deadline: number): number {
  const { schema } = editor;
  schema.assertNoIndex();
  if (schema.definition.duplicates) throw invalid(`${call} needs one record for each key, and these keys may repeat`);
  if (deadline !== NEVER) checkMayExpire(schema.definition);
  return liveRank(editor, key);
}

function create(editor: Editor, key: Slice, data: Slice, deadline: number): void {
  if (putRecord(editor, key, data, PutMode.replace, deadline)) return;
  throw new SpindleError('SPINDLE_NOT_FOUND', 'The heap has not given out that key. Use push');
}

function joinValues(first: unknown, second: unknown): unknown {
  if (typeof first === 'string' && typeof second === 'string') return first + second;
  if (Array.isArray(first) && Array.isArray(second)) return first.concat(second);
  if (isUint8Array(first) && isUint8Array(second)) return Buffer.concat([first, second]);
  throw invalid(`Cannot append ${describeType(second)} to ${describeType(first)}. Both must be of one kind`);
}

/** `deadline` is for a record that is new. */
export function append(editor: Editor, key: Slice, data: Slice, deadline: number): void {
  const { schema } = editor;
  const rank = find(editor, 'append', key, deadline);
  if (schema.definition.recordLength !== undefined) throw invalid('Nothing can be appended to records of fixed length');
  if (!isStructured(schema)) {
    if (rank < 0) create(editor, key, data, deadline);
    else updateAt(editor, rank, { offset: editor.dataLengthAt(rank), length: 0 }, data);
    return;
  }
  const added = decode(schema.valueCodec, data);
  if (typeof added !== 'string' && !Array.isArray(added) && !isUint8Array(added)) {
    throw invalid(`append takes a string, bytes or an array, not ${describeType(added)}`);
  }
  if (rank < 0) create(editor, key, data, deadline);
  else
    updateAt(
      editor,
      rank,
      undefined,
      encode(schema, joinValues(decode(schema.valueCodec, editor.dataAt(rank)), added)),
    );
}

/** Objects with the same fields in another order are equal, though their bytes are not. */
function holds(editor: Editor, rank: number, expected: Slice): boolean {
  const { schema } = editor;
  const { recordLength = expected.length } = schema.definition;
  if (expected.length > recordLength) return false;
  const data = editor.dataAt(rank);
  if (compareSlices(data, recordLength > expected.length ? schema.fit(expected) : expected) === 0) return true;
  return (
    isStructured(schema) && isDeepStrictEqual(decode(schema.valueCodec, data), decode(schema.valueCodec, expected))
  );
}

/** Without `expected` the record must be absent, and without `data` it is deleted. Says whether it was as expected. */
export function compareAndSet(
  editor: Editor,
  key: Slice,
  expected: Slice | undefined,
  data: Slice | undefined,
  deadline: number,
): boolean {
  const rank = find(editor, 'compareAndSet', key, deadline);
  if (expected === undefined ? rank >= 0 : rank < 0 || !holds(editor, rank, expected)) return false;
  if (data !== undefined) create(editor, key, data, deadline);
  else if (rank >= 0) deleteKey(editor, key);
  return true;
}

function inexact(what: string): SpindleError {
  return new SpindleError('SPINDLE_LIMIT', `${what} cannot be held exactly by a number. Increment by a bigint`);
}

function add(old: number | bigint, by: number | bigint): number | bigint {
  if (typeof old === 'number' && typeof by === 'number') {
    const sum = old + by;
    if (!(Math.abs(sum) <= Number.MAX_SAFE_INTEGER) || (sum === old && by !== 0)) throw inexact(`${old} + ${by}`);
    return sum;
  }
  if ([old, by].some((term) => typeof term === 'number' && !Number.isInteger(term))) {
    throw invalid(`Cannot add ${by} to ${old}: one is a bigint, and the other is not whole`);
  }
  return BigInt(old) + BigInt(by);
}

/** Text has no type of its own, so it takes that of `by`. */
function parseNumber(text: string, by: number | bigint): number | bigint {
  if (typeof by === 'bigint' && WHOLE_NUMBER.test(text)) return BigInt(text);
  if (!DECIMAL.test(text)) throw invalid('The record cannot be incremented, because its text is not a decimal number');
  if (Math.abs(Number(text)) > Number.MAX_SAFE_INTEGER) throw inexact("The record's value");
  return Number(text);
}

function numberAt(editor: Editor, rank: number, by: number | bigint): number | bigint {
  const { valueCodec, definition } = editor.schema;
  const value = decode(valueCodec, editor.dataAt(rank));
  if (definition.values === 'utf8') return parseNumber((value as string).trim(), by);
  if (typeof value === 'number' || typeof value === 'bigint') return value;
  throw invalid(`The record cannot be incremented, because it holds ${describeType(value)}`);
}

/** Gives the sum. An absent record counts as 0, and only it gets `deadline`. */
export function increment(editor: Editor, key: Slice, by: number | bigint, deadline: number): number | bigint {
  const { schema } = editor;
  const { values, pad } = schema.definition;
  const rank = find(editor, 'increment', key, deadline);
  if (values !== 'utf8' && !isStructured(schema)) {
    throw invalid(`increment needs msgpack, json or utf8 values, and these are ${values}`);
  }
  if (pad !== undefined) throw invalid('increment needs records that are padded with spaces, if at all');
  if (values === 'json' && typeof by === 'bigint') throw invalid('JSON has no bigints. Use msgpack or utf8 values');
  const sum = add(rank < 0 ? 0 : numberAt(editor, rank, by), by);
  const data = encode(schema, values === 'utf8' ? String(sum) : sum);
  if (rank < 0) create(editor, key, data, deadline);
  else updateAt(editor, rank, undefined, data);
  return sum;
}

/** Says whether there was a record to give the deadline to. */
export function expire(editor: Editor, key: Slice, deadline: number): boolean {
  if (find(editor, 'expire', key, deadline) < 0) return false;
  setDeadline(editor, key, deadline);
  return true;
}
