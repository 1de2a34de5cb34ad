/** Bytes spelled in ASCII: two hex digits each, or themselves with a backslash before the digits of the awkward ones. */

import type { ByteWriter } from '../common/byte-writer.js';
import type { Block, Slice } from '../common/bytes.js';

const BACKSLASH = 0x5c;
const LOWER = Buffer.from('0123456789abcdef');
const UPPER = Buffer.from('0123456789ABCDEF');
/** Negative for a byte that is no digit. */
const DIGITS = new Int16Array(256).fill(-256);
for (const digits of [LOWER, UPPER]) for (const [value, digit] of digits.entries()) DIGITS[digit] = value;

interface EscapeStyle {
  readonly digits: Buffer;
  /** Whether a backslash is written twice, or as its digits. */
  readonly doublesBackslash: boolean;
  /** A printable byte that is escaped all the same, or −1. */
  readonly quote: number;
}

export const DB_ESCAPES: EscapeStyle = { digits: LOWER, doublesBackslash: true, quote: -1 };
export const TDB_ESCAPES: EscapeStyle = { digits: UPPER, doublesBackslash: false, quote: 0x22 };

/** Replaces the content of `out`, and says whether the text was sound. */
export type Decoder = (block: Block, start: number, end: number, out: ByteWriter) => boolean;

/** The byte that two digits stand for, by the digits as a little-endian u16. Negative if they are none. */
const PAIRS = new Int16Array(2 ** 16).fill(-1);
for (const high of [...LOWER, ...UPPER]) {
  for (const low of [...LOWER, ...UPPER]) PAIRS[high | (low << 8)] = (DIGITS[high] << 4) | DIGITS[low];
}

const twoBytes = (digits: number): number => PAIRS[digits & 0xffff] | (PAIRS[digits >>> 16] << 8);

export const readHex: Decoder = ({ view }, start, end, out) => {
  const count = (end - start) >> 1;
  out.reset().skip(count);
  const target = out.block.view;
  let all = 0;
  let to = 0;
  for (; to + 4 <= count; to += 4) {
    const low = twoBytes(view.getInt32(start + 2 * to, true));
    const high = twoBytes(view.getInt32(start + 2 * to + 4, true));
    all |= low | high;
    target.setInt32(to, low | (high << 16), true);
  }
  for (; to < count; to++) {
    const byte = PAIRS[view.getUint16(start + 2 * to, true)];
    all |= byte;
    target.setInt8(to, byte);
  }
  return all >= 0 && start + 2 * count === end;
};

/** Among four bytes. Taking one from each borrows only from a byte that is zero. */
function hasBackslash(word: number): boolean {
  const others = word ^ 0x5c5c5c5c;
  return ((others - 0x01010101) & ~others & 0x80808080) !== 0;
}

export const readEscaped: Decoder = ({ bytes, view }, start, end, out) => {
  out.reset().reserve(end - start);
  const target = out.block.bytes;
  const words = out.block.view;
  let length = 0;
  for (; start + length + 4 <= end; length += 4) {
    const word = view.getInt32(start + length, true);
    if (hasBackslash(word)) break;
    words.setInt32(length, word, true);
  }
  for (let at = start + length; at < end; at++) {
    let byte = bytes[at];
    if (byte === BACKSLASH) {
      if (++at === end) return false;
      if (bytes[at] !== BACKSLASH) byte = ++at < end ? (DIGITS[bytes[at - 1]] << 4) | DIGITS[bytes[at]] : -1;
      if (byte < 0) return false;
    }
    target[length++] = byte;
  }
  out.length = length;
  return true;
};

export function writeHex(out: ByteWriter, { block: { bytes }, start, end }: Slice): void {
  let to = out.skip(2 * (end - start));
  const target = out.block.bytes;
  for (let at = start; at < end; at++) {
    target[to++] = LOWER[bytes[at] >> 4];
    target[to++] = LOWER[bytes[at] & 15];
  }
}

export function writeEscaped(out: ByteWriter, { block: { bytes }, start, end }: Slice, style: EscapeStyle): void {
  const { digits, doublesBackslash, quote } = style;
  out.reserve(3 * (end - start));
  const target = out.block.bytes;
  let to = out.length;
  for (let at = start; at < end; at++) {
    const byte = bytes[at];
    if (byte >= 0x20 && byte < 0x7f && byte !== BACKSLASH && byte !== quote) {
      target[to++] = byte;
      continue;
    }
    target[to++] = BACKSLASH;
    if (byte === BACKSLASH && doublesBackslash) {
      target[to++] = BACKSLASH;
    } else {
      target[to++] = digits[byte >> 4];
      target[to++] = digits[byte & 15];
    }
  }
  out.length = to;
}
