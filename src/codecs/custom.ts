import { isUint8Array } from 'node:util/types';
import type { ByteWriter } from '../common/byte-writer.js';
import type { Block } from '../common/bytes.js';
import { describeType, invalid, messageOf } from '../common/errors.js';
import type { CustomEncoding, KeyCodec } from './codec.js';
import { readBytes, writeBytes, writeText } from './raw.js';

/** Wraps a user's pair of functions. The stored bytes are exactly what `encode` gives. */
export function customCodec(encoding: CustomEncoding<unknown>, what: 'key' | 'value'): KeyCodec {
  function write(out: ByteWriter, value: unknown): void {
    let encoded: unknown;
    try {
      encoded = encoding.encode(value);
    } catch (cause) {
      throw invalid(`The ${what} encoding's encode() threw: ${messageOf(cause)}`, cause);
    }
    if (typeof encoded === 'string') writeText(out, encoded, what);
    else if (isUint8Array(encoded)) writeBytes(out, encoded, what);
    else {
      const cause = new TypeError(`encode() must return a Buffer, Uint8Array or string, not ${describeType(encoded)}`);
      throw invalid(`The ${what} encoding's ${cause.message}`, cause);
    }
  }

  function read(block: Block, start: number, end: number): unknown {
    const bytes = readBytes(block, start, end);
    try {
      return encoding.decode(bytes);
    } catch (cause) {
      throw invalid(`The ${what} encoding's decode() threw: ${messageOf(cause)}`, cause);
    }
  }

  return { write, read, writePrefix: write };
}
