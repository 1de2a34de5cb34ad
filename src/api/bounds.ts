import { Condition } from '../common/actions.js';
import { ByteWriter } from '../common/byte-writer.js';
import { Slice } from '../common/bytes.js';
import { invalid } from '../common/errors.js';
import { KeyRange, keyAfter, keyAfterPrefix } from '../common/key-range.js';
import { checkBoolean, checkInteger } from '../common/validate.js';
import { newMessage, recycle } from './message.js';
import type { Table } from './table.js';

/** The first items of an array key, or the start of any other. */
export type KeyPrefix<K> = K extends readonly unknown[] ? readonly K[number][] : K extends string ? string : K;

/** Which records a call is about. All bounds that are given must hold. */
export interface Bounds<K> {
  /** The records with exactly this key. It is the one bound that a hash database takes. */
  key?: K;
  gt?: K | KeyPrefix<K>;
  gte?: K | KeyPrefix<K>;
  lt?: K | KeyPrefix<K>;
  lte?: K | KeyPrefix<K>;
  /** `'ab'` matches the strings that start so, and `['a']` the arrays whose first item is `'a'`. */
  prefix?: KeyPrefix<K>;
  /** Goes from the last record to the first. It never changes what the bounds mean. */
  reverse?: boolean;
  /** Records to pass over first. It costs no more than finding a key. */
  offset?: number;
  /** The most records to take. */
  limit?: number;
}

export const BOUNDS = ['key', 'gt', 'gte', 'lt', 'lte', 'prefix', 'reverse', 'offset', 'limit'];

/** Bounds, checked and encoded. */
export interface Window {
  readonly range: KeyRange;
  readonly reverse: boolean;
  readonly offset: number;
  readonly limit: number;
}

function encode(table: Table, key: unknown, asPrefix: boolean): Buffer {
  const out = newMessage();
  out.length = 0;
  if (asPrefix) table.keys.writePrefix(out, key);
  else table.keys.write(out, key);
  table.checkKeySize(out.length);
  const bytes = out.content(new Slice()).toBuffer();
  recycle(out);
  return bytes;
}

const FIRST_KEY = Buffer.alloc(0);

export function windowOf(table: Table, bounds: Bounds<unknown> = {}): Window {
  const { reverse = false, offset = 0, limit = Number.POSITIVE_INFINITY } = bounds;
  const { type, compare } = table.definition;
  return {
    range: type === 'hash' || compare !== undefined ? conditionsOf(table, bounds) : rangeOf(table, bounds),
    reverse: checkBoolean('reverse', reverse),
    offset: checkInteger('offset', offset, 0, Number.POSITIVE_INFINITY),
    limit: checkInteger('limit', limit, 0, Number.POSITIVE_INFINITY),
  };
}

function rangeOf(table: Table, { key, gt, gte, lt, lte, prefix }: Bounds<unknown>): KeyRange {
  let lower: Buffer = FIRST_KEY;
  let upper: Buffer | undefined;
  const raise = (bound: Buffer): void => {
    if (bound.compare(lower) > 0) lower = bound;
  };
  const cap = (bound: Buffer | undefined): void => {
    if (upper === undefined || (bound !== undefined && bound.compare(upper) < 0)) upper = bound;
  };
  if (gt !== undefined) raise(keyAfter(encode(table, gt, false)));
  if (gte !== undefined) raise(encode(table, gte, false));
  if (lt !== undefined) cap(encode(table, lt, false));
  if (lte !== undefined) cap(keyAfter(encode(table, lte, false)));
  const confine = (start: Buffer, after: (start: Buffer) => Buffer | undefined): void => {
    raise(start);
    cap(after(start));
  };
  if (key !== undefined) confine(encode(table, key, false), keyAfter);
  if (prefix !== undefined) confine(encode(table, prefix, true), keyAfterPrefix);
  return KeyRange.of(lower, upper);
}

/** For keys that do not sort as their bytes do. */
function conditionsOf(table: Table, bounds: Bounds<unknown>): KeyRange {
  const isHash = table.definition.type === 'hash';
  const unordered = (name: string): Error => invalid(`A hash database has no order, and so takes key but not ${name}`);
  if (bounds.prefix !== undefined) {
    throw isHash
      ? unordered('prefix')
      : invalid('Under a comparator, keys with one prefix need not lie together. Use gte and lt');
  }
  const out = new ByteWriter(64);
  for (const [name, condition] of Object.entries(Condition)) {
    const key = bounds[name as keyof typeof Condition];
    if (key === undefined) continue;
    if (isHash && condition !== Condition.key) throw unordered(name);
    out.u8(condition);
    table.writeKey(out, key);
  }
  return KeyRange.of(out.content(new Slice()).toBuffer(), undefined);
}
