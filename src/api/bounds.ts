import type { KeyCodec } from '../codecs/index.js';
import { Slice } from '../common/bytes.js';
import { KeyRange, keyAfter, keyAfterPrefix } from '../common/key-range.js';
import { checkBoolean, checkInteger } from '../common/validate.js';
import { newMessage, recycle } from './message.js';
import { checkKeySize } from './table.js';

/** The first items of an array key, or the start of any other. */
export type KeyPrefix<K> = K extends readonly unknown[] ? readonly K[number][] : K extends string ? string : K;

/** Which records a call is about. All bounds that are given must hold. */
export interface Bounds<K> {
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

export const BOUNDS = ['gt', 'gte', 'lt', 'lte', 'prefix', 'reverse', 'offset', 'limit'];

/** Bounds, checked and encoded. */
export interface Window {
  readonly range: KeyRange;
  readonly reverse: boolean;
  readonly offset: number;
  readonly limit: number;
}

function encode(codec: KeyCodec, key: unknown, asPrefix: boolean): Buffer {
  const out = newMessage();
  out.length = 0;
  if (asPrefix) codec.writePrefix(out, key);
  else codec.write(out, key);
  checkKeySize(out.length);
  const bytes = out.content(new Slice()).toBuffer();
  recycle(out);
  return bytes;
}

const FIRST_KEY = Buffer.alloc(0);

export function windowOf(codec: KeyCodec, bounds: Bounds<unknown> = {}): Window {
  const { gt, gte, lt, lte, prefix, reverse = false, offset = 0, limit = Number.POSITIVE_INFINITY } = bounds;
  let lower: Buffer = FIRST_KEY;
  let upper: Buffer | undefined;
  const raise = (key: Buffer): void => {
    if (key.compare(lower) > 0) lower = key;
  };
  const cap = (key: Buffer | undefined): void => {
    if (upper === undefined || (key !== undefined && key.compare(upper) < 0)) upper = key;
  };
  if (gt !== undefined) raise(keyAfter(encode(codec, gt, false)));
  if (gte !== undefined) raise(encode(codec, gte, false));
  if (lt !== undefined) cap(encode(codec, lt, false));
  if (lte !== undefined) cap(keyAfter(encode(codec, lte, false)));
  if (prefix !== undefined) {
    const start = encode(codec, prefix, true);
    raise(start);
    cap(keyAfterPrefix(start));
  }
  return {
    range: KeyRange.of(lower, upper),
    reverse: checkBoolean('reverse', reverse),
    offset: checkInteger('offset', offset, 0, Number.POSITIVE_INFINITY),
    limit: checkInteger('limit', limit, 0, Number.POSITIVE_INFINITY),
  };
}
