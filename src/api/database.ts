import type { OrderedKey } from '../codecs/index.js';
import type { ByteReader } from '../common/byte-reader.js';
import { Slice } from '../common/bytes.js';
import { describeType, invalid } from '../common/errors.js';
import { ignore } from '../common/ignore.js';
import { checkChoice } from '../common/validate.js';
import { Op, PutMode } from '../protocol/operations.js';
import { answered, type Request, refused } from '../requests/request.js';
import type { Decoder } from '../requests/task.js';
import { type BatchOperation, writeBatch } from './batch.js';
import { BOUNDS, type Bounds, windowOf } from './bounds.js';
import { pinOf } from './connection.js';
import { mayReadInline, readBlocking, readCached, UNCACHED } from './local-reads.js';
import { ManyKeys } from './many-keys.js';
import { type Context, recycle } from './message.js';
import { READ_OPTIONS, type ReadOptions, signature, WRITE_OPTIONS, type WriteOptions } from './options.js';
import { Range } from './range.js';
import type { Table } from './table.js';

/** The options of `put`. */
export interface PutOptions extends WriteOptions {
  /** `replace` (the default) always stores, `insert` only if the key is absent, and `modify` only if it is present. */
  mode?: 'replace' | 'insert' | 'modify';
}

/** The options of `range` and `count`. */
export interface RangeOptions<K> extends Bounds<K>, ReadOptions {}

/** The options of `clear`. */
export interface ClearOptions<K> extends Bounds<K>, WriteOptions {}

const GET = signature('get', READ_OPTIONS);
const HAS = signature('has', READ_OPTIONS);
const GET_MANY = signature('getMany', READ_OPTIONS);
const GET_SYNC = signature('getSync', ['txn']);
const RANGE = signature('range', BOUNDS, READ_OPTIONS);
const COUNT = signature('count', BOUNDS, READ_OPTIONS);
const PUT = signature('put', ['mode'], WRITE_OPTIONS);
const DELETE = signature('delete', WRITE_OPTIONS);
const BATCH = signature('batch', WRITE_OPTIONS);
const CLEAR = signature('clear', BOUNDS, WRITE_OPTIONS);

const asFound = (input: ByteReader): boolean => input.u8() === 1;
const asBoolean = (input: ByteReader): boolean => input.f64() === 1;
const asNumber = (input: ByteReader): number => input.f64();
const encodedKey = new Slice();

/** A named set of records in key order. Keys and values are copied as they go in and come out. */
export class Database<K = OrderedKey, V = unknown> implements AsyncDisposable {
  readonly #table: Table;
  readonly #asValue: Decoder<V | undefined>;

  /** @internal */
  constructor(table: Table) {
    this.#table = table;
    this.#asValue = (input) =>
      asFound(input) ? (table.values.read(input.block, input.at, input.end) as V) : undefined;
  }

  /** Its name, which follows a rename. */
  get name(): string {
    return this.#table.tree.name;
  }

  /** The value of `key`, or `undefined` if it is absent. */
  get(key: K, options?: ReadOptions): Request<V | undefined> {
    try {
      return this.#lookUp(Op.get, key, this.#table.connection.context(options, GET), this.#asValue);
    } catch (error) {
      return refused(error);
    }
  }

  /** Whether `key` is present. */
  has(key: K, options?: ReadOptions): Request<boolean> {
    try {
      return this.#lookUp(Op.has, key, this.#table.connection.context(options, HAS), asFound);
    } catch (error) {
      return refused(error);
    }
  }

  /** The value of each key, in the order given, all from one snapshot. */
  getMany(keys: readonly K[], options?: ReadOptions): Request<(V | undefined)[]> {
    const table = this.#table;
    try {
      const context = table.connection.context(options, GET_MANY);
      if (!Array.isArray(keys)) throw invalid(`getMany takes an array of keys, not ${describeType(keys)}`);
      return ManyKeys.of(table, context, keys).all() as Request<(V | undefined)[]>;
    } catch (error) {
      return refused(error);
    }
  }

