import { AbstractIterator, AbstractKeyIterator, AbstractValueIterator } from 'abstract-level';
import type { Entry } from '../../api/range.js';
import { same } from '../../common/ignore.js';
import { ScanFlag } from '../../protocol/operations.js';
import type { Encoded, Shelf } from './shelf.js';
import { type LevelRange, Walk } from './walk.js';

type Base = new (db: never, options: never) => object;
type Made = new (db: object, shelf: Shelf, options: LevelRange) => object;

/** abstract-level's three kinds of iterator have no common class to extend. */
function walking<T>(base: Base, parts: number, shape: (item: T) => unknown): Made {
  return class extends base {
    readonly #walk: Walk<T>;

    constructor(db: object, shelf: Shelf, options: LevelRange) {
      // First, since the base class ties the iterator to the database and this may throw.
      const walk = new Walk<T>(shelf, options, parts);
      super(db as never, options as never);
      this.#walk = walk;
    }

    _next(): unknown {
      const shaped = (item: T | undefined): unknown => (item === undefined ? undefined : shape(item));
      const item = this.#walk.next();
      return item instanceof Promise ? item.then(shaped) : shaped(item);
    }

    async _nextv(size: number): Promise<unknown[]> {
      return (await this.#walk.take(size)).map(shape);
    }

    _seek(target: Encoded): void {
      this.#walk.seek(target);
    }

    async _close(): Promise<void> {
      this.#walk.close();
    }
  };
}

const BOTH = ScanFlag.keys | ScanFlag.values;

export const KeyIterator: Made = walking(AbstractKeyIterator, ScanFlag.keys, same);
export const ValueIterator: Made = walking(AbstractValueIterator, ScanFlag.values, same);

const Entries = walking<Entry<Encoded, Encoded>>(AbstractIterator, BOTH, ({ key, value }) => [key, value]);
const EntriesOfKeys = walking<Encoded>(AbstractIterator, ScanFlag.keys, (key) => [key, undefined]);
const EntriesOfValues = walking<Encoded>(AbstractIterator, ScanFlag.values, (value) => [undefined, value]);
const EmptyEntries = walking<Encoded>(AbstractIterator, ScanFlag.keys, () => [undefined, undefined]);

export function entryIterator({ keys, values }: { keys: boolean; values: boolean }): Made {
  if (keys) return values ? Entries : EntriesOfKeys;
  return values ? EntriesOfValues : EmptyEntries;
}
