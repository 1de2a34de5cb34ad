/** Short scans of a store that is being added to, with the checks for both. */

import { checkValue, idOf, keyOf, resemblesKey } from '../records.js';

const END = -1;
const PREFIX_DIGITS = 8;

/** For each loaded record, the one that follows it in key order. No two keys share their first eight digits. */
function successorsOf(data) {
  const prefixes = new Uint32Array(data.count).map((_, id) =>
    Number.parseInt(data.key(id).slice(0, PREFIX_DIGITS), 16),
  );
  const order = new Int32Array(data.count).map((_, id) => id).sort((a, b) => prefixes[a] - prefixes[b]);
  const successors = new Int32Array(data.count);
  for (let i = 0; i < data.count; i++) successors[order[i]] = order[i + 1] ?? END;
  return successors;
}

/** Gives a function that reads `limit` records from a loaded one on. It must miss none of those that were loaded. */
export function rangeReader(store, data) {
  data.successors ??= successorsOf(data);
  const { successors } = data;
  return async (firstId, limit) => {
    let expected = firstId;
    let previous = '';
    let seen = 0;
    await store.range(data.key(firstId), limit, (key, value) => {
      const id = idOf(value);
      const isLoaded = id < data.count;
      checkValue(value, id, isLoaded ? data.versions[id] : 0);
      const inPlace = key > previous && resemblesKey(key, id) && (isLoaded ? id === expected : seen > 0);
      if (!inPlace) throw new Error(`The scan gave key ${key} out of place`);
      if (isLoaded) expected = successors[id];
      previous = key;
      seen++;
    });
    if (seen > limit || (seen < limit && expected !== END))
      throw new Error(`The scan gave ${seen} of ${limit} records`);
  };
}

export function newId(data) {
  return data.count + data.inserted++;
}

export function checkInserted(store, data) {
  for (let id = data.count; id < data.count + data.inserted; id++) checkValue(store.getSync(keyOf(id)), id, 0);
}
