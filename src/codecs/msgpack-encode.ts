/**
 * Checks and encodes a value in one pass, straight into its request. So a getter runs once, and what was checked is
 * what is stored. Whatever would not come back unchanged is refused. See msgpack-formats.ts.
 */

import { isDate, isUint8Array } from 'node:util/types';
import type { ByteWriter } from '../common/byte-writer.js';
import { describeType, type ErrorCode, SpindleError } from '../common/errors.js';
import { MAX_NESTING_DEPTH, MAX_VALUE_BYTES } from '../common/limits.js';
import * as Format from './msgpack-formats.js';
import { checkSize, writeBytes } from './raw.js';

const MIN_BIGINT = -(2n ** 63n);
const MAX_BIGINT = 2n ** 64n - 1n;
/** Up to this length, writing a string twice on a wrong guess at its header costs less than always measuring it. */
const GUESSED_TEXT_LENGTH = 255;
const SHOWN_STEPS = 12;
const SHOWN_NAME_LENGTH = 40;

const ACCEPTED = 'Use null, booleans, numbers, bigints, strings, dates, bytes, arrays and plain objects';

const { hasOwnProperty: hasOwn, toString: tagOf } = Object.prototype;

/** Carries a problem up through the containers, each of which adds its step, so that success tracks no path. */
class Refusal {
  readonly steps: (string | number)[] = [];

  constructor(
    readonly problem: string,
    readonly code: ErrorCode = 'SPINDLE_INVALID',
  ) {}
}

export function writeMsgpack(out: ByteWriter, value: unknown): void {
  if (isUint8Array(value)) checkSize(value.length, 'value');
  try {
    writeItem(out, value, 0, out.length);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    throw new SpindleError(error.code, `Cannot store ${describePath(error.steps)} as msgpack: ${error.problem}`);
  }
}

/** `depth` counts the containers around the item, and `origin` is where the whole value begins. */
function writeItem(out: ByteWriter, item: unknown, depth: number, origin: number): void {
  if (typeof item === 'string') writeString(out, item, origin, 'it');
  else if (typeof item === 'number') writeNumber(out, item);
  else if (typeof item === 'boolean') out.u8(item ? Format.TRUE : Format.FALSE);
  else if (item === null) out.u8(Format.NIL);
  else if (typeof item === 'bigint') writeBigint(out, item);
  else if (typeof item !== 'object') throw new Refusal(`it is ${describeType(item)}. ${ACCEPTED}`);
  else if (Array.isArray(item)) writeArray(out, item, depth, origin);
  // The tag tells class instances of any realm from built-ins, whose content is not in their properties.
  else if (tagOf.call(item) === '[object Object]') writeObject(out, item as Record<string, unknown>, depth, origin);
  else if (isUint8Array(item)) writeBinary(out, item, origin);
  else if (isDate(item)) writeDate(out, item.getTime());
  else throw new Refusal(`it is ${describeType(item)}. ${ACCEPTED}`);
}

/** Writes a format and then `count` in 1, 2 or 4 bytes. */
function writeCounted(out: ByteWriter, format: number, count: number, countBytes: number): void {
  const at = out.skip(1 + countBytes);
  const { view } = out.block;
  view.setUint8(at, format);
  if (countBytes === 1) view.setUint8(at + 1, count);
  else if (countBytes === 2) view.setUint16(at + 1, count);
  else view.setUint32(at + 1, count);
}

/** Takes the shortest of the three formats that begin at `format8`. */
function writeShortest(out: ByteWriter, format8: number, count: number): void {
  const step = count <= 0xff ? 0 : count <= 0xffff ? 1 : 2;
  writeCounted(out, format8 + step, count, 1 << step);
}

function writeNumber(out: ByteWriter, number: number): void {
  if (number >>> 0 === number && !Object.is(number, -0)) {
    if (number < Format.FIXMAP) out.u8(number);
    else writeShortest(out, Format.UINT_8, number);
  } else if ((number | 0) === number && number < 0) {
    const step = number >= -0x80 ? 0 : number >= -0x8000 ? 1 : 2;
    if (number >= Format.NEGATIVE_FIXINT - 0x100) out.u8(number);
    else writeCounted(out, Format.INT_8 + step, number, 1 << step);
  } else {
    out.u8(Format.FLOAT_64);
    const at = out.skip(8);
    out.block.view.setFloat64(at, number);
  }
}

function writeBigint(out: ByteWriter, number: bigint): void {
  if (number < MIN_BIGINT || number > MAX_BIGINT) {
    throw new Refusal('it is a bigint that does not fit in 64 bits. Store it as a string');
  }
  out.u8(number < 0n ? Format.INT_64 : Format.UINT_64);
  const at = out.skip(8);
  out.block.view.setBigUint64(at, BigInt.asUintN(64, number));
}

