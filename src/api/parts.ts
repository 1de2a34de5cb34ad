/** The arguments and results of reads and writes of part of a value. */

import { isUint8Array } from 'node:util/types';
import { type Codec, KEY_CODECS } from '../codecs/index.js';
import { describeType, invalid } from '../common/errors.js';
import { checkInteger } from '../common/validate.js';
import type { Part } from '../engine/methods/parts.js';
import type { Decoder } from '../requests/task.js';
import { readSize } from './commands.js';
import { readField, type Table } from './table.js';

/** Which bytes of a value to read. */
export interface ReadPart {
  /** Default 0. */
  offset?: number;
  /** The most bytes to read. Default: as many as `into` holds, or all the rest. */
  length?: number;
  /** Where the bytes are to go. The result is then a view of the part of it that was filled. */
  into?: Uint8Array;
}

/** Which bytes of a value to replace. */
export interface WritePart {
  /** Default 0. A gap after the value's end is filled with zeros. */
  offset?: number;
  /** Default: as many as are written. Another number moves the rest of the value, which takes time in proportion to it. */
  length?: number;
}

export function checkPart({ offset = 0, length, into }: ReadPart): Part {
  if (into !== undefined && !isUint8Array(into))
    throw invalid(`into must be a Buffer or Uint8Array, not ${describeType(into)}`);
  const room = into?.length ?? Number.POSITIVE_INFINITY;
  return {
    offset: checkInteger('offset', offset, 0, Number.MAX_SAFE_INTEGER),
    length: checkInteger('length', length ?? room, 0, room),
  };
}

export function writtenPart(bytes: Uint8Array, { offset, length = bytes.length }: WritePart): Part {
  return checkPart({ offset, length });
}

export function partDecoder(table: Table, into: Uint8Array | undefined): Decoder<Buffer | undefined> {
  return (input) => {
    if (readSize(table, input) === undefined) return undefined;
    if (into === undefined) return readField(KEY_CODECS.binary, input) as Buffer;
    const length = input.u32();
    if (length > into.length) throw invalid('The buffer given as into was transferred or shrunk during the read');
    const filled = Buffer.from(into.buffer, into.byteOffset, length);
    input.block.bytes.copy(filled, 0, input.at, input.at + length);
    return filled;
  };
}

/** For a value that is looked for: where records are padded, it must be too. */
export function soughtCodec({ definition: { recordLength, pad = 0x20 }, values }: Table): Codec | undefined {
  if (recordLength === undefined) return undefined;
  const write: Codec['write'] = (out, value) => {
    const end = out.length + recordLength;
    values.write(out, value);
    if (out.length < end) out.append(Buffer.alloc(end - out.length, pad));
  };
  return { ...values, write };
}

/** Bytes written from outside an encoding's own encoder could leave a value that cannot be read. */
export function assertRawValues({ definition: { values } }: Table): void {
  if (values === 'msgpack' || values === 'json') {
    throw invalid(`Parts and streams can be written only to binary, utf8 or your own values, and these are ${values}`);
  }
}

export function toBytes(table: Table, bytes: unknown): Uint8Array {
  assertRawValues(table);
  if (isUint8Array(bytes)) return bytes;
  if (typeof bytes === 'string' && bytes.isWellFormed()) return Buffer.from(bytes);
  const found = typeof bytes === 'string' ? 'a string with a lone surrogate' : describeType(bytes);
  throw invalid(`What is written must be a Buffer, Uint8Array or string, not ${found}`);
}
