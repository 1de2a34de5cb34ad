import type { Codec, KeyCodec } from '../codecs/index.js';
import type { ByteReader } from '../common/byte-reader.js';
import type { ByteWriter } from '../common/byte-writer.js';
import type { Slice } from '../common/bytes.js';
import { overLimit, SpindleError } from '../common/errors.js';
import { MAX_KEY_BYTES, MAX_VALUE_BYTES } from '../common/limits.js';
import { hashedKey, MAX_SHORT_KEY_BYTES } from '../common/stored-keys.js';
import type { Definition } from '../engine/methods/definition.js';
import { TreeFlag } from '../protocol/operations.js';
import type { Connection } from './connection.js';
import { newMessage } from './message.js';
import type { Tree } from './tree.js';

export interface Codecs {
  readonly keys: KeyCodec;
  readonly values: Codec;
}

/** What stands behind one `Database` or `Index`: its tree and its encodings. */
export class Table {
  closed = false;
  readonly keys: KeyCodec;
  /** For an index, these two are its primary's. */
  readonly primaryKeys: KeyCodec;
  readonly values: Codec;
  /** What requests begin with. */
  readonly word: number;
  /** Called as it closes. */
  readonly closers = new Set<() => void>();
  private readonly maxKeyBytes: number;

  /** With a `primary`, it reads through an index. Only the parts of `definition` that never change may be relied on. */
  constructor(
    readonly connection: Connection,
    readonly tree: Tree,
    readonly definition: Definition,
    { keys, values }: Codecs,
    readonly primary?: Table,
  ) {
    const { type, duplicates, renumber, compare, compareDuplicates, hash, cache } = definition;
    const home = (compare ?? compareDuplicates ?? hash ?? cache) ? TreeFlag.home : (primary?.word ?? 0) & TreeFlag.home;
    const layered = type === 'hash' || duplicates || renumber || compare ? TreeFlag.layered : 0;
    this.word = tree.id | home | layered | (primary === undefined ? 0 : TreeFlag.through);
    this.keys = keys;
    this.primaryKeys = primary?.keys ?? keys;
    this.values = primary?.values ?? values;
    this.maxKeyBytes = type === 'hash' ? MAX_VALUE_BYTES : MAX_KEY_BYTES;
  }

  /** Starts a request's input, which always begins with the tree. */
  message(): ByteWriter {
    this.assertOpen();
    return this.followUp();
  }

  /** For a count. While records have expired, counting a wide range of an index is quick only with its function. */
  countMessage(): ByteWriter {
    this.assertOpen();
    const message = newMessage();
    message.u32(this.definition.index?.extract ? this.word | TreeFlag.home : this.word);
    return message;
  }

  assertOpen(): void {
    if (this.closed) throw new SpindleError('SPINDLE_CLOSED', 'This database handle is closed');
    this.tree.assertExists();
    this.primary?.assertOpen();
  }

  /** The same as `message` for a later part of a request that has been accepted. */
  followUp(): ByteWriter {
    const message = newMessage();
    message.u32(this.word);
    return message;
  }

  close(): void {
    this.closed = true;
    for (const close of this.closers) close();
  }

  /** Gives where the key's bytes begin. */
  writeKey(out: ByteWriter, key: unknown): number {
    const start = out.beginField();
    this.keys.write(out, key);
    this.checkKeySize(out.endField(start));
    return start;
  }

  writeValue(out: ByteWriter, value: unknown, codec: Codec = this.values): void {
    const start = out.beginField();
    codec.write(out, value);
    const bytes = out.endField(start);
    if (bytes > MAX_VALUE_BYTES) throw overLimit('The encoded value', bytes, MAX_VALUE_BYTES);
  }

  checkKeySize(bytes: number): void {
    if (bytes > this.maxKeyBytes) throw overLimit('The encoded key', bytes, this.maxKeyBytes);
  }

  /** The key under which the tree holds just the value, if this thread can tell. */
  storedKey(key: Slice): Slice | undefined {
    // Only the pool can tell whether the record behind an index entry has expired.
    if (this.definition.index !== undefined) return undefined;
    if (this.word === this.tree.id) return key;
    const { type, duplicates } = this.definition;
    const isPlainHash = type === 'hash' && !duplicates && this.word === (this.tree.id | TreeFlag.layered);
    return isPlainHash && key.length <= MAX_SHORT_KEY_BYTES ? hashedKey(key) : undefined;
  }
}

export function readField(codec: Codec, input: ByteReader): unknown {
  const start = input.skip(input.u32());
  return codec.read(input.block, start, input.at);
}
