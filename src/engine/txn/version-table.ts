/**
 * The committed versions that other threads can read, in shared memory.
 *
 * Who writes. The writer fills an entry and then sets its count to 1, meaning alive and unpinned. It ends an entry
 * by moving the count from 1 to 0, which fails while anyone has pinned it. Any thread adds and takes away pins.
 *
 * Who reads. A thread that holds a pin may read the entry, and every page that it reaches, for as long as it likes.
 *
 * What publishes. The store of `CURRENT`. `SERIAL` steps before and after it, so is odd in between.
 */

import { MAX_PINNED_VERSIONS } from '../../common/limits.js';
import { TreeRoot } from '../btree/tree-root.js';
import { CATALOG_TREE } from './system-trees.js';

/** An index into the table. */
export type Pin = number & { readonly unit?: 'pin' };

/** Beyond the pins that users hold, there is room for every thread's own and for long jobs. */
const CAPACITY = MAX_PINNED_VERSIONS + 4096;

const CURRENT = 0;
const SERIAL = 1;
const RELEASES = 2;
const LIVE = 3;
const COUNTS = 16;

const COMMIT_AT = 0;
const CATALOG_AT = 8;
const ENTRY_BYTES = 32;

export const VERSION_TABLE_BYTES = 4 * (COUNTS + CAPACITY) + ENTRY_BYTES * CAPACITY;

export class VersionTable {
  private readonly words: Int32Array;
  private readonly entries: DataView;
  /** The writer's. */
  private readonly vacant: Pin[] = [];

  constructor(memory: SharedArrayBuffer) {
    this.words = new Int32Array(memory, 0, COUNTS + CAPACITY);
    this.entries = new DataView(memory, this.words.byteLength);
  }

  /** For as long as this keeps one even value, the current version stays the same. */
  get serial(): number {
    return Atomics.load(this.words, SERIAL);
  }

  /** Changes when a version that is no longer current loses its last pin. */
  get releases(): number {
    return Atomics.load(this.words, RELEASES);
  }

  get liveEntries(): number {
    return this.words[LIVE];
  }

  pinCurrent(): Pin {
    const { words } = this;
    for (;;) {
      const pin = Atomics.load(words, CURRENT);
      const count = Atomics.load(words, COUNTS + pin);
      if (count === 0 || Atomics.compareExchange(words, COUNTS + pin, count, count + 1) !== count) continue;
      // The entry may have been ended and filled again meanwhile, with a version that is not published.
      if (Atomics.load(words, CURRENT) === pin) return pin;
      this.unpin(pin);
    }
  }

  /** Adds a pin to an entry that the caller knows to be alive. */
  pinAgain(pin: Pin): void {
    Atomics.add(this.words, COUNTS + pin, 1);
  }

  unpin(pin: Pin): void {
    const { words } = this;
    if (Atomics.sub(words, COUNTS + pin, 1) === 2 && Atomics.load(words, CURRENT) !== pin)
      Atomics.add(words, RELEASES, 1);
  }

  commitOf(pin: Pin): number {
    return this.entries.getFloat64(pin * ENTRY_BYTES + COMMIT_AT, true);
  }

  catalogOf(pin: Pin): TreeRoot {
    return new TreeRoot(CATALOG_TREE).read(this.entries, pin * ENTRY_BYTES + CATALOG_AT);
  }

  add(commit: number, catalog: TreeRoot): Pin {
    const pin = this.vacant.pop() ?? this.words[LIVE];
    this.words[LIVE]++;
    this.entries.setFloat64(pin * ENTRY_BYTES + COMMIT_AT, commit, true);
    catalog.write(this.entries, pin * ENTRY_BYTES + CATALOG_AT);
    Atomics.store(this.words, COUNTS + pin, 1);
    return pin;
  }

  publish(pin: Pin): void {
    Atomics.add(this.words, SERIAL, 1);
    Atomics.store(this.words, CURRENT, pin);
    Atomics.add(this.words, SERIAL, 1);
  }

  isPinned(pin: Pin): boolean {
    return Atomics.load(this.words, COUNTS + pin) > 1;
  }

  /** Ends an entry that is not current, unless it is pinned. */
  tryRemove(pin: Pin): boolean {
    if (Atomics.compareExchange(this.words, COUNTS + pin, 1, 0) !== 1) return false;
    this.words[LIVE]--;
    this.vacant.push(pin);
    return true;
  }
}
