/**
 * `ordered` keys: comparing the bytes, the shorter first on a tie, gives the natural order of the keys.
 * A key is a tag and a body. The gaps between tags are for later types.
 *
 * | Tag | Type           | Body of a whole key                    | Body of an item in an array  |
 * | --- | -------------- | -------------------------------------- | ---------------------------- |
 * | 10  | false          | none                                   | the same                     |
 * | 18  | true           | none                                   | the same                     |
 * | 20  | number, bigint | see ordered-number.ts                  | the same                     |
 * | 30  | date           | milliseconds, as a number's floor is   | the same                     |
 * | 40  | string         | WTF-8                                  | WTF-8, escaped, then 00      |
 * | 50  | bytes          | the bytes                              | the bytes, escaped, then 00  |
 * | 60  | array          | each item's tag and body               | the same, then 00            |
 *
 * Escaping turns 00 into 01 01, and 01 into 01 02. So no item begins with the whole of another, and as whole keys
 * have no terminator, the bytes of a prefix are those of the equal key.
 */

import { isDate, isUint8Array } from 'node:util/types';
import { ByteReader } from '../common/byte-reader.js';
import type { ByteWriter } from '../common/byte-writer.js';
import { Block, EMPTY_BLOCK } from '../common/bytes.js';
import { describeType, invalid, SpindleError } from '../common/errors.js';
import { MAX_NESTING_DEPTH } from '../common/limits.js';
import type { KeyCodec, OrderedKey } from './codec.js';
import { readFloat, readNumeric, writeBigint, writeFloat, writeNumber } from './ordered-number.js';
import { readBytes, undecodable, writeBytes } from './raw.js';
import { readWtf8, writeWtf8 } from './wtf8.js';

const TAG_FALSE = 0x10;
const TAG_TRUE = 0x18;
const TAG_NUMERIC = 0x20;
const TAG_DATE = 0x30;
const TAG_STRING = 0x40;
const TAG_BYTES = 0x50;
const TAG_ARRAY = 0x60;

const END = 0x00;
const ESCAPE = 0x01;

export const orderedCodec: KeyCodec = { write: writeKey, read: readKey, writePrefix };

function writeKey(out: ByteWriter, key: unknown): void {
  // Strings stay out of the recursive path, so that the commonest key is inlined into its caller.
  if (typeof key === 'string') {
    out.u8(TAG_STRING);
    writeWtf8(out, key);
  } else {
    writeItem(out, key, 0);
  }
}

function writePrefix(out: ByteWriter, prefix: unknown): void {
  if (typeof prefix !== 'string' && !Array.isArray(prefix) && !isUint8Array(prefix)) {
    throw invalid(`A prefix must be a string, bytes or an array, not ${describeType(prefix)}`);
  }
  writeKey(out, prefix);
}

/** `depth` counts the arrays around the item. */
function writeItem(out: ByteWriter, item: unknown, depth: number): void {
  const bodyStart = out.length + 1;
  if (typeof item === 'string') {
    out.u8(TAG_STRING);
    writeWtf8(out, item);
    if (depth > 0) escapeAndEnd(out, bodyStart);
  } else if (typeof item === 'number') {
    if (Number.isNaN(item)) throw notAKey('NaN', depth);
    out.u8(TAG_NUMERIC);
    writeNumber(out, item);
  } else if (typeof item === 'bigint') {
    out.u8(TAG_NUMERIC);
    writeBigint(out, item);
  } else if (typeof item === 'boolean') {
    out.u8(item ? TAG_TRUE : TAG_FALSE);
  } else if (Array.isArray(item)) {
    writeArray(out, item, depth);
  } else if (isUint8Array(item)) {
    out.u8(TAG_BYTES);
    writeBytes(out, item, 'key');
    if (depth > 0) escapeAndEnd(out, bodyStart);
  } else if (isDate(item)) {
    const time = item.getTime();
    if (Number.isNaN(time)) throw notAKey('an invalid Date', depth);
    out.u8(TAG_DATE);
    writeFloat(out, time);
  } else {
    throw notAKey(describeType(item), depth);
  }
}