  /** As `get`, but it returns the value itself, and blocks the thread if it has to read the disk. */
  getSync(key: K, options?: Pick<ReadOptions, 'txn'>): V | undefined {
    const table = this.#table;
    const { connection, tree, values } = table;
    const context = connection.context(options, GET_SYNC);
    const pin = pinOf(context);
    if (pin === null) return this.get(key, options).wait();
    const message = table.message();
    const start = table.writeKey(message, key);
    const store = connection.check(context.txn);
    encodedKey.set(message.block, start, message.length);
    let value = readCached(store, tree, pin, encodedKey, values);
    if (value === UNCACHED) value = readBlocking(store, tree, pin, encodedKey, values);
    recycle(message);
    return value as V | undefined;
  }

  /** The records within the bounds. Throws at once if the options are wrong. */
  range(options?: RangeOptions<K>): Range<K, V> {
    const table = this.#table;
    const context = table.connection.context(options, RANGE);
    return new Range({ table, context, window: windowOf(table.keys, options) });
  }

  /** How many records `range` would give. It costs no more than finding two keys. */
  count(options?: RangeOptions<K>): Request<number> {
    const table = this.#table;
    try {
      const context = table.connection.context(options, COUNT);
      const { range, offset, limit } = windowOf(table.keys, options);
      const message = table.message();
      range.write(message);
      const decode = (input: ByteReader): number => Math.min(Math.max(input.f64() - offset, 0), limit);
      return table.connection.request(Op.count, message, context, decode);
    } catch (error) {
      return refused(error);
    }
  }

  /** Stores `value` under `key`, and gives whether it did. */
  put(key: K, value: V, options?: PutOptions): Request<boolean> {
    const table = this.#table;
    try {
      const context = table.connection.context(options, PUT);
      const message = table.message();
      message.u8(options?.mode === undefined ? PutMode.replace : checkChoice('mode', options.mode, PutMode));
      table.writeKey(message, key);
      table.writeValue(message, value);
      return table.connection.request(Op.put, message, context, asBoolean);
    } catch (error) {
      return refused(error);
    }
  }

  /** Removes `key`, and gives whether it was there. */
  delete(key: K, options?: WriteOptions): Request<boolean> {
    const table = this.#table;
    try {
      const context = table.connection.context(options, DELETE);
      const message = table.message();
      table.writeKey(message, key);
      return table.connection.request(Op.delete, message, context, asBoolean);
    } catch (error) {
      return refused(error);
    }
  }

  /** Applies puts and deletes in order: all of them, or none. */
  batch(operations: readonly BatchOperation<K, V>[], options?: WriteOptions): Request<void> {
    const table = this.#table;
    try {
      const context = table.connection.context(options, BATCH);
      const message = table.message();
      writeBatch(table, message, operations);
      return table.connection.request(Op.batch, message, context, ignore);
    } catch (error) {
      return refused(error);
    }
  }

  /** Removes the records that `range` would give, in one commit, and gives their number. */
  clear(options?: ClearOptions<K>): Request<number> {
    const table = this.#table;
    try {
      const context = table.connection.context(options, CLEAR);
      const { range, reverse, offset, limit } = windowOf(table.keys, options);
      const message = table.message();
      range.write(message);
      message.u8(reverse ? 1 : 0);
      message.f64(offset);
      message.f64(limit);
      return table.connection.request(Op.clear, message, context, asNumber);
    } catch (error) {
      return refused(error);
    }
  }

  /** Makes this handle refuse further calls. It holds nothing, so closing it is optional. */
  close(): Request<void> {
    this.#table.closed = true;
    return answered(undefined);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #lookUp<T>(op: Op, key: K, context: Context, decode: Decoder<T>): Request<T> {
    const table = this.#table;
    const { connection } = table;
    const message = table.message();
    const start = table.writeKey(message, key);
    const pin = pinOf(context);
    if (pin !== null && connection.preferences.inlineReads && !context.signal?.aborted && mayReadInline()) {
      const store = connection.check(context.txn);
      encodedKey.set(message.block, start, message.length);
      const value = readCached(store, table.tree, pin, encodedKey, op === Op.get ? table.values : undefined);
      if (value !== UNCACHED) {
        recycle(message);
        return answered((op === Op.get ? value : value === true) as T);
      }
    }
    return connection.request(op, message, context, decode);
  }
}
