/** Finds a field of an encoded object, so that an index need not decode all the rest. See msgpack-formats.ts. */

import { compareBytes, Slice } from '../common/bytes.js';
import { FIXARRAY, FIXMAP, FIXSTR, MAP_16, MAP_32, NIL, STR_32 } from './msgpack-formats.js';
import { undecodable } from './raw.js';

/** For each format from C0 to DF: the bytes of its count or length, and the bytes that follow whatever that is. */
const COUNT_BYTES = [0, 0, 0, 0, 1, 2, 4, 1, 2, 4, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 4, 2, 4, 2, 4];
const FIXED_BYTES = [0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 4, 8, 1, 2, 4, 8, 1, 2, 4, 8, 2, 3, 5, 9, 17, 0, 0, 0, 0, 0, 0, 0];

function countAt(view: DataView, at: number, bytes: number, end: number): number {
  if (at + bytes > end) throw undecodable('msgpack', 'value');
  if (bytes === 0) return 0;
  return bytes === 1 ? view.getUint8(at) : bytes === 2 ? view.getUint16(at) : view.getUint32(at);
}

/** Where the item that begins at `start` ends. */
function itemEnd(view: DataView, start: number, end: number): number {
  let at = start;
  for (let items = 1; items > 0; items--) {
    const format = countAt(view, at++, 1, end);
    if (format < FIXMAP || format > MAP_32) continue;
    if (format < FIXARRAY) items += 2 * (format - FIXMAP);
    else if (format < FIXSTR) items += format - FIXARRAY;
    else if (format < NIL) at += format - FIXSTR;
    else {
      const count = countAt(view, at, COUNT_BYTES[format - NIL], end);
      at += COUNT_BYTES[format - NIL] + FIXED_BYTES[format - NIL];
      if (format <= STR_32) at += count;
      else items += format < MAP_16 ? count : 2 * count;
    }
  }
  if (at > end) throw undecodable('msgpack', 'value');
  return at;
}

export function isMsgpackObject({ block, start, end }: Slice): boolean {
  const format = countAt(block.view, start, 1, end);
  return (format >= FIXMAP && format < FIXARRAY) || format === MAP_16 || format === MAP_32;
}

/** The encoded value of the field whose name has these bytes, as a view of `object`. */
export function msgpackField({ block, start, end }: Slice, name: Slice): Slice | undefined {
  const { view } = block;
  const format = view.getUint8(start);
  const countBytes = format < NIL ? 0 : COUNT_BYTES[format - NIL];
  let at = start + 1 + countBytes;
  for (let left = format < NIL ? format - FIXMAP : countAt(view, start + 1, countBytes, end); left > 0; left--) {
    const nameEnd = itemEnd(view, at, end);
    const nameFormat = view.getUint8(at);
    const nameAt = at + 1 + (nameFormat < NIL ? 0 : COUNT_BYTES[nameFormat - NIL]);
    at = itemEnd(view, nameEnd, end);
    const { length } = name;
    if (nameEnd - nameAt === length && compareBytes(view, nameAt, length, name.block.view, name.start, length) === 0)
      return new Slice().set(block, nameEnd, at);
  }
  return undefined;
}
