import { ignore } from '../common/ignore.js';
import { KeyRange } from '../common/key-range.js';
import { checkBoolean, checkInteger } from '../common/validate.js';
import { type Bounds, windowOf } from './bounds.js';
import type { Connection } from './connection.js';
import { REQUEST_OPTIONS, type RequestOptions, type Signature, signature } from './options.js';
import { type Interest, Subscription } from './subscription.js';
import type { Table } from './table.js';

/** The options of `env.changes`. Aborting the `signal` ends the feed with `SPINDLE_ABORTED`. */
export interface ChangesOptions extends RequestOptions {
  /** Begins after the commit of this number. Default: after those that were made before the call. */
  after?: number;
  /** Whether it waits for more once it has given the commits that there were at the call. Default true. */
  wait?: boolean;
}

/** The options of `watch`. */
export interface WatchOptions<K> extends Omit<Bounds<K>, 'reverse' | 'offset' | 'limit'>, ChangesOptions {}

const FEED_OPTIONS = ['after', 'wait', ...REQUEST_OPTIONS];
const CHANGES = signature('changes', FEED_OPTIONS);
const WATCH = signature('watch', ['key', 'gt', 'gte', 'lt', 'lte', 'prefix'], FEED_OPTIONS);
const DONE: IteratorReturnResult<undefined> = Object.freeze({ done: true, value: undefined });

const abandoned = new FinalizationRegistry<Subscription>((subscription) => subscription.close());

export function changes<T>(connection: Connection, options: ChangesOptions | undefined): Feed<T> {
  return new Feed({ ...interestOf(connection, options, CHANGES), table: undefined, range: new KeyRange() });
}

export function watch<T>(table: Table, options: WatchOptions<unknown> | undefined): Feed<T> {
  table.assertOpen();
  return new Feed({ ...interestOf(table.connection, options, WATCH), table, range: windowOf(table, options).range });
}

function interestOf(
  connection: Connection,
  options: ChangesOptions | undefined,
  call: Signature,
): Omit<Interest, 'table' | 'range'> {
  const context = connection.context(options, call);
  const { after, wait = true } = options ?? {};
  if (after !== undefined) checkInteger('after', after, 0, Number.MAX_SAFE_INTEGER);
  connection.check(undefined);
  return { connection, context, after, waits: checkBoolean('wait', wait) };
}

/**
 * Committed changes, in order, each given once. It ends when it, or the handle that it came from, is closed; leaving a
 * `for await` loop closes it. While a `next()` waits, the process stays alive.
 */
export class Feed<T> implements AsyncIterableIterator<T>, AsyncDisposable {
  readonly #subscription: Subscription;
  #batch: T[] = [];
  #index = 0;
  /** Calls that were not awaited run one after another. */
  #busy: Promise<void> | undefined;

  /** @internal */
  constructor(interest: Interest) {
    this.#subscription = new Subscription(interest);
    abandoned.register(this, this.#subscription);
  }

  /** Gives the commit after which it begins, once other processes' changes are sure to be seen too. */
  get started(): Promise<number> {
    return this.#subscription.started;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  /** Waits for the next change. */
  next(): Promise<IteratorResult<T, undefined>> {
    return this.#give(() => this.#batch[this.#index++]);
  }

  /** The same changes in arrays, as many as are at hand. A large commit may span several. */
  batches(): AsyncIterableIterator<T[]> {
    const takeAll = (): T[] => this.#batch.splice(this.#index);
    const iterator: AsyncIterableIterator<T[]> = {
      [Symbol.asyncIterator]: () => iterator,
      next: () => this.#give(takeAll),
      return: () => this.return(),
    };
    return iterator;
  }

  /** Ends it, also while a `next()` waits. */
  async close(): Promise<void> {
    this.#batch = [];
    this.#subscription.close();
  }

  /** Ends the feed, as leaving a loop over it does. */
  async return(): Promise<IteratorReturnResult<undefined>> {
    await this.close();
    return DONE;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  get #hasChanges(): boolean {
    return this.#index < this.#batch.length && !this.#subscription.isCut;
  }

  #give<R>(take: () => R): Promise<IteratorResult<R, undefined>> {
    if (this.#busy === undefined && this.#hasChanges) return Promise.resolve({ done: false, value: take() });
    const result = this.#busy === undefined ? this.#await(take) : this.#busy.then(() => this.#await(take));
    const busy = result.then(ignore, ignore).then(() => {
      if (this.#busy === busy) this.#busy = undefined;
    });
    this.#busy = busy;
    return result;
  }

  async #await<R>(take: () => R): Promise<IteratorResult<R, undefined>> {
    while (!this.#hasChanges) {
      this.#batch = [];
      this.#index = 0;
      this.#batch = (await this.#subscription.fetch()) as T[];
      if (this.#batch.length === 0) return DONE;
    }
    return { done: false, value: take() };
  }
}
