/** `spindledb/level`: an abstract-level database. */

import {
  type AbstractBatchOperation,
  type AbstractBatchOptions,
  type AbstractChainedBatch,
  type AbstractDatabaseOptions,
  type AbstractDelOptions,
  AbstractLevel,
  type AbstractOpenOptions,
  type AbstractPutOptions,
} from 'abstract-level';
import { pathOf } from '../../api/directory.js';
import type { Environment } from '../../api/environment.js';
import { compact } from '../../api/jobs/compact.js';
import { ManyKeys } from '../../api/many-keys.js';
import type { Context } from '../../api/message.js';
import type { OpenOptions } from '../../api/open.js';
import { asFound, lookUp, lookUpSync } from '../../api/point-reads.js';
import { PutMode } from '../../common/actions.js';
import { invalid } from '../../common/errors.js';
import { ignore } from '../../common/ignore.js';
import { BatchStep, Op, ScanFlag } from '../../protocol/operations.js';
import { entryIterator, KeyIterator, ValueIterator } from './iterators.js';
import { type Encoded, type Forms, Shelf } from './shelf.js';
import { LevelSnapshot } from './snapshot.js';
import { boundsOf, type LevelRange, Walk } from './walk.js';

/** The options of `open`: abstract-level's, and those of spindledb's own `open`. Here `durability` defaults to `write`. */
export interface SpindleLevelOpenOptions
  extends AbstractOpenOptions,
    Omit<OpenOptions, 'create' | 'signal' | 'priority'> {
  /** Which of the store's databases to use. Default `main`. */
  database?: string;
}

/** The options of the constructor. */
export interface SpindleLevelOptions<K, V>
  extends AbstractDatabaseOptions<K, V>,
    Omit<SpindleLevelOpenOptions, 'passive'> {}

/** The option of every write. */
export interface SpindleLevelWriteOptions {
  /** Waits until the write is on disk, whatever the database's `durability`. */
  sync?: boolean;
}

type Reading = Forms & { snapshot?: object | null };
type Step = { type: 'put'; key: Encoded; value: Encoded } | { type: 'del'; key: Encoded };

const MANIFEST = {
  encodings: { utf8: true, buffer: true, view: true },
  permanence: true,
  seek: true,
  has: true,
  getSync: true,
  createIfMissing: true,
  errorIfExists: true,
  implicitSnapshots: true,
  explicitSnapshots: true,
  signals: { iterators: true },
  additionalMethods: { approximateSize: true, compactRange: true },
};
const CLEAR_BATCH = 1000;
const SIZE_SAMPLES = 16;

/** A Level database in a Spindle store. Keys and values are strings unless `keyEncoding` and `valueEncoding` say otherwise. */
export class SpindleLevel<K = string, V = string> extends AbstractLevel<string | Buffer | Uint8Array, K, V> {
  /** The store's directory. */
  readonly location: string;
  /** Stores a value. */
  declare put: {
    (key: K, value: V): Promise<void>;
    <Key = K, Value = V>(
      key: Key,
      value: Value,
      options: AbstractPutOptions<Key, Value> & SpindleLevelWriteOptions,
    ): Promise<void>;
  };
  /** Removes a key. */
  declare del: {
    (key: K): Promise<void>;
    <Key = K>(key: Key, options: AbstractDelOptions<Key> & SpindleLevelWriteOptions): Promise<void>;
  };
  /** Applies all of the operations or none, or without any begins a chained batch. */
  declare batch: {
    (operations: AbstractBatchOperation<SpindleLevel<K, V>, K, V>[]): Promise<void>;
    <Key = K, Value = V>(
      operations: AbstractBatchOperation<SpindleLevel<K, V>, Key, Value>[],
      options: AbstractBatchOptions<Key, Value> & SpindleLevelWriteOptions,
    ): Promise<void>;
    (): AbstractChainedBatch<never, K, V> & { write(options: SpindleLevelWriteOptions): Promise<void> };
  };
  #shelf!: Shelf;

  constructor(location: string | URL, options?: SpindleLevelOptions<K, V>) {
    const path = pathOf(location, 'The location');
    super(MANIFEST, options);
    this.location = typeof location === 'string' ? location : path;
  }

  /** The open store, for its `backup`, `verify` and `stats`, and its other databases. */
  get env(): Environment {
    return this.#opened().env;
  }

  /** Opens it again after `close`. A new one opens by itself. */
  override open(options?: SpindleLevelOpenOptions): Promise<void> {
    return super.open(options ?? {});
  }

