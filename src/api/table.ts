import type { Codec, KeyCodec } from '../codecs/index.js';
import type { ByteReader } from '../common/byte-reader.js';
import type { ByteWriter } from '../common/byte-writer.js';
import { overLimit, SpindleError } from '../common/errors.js';
import { MAX_KEY_BYTES, MAX_VALUE_BYTES } from '../common/limits.js';
import type { Connection } from './connection.js';
import type { Codecs } from './definition.js';
import { newMessage } from './message.js';
import type { Tree } from './tree.js';

/** What stands behind one `Database`: its tree and its encodings. */
export class Table {
  closed = false;
  readonly keys: KeyCodec;
  readonly values: Codec;

  constructor(
    readonly connection: Connection,
    readonly tree: Tree,
    { keys, values }: Codecs,
  ) {
    this.keys = keys;
    this.values = values;
  }

  /** Starts a request's input, which always begins with the tree. */
  message(): ByteWriter {
    if (this.closed) throw new SpindleError('SPINDLE_CLOSED', 'This database handle is closed');
    this.tree.assertExists();
    return this.followUp();
  }

  /** The same for a later part of a request that has been accepted. */
  followUp(): ByteWriter {
    const message = newMessage();
    message.u32(this.tree.id);
    return message;
  }

  /** Gives where the key's bytes begin. */
  writeKey(out: ByteWriter, key: unknown): number {
    const start = out.beginField();
    this.keys.write(out, key);
    checkKeySize(out.endField(start));
    return start;
  }

  writeValue(out: ByteWriter, value: unknown): void {
    const start = out.beginField();
    this.values.write(out, value);
    const bytes = out.endField(start);
    if (bytes > MAX_VALUE_BYTES) throw overLimit('The encoded value', bytes, MAX_VALUE_BYTES);
  }
}

export function checkKeySize(bytes: number): void {
  if (bytes > MAX_KEY_BYTES) throw overLimit('The encoded key', bytes, MAX_KEY_BYTES);
}

export function readField(codec: Codec, input: ByteReader): unknown {
  const start = input.skip(input.u32());
  return codec.read(input.block, start, input.at);
}
