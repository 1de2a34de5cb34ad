import type { ByteReader } from '../common/byte-reader.js';
import type { ByteWriter } from '../common/byte-writer.js';
import { NEVER } from '../common/deadline-keys.js';
import { describeType, invalid } from '../common/errors.js';
import { ignore } from '../common/ignore.js';
import { Op } from '../protocol/operations.js';
import { attempt, type Request } from '../requests/request.js';
import { runRoutine } from '../requests/routine.js';
import type { Decoder } from '../requests/task.js';
import { BOUNDS, type Bounds, windowOf } from './bounds.js';
import { DatabaseReader } from './database-reader.js';
import {
  READ_OPTIONS,
  type ReadOptions,
  type Signature,
  signature,
  WRITE_OPTIONS,
  type WriteOptions,
} from './options.js';
import { type RangeOptions, TABLE } from './ordering.js';
import type { Entry } from './range.js';
import { readField } from './table.js';
import { checkFunction, prune, traverse } from './traverse.js';
import { deadlineAfter } from './ttl.js';

/** The options of `append`, `increment`, `compareAndSet` and `push`. */
export interface TtlOptions extends WriteOptions {
  /** The milliseconds, from this call, after which the record is gone. Default: it stays. */
  ttl?: number;
}

/** The options of `prune`. */
export interface PruneOptions<K> extends Bounds<K>, WriteOptions {}

/** What `info` gives. Times are those of `Date.now`. */
export interface RecordInfo {
  /** The bytes of its value, as encoded. */
  size: number;
  /** Present if it has a deadline. */
  expiresAt?: number;
  /** In a cache: how often it has been read. */
  hits?: number;
  /** In a cache: when it was last read or written. */
  accessedAt?: number;
}

const APPEND = signature('append', ['ttl'], WRITE_OPTIONS);
const COMPARE_AND_SET = signature('compareAndSet', ['ttl'], WRITE_OPTIONS);
const INCREMENT = signature('increment', ['ttl'], WRITE_OPTIONS);
const EXPIRE = signature('expire', WRITE_OPTIONS);
const INFO = signature('info', READ_OPTIONS);
const FIRST_KEY = signature('firstKey', READ_OPTIONS);
const NEXT_KEY = signature('nextKey', READ_OPTIONS);
const TRAVERSE = signature('traverse', BOUNDS, READ_OPTIONS);
const PRUNE = signature('prune', BOUNDS, WRITE_OPTIONS);

const asBoolean = (input: ByteReader): boolean => input.f64() === 1;

function asSum(input: ByteReader): number | bigint {
  return input.end - input.at === 8 ? input.f64() : BigInt(input.block.bytes.toString('latin1', input.at, input.end));
}

function asInfo(input: ByteReader): RecordInfo | undefined {
  if (input.done) return undefined;
  const info: RecordInfo = { size: input.f64() };
  const deadline = input.f64();
  if (deadline !== NEVER) info.expiresAt = deadline;
  return input.done ? info : { ...info, hits: input.f64(), accessedAt: input.f64() };
}