function writeArray(out: ByteWriter, items: unknown[], depth: number): void {
  if (depth === MAX_NESTING_DEPTH) {
    const message = `The key nests arrays more than ${MAX_NESTING_DEPTH} deep, or contains itself`;
    throw new SpindleError('SPINDLE_LIMIT', message);
  }
  out.u8(TAG_ARRAY);
  for (let index = 0; index < items.length; index++) writeItem(out, items[index], depth + 1);
  if (depth > 0) out.u8(END);
}

/** Escapes what was written from `start` on. It works backwards, in place, and moves nothing when nothing needs it. */
function escapeAndEnd(out: ByteWriter, start: number): void {
  const end = out.length;
  const written = out.block.bytes;
  let shift = 0;
  for (let at = start; at < end; at++) if (written[at] <= ESCAPE) shift++;
  out.skip(shift);
  const { bytes } = out.block;
  for (let at = end - 1; shift > 0; at--) {
    const byte = bytes[at];
    if (byte > ESCAPE) {
      bytes[at + shift] = byte;
    } else {
      bytes[at + shift] = byte + 1;
      shift--;
      bytes[at + shift] = ESCAPE;
    }
  }
  out.u8(END);
}

function notAKey(found: string, depth: number): SpindleError {
  const accepted = 'strings, numbers, bigints, booleans, dates, bytes and arrays of these';
  return invalid(`A key cannot ${depth === 0 ? 'be' : 'contain'} ${found}. Ordered keys are ${accepted}`);
}

/** Reading runs no user code, so one reader serves every call. */
const reader = new ByteReader();

function readKey(block: Block, start: number, end: number): OrderedKey {
  if (start < end && block.view.getUint8(start) === TAG_STRING) return readWtf8(block, start + 1, end);
  reader.open(block, start, end);
  try {
    const key = readItem(reader.u8(), 0);
    if (!reader.done) throw new RangeError('Bytes follow the end of the key');
    return key;
  } catch (cause) {
    throw undecodable('ordered', 'key', cause);
  } finally {
    // The block may be a whole cache, which must not outlive its environment.
    reader.block = EMPTY_BLOCK;
  }
}

function readItem(tag: number, depth: number): OrderedKey {
  switch (tag) {
    case TAG_FALSE:
      return false;
    case TAG_TRUE:
      return true;
    case TAG_NUMERIC:
      return readNumeric(reader);
    case TAG_DATE:
      return new Date(readFloat(reader));
    case TAG_STRING:
      return readRun(readWtf8, depth);
    case TAG_BYTES:
      return readRun(readBytes, depth);
    case TAG_ARRAY:
      return readArray(depth);
    default:
      throw new RangeError(`Unknown tag ${tag}`);
  }
}

function readArray(depth: number): OrderedKey[] {
  const items: OrderedKey[] = [];
  if (depth === 0) {
    while (!reader.done) items.push(readItem(reader.u8(), 1));
  } else {
    for (let tag = reader.u8(); tag !== END; tag = reader.u8()) items.push(readItem(tag, depth + 1));
  }
  return items;
}

/** Finds the body of a string or of bytes, and gives it to `read` without its escapes. */
function readRun<T>(read: (block: Block, start: number, end: number) => T, depth: number): T {
  const { block, at: start, end: limit } = reader;
  if (depth === 0) {
    reader.at = limit;
    return read(block, start, limit);
  }
  const { bytes } = block;
  let escapes = 0;
  let end = start;
  for (; end < limit && bytes[end] !== END; end++) {
    if (bytes[end] === ESCAPE) {
      escapes++;
      end++;
    }
  }
  reader.skip(end + 1 - start);
  if (escapes === 0) return read(block, start, end);

  const plain = Buffer.allocUnsafe(end - start - escapes);
  for (let from = start, to = 0; from < end; from++, to++) {
    plain[to] = bytes[from] === ESCAPE ? bytes[++from] - 1 : bytes[from];
  }
  return read(new Block(plain), 0, plain.length);
}
