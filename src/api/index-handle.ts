import { Action, Outcome } from '../common/actions.js';
import { Op } from '../protocol/operations.js';
import { answered, attempt, type Request } from '../requests/request.js';
import type { Decoder } from '../requests/task.js';
import { entryOf, fetch, NONE } from './commands.js';
import type { Context } from './message.js';
import { READ_OPTIONS, type ReadOptions, signature, WRITE_OPTIONS, type WriteOptions } from './options.js';
import { Ordering, type RangeOptions, selectKey, selectRange, TABLE } from './ordering.js';
import { type IndexEntry, IndexRange } from './range.js';

const GET = signature('get', READ_OPTIONS);
const HAS = signature('has', READ_OPTIONS);
const DELETE = signature('delete', WRITE_OPTIONS);

/** The records of a database, with keys `K` and values `V`, by other keys `I`. Every write to the database keeps it up. */
export class Index<I, K, V> extends Ordering<I, V, IndexEntry<I, K, V>, K> implements AsyncDisposable {
  /** The first record under `key`, as `{ key, primaryKey, value }`, or `undefined`. */
  get(key: I, options?: ReadOptions): Request<IndexEntry<I, K, V> | undefined> {
    const table = this[TABLE];
    const command = { action: Action.find, key, data: NONE };
    return attempt(() =>
      fetch(table, command, table.connection.context(options, GET), entryOf<IndexEntry<I, K, V>>(table)),
    );
  }

  /** All the records under `key`, in the order of their primary keys. */
  getAll(key: I, options?: ReadOptions): Request<IndexEntry<I, K, V>[]> {
    return attempt(() => new IndexRange<I, K, V>(selectKey(this[TABLE], key, options)).toArray());
  }

  /** Whether any record is under `key`. */
  has(key: I, options?: ReadOptions): Request<boolean> {
    return this.#sendKey(
      Op.has,
      key,
      () => this[TABLE].connection.context(options, HAS),
      (input) => input.u8() === 1,
    );
  }

  /** The entries within the bounds. Throws at once if the options are wrong. */
  range(options?: RangeOptions<I>): IndexRange<I, K, V> {
    return new IndexRange(selectRange(this[TABLE], options));
  }

  /** Deletes the records under `key` from the database, and gives whether there were any. */
  delete(key: I, options?: WriteOptions): Request<boolean> {
    return this.#sendKey(
      Op.delete,
      key,
      () => this[TABLE].connection.context(options, DELETE),
      (input) => input.f64() === Outcome.done,
    );
  }

  /** Makes this handle refuse further calls. The index is kept up all the same. */
  close(): Request<void> {
    this[TABLE].close();
    return answered(undefined);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #sendKey(op: Op, key: I, context: () => Context, decode: Decoder<boolean>): Request<boolean> {
    const table = this[TABLE];
    return attempt(() => {
      const message = table.message();
      table.writeKey(message, key);
      return table.connection.request(op, message, context(), decode);
    });
  }
}
