/**
 * Labels give records an order that their own bytes do not: one set by hand, or by a user's comparator. The tree sorts
 * them as it sorts any keys, so recovery, verification and conflict checks never need the user's code.
 *
 * A label is a list of whole numbers, and then 00. Labels sort number by number, the shorter first on a tie.
 *
 *   10 to EF   the number is this byte less 80 (hex)
 *   F0 + n−1   n big-endian bytes follow
 *   10 − n     the same for a negative number, to which 256ⁿ has been added
 */

import type { ByteWriter } from '../../common/byte-writer.js';
import type { Slice } from '../../common/bytes.js';
import { beginPiece, endPiece } from '../../common/pieces.js';

/** The gap left after a new last label, or before a new first. */
export const LABEL_STEP = 64;
const END = 0;
const LEAST = 0x10;
const ZERO = 0x80;
const MOST = 0xef;

function extraBytes(first: number): number {
  return first > MOST ? first - MOST : Math.max(LEAST - first, 0);
}

function writeDigit(out: ByteWriter, digit: number): void {
  if (digit + ZERO >= LEAST && digit + ZERO <= MOST) {
    out.u8(digit + ZERO);
    return;
  }
  let count = 1;
  while (Math.abs(digit) >= 256 ** count) count++;
  out.u8(digit > 0 ? MOST + count : LEAST - count);
  const at = out.skip(count);
  out.block.bytes.writeUIntBE(digit > 0 ? digit : 256 ** count + digit, at, count);
}

export function labelOf(digits: readonly number[]): Slice {
  const out = beginPiece();
  for (const digit of digits) writeDigit(out, digit);
  out.u8(END);
  return endPiece();
}

export function digitsOf({ block: { bytes }, start }: Slice): number[] {
  const digits: number[] = [];
  for (let at = start; bytes[at] !== END; ) {
    const first = bytes[at++];
    const count = extraBytes(first);
    digits.push(count === 0 ? first - ZERO : bytes.readUIntBE(at, count) - (first < LEAST ? 256 ** count : 0));
    at += count;
  }
  return digits;
}

/** Where the label that begins at `from` ends. */
export function labelEnd({ block: { bytes }, start, end }: Slice, from: number): number {
  let at = start + from;
  while (at < end && bytes[at] !== END) at += 1 + extraBytes(bytes[at]);
  return at + 1 - start;
}

/**
 * A label between two, either of which may be missing. A run of inserts that goes one way lengthens labels by the
 * logarithm of its length. One that closes in from both sides lengthens them steadily, until relabel.ts steps in.
 */
export function labelBetween(lower: Slice | undefined, upper: Slice | undefined): Slice {
  const low = lower === undefined ? [] : digitsOf(lower);
  const high = upper === undefined ? [] : digitsOf(upper);
  let depth = 0;
  while (depth < low.length && low[depth] === high[depth]) depth++;
  const stem = low.slice(0, depth);
  if (depth === low.length) return labelOf([...stem, depth < high.length ? high[depth] - LABEL_STEP : 0]);
  if (depth === high.length) return labelOf([...stem, low[depth] + LABEL_STEP]);
  if (high[depth] - low[depth] > 1) return labelOf([...stem, Math.floor((low[depth] + high[depth]) / 2)]);
  return labelOf([...stem, low[depth], depth + 1 < low.length ? low[depth + 1] + LABEL_STEP : 0]);
}
