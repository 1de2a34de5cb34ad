import type { Writable } from 'node:stream';
import { KEY_CODECS, type OrderedKey } from '../codecs/index.js';
import { Outcome, PutMode } from '../common/actions.js';
import type { ByteReader } from '../common/byte-reader.js';
import { invalid } from '../common/errors.js';
import { ignore } from '../common/ignore.js';
import { Op } from '../protocol/operations.js';
import { answered, attempt, type Request, refused } from '../requests/request.js';
import { type BatchOperation, writeBatch } from './batch.js';
import { BOUNDS, type Bounds, windowOf } from './bounds.js';
import type { RecordChange } from './change-events.js';
import { type ConsumeOptions, consume } from './consume.js';
import { DatabaseRecords, type TtlOptions } from './database-records.js';
import { declareIndex, dropIndex, type IndexOptions, listIndexes } from './declare-index.js';
import { type Feed, type WatchOptions, watch } from './feed.js';
import { Index } from './index-handle.js';
import {
  checkMode,
  REQUEST_OPTIONS,
  type ReadOptions,
  type RequestOptions,
  signature,
  WRITE_OPTIONS,
  type WriteMode,
  type WriteOptions,
} from './options.js';
import { TABLE } from './ordering.js';
import { toBytes, type WritePart, writtenPart } from './parts.js';
import type { Entry } from './range.js';
import { dropSequence, openSequence, type Sequence, type SequenceOptions } from './sequence.js';
import { syncTable } from './source.js';
import { createWriteStream, type WriteStreamOptions } from './streams.js';
import { deadlineAfter } from './ttl.js';

/** The options of `put`. */
export interface PutOptions extends TtlOptions {
  /** `replace` (the default) always stores, `insert` only if the key is absent, and `modify` only if it is present. */
  mode?: WriteMode;
}

/** The options of `delete`. */
export interface DeleteOptions<V> extends WriteOptions {
  /** Removes only the first of the key's records that has this value. */
  value?: V;
}

/** The options of `write`. */
export interface WritePartOptions extends WritePart, Omit<PutOptions, 'ttl'> {}

/** The options of `clear`. */
export interface ClearOptions<K> extends Bounds<K>, WriteOptions {}

const PUT = signature('put', ['mode', 'ttl'], WRITE_OPTIONS);
const DELETE = signature('delete', ['value'], WRITE_OPTIONS);
const BATCH = signature('batch', WRITE_OPTIONS);
const CLEAR = signature('clear', BOUNDS, WRITE_OPTIONS);
const TRUNCATE = signature('truncate', WRITE_OPTIONS);
const SYNC = signature('sync', REQUEST_OPTIONS);
const PUSH = signature('push', ['ttl'], WRITE_OPTIONS);
const INSERT = signature('insert', WRITE_OPTIONS);
const WRITE = signature('write', ['offset', 'length', 'mode'], WRITE_OPTIONS);

const asBoolean = (input: ByteReader): boolean => input.f64() === 1;
const asDone = (input: ByteReader): boolean => input.f64() === Outcome.done;
const asNumber = (input: ByteReader): number => input.f64();

/** A named set of records. Keys and values are copied as they go in and come out. */
export class Database<K = OrderedKey, V = unknown> extends DatabaseRecords<K, V> implements AsyncDisposable {
  /**
   * Stores `value` under `key`, and gives whether it did. With duplicates it adds a record, unless they are sorted and
   * have that value. A heap takes only the keys that `push` has given.
   */
  put(key: K, value: V, options?: PutOptions): Request<boolean> {
    const table = this[TABLE];
    try {
      const context = table.connection.context(options, PUT);
      const stopwatch = table.connection.session.requests.byKind.put.start();
      const message = table.message();
      message.u8(checkMode(options?.mode));
      table.writeKey(message, key);
      table.writeValue(message, value);
      if (options?.ttl !== undefined) message.f64(deadlineAfter(options.ttl));
      return table.connection.request(Op.put, message, context, asBoolean, stopwatch);
    } catch (error) {
      return refused(error);
    }
  }

  /** Removes all of a key's records, and gives whether there were any. */
  delete(key: K, options?: DeleteOptions<V>): Request<boolean> {
    const table = this[TABLE];
    try {
      const context = table.connection.context(options, DELETE);
      const message = table.message();
      table.writeKey(message, key);
      if (options !== undefined && 'value' in options) table.writeValue(message, options.value);
      return table.connection.request(Op.delete, message, context, asDone);
    } catch (error) {
      return refused(error);
    }
  }

  /** Applies puts and deletes in order: all of them, or none. */
  batch(operations: readonly BatchOperation<K, V>[], options?: WriteOptions): Request<void> {
    const table = this[TABLE];
    return attempt(() => {
      const context = table.connection.context(options, BATCH);
      const stopwatch = table.connection.session.requests.byKind.batch.start();
      const message = table.message();
      writeBatch(table, message, operations);
      return table.connection.request(Op.batch, message, context, ignore, stopwatch);
    });
  }

