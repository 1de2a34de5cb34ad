/** Values as Node streams, in constant memory. See engine/methods/staging.ts for how a written one appears whole. */

import { Readable, Writable } from 'node:stream';
import { KEY_CODECS } from '../codecs/index.js';
import { Action } from '../common/actions.js';
import { ByteWriter } from '../common/byte-writer.js';
import { Slice } from '../common/bytes.js';
import { Level } from '../common/durability.js';
import { invalid, SpindleError } from '../common/errors.js';
import { idCounter, MAX_ID } from '../common/ids.js';
import { ignore } from '../common/ignore.js';
import { checkInteger } from '../common/validate.js';
import { Op, Stage } from '../protocol/operations.js';
import { attempt, type Request } from '../requests/request.js';
import { abortError } from '../requests/task.js';
import { fetch, NONE } from './commands.js';
import type { Context } from './message.js';
import {
  checkMode,
  READ_OPTIONS,
  type ReadOptions,
  signature,
  WRITE_OPTIONS,
  type WriteMode,
  type WriteOptions,
} from './options.js';
import { assertRawValues, partDecoder } from './parts.js';
import { Table } from './table.js';
import { Snapshot } from './transaction.js';
import { STATE, TransactionState } from './transaction-state.js';

/** The options of `createReadStream`. */
export interface ReadStreamOptions extends ReadOptions {
  /** The first byte. Default 0. */
  start?: number;
  /** The last byte, as for `fs.createReadStream`. Default: the value's last. */
  end?: number;
}

/** The options of `createWriteStream`. */
export interface WriteStreamOptions extends WriteOptions {
  /** As for `put`. If it keeps the value from being stored, the stream fails with `SPINDLE_CONSTRAINT`. */
  mode?: WriteMode;
}

const READ_STREAM = signature('createReadStream', ['start', 'end'], READ_OPTIONS);
const WRITE_STREAM = signature('createWriteStream', ['mode'], WRITE_OPTIONS);
/** Fits a ring, and takes well under a millisecond to copy. */
const PART_BYTES = 2 ** 18;

/** Begins anywhere, since a transaction that an earlier process prepared keeps the ids of its streams reserved. */
const nextId = idCounter(Math.floor(Math.random() * MAX_ID));

const dropped = new FinalizationRegistry<Upload>((upload) => void upload.discard());

/** The key as it is now, since its caller may change it while the stream runs, and a table that takes it so. */
function encode(table: Table, key: unknown): { bytes: Buffer; raw: Table } {
  const out = new ByteWriter(64);
  table.assertOpen();
  const start = table.writeKey(out, key);
  const codecs = { keys: KEY_CODECS.binary, values: KEY_CODECS.binary };
  const raw = new Table(table.connection, table.tree, table.definition, codecs);
  return { bytes: new Slice().set(out.block, start, out.length).toBuffer(), raw };
}

/** Gives the function that stops listening. */
function destroyOnAbort(stream: Readable | Writable, signal: AbortSignal | undefined): () => void {
  const abort = (): void => void stream.destroy(abortError(signal?.reason));
  const stopListening = (): void => signal?.removeEventListener('abort', abort);
  if (signal?.aborted) abort();
  signal?.addEventListener('abort', abort);
  stream.once('close', stopListening);
  return stopListening;
}

export function createReadStream(table: Table, key: unknown, options: ReadStreamOptions = {}): Readable {
  const given = table.connection.context(options, READ_STREAM);
  let offset = checkInteger('start', options.start ?? 0, 0, Number.MAX_SAFE_INTEGER);
  const end = checkInteger('end', options.end ?? Number.POSITIVE_INFINITY, offset, Number.POSITIVE_INFINITY) + 1;
  const { bytes, raw } = encode(table, key);
  table.connection.check(given.txn);
  // As a handle, the snapshot is closed if the stream is dropped.
  const own = given.txn === undefined ? new Snapshot(TransactionState.snapshot(table.connection, false)) : undefined;
  const context = own === undefined ? given : { ...given, txn: own[STATE], handle: own };
  const stream = new Readable({
    highWaterMark: PART_BYTES,
    read() {
      const part = { offset, length: Math.min(end - offset, PART_BYTES) };
      const command = { action: Action.find, key: bytes, data: NONE, part };
      attempt(() => fetch(raw, command, context, partDecoder(raw, undefined)))
        .then((chunk) => {
          if (chunk === undefined)
            throw new SpindleError('SPINDLE_NOT_FOUND', 'There is no value to read under that key');
          offset += chunk.length;
          if (chunk.length > 0) this.push(chunk);
          if (chunk.length === PART_BYTES && offset < end) return;
          own?.close();
          this.push(null);
        })
        .catch((error) => this.destroy(error));
    },
    destroy(error, callback) {
      own?.close();
      callback(error);
    },
  });
  destroyOnAbort(stream, context.signal);
  return stream;
}

