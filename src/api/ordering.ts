import { Action } from '../common/actions.js';
import type { ByteReader } from '../common/byte-reader.js';
import { checkInteger } from '../common/validate.js';
import type { DatabaseStats } from '../engine/maintenance/database-stats.js';
import { Op } from '../protocol/operations.js';
import { attempt, type Request } from '../requests/request.js';
import { BOUNDS, type Bounds, windowOf } from './bounds.js';
import { CursorLink, entryOf, fetch, NONE, order } from './commands.js';
import { Cursor, type CursorOptions } from './cursor.js';
import { READ_OPTIONS, type ReadOptions, signature, WRITE_OPTIONS } from './options.js';
import type { Selection } from './scan.js';
import type { Table } from './table.js';

/** The options of `range` and `count`. */
export interface RangeOptions<K> extends Bounds<K>, ReadOptions {}

/** How many records lie before a key, under it, and after it. The figures are exact. */
export interface Estimate {
  less: number;
  equal: number;
  greater: number;
}

const GET_ALL = signature('getAll', READ_OPTIONS);
const RANGE = signature('range', BOUNDS, READ_OPTIONS);
const COUNT = signature('count', BOUNDS, READ_OPTIONS);
const ESTIMATE = signature('estimate', READ_OPTIONS);
const GET_BY_NUMBER = signature('getByNumber', READ_OPTIONS);
const RECORD_NUMBER = signature('recordNumber', READ_OPTIONS);
const CURSOR = signature('cursor', WRITE_OPTIONS);
const STATS = signature('stats', READ_OPTIONS);

/** @internal */
export function selectRange(table: Table, options: RangeOptions<unknown> | undefined): Selection {
  return { table, context: table.connection.context(options, RANGE), window: windowOf(table, options) };
}

/** @internal */
export function selectKey(table: Table, key: unknown, options: ReadOptions | undefined): Selection {
  // As a bound, a key that is undefined would select everything.
  return { table, context: table.connection.context(options, GET_ALL), window: windowOf(table, { key: key ?? null }) };
}

/** The key under which a user's handle keeps its table. */
export const TABLE: unique symbol = Symbol('table');

/** What databases and indexes have in common: entries `E`, in the order of keys `K`, each counted. */
export abstract class Ordering<K, V, E, D> {
  /** @internal */
  declare readonly [TABLE]: Table;

  /** @internal */
  constructor(table: Table) {
    // Not enumerable, so that printing a handle does not print all that is behind it.
    Object.defineProperty(this, TABLE, { value: table });
  }

  /** Its name. A database's follows a rename. */
  get name(): string {
    return this[TABLE].tree.name;
  }

  /** How many records `range` would give. It costs no more than finding two keys. */
  count(options?: RangeOptions<K>): Request<number> {
    const table = this[TABLE];
    return attempt(() => {
      const context = table.connection.context(options, COUNT);
      const { range, offset, limit } = windowOf(table, options);
      const message = table.countMessage();
      range.write(message);
      const decode = (input: ByteReader): number => Math.min(Math.max(input.f64() - offset, 0), limit);
      return table.connection.request(Op.count, message, context, decode);
    });
  }

  /** Where `key` lies among the records, whether or not it is present. */
  estimate(key: K, options?: ReadOptions): Request<Estimate> {
    const table = this[TABLE];
    return attempt(() => {
      const context = table.connection.context(options, ESTIMATE);
      const message = table.countMessage();
      table.writeKey(message, key);
      const decode = (input: ByteReader): Estimate => ({ less: input.f64(), equal: input.f64(), greater: input.f64() });
      return table.connection.request(Op.estimate, message, context, decode);
    });
  }

  /** The record that is at this place in the order, counting from 1. */
  getByNumber(number: number, options?: ReadOptions): Request<E | undefined> {
    const table = this[TABLE];
    return attempt(() => {
      const command = {
        ...order(Action.findNumber),
        number: checkInteger('number', number, 1, Number.MAX_SAFE_INTEGER),
      };
      return fetch(table, command, table.connection.context(options, GET_BY_NUMBER), entryOf<E>(table));
    });
  }

  /** The place in the order of a key's first record, counting from 1, or `undefined` if it is absent. */
  recordNumber(key: K, options?: ReadOptions): Request<number | undefined> {
    const table = this[TABLE];
    const decode = (input: ByteReader): number | undefined => {
      const number = input.f64();
      return number < 0 ? undefined : number;
    };
    return attempt(() =>
      fetch(
        table,
        { action: Action.number, key, data: NONE },
        table.connection.context(options, RECORD_NUMBER),
        decode,
      ),
    );
  }

  /** A cursor that is not yet on any record. Throws at once if the options are wrong. */
  cursor(options?: CursorOptions): Cursor<K, V, E, D> {
    const table = this[TABLE];
    const context = table.connection.context(options, CURSOR);
    table.assertOpen();
    table.connection.check(context.txn);
    return new Cursor(new CursorLink(table, context));
  }

  /** Records, levels, pages and free bytes. It reads the whole tree, while other requests go on. */
  stats(options?: ReadOptions): Request<DatabaseStats> {
    const table = this[TABLE];
    return attempt(() => {
      table.assertOpen();
      return table.connection.call(
        'databaseStats',
        table.tree.id,
        table.connection.context(options, STATS),
        (stats) => stats,
      );
    });
  }
}
