import { type Bounds, type Window, windowOf } from '../../api/bounds.js';
import type { Context } from '../../api/message.js';
import { BatchIterator } from '../../api/range-iterators.js';
import { Scan } from '../../api/scan.js';
import type { Table } from '../../api/table.js';
import { TransactionState } from '../../api/transaction-state.js';
import { KeyRange, keyAfter } from '../../common/key-range.js';
import type { Encoded, Forms, Shelf } from './shelf.js';
import { LevelSnapshot } from './snapshot.js';

/** Many walks take one entry and end, or seek again. */
const FIRST_RECORDS = 8;

export interface LevelRange extends Forms {
  readonly gt?: Encoded;
  readonly gte?: Encoded;
  readonly lt?: Encoded;
  readonly lte?: Encoded;
  readonly reverse?: boolean;
  /** −1 for none. */
  readonly limit?: number;
  readonly snapshot?: object | null;
  readonly signal?: AbortSignal | null;
}

/** In Level, `gte` overrides `gt` and `lte` overrides `lt`. */
export function boundsOf({ gt, gte, lt, lte, reverse = false, limit = -1 }: LevelRange): Bounds<Encoded> {
  return {
    ...(gte === undefined ? { gt } : { gte }),
    ...(lte === undefined ? { lt } : { lte }),
    reverse,
    limit: limit < 0 ? Number.POSITIVE_INFINITY : limit,
  };
}

/** The items of a range, in the state that the store had when this was made. `parts` are `ScanFlag`s. */
export class Walk<T> {
  private readonly table: Table;
  private readonly context: Context;
  private readonly own: TransactionState | undefined;
  private readonly signal: AbortSignal | undefined;
  private readonly whole: Window;
  /** What is left after the last seek. */
  private window: Window;
  private batches: BatchIterator<T> | undefined;
  private items: T[] = [];
  private index = 0;
  private fetched = 0;
  private isOver = false;

  constructor(
    shelf: Shelf,
    options: LevelRange,
    private readonly parts: number,
  ) {
    this.table = shelf.tableFor(options);
    this.whole = windowOf(this.table, boundsOf(options));
    this.window = this.whole;
    this.signal = options.signal ?? undefined;
    const context = LevelSnapshot.contextOf(shelf.connection, options);
    this.own = context.txn === undefined ? TransactionState.snapshot(shelf.connection, false) : undefined;
    this.context = { ...context, txn: context.txn ?? this.own };
  }

  next(): T | undefined | Promise<T | undefined> {
    return this.index < this.items.length
      ? this.items[this.index++]
      : this.refill(1).then(() => this.items[this.index++]);
  }

  /** At least one, unless there are no more. */
  async take(most: number): Promise<T[]> {
    const taken: T[] = [];
    do {
      if (this.index >= this.items.length) await this.refill(most);
      const end = Math.min(this.index + most - taken.length, this.items.length);
      while (this.index < end) taken.push(this.items[this.index++]);
    } while (taken.length < Math.min(most, FIRST_RECORDS ** 2) && !this.isOver);
    return taken;
  }

  /** A target outside the range ends the walk. */
  seek(target: Encoded): void {
    const { range, reverse } = this.whole;
    const key = Buffer.from(target);
    const lower = range.lower.toBuffer();
    const upper = range.bounded ? range.upper.toBuffer() : undefined;
    this.stop();
    this.isOver = key.compare(lower) < 0 || (upper !== undefined && key.compare(upper) >= 0);
    this.window = { ...this.whole, range: reverse ? KeyRange.of(lower, keyAfter(key)) : KeyRange.of(key, upper) };
  }

  close(): void {
    this.stop();
    this.own?.release();
  }

  private stop(): void {
    void this.batches?.return();
    this.batches = undefined;
    this.items = [];
    this.index = 0;
    this.fetched = 0;
  }

  private async refill(wanted: number): Promise<void> {
    const { table, context, window, fetched, parts } = this;
    const scan = (part: Partial<Window>): Scan<T> =>
      new Scan({ table, context, window: { ...window, ...part } }, parts);
    if (this.isOver) {
      this.items = [];
    } else if (fetched === 0 && wanted <= FIRST_RECORDS) {
      this.items = await scan({ limit: Math.min(window.limit, FIRST_RECORDS) }).all();
      this.isOver = this.items.length < FIRST_RECORDS;
    } else {
      this.batches ??= new BatchIterator(() => scan({ offset: fetched, limit: window.limit - fetched }), undefined);
      this.items = (await this.batches.next()).value ?? [];
      this.isOver = this.items.length === 0;
    }
    this.index = 0;
    this.fetched += this.items.length;
    if (this.signal?.aborted) {
      const error = new Error('The iterator was aborted', { cause: this.signal.reason });
      throw Object.assign(error, { name: 'AbortError', code: 'LEVEL_ABORTED' });
    }
  }
}
