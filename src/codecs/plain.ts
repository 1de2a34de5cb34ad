/**
 * The encodings that add no bytes of their own.
 *
 * | Encoding | Bytes                                       |
 * | -------- | ------------------------------------------- |
 * | binary   | the bytes as given                          |
 * | utf8     | the string as UTF-8                         |
 * | json     | the text of `JSON.stringify`, as UTF-8      |
 */

import { isUint8Array } from 'node:util/types';
import type { ByteWriter } from '../common/byte-writer.js';
import type { Block } from '../common/bytes.js';
import { describeType, invalid, messageOf, SpindleError } from '../common/errors.js';
import type { Codec, KeyCodec } from './codec.js';
import { type Role, readBytes, readText, undecodable, writeBytes, writeText } from './raw.js';

export function binaryCodec(role: Role): KeyCodec {
  function write(out: ByteWriter, value: unknown): void {
    if (!isUint8Array(value)) {
      const advice = typeof value === 'string' ? '. Use Buffer.from(), or the utf8 encoding' : '';
      throw invalid(`A binary ${role} must be a Buffer or Uint8Array, not ${describeType(value)}${advice}`);
    }
    writeBytes(out, value, role);
  }
  return { write, read: readBytes, writePrefix: write };
}

export function utf8Codec(role: Role): KeyCodec {
  function write(out: ByteWriter, value: unknown): void {
    if (typeof value !== 'string') throw invalid(`A utf8 ${role} must be a string, not ${describeType(value)}`);
    writeText(out, value, role);
  }
  return { write, read: readText, writePrefix: write };
}

export const jsonCodec: Codec = { write: writeJson, read: readJson };

function writeJson(out: ByteWriter, value: unknown): void {
  if (typeof value === 'number' && !Number.isFinite(value)) {
    throw invalid(`JSON cannot represent ${value}. The msgpack encoding can`);
  }
  const text = stringify(value);
  if (text === undefined) throw invalid(`JSON cannot represent the value, which is ${describeType(value)}`);
  writeText(out, text, 'value');
}

function stringify(value: unknown): string | undefined {
  try {
    return JSON.stringify(value);
  } catch (cause) {
    const message = messageOf(cause);
    if (/^(Invalid string length|Maximum call stack)/.test(message)) {
      throw new SpindleError('SPINDLE_LIMIT', `The value is too long or too deep for JSON: ${message}`, { cause });
    }
    throw invalid(`JSON cannot represent the value: ${message}`, cause);
  }
}

function readJson(block: Block, start: number, end: number): unknown {
  try {
    return JSON.parse(readText(block, start, end));
  } catch (cause) {
    throw undecodable('json', 'value', cause);
  }
}
