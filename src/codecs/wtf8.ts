/**
 * WTF-8: UTF-8 in which a lone surrogate takes the three bytes that its code point would. Every JavaScript string
 * has exactly one form, and byte order is code point order.
 *
 * | Code point                 | Bytes                      |
 * | -------------------------- | -------------------------- |
 * | U+D800 to U+DFFF, unpaired | ED, A0 to BF, 80 to BF     |
 * | any other                  | as in UTF-8                |
 */

import type { ByteWriter } from '../common/byte-writer.js';
import type { Block } from '../common/bytes.js';
import { checkTextSize, isAscii, readAscii } from './raw.js';

const SURROGATE_LEAD = 0xed;
const SURROGATE_MIN_SECOND = 0xa0;
const SURROGATE_BYTES = 3;
/** With the `u` flag a pair is one code point, outside this class. */
const LONE_SURROGATES = /[\ud800-\udfff]/gu;

export function writeWtf8(out: ByteWriter, text: string): void {
  checkTextSize(text, 'key');
  const start = out.length;
  out.utf8(text);
  if (out.length - start !== text.length && !text.isWellFormed()) restoreSurrogates(out.block.view, start, text);
}

/** The U+FFFD written for each lone surrogate has the same length, so it can be overwritten in place. */
function restoreSurrogates(view: DataView, start: number, text: string): void {
  let at = start;
  let done = 0;
  for (const { index } of text.matchAll(LONE_SURROGATES)) {
    at += Buffer.byteLength(text.slice(done, index));
    const unit = text.charCodeAt(index);
    view.setUint8(at, SURROGATE_LEAD);
    view.setUint8(at + 1, 0x80 | ((unit >> 6) & 0x3f));
    view.setUint8(at + 2, 0x80 | (unit & 0x3f));
    at += SURROGATE_BYTES;
    done = index + 1;
  }
}

export function readWtf8(block: Block, start: number, end: number): string {
  return isAscii(block.view, start, end) ? readAscii(block, start, end) : readBeyondAscii(block.bytes, start, end);
}

function readBeyondAscii(bytes: Buffer, start: number, end: number): string {
  let text = '';
  let done = start;
  for (let at = start; at + SURROGATE_BYTES <= end; at++) {
    if (bytes[at] !== SURROGATE_LEAD || bytes[at + 1] < SURROGATE_MIN_SECOND) continue;
    const unit = 0xd000 | ((bytes[at + 1] & 0x3f) << 6) | (bytes[at + 2] & 0x3f);
    text += bytes.toString('utf8', done, at) + String.fromCharCode(unit);
    done = at + SURROGATE_BYTES;
  }
  return text + bytes.toString('utf8', done, end);
}