  /** About how many bytes the keys from `start` up to `end` take with their values. */
  async approximateSize(start: K, end: K, options: { keyEncoding?: string } = {}): Promise<number> {
    if (this.status === 'opening') return this.deferAsync(() => this.approximateSize(start, end, options));
    const { db, env } = this.#opened();
    const txn = env.snapshot();
    try {
      const bounds = { gte: this.#encode(start, options), lt: this.#encode(end, options), txn };
      const count = await db.count(bounds);
      const samples = Math.min(count, SIZE_SAMPLES);
      let bytes = 0;
      for (let sample = 0; sample < samples; sample++) {
        const offset = Math.floor((sample * count) / samples);
        const [key] = await db
          .range({ ...bounds, offset, limit: 1 })
          .keys()
          .toArray();
        bytes += key === undefined ? 0 : key.length + ((await db.size(key, { txn })) ?? 0);
      }
      return samples === 0 ? 0 : Math.round((bytes * count) / samples);
    } finally {
      await txn.close();
    }
  }

  /** Compacts the whole database, and so any range of it, and gives the free space back to the system. */
  async compactRange(start: K, end: K, options: { keyEncoding?: string } = {}): Promise<void> {
    if (this.status === 'opening') return this.deferAsync(() => this.compactRange(start, end, options));
    const shelf = this.#opened();
    for (const key of [start, end]) this.#encode(key, options);
    const plan = { trees: [shelf.tableFor({}).tree.id], packs: true, shrinks: true };
    await compact(shelf.connection, plan, shelf.connection.defaults);
  }

  /** @internal */
  async _open(options: SpindleLevelOpenOptions): Promise<void> {
    this.#shelf = await Shelf.open(this.location, options);
  }

  /** @internal */
  _close(): Promise<void> {
    return this.#shelf.env.close();
  }

  /** @internal */
  _get(key: Encoded, options: Reading): Promise<unknown> {
    const shelf = this.#shelf;
    return lookUp(shelf.tableFor(options), Op.get, key, this.#reading(options), shelf.decoderFor(options), true);
  }

  /** @internal */
  _getSync(key: Encoded, options: Reading): unknown {
    const shelf = this.#shelf;
    return lookUpSync(shelf.tableFor(options), key, this.#reading(options), shelf.decoderFor(options));
  }

  /** @internal */
  _getMany(keys: Encoded[], options: Reading): Promise<unknown[]> {
    return ManyKeys.of(this.#shelf.tableFor(options), this.#reading(options), keys).all();
  }

  /** @internal */
  _has(key: Encoded, options: Reading): Promise<boolean> {
    return lookUp(this.#shelf.tableFor(options), Op.has, key, this.#reading(options), asFound, true);
  }

  /** @internal */
  async _hasMany(keys: Encoded[], options: Reading): Promise<boolean[]> {
    const own = options.snapshot ? undefined : this._snapshot({ owner: this });
    try {
      const reading = { snapshot: own ?? options.snapshot };
      return await Promise.all(keys.map((key) => this._has(key, reading)));
    } finally {
      await own?.close();
    }
  }

  /** @internal */
  _put(key: Encoded, value: Encoded, options: SpindleLevelWriteOptions): Promise<void> {
    const shelf = this.#shelf;
    const table = shelf.tableFor({});
    const message = table.message();
    message.u8(PutMode.replace);
    table.writeKey(message, key);
    table.writeValue(message, value);
    return shelf.connection.request(Op.put, message, shelf.writing(options), ignore);
  }

  /** @internal */
  _del(key: Encoded, options: SpindleLevelWriteOptions): Promise<void> {
    return this._batch([{ type: 'del', key }], options);
  }

  /** @internal */
  _batch(steps: readonly Step[], options: SpindleLevelWriteOptions): Promise<void> {
    const shelf = this.#shelf;
    const table = shelf.tableFor({});
    const message = table.message();
    for (const step of steps) {
      message.u8(step.type === 'put' ? BatchStep.put : BatchStep.delete);
      table.writeKey(message, step.key);
      if (step.type === 'put') table.writeValue(message, step.value);
    }
    return shelf.connection.request(Op.batch, message, shelf.writing(options), ignore);
  }

  /** @internal */
  async _clear(options: LevelRange & SpindleLevelWriteOptions): Promise<void> {
    if (!options.snapshot) {
      await this.#shelf.db.clear({ ...boundsOf(options), durability: options.sync ? 'sync' : undefined });
      return;
    }
    const walk = new Walk<Encoded>(this.#shelf, { ...options, keyEncoding: 'buffer' }, ScanFlag.keys);
    try {
      for (let keys = await walk.take(CLEAR_BATCH); keys.length > 0; keys = await walk.take(CLEAR_BATCH)) {
        await this._batch(
          keys.map((key) => ({ type: 'del', key })),
          options,
        );
      }
    } finally {
      walk.close();
    }
  }

  /** @internal */
  _iterator(options: LevelRange & { keys: boolean; values: boolean }): object {
    return new (entryIterator(options))(this, this.#shelf, options);
  }

  /** @internal */
  _keys(options: LevelRange): object {
    return new KeyIterator(this, this.#shelf, options);
  }

  /** @internal */
  _values(options: LevelRange): object {
    return new ValueIterator(this, this.#shelf, options);
  }

  /** @internal */
  _snapshot(options: object): LevelSnapshot {
    return new LevelSnapshot(this.#shelf.connection, options);
  }

  #reading(options: Reading): Context {
    return LevelSnapshot.contextOf(this.#shelf.connection, options);
  }

  #encode(key: K, { keyEncoding }: { keyEncoding?: string }): Encoded {
    if (key === undefined || key === null) throw invalid('The range needs a start and an end');
    return this.keyEncoding<K, K>(keyEncoding as never).encode(key);
  }

  #opened(): Shelf {
    if (this.status === 'open') return this.#shelf;
    throw Object.assign(new Error('The database is not open'), { code: 'LEVEL_DATABASE_NOT_OPEN' });
  }
}
