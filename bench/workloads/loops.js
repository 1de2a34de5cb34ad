/** What the stores are asked to do. Every result is checked, and the loops make next to no garbage of their own. */

import { Budget } from '../measure.js';
import { idOf, keyOf, versionOf } from '../records.js';
import { SMALL_VALUES } from '../values.js';

/** Gives a function that commits version 0 of a batch of records. Await each call before the next. */
function batchWriter(store, { writer, batchRecords }) {
  const writers = Array.from({ length: batchRecords }, writer);
  const values = [];
  return (ids, keys) => {
    values.length = ids.length;
    for (let i = 0; i < ids.length; i++) values[i] = writers[i](ids[i], 0);
    return store.putMany(keys, values);
  };
}

export function load(store, data) {
  const batches = data.batches();
  const write = batchWriter(store, data.values);
  const work = async () => {
    for (const { ids, keys } of batches) await write(ids, keys);
    return data.count;
  };
  return { work };
}

/** Stores records from `start` on until the process ends, and tells `onCommit` where it has got to. */
export async function loadForever(store, start, onCommit) {
  const write = batchWriter(store, SMALL_VALUES);
  for (let first = start; ; first += SMALL_VALUES.batchRecords) {
    const ids = Array.from({ length: SMALL_VALUES.batchRecords }, (_, i) => first + i);
    await write(ids, ids.map(keyOf));
    onCommit(first + ids.length);
  }
}

/** Reads the whole store, which must hold the dataset and nothing else. */
export async function scanAll(store, data) {
  let seen = 0;
  let previous = '';
  await store.scan((key, value) => {
    const id = data.values.idOf(value);
    data.check(id, value);
    if (key <= previous || !data.resemblesKey(key, id)) throw new Error(`The scan gave key ${key} out of place`);
    previous = key;
    seen++;
  });
  if (seen !== data.count) throw new Error(`The scan gave ${seen} of ${data.count} records`);
  return seen;
}

export function scanOnce(store, data) {
  return { work: () => scanAll(store, data) };
}

/** For a store so small that one scan is too short to time. */
export function scanRepeatedly(store, data) {
  const work = async (durationMs) => {
    const deadline = performance.now() + durationMs;
    let seen = 0;
    while (performance.now() < deadline) seen += await scanAll(store, data);
    return seen;
  };
  return { work };
}

/** Runs `lanes` copies of `loop` against one budget of time, each with one request in flight. */
export function inFlight(lanes, loop) {
  return (store, data) => {
    const work = async (durationMs) => {
      const budget = new Budget(durationMs);
      await Promise.all(Array.from({ length: lanes }, (_, lane) => loop(store, data, budget, lane)));
      return budget.operations;
    };
    return { work };
  };
}

export async function getLoop(store, data, budget) {
  while (budget.take()) {
    const id = data.nextId();
    data.check(id, await store.get(data.key(id)));
  }
}

export function getSyncLoop(store, data, budget) {
  while (budget.take()) {
    const id = data.nextId();
    data.check(id, store.getSync(data.key(id)));
  }
}

export async function putLoop(store, data, budget) {
  const write = data.values.writer();
  while (budget.take()) {
    const id = data.nextId();
    await store.put(data.key(id), write(id, ++data.versions[id]));
  }
}

/** Each transaction raises the version that it read, so a lost update shows when the store is checked. */
export function updateLoop(pickId) {
  return async (store, data, budget) => {
    const write = data.values.writer();
    const increment = (value) => write(idOf(value), versionOf(value) + 1);
    while (budget.take()) {
      const id = pickId(data);
      await store.update(data.key(id), increment);
      data.versions[id]++;
    }
  };
}
