import type { ByteWriter } from '../common/byte-writer.js';
import type { Block } from '../common/bytes.js';

/** Turns keys or values into bytes and back. Codecs run on the calling thread. */
export interface Codec<T = unknown> {
  /** Appends the bytes of `value`. Throws `SPINDLE_INVALID` or `SPINDLE_LIMIT` for what it cannot give back unchanged. */
  write(out: ByteWriter, value: T): void;
  /** The block is lent for this call only: the result shares no memory with it. */
  read(block: Block, start: number, end: number): T;
}

export interface KeyCodec<T = unknown> extends Codec<T> {
  /** Appends the bytes with which exactly the keys matching `prefix` begin. */
  writePrefix(out: ByteWriter, prefix: T): void;
}

/** An encoding of the user's own. Keys sort by their encoded bytes. */
export interface CustomEncoding<T> {
  /** Gives the bytes to store. A string is stored as UTF-8. */
  encode(value: T): Uint8Array | string;
  /** Gives the value back. The Buffer is the function's to keep. */
  decode(bytes: Buffer): T;
}

/** The built-in key encodings. */
export type KeyEncodingName = 'ordered' | 'utf8' | 'binary';
/** The built-in value encodings. */
export type ValueEncodingName = 'msgpack' | 'json' | 'utf8' | 'binary';
/** A key in the `ordered` encoding. */
export type OrderedKey = string | number | bigint | boolean | Date | Uint8Array | readonly OrderedKey[];
