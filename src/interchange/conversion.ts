/**
 * Between a database's encodings and what a file has: values with their types, or only bytes.
 *
 *   encoding           from bytes                         to bytes
 *   binary, custom     as they are                        as they are
 *   utf8, json         as they are, if they are valid     as they are
 *   ordered, msgpack   a string if UTF-8, else bytes      strings and bytes as they are, the rest as tagged JSON
 *   record numbers     decimal digits                     decimal digits
 */

import { isUtf8 } from 'node:buffer';
import { isUint8Array } from 'node:util/types';
import { type Codec, KEY_CODECS, keyCodecOf, valueCodecOf } from '../codecs/index.js';
import { isAscii } from '../codecs/raw.js';
import { ByteWriter } from '../common/byte-writer.js';
import { Slice } from '../common/bytes.js';
import { NEVER } from '../common/deadline-keys.js';
import { invalid, messageOf } from '../common/errors.js';
import { toTaggedJson } from './tagged-json.js';

type Role = 'key' | 'value';

export function isText({ block, start, end }: Slice): boolean {
  return isAscii(block.view, start, end) || isUtf8(block.part(start, end - start));
}

/** One of a database's two encodings. */
export class Encoding {
  /** Whether the stored bytes are the user's own. */
  readonly isRaw: boolean;
  private readonly codec: Codec;
  private readonly scratch = new ByteWriter(256);
  private readonly spelled = new Slice();

  constructor(
    readonly name: string,
    private readonly role: Role,
  ) {
    this.codec = (role === 'key' ? keyCodecOf(name) : valueCodecOf(name)) ?? KEY_CODECS.binary;
    this.isRaw = name !== 'ordered' && name !== 'msgpack' && name !== 'number';
  }

  writeBytes(out: ByteWriter, bytes: Slice): void {
    const { name, codec } = this;
    if (name === 'utf8' || name === 'json') this.checkText(bytes);
    if (this.isRaw) out.copy(bytes.block, bytes.start, bytes.length);
    else if (name === 'number') codec.write(out, /^\d+$/.test(bytes.toString()) ? Number(bytes) : bytes.toString());
    else codec.write(out, isText(bytes) ? bytes.toString() : bytes.block.part(bytes.start, bytes.length));
  }

  writeNumber(out: ByteWriter, number: number): void {
    if (this.isRaw) out.utf8(`${number}`);
    else this.codec.write(out, number);
  }

  /** Strings and bytes stand in for each other where the encoding has only one of them. */
  writeValue(out: ByteWriter, value: unknown): void {
    if (!this.isRaw || this.name === 'json') this.codec.write(out, value);
    else if (isUint8Array(value))
      this.writeBytes(out, Slice.of(Buffer.from(value.buffer, value.byteOffset, value.length)));
    else (typeof value === 'string' ? KEY_CODECS.utf8 : this.codec).write(out, value);
  }

  read({ block, start, end }: Slice): unknown {
    return this.codec.read(block, start, end);
  }

  /** The result lasts until the next call. */
  spell(stored: Slice): Slice {
    if (this.isRaw) return stored;
    const value = this.read(stored);
    const out = this.scratch.reset();
    if (isUint8Array(value)) out.append(value);
    else KEY_CODECS.utf8.write(out, typeof value === 'string' ? value : toTaggedJson(value));
    return out.content(this.spelled);
  }

  private checkText(bytes: Slice): void {
    const { name, role } = this;
    const refuse = (problem: string): Error =>
      invalid(`The ${role} is ${problem}, and the database has ${name} ${role}s. Load into one with binary ${role}s`);
    if (!isText(bytes)) throw refuse('not valid UTF-8');
    if (name !== 'json') return;
    try {
      JSON.parse(bytes.toString());
    } catch (error) {
      throw refuse(`not JSON (${messageOf(error)})`);
    }
  }
}

/** The record that a dump has come to. */
export class StoredRecord {
  storedKey = new Slice();
  storedValue = new Slice();
  deadline = NEVER;

  constructor(
    private readonly keys: Encoding,
    private readonly values: Encoding,
  ) {}

  key(): unknown {
    return this.keys.read(this.storedKey);
  }

  value(): unknown {
    return this.values.read(this.storedValue);
  }

  keyBytes(): Slice {
    return this.keys.spell(this.storedKey);
  }

  valueBytes(): Slice {
    return this.values.spell(this.storedValue);
  }
}
