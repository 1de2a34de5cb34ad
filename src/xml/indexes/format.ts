/**
 * How an index is stored. Ids are big-endian u48. Its tree of keys holds:
 *
 *   00 01                  →  two ids: the nodes from the first to the second have yet to be indexed
 *   00 02                  →  the version of ICU that its keys depend on, as text
 *   00 03, an id           →  two ids, and perhaps a key: see `Marker`
 *   a head, a tail         →  the id of the indexed node's parent, and any carried data
 *   FF, document, node     →  the same, for an oversized node
 *
 * A head has one of these for each part:
 *
 *   01  missing      02  not a number      03  a number: an f64 with its sign flipped, or all its bits if negative
 *   04  UTF-8, 00, and then 01 if the text was cut short, or else 00                  05  present
 *
 * A tail is the document, the indexed node, and the node of each part whose path is not `.`, or 0 if it is missing.
 * Carried data is JSON in UTF-8: an array with, for each path, null or [node, text, whether it was cut short].
 *
 * An index with a language has a second tree, from a label to each different head. See collation.ts.
 *
 * In memory, keys and values are strings with one character for each byte, which compare as the bytes do.
 */

import { KeyRange } from '../../common/key-range.js';
import { fromBytes, toBytes } from '../../common/strings.js';
import { damaged, NUMBER_BYTES } from '../store/format.js';

export type Bytes = string;
/** From the first, up to but not including the second. */
export type Bounds = readonly [lower: Bytes, upper: Bytes];

export const PROGRESS_KEY = '\0\x01';
export const VERSION_KEY = '\0\x02';
export const MARKER_PREFIX = '\0\x03';
export const MISSING = '\x01';
export const NOT_A_NUMBER = '\x02';
export const NUMBER = '\x03';
export const TEXT = '\x04';
export const PRESENT = '\x05';
export const OVERSIZED = '\xff';

export const NOTES: Bounds = ['\0', MISSING];
export const KEYED: Bounds = [MISSING, '\x06'];
export const UNKEYED: Bounds = [OVERSIZED, OVERSIZED.repeat(2 * NUMBER_BYTES + 1)];

/** A part's value. `true` in a presence index, and null where an optional part is missing. */
export type XmlKeyValue = string | number | true | null;
export type Carried = readonly [node: number, text: string, isCut: boolean] | null;

export interface Entry {
  readonly head: Bytes;
  /** The head and the tail. */
  readonly key: Bytes;
  readonly value: Bytes;
}

const scratch = Buffer.alloc(8);

export function rangeOf([lower, upper]: Bounds): KeyRange {
  return KeyRange.of(Buffer.from(lower, 'latin1'), Buffer.from(upper, 'latin1'));
}

/** The least key after all that begin with `prefix`, which has a byte other than FF. */
export function after(prefix: Bytes): Bytes {
  let last = prefix.length - 1;
  while (prefix[last] === '\xff') last--;
  return prefix.slice(0, last) + String.fromCharCode(prefix.charCodeAt(last) + 1);
}

export const withPrefix = (prefix: Bytes): Bounds => [prefix, after(prefix)];

export function encodeId(id: number): Bytes {
  const high = Math.floor(id / 2 ** 32);
  return String.fromCharCode(high >> 8, high & 255, id >>> 24, (id >>> 16) & 255, (id >>> 8) & 255, id & 255);
}

/** The id that is `index` ids past `from`. */
export function idIn(bytes: Bytes, from: number, index = 0): number {
  let id = 0;
  for (let at = 0; at < NUMBER_BYTES; at++) id = id * 256 + bytes.charCodeAt(from + index * NUMBER_BYTES + at);
  return id;
}

/** It never parts a surrogate pair. */
export function cut(text: string, characters: number): string {
  if (text.length <= characters) return text;
  return text.slice(0, (text.codePointAt(characters - 1) as number) > 0xffff ? characters - 1 : characters);
}

/** What the encodings of all texts that begin with `text` begin with. */
export function encodeStart(text: string, characters: number): Bytes {
  return TEXT + toBytes(cut(text, characters));
}

export function encodeText(text: string, characters: number): Bytes {
  return encodeStart(text, characters) + (text.length > characters ? '\0\x01' : '\0\0');
}

function flipNegative(): void {
  for (let at = 0; at < scratch.length; at++) scratch[at] ^= 0xff;
}

export function encodeNumber(number: number): Bytes {
  if (Number.isNaN(number)) return NOT_A_NUMBER;
  scratch.writeDoubleBE(number === 0 ? 0 : number);
  if (number < 0) flipNegative();
  else scratch[0] ^= 0x80;
  return NUMBER + scratch.toString('latin1');
}

export function decodePart(part: Bytes): XmlKeyValue {
  if (part[0] === TEXT) return fromBytes(part.slice(1, -2));
  if (part[0] !== NUMBER) return part === NOT_A_NUMBER ? Number.NaN : part === PRESENT || null;
  scratch.write(part.slice(1), 'latin1');
  if (scratch[0] < 0x80) flipNegative();
  else scratch[0] ^= 0x80;
  return scratch.readDoubleBE();
}

export const isCut = (part: Bytes): boolean => part[0] === TEXT && part.endsWith('\x01');

/** The parts of a head. */
export function splitHead(head: Bytes): Bytes[] {
  const parts: Bytes[] = [];
  for (let at = 0; at < head.length; ) {
    const end = head[at] === TEXT ? head.indexOf('\0', at) + 2 : at + (head[at] === NUMBER ? 1 + scratch.length : 1);
    if (end <= at + Number(head[at] === TEXT)) throw damaged('a key of an index cannot be decoded');
    parts.push(head.slice(at, end));
    at = end;
  }
  return parts;
}
