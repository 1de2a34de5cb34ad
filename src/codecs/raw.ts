/** Runs of bytes and of UTF-8 with no header: what every codec is built from. */

import { StringDecoder } from 'node:string_decoder';
import { markAsUntransferable } from 'node:worker_threads';
import type { ByteWriter } from '../common/byte-writer.js';
import { Block, copyBytes, EMPTY_BLOCK } from '../common/bytes.js';
import { invalid, overLimit, SpindleError } from '../common/errors.js';
import { MAX_VALUE_BYTES } from '../common/limits.js';

/** What is being encoded, for messages. */
export type Role = 'key' | 'value';

/** One UTF-16 unit takes at most this much UTF-8. */
export const MAX_BYTES_PER_UNIT = 3;
/** Up to here `copyBytes` loops, which beats a call into the runtime. */
const SLAB_RESULT_BYTES = 256;
const SLAB_BYTES = 8192;
/** Up to here building a string from character codes beats the call into the runtime. */
const SHORT_TEXT_BYTES = 16;
/** The runtime decodes no more bytes at once than a string may have characters. */
const TEXT_CHUNK_BYTES = 2 ** 28;
const HIGH_BITS = 0x80808080 | 0;

/** For stored bytes that this encoding cannot have written. */
export function undecodable(encoding: string, role: Role, cause?: unknown): SpindleError {
  const message = `A stored ${role} is not valid in the ${encoding} encoding. Run verify() to check the database`;
  return new SpindleError('SPINDLE_CORRUPT', message, cause === undefined ? undefined : { cause });
}

/** The exact limit is the caller's to check. This one only saves copying what can never be stored. */
export function checkSize(sizeBytes: number, role: Role): void {
  if (sizeBytes > MAX_VALUE_BYTES) throw overLimit(`The ${role}`, sizeBytes, MAX_VALUE_BYTES);
}

export function checkTextSize(text: string, role: Role): void {
  if (text.length * MAX_BYTES_PER_UNIT > MAX_VALUE_BYTES) checkSize(Buffer.byteLength(text), role);
}

export function writeBytes(out: ByteWriter, bytes: Uint8Array, role: Role): void {
  checkSize(bytes.length, role);
  // A view whose buffer was transferred has no length, and copying from it throws.
  if (bytes.length > 0) out.append(bytes);
}

/** Writes UTF-8, and refuses a string that UTF-8 cannot hold. */
export function writeText(out: ByteWriter, text: string, role: Role): void {
  checkTextSize(text, role);
  const start = out.length;
  out.utf8(text);
  // One byte for each unit means ASCII, which needs no second look.
  if (out.length - start !== text.length && !text.isWellFormed()) {
    throw invalid(`The ${role} is a string with a lone surrogate, which UTF-8 cannot hold. Call toWellFormed() on it`);
  }
}

/** Small results are cut from a slab and never reused, as in Node's Buffer pool, which has no DataView to copy into. */
let slab = EMPTY_BLOCK;
let slabUsedBytes = 0;

/** A copy that the caller owns. */
export function readBytes(block: Block, start: number, end: number): Buffer {
  const length = end - start;
  if (length === 0 || length > SLAB_RESULT_BYTES) {
    const copy = Buffer.allocUnsafe(length);
    block.bytes.copy(copy, 0, start, end);
    return copy;
  }
  if (slabUsedBytes + length > slab.bytes.length) renewSlab();
  const at = slabUsedBytes;
  // Aligned, so that any typed array can be laid over the result.
  slabUsedBytes = (at + length + 7) & ~7;
  copyBytes(block, start, slab, at, length);
  return slab.bufferPart(at, length);
}

function renewSlab(): void {
  slab = Block.allocate(SLAB_BYTES);
  slabUsedBytes = 0;
  // Transferring one result to another thread would otherwise empty its neighbours.
  markAsUntransferable(slab.bytes.buffer);
}

/** Reads UTF-8. A leading byte order mark is kept. */
export function readText(block: Block, start: number, end: number): string {
  const length = end - start;
  if (length <= SHORT_TEXT_BYTES && isAscii(block.view, start, end)) return readAscii(block, start, end);
  return length > TEXT_CHUNK_BYTES ? readHugeText(block, start, end) : block.bytes.toString(undefined, start, end);
}

export function isAscii(view: DataView, start: number, end: number): boolean {
  let bits = 0;
  let at = start;
  for (; at + 4 <= end; at += 4) bits |= view.getInt32(at, true);
  for (; at < end; at++) bits |= view.getUint8(at);
  return (bits & HIGH_BITS) === 0;
}

/** Reads a run for which `isAscii` holds. */
export function readAscii(block: Block, start: number, end: number): string {
  const { bytes } = block;
  const length = end - start;
  if (length > SHORT_TEXT_BYTES || start + SHORT_TEXT_BYTES > bytes.length) return bytes.toString('latin1', start, end);
  // A call with a fixed count of arguments needs no array, so read a full 16 and cut off the excess.
  // biome-ignore format: four to a line is easier to check
  const text = String.fromCharCode(
    bytes[start], bytes[start + 1], bytes[start + 2], bytes[start + 3],
    bytes[start + 4], bytes[start + 5], bytes[start + 6], bytes[start + 7],
    bytes[start + 8], bytes[start + 9], bytes[start + 10], bytes[start + 11],
    bytes[start + 12], bytes[start + 13], bytes[start + 14], bytes[start + 15],
  );
  return length === SHORT_TEXT_BYTES ? text : text.slice(0, length);
}

function readHugeText(block: Block, start: number, end: number): string {
  const decoder = new StringDecoder('utf8');
  let text = '';
  for (let at = start; at < end; at += TEXT_CHUNK_BYTES) {
    text += decoder.write(block.bytes.subarray(at, Math.min(at + TEXT_CHUNK_BYTES, end)));
  }
  return text + decoder.end();
}
