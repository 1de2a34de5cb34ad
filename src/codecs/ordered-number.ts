/**
 * Numbers and bigints in `ordered` keys, on one number line. Everything is big-endian, so that bytes compare as
 * values do.
 *
 * | Offset | Size | Field                                                                                   |
 * | ------ | ---- | --------------------------------------------------------------------------------------- |
 * | 0      | 8    | floor: the greatest float64 not above the value, with its sign bit inverted if that was |
 * |        |      | clear, and every bit inverted if it was set                                             |
 * | 8      | 1    | kind, which says what follows                                                           |
 *
 * | Kind | Value                               | Followed by                                            |
 * | ---- | ----------------------------------- | ------------------------------------------------------ |
 * | 10   | a number; -0 is stored as 0         | nothing                                                |
 * | 20   | a bigint equal to its floor         | nothing                                                |
 * | 30   | a bigint above its floor            | u16 length, then value - floor with no leading 00 byte |
 * | 40   | a bigint whose floor is -Infinity   | u16 length, then -value likewise; every bit inverted   |
 */

import type { ByteReader } from '../common/byte-reader.js';
import type { ByteWriter } from '../common/byte-writer.js';
import { overLimit } from '../common/errors.js';
import { MAX_KEY_BYTES } from '../common/limits.js';

const KIND_NUMBER = 0x10;
const KIND_BIGINT_AT_FLOOR = 0x20;
const KIND_BIGINT_ABOVE_FLOOR = 0x30;
const KIND_BIGINT_BELOW_FLOATS = 0x40;

const FLOAT_BYTES = 8;
const LENGTH_BYTES = 2;
const MAX_MAGNITUDE_BYTES = 0xffff;
const SIGN_BIT = 1 << 31;
/** Masks for exclusive or. */
const PLAIN = 0;
const INVERTED = 0xffff;

const scratch = new DataView(new ArrayBuffer(FLOAT_BYTES));

/** Writes any float but NaN in the form of the floor field. */
export function writeFloat(out: ByteWriter, value: number): void {
  // Adding zero turns -0 into 0.
  scratch.setFloat64(0, value + 0);
  const high = scratch.getInt32(0);
  const mask = high >> 31;
  const at = out.skip(FLOAT_BYTES);
  const { view } = out.block;
  view.setInt32(at, high ^ (mask | SIGN_BIT));
  view.setInt32(at + 4, scratch.getInt32(4) ^ mask);
}

export function readFloat(reader: ByteReader): number {
  const at = reader.skip(FLOAT_BYTES);
  const { view } = reader.block;
  const high = view.getInt32(at);
  const mask = ~high >> 31;
  scratch.setInt32(0, high ^ (mask | SIGN_BIT));
  scratch.setInt32(4, view.getInt32(at + 4) ^ mask);
  return scratch.getFloat64(0);
}

export function writeNumber(out: ByteWriter, value: number): void {
  writeFloat(out, value);
  out.u8(KIND_NUMBER);
}

export function writeBigint(out: ByteWriter, value: bigint): void {
  const floor = floorOf(value);
  writeFloat(out, floor);
  if (floor === -Infinity) {
    out.u8(KIND_BIGINT_BELOW_FLOATS);
    writeMagnitude(out, -value, INVERTED);
    return;
  }
  const remainder = value - BigInt(floor);
  out.u8(remainder === 0n ? KIND_BIGINT_AT_FLOOR : KIND_BIGINT_ABOVE_FLOOR);
  if (remainder !== 0n) writeMagnitude(out, remainder, PLAIN);
}

export function readNumeric(reader: ByteReader): number | bigint {
  const floor = readFloat(reader);
  const kind = reader.u8();
  switch (kind) {
    case KIND_NUMBER:
      return floor;
    case KIND_BIGINT_AT_FLOOR:
      return BigInt(floor);
    case KIND_BIGINT_ABOVE_FLOOR:
      return BigInt(floor) + readMagnitude(reader, PLAIN);
    case KIND_BIGINT_BELOW_FLOATS:
      return -readMagnitude(reader, INVERTED);
    default:
      throw new RangeError(`Unknown kind of number ${kind}`);
  }
}

function floorOf(value: bigint): number {
  const nearest = Number(value);
  // Comparing a number with a bigint is exact.
  if (nearest <= value) return nearest;
  // Neighbouring floats of one sign have neighbouring bit patterns, up to and including infinity.
  scratch.setFloat64(0, nearest);
  scratch.setBigUint64(0, scratch.getBigUint64(0) + (nearest > 0 ? -1n : 1n));
  return scratch.getFloat64(0);
}

function writeMagnitude(out: ByteWriter, magnitude: bigint, mask: number): void {
  const digits = magnitude.toString(16);
  const length = Math.ceil(digits.length / 2);
  if (length > MAX_MAGNITUDE_BYTES) throw overLimit('A bigint in the key', length, MAX_KEY_BYTES);
  const at = out.skip(LENGTH_BYTES + length) + LENGTH_BYTES;
  const { view, bytes } = out.block;
  view.setUint16(at - LENGTH_BYTES, length ^ mask);
  bytes.write(digits.padStart(length * 2, '0'), at, length, 'hex');
  for (let index = 0; index < length; index++) bytes[at + index] ^= mask;
}

function readMagnitude(reader: ByteReader, mask: number): bigint {
  const { view, bytes } = reader.block;
  const length = view.getUint16(reader.skip(LENGTH_BYTES)) ^ mask;
  const at = reader.skip(length);
  const stored = BigInt(`0x${bytes.toString('hex', at, at + length)}`);
  return mask === PLAIN ? stored : BigInt.asUintN(length * 8, ~stored);
}
