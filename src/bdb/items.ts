/** Keys and data as they cross the interface: strings or bytes in, Buffers out, and through the filters both ways. */

import { isUint8Array } from 'node:util/types';
import type { Codecs } from '../api/table.js';
import type { KeyCodec } from '../codecs/index.js';
import { numberCodec } from '../codecs/number.js';
import { type Role, readBytes, writeBytes, writeText } from '../codecs/raw.js';
import type { ByteWriter } from '../common/byte-writer.js';
import type { Block } from '../common/bytes.js';
import { describeType, invalid, messageOf } from '../common/errors.js';

/** A string is stored as UTF-8. */
export type Datum = string | Uint8Array;
/** A number in a recno, queue or heap database, and for `SET_RECNO`. */
export type Key = Datum | number;
/** A key as it is given back. */
export type FoundKey = Buffer | number;
/** Gives what is to take the place of a key or of data. It runs on the calling thread. */
export type Filter = (item: never) => unknown;

function bytesCodec(role: Role): KeyCodec {
  function write(out: ByteWriter, item: unknown): void {
    if (typeof item === 'string') writeText(out, item, role);
    else if (isUint8Array(item)) writeBytes(out, item, role);
    else throw invalid(`The ${role === 'key' ? role : 'data'} must be a string or bytes, not ${describeType(item)}`);
  }
  return { write, read: readBytes, writePrefix: write };
}

const PLAIN_KEYS: KeyCodec = bytesCodec('key');
export const PLAIN_DATA: KeyCodec = bytesCodec('value');

function apply(filter: Filter, item: unknown): unknown {
  try {
    return filter(item as never);
  } catch (cause) {
    throw invalid(`A filter threw: ${messageOf(cause)}`, cause);
  }
}

/** A codec whose filters may be changed at any time. */
class Filtered implements KeyCodec {
  store: Filter | null = null;
  fetch: Filter | null = null;

  constructor(public codec: KeyCodec) {}

  write(out: ByteWriter, item: unknown): void {
    this.codec.write(out, this.store === null ? item : apply(this.store, item));
  }

  writePrefix(out: ByteWriter, item: unknown): void {
    this.write(out, item);
  }

  read(block: Block, start: number, end: number): unknown {
    return this.fetched(this.codec.read(block, start, end));
  }

  fetched(item: unknown): unknown {
    return this.fetch === null ? item : apply(this.fetch, item);
  }

  /** Gives the filter before. */
  install(way: 'store' | 'fetch', filter: unknown): Filter | null {
    if (filter !== null && filter !== undefined && typeof filter !== 'function')
      throw invalid(`A filter must be a function or null, not ${describeType(filter)}`);
    const before = this[way];
    this[way] = (filter ?? null) as Filter | null;
    return before;
  }
}

/** The codecs of one database handle. */
export class Items implements Codecs {
  readonly keys = new Filtered(PLAIN_KEYS);
  readonly values = new Filtered(PLAIN_DATA);

  useNumbers(): void {
    this.keys.codec = numberCodec;
  }
}
