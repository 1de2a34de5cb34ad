/** What the stores are asked to do. Every result is checked, and the loops make next to no garbage of their own. */

import { Budget } from './measure.js';
import { MODEL_WORKLOADS } from './model-workloads.js';
import { checkValue, idOf, keyOf, resemblesKey, valueWriter, versionOf } from './records.js';

export const BATCH_RECORDS = 1000;

/** Gives a function that commits version 0 of a batch of records. Await each call before the next. */
export function batchWriter(store) {
  const writers = Array.from({ length: BATCH_RECORDS }, valueWriter);
  const values = [];
  return (ids, keys) => {
    values.length = ids.length;
    for (let i = 0; i < ids.length; i++) values[i] = writers[i](ids[i], 0);
    return store.putMany(keys, values);
  };
}

/** Reads the whole store, which must hold `count` records, each at version `expectedVersion(id)`. */
export async function scanAll(store, count, expectedVersion) {
  let seen = 0;
  let previous = '';
  await store.scan((key, value) => {
    const id = idOf(value);
    checkValue(value, id, expectedVersion(id));
    if (key <= previous || !resemblesKey(key, id)) throw new Error(`The scan gave key ${key} out of place`);
    previous = key;
    seen++;
  });
  if (seen !== count) throw new Error(`The scan gave ${seen} of ${count} records`);
  return seen;
}

function load(store, data) {
  const order = data.shuffledIds();
  const batches = [];
  for (let first = 0; first < data.count; first += BATCH_RECORDS) {
    const ids = order.subarray(first, first + BATCH_RECORDS);
    // Fresh strings lie in the order of use; those of `data.keys` would each cost a cache miss.
    batches.push({ ids, keys: Array.from(ids, keyOf) });
  }
  const write = batchWriter(store);
  return async () => {
    for (const { ids, keys } of batches) await write(ids, keys);
    return data.count;
  };
}

function scan(store, data) {
  return () => scanAll(store, data.count, (id) => data.versions[id]);
}

/** Runs `lanes` copies of `loop` against one budget of time, each with one request in flight. */
function inFlight(lanes, loop) {
  return (store, data) => async (durationMs) => {
    const budget = new Budget(durationMs);
    await Promise.all(Array.from({ length: lanes }, () => loop(store, data, budget)));
    return budget.operations;
  };
}

async function getLoop(store, data, budget) {
  while (budget.take()) {
    const id = data.nextId();
    data.check(id, await store.get(data.keys[id]));
  }
}

function getSyncLoop(store, data, budget) {
  while (budget.take()) {
    const id = data.nextId();
    data.check(id, store.getSync(data.keys[id]));
  }
}

async function putLoop(store, data, budget) {
  const write = valueWriter();
  while (budget.take()) {
    const id = data.nextId();
    await store.put(data.keys[id], write(id, ++data.versions[id]));
  }
}

/** Each transaction raises the version that it read, so a lost update shows when the store is checked. */
function updateLoop(pickId) {
  return async (store, data, budget) => {
    const write = valueWriter();
    const increment = (value) => write(idOf(value), versionOf(value) + 1);
    while (budget.take()) {
      const id = pickId(data);
      await store.update(data.keys[id], increment);
      data.versions[id]++;
    }
  };
}

const randomUpdateLoop = updateLoop((data) => data.nextId());
const hotUpdateLoop = updateLoop(() => 0);

/**
 * In the order that they run.
 *
 * - `prepare(store, data)` is not timed. It gives the timed function, which gives its number of operations.
 * - `once`: that function does a fixed amount of work. Otherwise it runs for the milliseconds that it is passed.
 * - `target`: the least ratio of Spindle's rate to that of the peer named in `versus`, or else of the best peer.
 * - `subject`: the store that the target is for, if not `spindle`.
 * - `baseline`: the subject's own workload that the ratio is taken to, in place of a peer.
 * - `apart`: it has a process and an empty store to itself. `prepare` then gives `{ work, check }`, or a promise of it.
 * - `needs`: a method that some stores lack.
 * - `peersRun`: the workload whose figures count for the peers, in their own process.
 * - `blocking`: holds up the event loop by design.
 */
export const WORKLOADS = [
  { name: 'load', title: 'load, awaited batches of 1,000', prepare: load, once: true, target: 0.5 },
  { name: 'get', title: '`await get`, one at a time', prepare: inFlight(1, getLoop), target: 1 },
  { name: 'get-256', title: '`get`, 256 in flight', prepare: inFlight(256, getLoop), target: 1.5 },
  { name: 'get-sync', title: '`getSync`', prepare: inFlight(1, getSyncLoop), target: 1, blocking: true },
  { name: 'scan', title: 'full scan', prepare: scan, once: true, target: 2 },
  { name: 'put', title: '`put`, one at a time', prepare: inFlight(1, putLoop), target: 0.7 },
  { name: 'put-256', title: '`put`, 256 in flight', prepare: inFlight(256, putLoop), target: 3 },
  {
    name: 'txn',
    title: 'read-modify-write, random keys, 64 in flight',
    prepare: inFlight(64, randomUpdateLoop),
    needs: 'update',
    versus: 'lmdb',
    target: 2,
  },
  {
    name: 'txn-hot',
    title: 'read-modify-write, one hot key, 64 in flight',
    prepare: inFlight(64, hotUpdateLoop),
    needs: 'update',
    versus: 'lmdb',
  },
  ...MODEL_WORKLOADS,
  {
    name: 'client-get',
    title: '`get` from a client process, 256 in flight',
    prepare: inFlight(256, getLoop),
    needs: 'isClient',
    subject: 'spindle-client',
    versus: 'classic-level',
    peersRun: 'get-256',
    target: 1.5,
  },
  {
    name: 'client-put',
    title: '`put` from a client process, 256 in flight',
    prepare: inFlight(256, putLoop),
    needs: 'isClient',
    subject: 'spindle-client',
    versus: 'lmdb',
    peersRun: 'put-256',
    target: 2,
  },
];
