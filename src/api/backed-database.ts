import type { Writable } from 'node:stream';
import { NEVER } from '../common/deadline-keys.js';
import { describeType, invalid } from '../common/errors.js';
import { ignore } from '../common/ignore.js';
import { checkBoolean } from '../common/validate.js';
import { attempt, type Request } from '../requests/request.js';
import { outcomeOf, type Routine, runRoutine } from '../requests/routine.js';
import { Backing, type Write } from './backing.js';
import { type BatchOperation, eachOperation } from './batch.js';
import type { BackingStore } from './cache-options.js';
import type { Cursor, CursorOptions } from './cursor.js';
import { type ClearOptions, Database, type DeleteOptions, type PutOptions, type WritePartOptions } from './database.js';
import type { HasOptions } from './database-reader.js';
import type { PruneOptions, TtlOptions } from './database-records.js';
import type { Context } from './message.js';
import { checkMode, READ_OPTIONS, type ReadOptions, signature, WRITE_OPTIONS, type WriteOptions } from './options.js';
import { TABLE } from './ordering.js';
import type { Entry } from './range.js';
import type { WriteStreamOptions } from './streams.js';
import type { Table } from './table.js';
import { deadlineAfter } from './ttl.js';

/** Options, with the one that a cache in front of a store adds. */
export type Backed<Options> = Options & {
  /** Leaves the store out of the call. Default false. */
  cacheOnly?: boolean;
};

/** The options for the cache alone, if they ask for that. */
function bypass<Options extends object>(options: Backed<Options> | undefined): Options | undefined {
  if (options?.cacheOnly === undefined || !checkBoolean('cacheOnly', options.cacheOnly)) return undefined;
  const { cacheOnly: _, ...rest } = options;
  return rest as Options;
}

function cacheOnly<Options extends object>(call: string, options: Backed<Options> | undefined): Options {
  const own = bypass(options);
  if (own !== undefined) return own;
  throw invalid(`${call} cannot go through to the cache's store. Pass { cacheOnly: true } to leave the store out`);
}

function* valuesOf<T>(requests: readonly Request<T>[]): Routine<T[]> {
  const values: T[] = [];
  for (const request of requests) request.catch(ignore);
  for (const request of requests) values.push(yield* outcomeOf(request));
  return values;
}

/**
 * A cache in front of a store. `get`, `getSync`, `getMany` and `has` read through it, and `put`, `delete` and `batch`
 * write through it. Other reads see the cache alone, and other writes must say `cacheOnly`.
 */
export class BackedDatabase<K, V> extends Database<K, V> {
  readonly #backing: Backing;

  /** @internal */
  constructor(table: Table, store: BackingStore<unknown, unknown>) {
    super(table);
    this.#backing = new Backing(table, store);
  }

  override get(key: K, options?: Backed<ReadOptions>): Request<V | undefined> {
    return attempt(() => {
      const own = bypass(options);
      return own ? super.get(key, own) : this.#read(key, this.#context('get', options, READ_OPTIONS));
    });
  }

  /** On a miss it needs a store that answers at once, or a `Database`. */
  override getSync(key: K, options?: Backed<Pick<ReadOptions, 'txn'>>): V | undefined {
    const own = bypass(options);
    if (own) return super.getSync(key, own);
    const request = this.#read(key, this.#context('getSync', options, ['txn']));
    request.catch(ignore);
    return request.wait();
  }

