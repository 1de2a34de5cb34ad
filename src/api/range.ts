import { ScanFlag } from '../protocol/operations.js';
import { type Request, refused } from '../requests/request.js';
import { BatchIterator, ItemIterator } from './range-iterators.js';
import { Scan, type Selection } from './scan.js';

/** One record. */
export interface Entry<K, V> {
  key: K;
  value: V;
}

/** One entry of an index, with the record that it stands for. */
export interface IndexEntry<I, K, V> extends Entry<I, V> {
  primaryKey: K;
}

/** Items in key order. Each pass over them reads one snapshot, taken when the pass begins. */
export class Items<T> implements AsyncIterable<T> {
  readonly #start: () => Scan<T>;
  readonly #signal: AbortSignal | undefined;

  /** @internal */
  constructor(selection: Selection, parts: number) {
    this.#start = () => new Scan(selection, parts);
    this.#signal = selection.context.signal;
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
export class Range<K, V, E = Entry<K, V>> extends Items<E> {
  readonly #selection: Selection;

  /** @internal */
  constructor(selection: Selection) {
    super(
      selection,
      ScanFlag.keys | ScanFlag.values | (selection.table.primary === undefined ? 0 : ScanFlag.primaryKeys),
    );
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

/** The entries of an index within some bounds, in the order of their keys and then of their primary keys. */
export class IndexRange<I, K, V> extends Range<I, V, IndexEntry<I, K, V>> {
  readonly #selection: Selection;

  /** @internal */
  constructor(selection: Selection) {
    super(selection);
    this.#selection = selection;
  }

  /** The primary keys alone. The records are not read. */
  primaryKeys(): Items<K> {
    return new Items(this.#selection, ScanFlag.primaryKeys);
  }
}