  /** Removes the records that `range` would give, in one commit, and gives their number. */
  clear(options?: ClearOptions<K>): Request<number> {
    const table = this[TABLE];
    return attempt(() => {
      const context = table.connection.context(options, CLEAR);
      const { range, reverse, offset, limit } = windowOf(table, options);
      const message = table.message();
      range.write(message);
      message.u8(reverse ? 1 : 0);
      message.f64(offset);
      message.f64(limit);
      return table.connection.request(Op.clear, message, context, asNumber);
    });
  }

  /** Removes all records, and gives their number. Unlike after `clear`, record numbers begin again at 1. */
  truncate(options?: WriteOptions): Request<number> {
    const table = this[TABLE];
    return attempt(() =>
      table.connection.request(Op.truncate, table.message(), table.connection.context(options, TRUNCATE), asNumber),
    );
  }

  /** Adds a record to a recno, queue or heap database, after all that it has had, and gives its number. */
  push(value: V, options?: TtlOptions): Request<number> {
    const table = this[TABLE];
    try {
      const context = table.connection.context(options, PUSH);
      const stopwatch = table.connection.session.requests.byKind.push.start();
      if (table.definition.keys !== 'number')
        throw invalid(`push is for a recno, queue or heap, and this is a ${this.type}`);
      const message = table.message();
      table.writeValue(message, value);
      if (options?.ttl !== undefined) message.f64(deadlineAfter(options.ttl));
      return table.connection.request(Op.push, message, context, asNumber, stopwatch);
    } catch (error) {
      return refused(error);
    }
  }

  /** Removes and gives the first record of a queue, or gives `undefined`. Each record goes to exactly one consumer. */
  consume(options?: ConsumeOptions): Request<Entry<number, V> | undefined> {
    return attempt(() => consume<Entry<number, V>>(this[TABLE], options));
  }

  /** Stores a record as `number` in a database that renumbers, and moves that record and all later ones up by one. */
  insert(number: number, value: V, options?: WriteOptions): Request<void> {
    const table = this[TABLE];
    return attempt(() => {
      const context = table.connection.context(options, INSERT);
      if (!table.definition.renumber) throw invalid('insert is for a recno database with renumber. Use put');
      const message = table.message();
      message.u8(PutMode.shift);
      table.writeKey(message, number);
      table.writeValue(message, value);
      return table.connection.request(Op.put, message, context, ignore);
    });
  }

  /** Puts `bytes` in place of part of a value, which is made if it is absent. Gives whether it stored. */
  write(key: K, bytes: Uint8Array | string, options: WritePartOptions = {}): Request<boolean> {
    const table = this[TABLE];
    return attempt(() => {
      const context = table.connection.context(options, WRITE);
      const data = toBytes(table, bytes);
      const { offset, length } = writtenPart(data, options);
      const message = table.message();
      message.u8(checkMode(options.mode));
      message.f64(offset);
      message.f64(length);
      table.writeKey(message, key);
      table.writeValue(message, data, KEY_CODECS.binary);
      return table.connection.request(Op.putPart, message, context, asBoolean);
    });
  }

  /** Stores what is written to it as one value, of any size. That appears, whole, when the stream finishes. */
  createWriteStream(key: K, options?: WriteStreamOptions): Writable {
    return createWriteStream(this[TABLE], key, options);
  }

  /** The committed changes to the records within the bounds, in order, from this call on. Throws at once if the options are wrong. */
  watch(options?: WatchOptions<K>): Feed<RecordChange<K, V>> {
    return watch(this[TABLE], options);
  }

  /** Opens the index of that name. With `on`, it is made if there is none, and built over the records that there are. */
  index<I = OrderedKey>(name: string, options?: IndexOptions<K, V>): Request<Index<I, K, V>> {
    return attempt(() =>
      declareIndex(this[TABLE], name, options as IndexOptions<unknown, unknown>, (table) => new Index(table)),
    );
  }

  /** The names of its indexes, in order. */
  indexes(options?: ReadOptions): Request<string[]> {
    return attempt(() => listIndexes(this[TABLE], options));
  }

  /** Removes an index, and gives whether there was one. */
  dropIndex(name: string, options?: WriteOptions): Request<boolean> {
    return attempt(() => dropIndex(this[TABLE], name, options));
  }

  /** Opens the sequence of that name, and makes it if there is none. It is no record, but goes with this database. */
  sequence(name: string, options?: SequenceOptions): Request<Sequence> {
    return attempt(() => openSequence(this[TABLE], name, options));
  }

  /** Removes a sequence, and gives whether there was one. */
  dropSequence(name: string, options?: WriteOptions): Request<boolean> {
    return attempt(() => dropSequence(this[TABLE], name, options));
  }

  /** Resolves when every write made before it is on disk, and in the source file if there is one. */
  sync(options?: RequestOptions): Request<void> {
    const table = this[TABLE];
    return attempt(() => {
      table.assertOpen();
      return syncTable(table, table.connection.context(options, SYNC));
    });
  }

  /** Writes the source file, makes this handle refuse further calls, and ends its watches and waiting consumes. It is optional. */
  close(): Request<void> {
    const table = this[TABLE];
    const { sources, defaults } = table.connection;
    const closing = sources.has(table) ? attempt(() => syncTable(table, defaults)) : answered(undefined);
    table.close();
    return closing;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