  /** Unless `cacheOnly`, the values do not come from one snapshot. */
  override getMany(keys: readonly K[], options?: Backed<ReadOptions>): Request<(V | undefined)[]> {
    return attempt(() => {
      const own = bypass(options);
      if (own) return super.getMany(keys, own);
      const context = this.#context('getMany', options, READ_OPTIONS);
      if (!Array.isArray(keys)) throw invalid(`getMany takes an array of keys, not ${describeType(keys)}`);
      return runRoutine(valuesOf(Array.from(keys, (key) => attempt(() => this.#read(key, context)))));
    });
  }

  override has(key: K, options?: Backed<HasOptions<V>>): Request<boolean> {
    function* found(request: Request<unknown>): Routine<boolean> {
      return (yield request) !== undefined;
    }
    return attempt(() => {
      const own = bypass(options);
      return own
        ? super.has(key, own)
        : runRoutine(found(this.#read(key, this.#context('has', options, READ_OPTIONS))));
    });
  }

  /** `ttl` is for the cache's copy. A `mode` is for the store, which must then be a `Database`. */
  override put(key: K, value: V, options?: Backed<PutOptions>): Request<boolean> {
    const backing = this.#backing;
    const { store } = backing;
    return attempt(() => {
      const own = bypass(options);
      if (own) return super.put(key, value, own);
      const context = this.#context('put', options, ['mode', 'ttl', ...WRITE_OPTIONS]);
      const { mode, durability, priority } = options ?? {};
      if (checkMode(mode) !== checkMode('replace') && !(store instanceof Database)) {
        throw invalid(`The mode ${JSON.stringify(mode)} needs a store that is a database`);
      }
      const write = {
        key: backing.encodeKey(key),
        value: backing.encodeValue(value),
        deadline: deadlineAfter(options?.ttl),
      };
      return backing.write([write], context, function* () {
        const record = [backing.decodeKey(write.key), backing.decodeValue(write.value)] as const;
        if (store instanceof Database) return yield* outcomeOf(store.put(...record, { mode, durability, priority }));
        yield* outcomeOf(store.put(...record));
        return true;
      });
    });
  }

  override delete(key: K, options?: Backed<DeleteOptions<V>>): Request<boolean> {
    const backing = this.#backing;
    return attempt(() => {
      const own = bypass(options);
      if (own) return super.delete(key, own);
      const context = this.#context('delete', options, WRITE_OPTIONS);
      const write = { key: backing.encodeKey(key), value: undefined, deadline: NEVER };
      const { store } = backing;
      const { durability, priority } = options ?? {};
      return backing.write([write], context, function* () {
        const own = backing.decodeKey(write.key);
        const deleted = store instanceof Database ? store.delete(own, { durability, priority }) : store.delete(own);
        return (yield* outcomeOf(deleted)) !== false;
      });
    });
  }

  /** The store must be a `Database`, since no other can apply it all or not at all. */
  override batch(operations: readonly BatchOperation<K, V>[], options?: Backed<WriteOptions>): Request<void> {
    const backing = this.#backing;
    const { store } = backing;
    return attempt(() => {
      if (bypass(options) || !(store instanceof Database)) return super.batch(operations, cacheOnly('batch', options));
      const context = this.#context('batch', options, WRITE_OPTIONS);
      const { durability, priority } = options ?? {};
      const writes: Write[] = [];
      eachOperation(operations, (operation) => {
        const isPut = operation.type === 'put';
        const value = isPut ? backing.encodeValue(operation.value) : undefined;
        writes.push({
          key: backing.encodeKey(operation.key),
          value,
          deadline: isPut ? deadlineAfter(operation.ttl) : NEVER,
        });
      });
      const decode = ({ key, value }: Write): BatchOperation<unknown, unknown> =>
        value === undefined
          ? { type: 'delete', key: backing.decodeKey(key) }
          : { type: 'put', key: backing.decodeKey(key), value: backing.decodeValue(value) };
      const written = backing.write(writes, context, function* () {
        yield store.batch(writes.map(decode), { durability, priority });
        return true;
      });
      return runRoutine(
        (function* () {
          yield written;
        })(),
      );
    });
  }

  override append(key: K, value: V, options?: Backed<TtlOptions>): Request<void> {
    return attempt(() => super.append(key, value, cacheOnly('append', options)));
  }

  override compareAndSet(
    key: K,
    expected: V | undefined,
    value: V | undefined,
    options?: Backed<TtlOptions>,
  ): Request<boolean> {
    return attempt(() => super.compareAndSet(key, expected, value, cacheOnly('compareAndSet', options)));
  }

  override increment(key: K, by: bigint, options?: Backed<TtlOptions>): Request<bigint>;
  override increment(key: K, by?: number, options?: Backed<TtlOptions>): Request<V extends bigint ? bigint : number>;
  override increment(key: K, by?: number | bigint, options?: Backed<TtlOptions>): Request<number | bigint> {
    return attempt(() => super.increment(key, by as number, cacheOnly('increment', options)));
  }

  override write(key: K, bytes: Uint8Array | string, options?: Backed<WritePartOptions>): Request<boolean> {
    return attempt(() => super.write(key, bytes, cacheOnly('write', options)));
  }

  override clear(options?: Backed<ClearOptions<K>>): Request<number> {
    return attempt(() => super.clear(cacheOnly('clear', options)));
  }

  override truncate(options?: Backed<WriteOptions>): Request<number> {
    return attempt(() => super.truncate(cacheOnly('truncate', options)));
  }

  override prune(predicate: (entry: Entry<K, V>) => unknown, options?: Backed<PruneOptions<K>>): Request<number> {
    return attempt(() => super.prune(predicate, cacheOnly('prune', options)));
  }

  override createWriteStream(key: K, options?: Backed<WriteStreamOptions>): Writable {
    return super.createWriteStream(key, cacheOnly('createWriteStream', options));
  }

  override cursor(options?: Backed<CursorOptions>): Cursor<K, V, Entry<K, V>, V> {
    return super.cursor(cacheOnly('A cursor', options));
  }

  #context(call: string, options: unknown, allowed: string[]): Context {
    const context = this[TABLE].connection.context(options, signature(call, allowed, ['cacheOnly']));
    if (context.txn === undefined) return context;
    throw invalid("The cache's store takes no part in its transactions. Pass { cacheOnly: true } along with txn");
  }

  #read(key: K, context: Context): Request<V | undefined> {
    const reading = this.#backing.read(this.#backing.encodeKey(key), context);
    return runRoutine(reading, context.signal) as Request<V | undefined>;
  }
}