function writeString(out: ByteWriter, text: string, origin: number, subject: string): void {
  const start = out.length;
  let expectedBytes = text.length;
  if (expectedBytes > GUESSED_TEXT_LENGTH) {
    expectedBytes = Buffer.byteLength(text);
    checkTotal(start - origin + expectedBytes);
  }
  const sizeBytes = writeStringOfSize(out, text, expectedBytes);
  // One byte for each unit means ASCII, which needs no second look.
  if (sizeBytes !== text.length && !text.isWellFormed()) {
    throw new Refusal(`${subject} has a lone surrogate, which UTF-8 cannot hold. Call toWellFormed() on it`);
  }
  if (sizeBytes === expectedBytes) return;
  out.length = start;
  writeStringOfSize(out, text, sizeBytes);
}

/** Gives the size that the text really took. */
function writeStringOfSize(out: ByteWriter, text: string, sizeBytes: number): number {
  if (sizeBytes <= Format.MAX_FIXSTR_BYTES) out.u8(Format.FIXSTR + sizeBytes);
  else writeShortest(out, Format.STR_8, sizeBytes);
  const start = out.length;
  out.utf8(text);
  return out.length - start;
}

function writeBinary(out: ByteWriter, bytes: Uint8Array, origin: number): void {
  checkTotal(out.length - origin + bytes.length);
  writeShortest(out, Format.BIN_8, bytes.length);
  writeBytes(out, bytes, 'value');
}

function writeDate(out: ByteWriter, time: number): void {
  if (Number.isNaN(time)) throw new Refusal('it is an invalid Date');
  const seconds = Math.floor(time / 1000);
  const nanoseconds = (time - seconds * 1000) * 1e6;
  const high = Math.floor(seconds / 2 ** 32);
  const isShort = high === 0 && nanoseconds === 0;
  const isLong = high < 0 || high > 3;
  if (isLong) writeCounted(out, Format.EXT_8, 12, 1);
  else out.u8(isShort ? Format.FIXEXT_4 : Format.FIXEXT_8);
  out.u8(Format.TIMESTAMP);
  const words = isShort ? [seconds] : isLong ? [nanoseconds, high, seconds] : [nanoseconds * 4 + high, seconds];
  for (const word of words) {
    const at = out.skip(4);
    out.block.view.setUint32(at, word >>> 0);
  }
}

function writeItemCount(out: ByteWriter, fixFormat: number, format16: number, count: number): void {
  if (count <= Format.MAX_FIX_ITEMS) out.u8(fixFormat + count);
  else if (count <= 0xffff) writeCounted(out, format16, count, 2);
  else writeCounted(out, format16 + 1, count, 4);
}

function writeArray(out: ByteWriter, items: unknown[], depth: number, origin: number): void {
  checkDepth(depth);
  const { length } = items;
  writeItemCount(out, Format.FIXARRAY, Format.ARRAY_16, length);
  let index = 0;
  try {
    for (; index < length; index++) {
      writeItem(out, items[index], depth + 1, origin);
      checkTotal(out.length - origin);
    }
  } catch (error) {
    throw withStep(error, index);
  }
}

function writeObject(out: ByteWriter, object: Record<string, unknown>, depth: number, origin: number): void {
  checkDepth(depth);
  const start = out.skip(1);
  let count = 0;
  for (const name in object) {
    if (!hasOwn.call(object, name)) continue;
    const item = object[name];
    if (item === undefined) continue;
    try {
      if (name === '__proto__') throw new Refusal('that name cannot be read back. Rename it, or use json values');
      writeString(out, name, origin, 'its name');
      writeItem(out, item, depth + 1, origin);
      checkTotal(out.length - origin);
    } catch (error) {
      throw withStep(error, name);
    }
    count++;
  }
  // Only now is it known how long the header is.
  const countBytes = count <= Format.MAX_FIX_ITEMS ? 0 : count <= 0xffff ? 2 : 4;
  const end = out.skip(countBytes);
  if (countBytes > 0) out.block.bytes.copyWithin(start + 1 + countBytes, start + 1, end);
  out.length = start;
  writeItemCount(out, Format.FIXMAP, Format.MAP_16, count);
  out.length = end + countBytes;
}

function checkTotal(sizeBytes: number): void {
  if (sizeBytes <= MAX_VALUE_BYTES) return;
  const problem = `with it the value is at least ${sizeBytes} bytes, and the limit is ${MAX_VALUE_BYTES} bytes`;
  throw new Refusal(problem, 'SPINDLE_LIMIT');
}

function checkDepth(depth: number): void {
  if (depth === MAX_NESTING_DEPTH) {
    throw new Refusal(`the value nests more than ${MAX_NESTING_DEPTH} deep, or contains itself`, 'SPINDLE_LIMIT');
  }
}

function withStep(error: unknown, step: string | number): unknown {
  if (error instanceof Refusal) error.steps.unshift(step);
  return error;
}

function describePath(steps: (string | number)[]): string {
  if (steps.length === 0) return 'the value';
  return `value${steps.slice(0, SHOWN_STEPS).map(describeStep).join('')}${steps.length > SHOWN_STEPS ? '…' : ''}`;
}

function describeStep(step: string | number): string {
  if (typeof step === 'number') return `[${step}]`;
  const name = step.length > SHOWN_NAME_LENGTH ? `${step.slice(0, SHOWN_NAME_LENGTH)}…` : step;
  return /^[a-z_$][\w$]*$/i.test(name) ? `.${name}` : `[${JSON.stringify(name)}]`;
}