export function createWriteStream(table: Table, key: unknown, options: WriteStreamOptions = {}): Writable {
  const context = table.connection.context(options, WRITE_STREAM);
  assertRawValues(table);
  table.connection.check(context.txn);
  table.connection.assertWritable();
  if (table.definition.duplicates) throw invalid('A stream cannot be written where keys may repeat');
  const { bytes, raw } = encode(table, key);
  const upload = new Upload(raw, bytes, checkMode(options.mode), context);
  const stream = new Writable({
    highWaterMark: PART_BYTES,
    write: (chunk, _, callback) => void upload.add(chunk).then(() => callback(), callback),
    final(callback) {
      // From here the requests hear the signal themselves, so the stream fails only if the value was not stored.
      stopListening();
      upload.finish().then(() => callback(), callback);
    },
    destroy: (error, callback) => void upload.discard().then(() => callback(error)),
  });
  const stopListening = destroyOnAbort(stream, context.signal);
  dropped.register(stream, upload);
  return stream;
}

/** Sends a value in parts. One is on its way while the next fills. */
class Upload {
  private readonly id: number;
  private readonly part = Buffer.allocUnsafeSlow(PART_BYTES);
  private filled = 0;
  private sentBytes = 0;
  private last: Promise<unknown> | undefined;
  private over = false;

  constructor(
    private readonly table: Table,
    private readonly key: Buffer,
    private readonly mode: number,
    private readonly context: Context,
  ) {
    this.id = nextId();
  }

  async add(chunk: Buffer): Promise<void> {
    for (let at = 0; at < chunk.length; ) {
      const copied = chunk.copy(this.part, this.filled, at);
      at += copied;
      this.filled += copied;
      if (this.filled < PART_BYTES) continue;
      await this.last;
      if (this.over) return;
      // Only the last commit makes the value visible, and its sync covers those before it.
      this.last = this.send(Stage.add, { ...this.context, level: this.context.txn ? Level.none : Level.write });
      this.last.catch(ignore);
    }
  }

  async finish(): Promise<void> {
    await this.last;
    if (this.over) return;
    const stored = await this.send(Stage.finish, this.context);
    this.over = true;
    if (!stored)
      throw new SpindleError('SPINDLE_CONSTRAINT', 'The value was not stored: the key does not suit the mode');
  }

  /** What a failure leaves behind is cleared at the next opening. */
  async discard(): Promise<void> {
    if (this.over) return;
    this.over = true;
    this.filled = 0;
    if (this.sentBytes === 0) return;
    // A transaction that has ended may have committed the parts so far.
    const scope = this.context.txn?.ending === undefined ? this.context : this.table.connection.defaults;
    await this.send(Stage.discard, { ...scope, signal: undefined, level: Level.none }).catch(ignore);
  }

  private send(step: number, context: Context): Request<boolean> {
    const { table } = this;
    return attempt(() => {
      const message = step === Stage.discard ? table.followUp() : table.message();
      message.u8(step);
      message.u32(this.id);
      message.u8(this.mode);
      message.f64(this.sentBytes);
      table.writeKey(message, this.key);
      table.writeValue(message, this.part.subarray(0, this.filled));
      this.sentBytes += this.filled;
      this.filled = 0;
      return table.connection.request(Op.stage, message, context, (input) => input.f64() === 1);
    });
  }
}
