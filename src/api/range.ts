import { ScanFlag } from '../protocol/operations.js';
import { type Request, refused } from '../requests/request.js';
import type { Window } from './bounds.js';
import type { Context } from './message.js';
import { BatchIterator, ItemIterator } from './range-iterators.js';
import { Scan } from './scan.js';
import type { Table } from './table.js';

/** One record. */
export interface Entry<K, V> {
  key: K;
  value: V;
}

/** @internal */
export interface Selection {
  readonly table: Table;
  readonly window: Window;
  readonly context: Context;
}

/** Items in key order. Each pass over them reads one snapshot, taken when the pass begins. */
export class Items<T> implements AsyncIterable<T> {
  readonly #start: () => Scan<T>;
  readonly #signal: AbortSignal | undefined;

  /** @internal */
  constructor({ table, window, context }: Selection, parts: number) {
    this.#start = () => new Scan(table, context, window, parts);
    this.#signal = context.signal;
  }

  [Symbol.asyncIterator](): AsyncIterableIterator<T> {
    return new ItemIterator(new BatchIterator(this.#start, this.#signal));
  }

  /** The items in arrays of up to about a thousand, which is the quickest way through many. */
  batches(): AsyncIterableIterator<T[]> {
    return new BatchIterator(this.#start, this.#signal);
  }

  /** All the items at once. */
  toArray(): Request<T[]> {
    try {
      return this.#start().all();
    } catch (error) {
      return refused(error);
    }
  }
}

/** The records within some bounds. */
export class Range<K, V> extends Items<Entry<K, V>> {
  readonly #selection: Selection;

  /** @internal */
  constructor(selection: Selection) {
    super(selection, ScanFlag.keys | ScanFlag.values);
    this.#selection = selection;
  }

  /** The keys alone. Large values are not read. */
  keys(): Items<K> {
    return new Items(this.#selection, ScanFlag.keys);
  }

  /** The values alone. */
  values(): Items<V> {
    return new Items(this.#selection, ScanFlag.values);
  }
}
