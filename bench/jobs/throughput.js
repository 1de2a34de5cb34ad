/** The jobs that run workloads. */

import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { DATASETS, Dataset } from '../datasets.js';
import { readThrough, sizeOf, syncRate } from '../disk.js';
import { measure, settle } from '../measure.js';
import { WORKLOADS } from '../workloads/index.js';
import { load, scanAll, scanOnce } from '../workloads/loops.js';

const SYNC_RATE_MS = 300;

/** Loads a store with one dataset, and runs the chosen workloads on it one after another. */
export async function throughput(open, { directory, records, dataset, workloads }) {
  const chosen = WORKLOADS.filter(({ name }) => workloads.includes(name));
  const data = DATASETS[dataset](records);
  const results = {};

  let store = await open(directory, data.values.storeOptions);
  const loading = load(store, data);
  await settle();
  const loaded = await measure(loading.work);
  // Closed, a store's files hold still, and none of the load's background work runs into the next workload.
  await store.close();
  const diskBytes = sizeOf(directory);
  if (workloads.includes('compact')) results.compact = await compactCopy(open, directory, data);

  store = await open(directory, data.values.storeOptions);
  const timed = chosen.filter(({ prepare }) => prepare);
  // Reading every record also fills the cache. Where that is of no use, a scan at the end is the quicker check.
  const readsBack = timed.length > 0 && dataset !== 'large';
  if (readsBack) await checkStore(store, data, 0);
  for (const workload of timed) {
    if (!readsBack) readThrough(directory);
    results[workload.name] = await runWorkload(workload, store, data, directory);
    if (readsBack) await checkStore(store, data, 1);
  }
  if (!readsBack && timed.at(-1)?.prepare !== scanOnce) await scanAll(store, data);
  await store.close();

  const name = chosen.find(({ isLoad }) => isLoad)?.name;
  if (name) results[name] = { ...loaded, diskBytes, peakBytes: process.resourceUsage().maxRSS * 1024 };
  return results;
}

/** Runs one workload on an empty store. */
export async function apart(open, { directory, records, workload: name }) {
  const workload = WORKLOADS.find((other) => other.name === name);
  const store = await open(directory);
  // No load has had the store's code compiled, so the warm-up is a whole run.
  const figures = await runWorkload({ ...workload, warmUpMs: workload.durationMs }, store, new Dataset(records));
  await store.close();
  return { [name]: figures };
}

async function runWorkload({ prepare, once, warmUpMs, durationMs, besideDisk, ownFigures }, store, data, directory) {
  const { work, check } = await prepare(store, data);
  // Before the warm-up, since a full collection can discard compiled code.
  await settle();
  if (!once) await work(warmUpMs);
  // The disk's speed drifts, so it is taken on both sides.
  const rateBefore = besideDisk && syncRate(directory, SYNC_RATE_MS);
  const figures = await (ownFigures ? work(durationMs) : measure(() => work(durationMs)));
  if (besideDisk) {
    figures.diskRate = (rateBefore + syncRate(directory, SYNC_RATE_MS)) / 2;
    figures.diskShare = figures.rate / figures.diskRate;
  }
  await check?.();
  return figures;
}

/** A client's `getSync` waits for another process, which is too slow a way through every record. */
function checkStore(store, data, minVersion) {
  return store.isClient ? scanAll(store, data) : data.checkStore(store, minVersion);
}

/** A copy, so that the other workloads meet the store as the load left it. */
async function compactCopy(open, directory, data) {
  const copy = join(directory, '..', 'copy');
  cpSync(directory, copy, { recursive: true });
  const store = await open(copy);
  await store.compact();
  data.checkStore(store, 0);
  await store.close();
  const diskBytes = sizeOf(copy);
  rmSync(copy, { recursive: true });
  return { diskBytes };
}
