/**
 * Strings as keys. Most here have one character for each byte, as `idOf` gives them. Those can key a Map, and compare as
 * their bytes do.
 */

import type { Slice } from './bytes.js';
import { newPiece } from './pieces.js';

const NOT_ASCII = /[^\0-\x7f]/;
/** From this length on, V8 makes a part of a string a view that keeps all of it alive. */
const SHARING_LENGTH = 13;

export const isAsciiText = (text: string): boolean => !NOT_ASCII.test(text);

/** The bytes of a text's UTF-8. */
export function toBytes(text: string): string {
  return isAsciiText(text) ? text : Buffer.from(text).toString('latin1');
}

export function fromBytes(bytes: string): string {
  return isAsciiText(bytes) ? bytes : Buffer.from(bytes, 'latin1').toString();
}

/** The reverse of `idOf`. */
export function pieceOf(bytes: string): Slice {
  const piece = newPiece(bytes.length);
  const target = piece.block.bytes;
  for (let at = 0; at < bytes.length; at++) target[piece.start + at] = bytes.charCodeAt(at);
  return piece;
}

export const compareStrings = (a: string, b: string): number => (a < b ? -1 : Number(a > b));

/** The same keys in ranges that are in order and apart. Each leaves its upper end out. */
export function joinRanges(ranges: readonly (readonly [lower: string, upper: string])[]): [string, string][] {
  const joined: [string, string][] = [];
  for (const [lower, upper] of ranges.toSorted(([a], [b]) => compareStrings(a, b))) {
    const last = joined.at(-1);
    if (lower >= upper) continue;
    if (last === undefined || last[1] < lower) joined.push([lower, upper]);
    else if (last[1] < upper) last[1] = upper;
  }
  return joined;
}

/** A copy that does not keep alive the longer text that it was cut from. */
export function detached(text: string): string {
  return text.length < SHARING_LENGTH ? text : Buffer.from(text).toString();
}
