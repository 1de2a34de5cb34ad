import type { Readable } from 'node:stream';
import { Action } from '../common/actions.js';
import { describeType, invalid } from '../common/errors.js';
import type { AccessMethod } from '../engine/methods/definition.js';
import { Op } from '../protocol/operations.js';
import { attempt, type Request, refused } from '../requests/request.js';
import type { Decoder } from '../requests/task.js';
import { fetch, NONE, readSize } from './commands.js';
import { type JoinOptions, type JoinTerms, join } from './join.js';
import { type Lock, type LockInfo, type LockOptions, listLocks, lock, type TryLockOptions, withLock } from './lock.js';
import { ManyKeys } from './many-keys.js';
import { READ_OPTIONS, type ReadOptions, type RequestOptions, signature } from './options.js';
import { Ordering, type RangeOptions, selectKey, selectRange } from './ordering.js';
import { checkPart, partDecoder, type ReadPart, soughtCodec } from './parts.js';
import { asFound, lookUp, lookUpSync, valueDecoder } from './point-reads.js';
import { type Entry, Range } from './range.js';
import { createReadStream, type ReadStreamOptions } from './streams.js';
import type { Table } from './table.js';

/** The options of `has`. */
export interface HasOptions<V> extends ReadOptions {
  /** Asks for a record with this value too. */
  value?: V;
}

/** The options of `read`. */
export interface ReadPartOptions extends ReadPart, ReadOptions {}

const GET = signature('get', READ_OPTIONS);
const HAS = signature('has', ['value'], READ_OPTIONS);
const GET_MANY = signature('getMany', READ_OPTIONS);
const GET_SYNC = signature('getSync', ['txn']);
const READ = signature('read', ['offset', 'length', 'into'], READ_OPTIONS);
const SIZE = signature('size', READ_OPTIONS);
const NO_BYTES = { offset: 0, length: 0 };

/** The half of a `Database` that changes nothing. Where a key has duplicates, a read of one value gives the first. */
export abstract class DatabaseReader<K, V> extends Ordering<K, V, Entry<K, V>, V> {
  readonly #table: Table;
  readonly #asValue: Decoder<V | undefined>;

  /** @internal */
  constructor(table: Table) {
    super(table);
    this.#table = table;
    this.#asValue = valueDecoder(table);
  }

  /** Its access method. */
  get type(): AccessMethod {
    return this.#table.definition.type;
  }

  /** How it keeps several records under one key, if it does. */
  get duplicates(): 'ordered' | 'sorted' | undefined {
    return this.#table.definition.duplicates;
  }

  /** The value of `key`, or `undefined` if it is absent. */
  get(key: K, options?: ReadOptions): Request<V | undefined> {
    try {
      return lookUp(this.#table, Op.get, key, this.#table.connection.context(options, GET), this.#asValue);
    } catch (error) {
      return refused(error);
    }
  }

  /** Whether `key` is present. */
  has(key: K, options?: HasOptions<V>): Request<boolean> {
    const table = this.#table;
    try {
      const context = table.connection.context(options, HAS);
      if (options === undefined || !('value' in options)) return lookUp(table, Op.has, key, context, asFound);
      const command = { action: Action.findPair, key, data: options.value, part: NO_BYTES, codec: soughtCodec(table) };
      return fetch(table, command, context, (input) => input.f64() >= 0);
    } catch (error) {
      return refused(error);
    }
  }

  /** The values of all of a key's records. */
  getAll(key: K, options?: ReadOptions): Request<V[]> {
    return attempt(() => new Range<K, V>(selectKey(this.#table, key, options)).values().toArray());
  }

  /** The value of each key, in the order given, all from one snapshot. */
  getMany(keys: readonly K[], options?: ReadOptions): Request<(V | undefined)[]> {
    const table = this.#table;
    return attempt(() => {
      const context = table.connection.context(options, GET_MANY);
      if (!Array.isArray(keys)) throw invalid(`getMany takes an array of keys, not ${describeType(keys)}`);
      return ManyKeys.of(table, context, keys).all() as Request<(V | undefined)[]>;
    });
  }

  /** As `get`, but it returns the value itself, and blocks the thread if it has to read the disk or ask the pool. */
  getSync(key: K, options?: Pick<ReadOptions, 'txn'>): V | undefined {
    const table = this.#table;
    return lookUpSync(table, key, table.connection.context(options, GET_SYNC), this.#asValue);
  }

  /** The records within the bounds. Throws at once if the options are wrong. */
  range(options?: RangeOptions<K>): Range<K, V> {
    return new Range(selectRange(this.#table, options));
  }

  /** The records that have every one of these keys in the index beside it. Throws at once if the terms are wrong. */
  join(terms: JoinTerms, options?: JoinOptions): Range<K, V> {
    return new Range(join(this.#table, terms, options));
  }

  /** Bytes of a value as it is encoded, or `undefined` if the key is absent. There are fewer past its end. */
  read(key: K, options: ReadPartOptions = {}): Request<Buffer | undefined> {
    const table = this.#table;
    return attempt(() => {
      const context = table.connection.context(options, READ);
      const command = { action: Action.find, key, data: NONE, part: checkPart(options) };
      return fetch(table, command, context, partDecoder(table, options.into));
    });
  }

  /** The length of a value as it is encoded, or `undefined` if the key is absent. */
  size(key: K, options?: ReadOptions): Request<number | undefined> {
    const table = this.#table;
    const command = { action: Action.find, key, data: NONE, part: NO_BYTES };
    return attempt(() =>
      fetch(table, command, table.connection.context(options, SIZE), (input) => readSize(table, input)),
    );
  }

  /** A value's bytes as they are at this call. The stream fails with `SPINDLE_NOT_FOUND` if the key is absent. */
  createReadStream(key: K, options?: ReadStreamOptions): Readable {
    return createReadStream(this.#table, key, options);
  }

  /** Waits for a lock on the database or one of its keys. It keeps out other locks, in any process, and nothing else. */
  lock(options?: LockOptions<K>): Request<Lock> {
    return attempt(() => lock(this.#table, options, true) as Request<Lock>);
  }

  /** As `lock`, but gives `undefined` rather than wait. */
  tryLock(options?: TryLockOptions<K>): Request<Lock | undefined> {
    return attempt(() => lock(this.#table, options, false));
  }

  /** Runs `callback` with a lock, and releases that however the callback ends. */
  withLock<T>(callback: (lock: Lock) => T | PromiseLike<T>, options?: LockOptions<K>): Promise<T> {
    if (typeof callback !== 'function')
      return refused(invalid(`withLock takes a function, not ${describeType(callback)}`));
    return withLock(this.lock(options), callback);
  }

  /** Who holds the database's locks and who waits, in the order of their asking. */
  locks(options?: RequestOptions): Request<LockInfo<K>[]> {
    return attempt(() => listLocks<K>(this.#table, options));
  }
}
