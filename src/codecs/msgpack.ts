/**
 * `msgpack` values: one standard MessagePack item, with no private extension.
 *
 * | Value                                | Format                     | First byte                       |
 * | ------------------------------------ | -------------------------- | -------------------------------- |
 * | null; false; true                    | nil; bool                  | C0; C2; C3                       |
 * | whole number from -2^31 to 2^32 - 1  | the shortest int           | 00-7F, E0-FF, CC-CE, D0-D2       |
 * | any other number                     | float 64                   | CB                               |
 * | bigint                               | uint 64; int 64 if below 0 | CF; D3                           |
 * | string                               | str                        | A0-BF, D9-DB                     |
 * | bytes                                | bin                        | C4-C6                            |
 * | date                                 | timestamp, extension -1    | D6, D7, C7                       |
 * | array                                | array                      | 90-9F, DC, DD                    |
 * | object                               | map with str keys          | 80-8F, DE, DF                    |
 *
 * Only bigints take the 64-bit int formats, which is how they keep their type. In a value that holds -0, every
 * number is a float 64: the library has no other way to keep that sign.
 *
 * Strings and bytes at the top level bypass the library, which would copy them once more.
 */

import { isUint8Array } from 'node:util/types';
import type { Encoder, ExtData, ExtensionCodecType } from '@msgpack/msgpack';
import type { ByteWriter } from '../common/byte-writer.js';
import type { Block } from '../common/bytes.js';
import { MAX_NESTING_DEPTH } from '../common/limits.js';
import type { Codec } from './codec.js';
import { decodeOwned } from './msgpack-decode.js';
import { msgpackLibrary } from './msgpack-library.js';
import { Snapshot } from './msgpack-snapshot.js';
import { checkSize, readBytes, readText, undecodable, writeBytes, writeText } from './raw.js';

const FIXSTR = 0xa0;
const FIXSTR_MAX_BYTES = 31;
/** Each is followed by the formats with a 16-bit and a 32-bit length. */
const STR_8 = 0xd9;
const BIN_8 = 0xc4;

/** Up to this length, writing a string twice on a wrong guess at its header costs less than always measuring it. */
const GUESSED_TEXT_LENGTH = 255;
/** An encoder never shrinks its buffer, so larger values get an encoder of their own. */
const SHARED_ENCODER_BYTES = 2 ** 18;

/** A snapshot's dates are extensions already. */
const READY_EXTENSIONS: Pick<ExtensionCodecType<undefined>, 'tryToEncode'> = {
  tryToEncode: (value): ExtData | null => (value instanceof msgpackLibrary().ExtData ? value : null),
};
const OPTIONS = {
  useBigInt64: true,
  // The library counts the innermost scalar as a level.
  maxDepth: MAX_NESTING_DEPTH + 1,
  extensionCodec: READY_EXTENSIONS as ExtensionCodecType<undefined>,
};

let sharedEncoder: Encoder | undefined;

export const msgpackCodec: Codec = { write: writeValue, read: readValue };

function writeValue(out: ByteWriter, value: unknown): void {
  if (typeof value === 'string') {
    writeString(out, value);
  } else if (isUint8Array(value)) {
    writeHeader(out, BIN_8, value.length);
    writeBytes(out, value, 'value');
  } else {
    const snapshot = new Snapshot(value);
    writeBytes(out, encoderFor(snapshot).encodeSharedRef(snapshot.value), 'value');
  }
}

function encoderFor({ minimumBytes, hasNegativeZero }: Snapshot): Encoder {
  if (minimumBytes <= SHARED_ENCODER_BYTES && !hasNegativeZero) {
    sharedEncoder ??= new (msgpackLibrary().Encoder)(OPTIONS);
    return sharedEncoder;
  }
  const initialBufferSize = minimumBytes + Math.min(minimumBytes, SHARED_ENCODER_BYTES);
  return new (msgpackLibrary().Encoder)({ ...OPTIONS, initialBufferSize, forceIntegerToFloat: hasNegativeZero });
}

function writeString(out: ByteWriter, text: string): void {
  const start = out.length;
  const expectedBytes = text.length <= GUESSED_TEXT_LENGTH ? text.length : Buffer.byteLength(text);
  const sizeBytes = writeStringOfSize(out, text, expectedBytes);
  if (sizeBytes === expectedBytes) return;
  out.length = start;
  writeStringOfSize(out, text, sizeBytes);
}

/** Gives the size that the text really took. */
function writeStringOfSize(out: ByteWriter, text: string, sizeBytes: number): number {
  if (sizeBytes <= FIXSTR_MAX_BYTES) out.u8(FIXSTR + sizeBytes);
  else writeHeader(out, STR_8, sizeBytes);
  const start = out.length;
  writeText(out, text, 'value');
  return out.length - start;
}

/** Writes the shortest of the three formats that begin at `format8`. */
function writeHeader(out: ByteWriter, format8: number, sizeBytes: number): void {
  checkSize(sizeBytes, 'value');
  const step = sizeBytes <= 0xff ? 0 : sizeBytes <= 0xffff ? 1 : 2;
  const at = out.skip(1 + (1 << step));
  const { view } = out.block;
  view.setUint8(at, format8 + step);
  if (step === 0) view.setUint8(at + 1, sizeBytes);
  else if (step === 1) view.setUint16(at + 1, sizeBytes);
  else view.setUint32(at + 1, sizeBytes);
}

function readValue(block: Block, start: number, end: number): unknown {
  if (start === end) throw undecodable('msgpack', 'value');
  const { view } = block;
  const format = view.getUint8(start);
  if (format >= FIXSTR && format <= FIXSTR + FIXSTR_MAX_BYTES) {
    if (start + 1 + format - FIXSTR !== end) throw undecodable('msgpack', 'value');
    return readText(block, start + 1, end);
  }
  if (format >= STR_8 && format <= STR_8 + 2) return readText(block, skipHeader(view, format - STR_8, start, end), end);
  if (format >= BIN_8 && format <= BIN_8 + 2)
    return readBytes(block, skipHeader(view, format - BIN_8, start, end), end);
  return readWithLibrary(readBytes(block, start, end));
}

/** Gives where the content begins, having checked that it ends at `end`. */
function skipHeader(view: DataView, step: number, start: number, end: number): number {
  const at = start + 1;
  const content = at + (1 << step);
  if (content <= end) {
    const sizeBytes = step === 0 ? view.getUint8(at) : step === 1 ? view.getUint16(at) : view.getUint32(at);
    if (content + sizeBytes === end) return content;
  }
  throw undecodable('msgpack', 'value');
}

function readWithLibrary(bytes: Buffer): unknown {
  // A failure to load is no fault of the bytes.
  msgpackLibrary();
  try {
    return decodeOwned(bytes);
  } catch (cause) {
    throw undecodable('msgpack', 'value', cause);
  }
}