/** The calls of a `Database` that follow TDB and MDBM. Each write is one step, which no other write can come between. */
export abstract class DatabaseRecords<K, V> extends DatabaseReader<K, V> {
  /**
   * Adds to the end of a value: bytes to bytes, a string to a string, an array's items to an array. An absent record is
   * made, and only then does `ttl` apply.
   */
  append(key: K, value: V, options?: TtlOptions): Request<void> {
    return this.#send(Op.append, key, options, APPEND, ignore, (message) => {
      this[TABLE].writeValue(message, value);
      message.f64(deadlineAfter(options?.ttl));
    });
  }

  /**
   * Stores `value` if the record equals `expected`, and gives whether it did. `undefined` stands for no record: as
   * `expected` it asks for an absent key, and as `value` it deletes.
   */
  compareAndSet(key: K, expected: V | undefined, value: V | undefined, options?: TtlOptions): Request<boolean> {
    return this.#send(Op.compareAndSet, key, options, COMPARE_AND_SET, asBoolean, (message) => {
      if (value === undefined && options?.ttl !== undefined) throw invalid('A compareAndSet that deletes takes no ttl');
      for (const given of [expected, value]) {
        message.u8(given === undefined ? 0 : 1);
        if (given !== undefined) this[TABLE].writeValue(message, given);
      }
      message.f64(deadlineAfter(options?.ttl));
    });
  }

  /**
   * Adds to a number, and gives the sum: a bigint if either is one. An absent record counts as 0, and only then does
   * `ttl` apply. A sum that a number cannot hold exactly is refused.
   */
  increment(key: K, by: bigint, options?: TtlOptions): Request<bigint>;
  increment(key: K, by?: number, options?: TtlOptions): Request<V extends bigint ? bigint : number>;
  increment(key: K, by: number | bigint = 1, options?: TtlOptions): Request<number | bigint> {
    return this.#send(Op.increment, key, options, INCREMENT, asSum, (message) => {
      if (typeof by !== 'bigint' && !Number.isFinite(by)) {
        throw invalid(
          `increment takes a finite number or a bigint, not ${typeof by === 'number' ? by : describeType(by)}`,
        );
      }
      message.u8(typeof by === 'bigint' ? 1 : 0);
      if (typeof by === 'bigint') message.textField(String(by));
      else message.f64(by);
      message.f64(deadlineAfter(options?.ttl));
    });
  }

  /** Gives a record a new `ttl`, or with null takes its deadline away. Gives whether there is such a record. */
  expire(key: K, ttl: number | null, options?: WriteOptions): Request<boolean> {
    return this.#send(Op.expire, key, options, EXPIRE, asBoolean, (message) => {
      if (ttl === undefined) throw invalid('expire takes a ttl in milliseconds, or null for none');
      message.f64(deadlineAfter(ttl ?? undefined));
    });
  }

  /** A record's size, deadline and use, or `undefined` if it is absent. Asking does not count as a use. */
  info(key: K, options?: ReadOptions): Request<RecordInfo | undefined> {
    return this.#send(Op.info, key, options, INFO, asInfo, ignore);
  }

  /** The first key in the database's order, or `undefined` if it is empty. */
  firstKey(options?: ReadOptions): Request<K | undefined> {
    const table = this[TABLE];
    return attempt(() => {
      const context = table.connection.context(options, FIRST_KEY);
      return table.connection.request(Op.nextKey, table.message(), context, (input) => this.#readKey(input));
    });
  }

  /** The key that follows `key`, which need not be present, or `undefined` after the last. */
  nextKey(key: K, options?: ReadOptions): Request<K | undefined> {
    return this.#send(Op.nextKey, key, options, NEXT_KEY, (input) => this.#readKey(input), ignore);
  }

  /**
   * Calls `visit` for each record of one snapshot, until it gives `false`, and gives the number of calls. It may be
   * async, and may write. Without it, the records are counted.
   */
  traverse(visit?: ((entry: Entry<K, V>) => unknown) | null, options?: RangeOptions<K>): Request<number> {
    const table = this[TABLE];
    return attempt(() => {
      const context = table.connection.context(options, TRAVERSE);
      if (visit === undefined || visit === null) return this.count(options);
      checkFunction('traverse', visit);
      return runRoutine(traverse({ table, context, window: windowOf(table, options) }, visit));
    });
  }

  /**
   * Deletes the records for which `predicate` holds, and gives their number. One that has changed since the predicate
   * saw it stays. Outside a transaction it commits as it goes, up to a thousand records at a time.
   */
  prune(predicate: (entry: Entry<K, V>) => unknown, options?: PruneOptions<K>): Request<number> {
    const table = this[TABLE];
    return attempt(() => {
      const context = table.connection.context(options, PRUNE);
      checkFunction('prune', predicate);
      return runRoutine(prune({ table, context, window: windowOf(table, options) }, predicate));
    });
  }

  #readKey(input: ByteReader): K | undefined {
    return input.done ? undefined : (readField(this[TABLE].keys, input) as K);
  }

  #send<T>(
    op: Op,
    key: K,
    options: unknown,
    call: Signature,
    decode: Decoder<T>,
    writeRest: (message: ByteWriter) => void,
  ): Request<T> {
    const table = this[TABLE];
    return attempt(() => {
      const context = table.connection.context(options, call);
      const message = table.message();
      table.writeKey(message, key);
      writeRest(message);
      return table.connection.request(op, message, context, decode);
    });
  }
}
