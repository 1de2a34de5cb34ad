/** What a store is loaded with, and the version that each of its records should have since. */

import { keyOf, mix, randomId, resemblesKey, resemblesSortedKey, sortedKeyOf } from './records.js';
import { bigValues, OBJECT_VALUES, SMALL_VALUES } from './values.js';

const FEISTEL_ROUNDS = 4;

/** Makes each key when it is needed, so that the process's memory is the store's but for two bytes a record. */
export class LeanDataset {
  #step = 0;
  #halfBits;

  constructor(count, { values = SMALL_VALUES, sorted = false } = {}) {
    this.count = Math.ceil(count);
    this.values = values;
    this.keyOf = sorted ? sortedKeyOf : keyOf;
    this.resemblesKey = sorted ? resemblesSortedKey : resemblesKey;
    this.versions = new Uint16Array(this.count);
    this.#halfBits = Math.ceil(Math.log2(this.count) / 2);
  }

  key(id) {
    return this.keyOf(id);
  }

  /** Walks the ids in a random circle, so never one record twice at once. */
  nextId() {
    const bits = this.#halfBits;
    const mask = (1 << bits) - 1;
    for (;;) {
      let left = (this.#step >>> bits) & mask;
      let right = this.#step++ & mask;
      for (let round = 1; round <= FEISTEL_ROUNDS; round++) {
        const mixed = left ^ (mix(right + (round << bits)) & mask);
        left = right;
        right = mixed;
      }
      const id = (left << bits) | right;
      if (id < this.count) return id;
    }
  }

  /** The `{ ids, keys }` of each commit of the load. Fresh keys lie in memory in the order of use. */
  *batches(idAt = (position) => position) {
    const size = this.values.batchRecords;
    for (let first = 0; first < this.count; first += size) {
      const ids = new Int32Array(Math.min(size, this.count - first)).map((_, i) => idAt(first + i));
      yield { ids, keys: Array.from(ids, this.keyOf) };
    }
  }

  check(id, value) {
    this.values.check(value, id, this.versions[id]);
  }

  /** Reads back every record, or with `minVersion` 1 every overwritten one. */
  checkStore(store, minVersion) {
    for (let id = 0; id < this.count; id++) {
      if (this.versions[id] >= minVersion) this.check(id, store.getSync(this.key(id)));
    }
  }
}

/** Makes its keys ahead of time, so that no workload is timed making them. */
export class Dataset extends LeanDataset {
  /** Records added since the load. Their ids follow on from `count`, and they stay at version 0. */
  inserted = 0;
  #cursor = -1;
  #keys;
  #sorted;

  constructor(count, options) {
    super(count, options);
    this.#sorted = options?.sorted;
    this.#keys = Array.from({ length: this.count }, (_, id) => this.keyOf(id));
    this.versions = new Int32Array(this.count);
  }

  key(id) {
    return this.#keys[id];
  }

  /** Walks the ids in a circle: random for the store, in memory order for us, and never one record twice at once. */
  nextId() {
    this.#cursor = this.#cursor + 1 === this.count ? 0 : this.#cursor + 1;
    return this.#cursor;
  }

  /** In an order unrelated to that of `nextId`, so that no store gains by reading records in the order they came. */
  batches() {
    if (this.#sorted) return [...super.batches()];
    const ids = new Int32Array(this.count);
    for (let id = 0; id < this.count; id++) {
      const other = randomId(id, id + 1);
      ids[id] = ids[other];
      ids[other] = id;
    }
    return [...super.batches((position) => ids[position])];
  }
}

/** By name, for the `--records` of the run. At the default, all but `large` fit the cache. */
export const DATASETS = {
  random: (records) => new Dataset(records),
  sorted: (records) => new Dataset(records, { sorted: true }),
  objects: (records) => new Dataset(records / 5, { values: OBJECT_VALUES }),
  '4k': (records) => new Dataset(Math.max(2000, records / 50), { values: bigValues(4096) }),
  '1m': (records) => new Dataset(Math.max(16, records / 10_000), { values: bigValues(2 ** 20) }),
  small: (records) => new Dataset(records / 100),
  large: (records) => new LeanDataset(records * 10, { sorted: true }),
};
