/** Decodes with the MessagePack library, and mends what it would give back changed. */

import { isUint8Array } from 'node:util/types';
import type { Decoder } from '@msgpack/msgpack';
import { msgpackLibrary } from './msgpack-library.js';

/** A decoder holds on to its last input, so larger ones get a decoder of their own. */
const SHARED_DECODER_BYTES = 2 ** 20;
/** The library drops a leading byte order mark from strings longer than this. */
const EXACT_TEXT_BYTES = 200;
const BYTE_ORDER_MARK = Buffer.from('\ufeff');
/** Where a test runner has replaced the global Uint8Array, the library cuts plain arrays out of a Buffer. */
const KEEPS_BUFFERS = BYTE_ORDER_MARK instanceof Uint8Array;

const OPTIONS = { useBigInt64: true };
const EXACT_NAMES = {
  canBeCached: (): boolean => true,
  decode: (bytes: Uint8Array, at: number, length: number): string => asBuffer(bytes).toString('utf8', at, at + length),
};

let sharedDecoder: Decoder | undefined;

/** Bytes in the result are views of `bytes`, so it must be the caller's to give away. */
export function decodeOwned(bytes: Buffer): unknown {
  const library = msgpackLibrary();
  if (bytes.length > EXACT_TEXT_BYTES && bytes.includes(BYTE_ORDER_MARK)) {
    const typed = new library.Decoder({ ...OPTIONS, keyDecoder: EXACT_NAMES }).decode(bytes);
    const raw = new library.Decoder({ ...OPTIONS, keyDecoder: EXACT_NAMES, rawStrings: true }).decode(bytes);
    return mend(typed, raw);
  }
  sharedDecoder ??= new library.Decoder(OPTIONS);
  const value = (bytes.length > SHARED_DECODER_BYTES ? new library.Decoder(OPTIONS) : sharedDecoder).decode(bytes);
  return KEEPS_BUFFERS ? value : mend(value, value);
}

/** Makes all bytes Buffers, and reads each string anew where `raw`, of the same shape, has its bytes. */
function mend(value: unknown, raw: unknown): unknown {
  if (isUint8Array(raw)) return typeof value === 'string' ? asBuffer(raw).toString() : asBuffer(raw);
  if (typeof value === 'object' && value !== null) {
    const container = value as Record<string, unknown>;
    for (const name of Object.keys(container)) {
      container[name] = mend(container[name], (raw as Record<string, unknown>)[name]);
    }
  }
  return value;
}

function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}
