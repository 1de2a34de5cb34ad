/**
 * The kinds of value that a dataset may hold.
 *
 * @typedef {object} Values
 * @property {() => (id: number, version: number) => unknown} writer Its function may reuse what it gave last.
 * @property {(value: unknown) => number} idOf
 * @property {(value: unknown, id: number, version: number) => void} check Throws for any other value.
 * @property {number} batchRecords How many of them a load commits at once.
 * @property {object} storeOptions
 */

import { randomBytes } from 'node:crypto';
import { checkValue, idOf, keyOf, noise, valueWriter, wrongValue } from './records.js';

const BATCH_RECORDS = 1000;
const MAX_BATCH_BYTES = 4 * 2 ** 20;
const STAMP_SPACING_BYTES = 512;

export const SMALL_VALUES = { writer: valueWriter, idOf, check: checkValue, batchRecords: BATCH_RECORDS };

/**
 * A small value and then random bytes. Making those anew would cost about as much as storing them, so a write stamps
 * only a word of each sector. That leaves no page unchanged for a store to skip.
 */
export function bigValues(valueBytes) {
  const hasStamp = (value, id, version, end) => value.readInt32LE(end - 4) === noise(id, version, end);
  return {
    writer() {
      const value = randomBytes(valueBytes);
      const head = valueWriter();
      return (id, version) => {
        value.set(head(id, version));
        for (let end = STAMP_SPACING_BYTES; end <= valueBytes; end += STAMP_SPACING_BYTES) {
          value.writeInt32LE(noise(id, version, end), end - 4);
        }
        return value;
      };
    },
    idOf,
    check(value, id, version) {
      const right =
        value?.length === valueBytes &&
        idOf(value) === id &&
        hasStamp(value, id, version, valueBytes / 2) &&
        hasStamp(value, id, version, valueBytes);
      if (!right) throw wrongValue(id, version);
    },
    batchRecords: Math.min(BATCH_RECORDS, MAX_BATCH_BYTES / valueBytes),
    storeOptions: { valueBytes },
  };
}

const WORDS = Array.from({ length: 1021 }, (_, i) => keyOf(i).slice(0, 6 + (i % 8)));
const wordOf = (number) => WORDS[number % WORDS.length];

/** Eight fields, with an array and an object among them: about 170 bytes as JSON. */
function objectOf(id, version) {
  return {
    id,
    version,
    name: wordOf(id),
    active: id % 2 === 0,
    score: id + 0.5,
    created: 1_700_000_000 + id,
    tags: [wordOf(id + 1), wordOf(id + 2)],
    address: { city: wordOf(id + 3), zip: id % 100_000 },
  };
}

export const OBJECT_VALUES = {
  writer: () => objectOf,
  idOf: (value) => value.id,
  check(value, id, version) {
    const right =
      value?.id === id &&
      value.version === version &&
      value.score === id + 0.5 &&
      value.tags[1] === wordOf(id + 2) &&
      value.address.zip === id % 100_000;
    if (!right) throw wrongValue(id, version);
  },
  batchRecords: BATCH_RECORDS,
  storeOptions: { holdsObjects: true },
};
