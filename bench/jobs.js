/** What one process does with one store. A job gives its results as `{ workload: { figure: number } }`. */

import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { measure } from './measure.js';
import { checkValue, Dataset, keyOf, RECORD_BYTES, randomId } from './records.js';
import { BATCH_RECORDS, batchWriter, scanAll, WORKLOADS } from './workloads.js';

const MIB = 2 ** 20;
export const CACHE_BYTES = 256 * MIB;

const WARM_UP_MS = 200;
const DURATION_MS = 2000;
const MEMORY_LANES = 256;

/** Loads the store, which every other workload needs, and runs the chosen ones. */
export async function throughput(open, { directory, records, workloads }) {
  const [load, ...others] = WORKLOADS;
  const data = new Dataset(records);
  const results = {};

  let store = await open(directory, CACHE_BYTES);
  const loaded = await measure(load.prepare(store, data));
  // Closed, a store's files hold still, and none of the load's background work runs into the next workload.
  await store.close();
  if (workloads.includes(load.name)) results.load = { ...loaded, diskBytes: sizeOf(directory) };

  store = await open(directory, CACHE_BYTES);
  // A client's `getSync` waits for another process, which is too slow a way through every record.
  const check = (leastVersion) =>
    store.isClient ? scanAll(store, records, (id) => data.versions[id]) : data.checkStore(store, leastVersion);
  // This also fills the cache.
  await check();
  for (const { name, prepare, once, needs } of others) {
    if (!workloads.includes(name) || (needs && !store[needs])) continue;
    const work = prepare(store, data);
    if (!once) await work(WARM_UP_MS);
    results[name] = await measure(() => work(DURATION_MS));
    await check(1);
  }
  await store.close();
  return results;
}

/** Runs one workload on an empty store. */
export async function apart(open, { directory, records, workload }) {
  const { name, prepare, once, needs } = WORKLOADS.find((other) => other.name === workload);
  const results = {};
  const store = await open(directory, CACHE_BYTES);
  if (store[needs]) {
    const { work, check } = await prepare(store, new Dataset(records));
    // No load has had the store's code compiled, so the warm-up is a whole run.
    if (!once) await work(DURATION_MS);
    results[name] = await measure(() => work(DURATION_MS));
    await check();
  }
  await store.close();
  return results;
}

/** Adds records to a loaded store until the process is killed, and tells how many it holds after each batch. */
export async function loadUntilKilled(open, { directory, records }, tell) {
  const store = await open(directory, CACHE_BYTES);
  await loadRange(store, records, Number.POSITIVE_INFINITY, (acknowledged) => tell({ acknowledged }));
}

/** Times `open` and the first read, then looks for every record that was acknowledged. */
export async function reopen(open, { directory, records, acknowledged }) {
  const start = performance.now();
  const store = await open(directory, CACHE_BYTES);
  checkValue(await store.get(keyOf(acknowledged - 1)), acknowledged - 1, 0);
  const durationMs = performance.now() - start;

  for (let id = records; id < acknowledged; id++) checkValue(store.getSync(keyOf(id)), id, 0);
  await store.close();
  return { reopen: { durationMs, records: acknowledged } };
}

/** Kills a shared store's owner in the middle of a load, and times a client's next read from the kill. */
export async function takeover(open, { directory, records }) {
  const store = await open(directory, CACHE_BYTES);
  const acknowledged = await store.loadThroughOwner(records);
  const start = performance.now();
  await store.killOwner();
  checkValue(await store.get(keyOf(acknowledged - 1)), acknowledged - 1, 0);
  const durationMs = performance.now() - start;

  for (let id = 0; id < acknowledged; id++) checkValue(await store.get(keyOf(id)), id, 0);
  await store.close();
  return { takeover: { durationMs, records: acknowledged } };
}

/** Loads, reads and scans ten times what the cache holds. Keeps no keys, so the process's memory is the store's. */
export async function memory(open, { directory, records }) {
  // 32 MiB at the default size. Ten times the usual cache would take longer to load than all else together.
  const cacheBytes = Math.max(4, Math.round((32 * records) / 1e6)) * MIB;
  const count = Math.ceil((10 * cacheBytes) / RECORD_BYTES);
  const store = await open(directory, cacheBytes);
  await loadRange(store, 0, count);

  let reads = 0;
  const readLoop = async () => {
    while (reads < count / 10) {
      const id = randomId(reads++, count);
      checkValue(await store.get(keyOf(id)), id, 0);
    }
  };
  await Promise.all(Array.from({ length: MEMORY_LANES }, readLoop));
  await scanAll(store, count, () => 0);
  await store.close();
  return { memory: { cacheBytes, dataBytes: count * RECORD_BYTES, peakBytes: process.resourceUsage().maxRSS * 1024 } };
}

/** Stores the records from `start` up to `end`, making their keys as it goes. */
export async function loadRange(store, start, end, onCommit) {
  const write = batchWriter(store);
  for (let first = start; first < end; first += BATCH_RECORDS) {
    const ids = Array.from({ length: Math.min(BATCH_RECORDS, end - first) }, (_, i) => first + i);
    await write(ids, ids.map(keyOf));
    onCommit?.(first + ids.length);
  }
}

function sizeOf(directory) {
  const entries = readdirSync(directory, { recursive: true }).map((entry) => statSync(join(directory, entry)));
  return entries.reduce((total, entry) => total + (entry.isFile() ? entry.size : 0), 0);
}
