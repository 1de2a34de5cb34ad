/** The jobs around a killed process. */

import { checkValue, keyOf } from '../records.js';
import { loadForever } from '../workloads/loops.js';

/** Adds records to a loaded store until the process is killed, and tells how many it holds after each batch. */
export async function loadUntilKilled(open, { directory, records }, tell) {
  const store = await open(directory);
  await loadForever(store, records, (acknowledged) => tell({ acknowledged }));
}

/** Times `open` and the first read, then looks for every record that was acknowledged. */
export async function reopen(open, { directory, records, acknowledged }) {
  const start = performance.now();
  const store = await open(directory);
  checkValue(await store.get(keyOf(acknowledged - 1)), acknowledged - 1, 0);
  const durationMs = performance.now() - start;

  for (let id = records; id < acknowledged; id++) checkValue(store.getSync(keyOf(id)), id, 0);
  await store.close();
  return { reopen: { durationMs, records: acknowledged } };
}

/** Kills a shared store's owner in the middle of a load, and times a client's next read from the kill. */
export async function takeover(open, { directory, records }) {
  const store = await open(directory);
  const acknowledged = await store.loadThroughOwner(records);
  const start = performance.now();
  await store.killOwner();
  checkValue(await store.get(keyOf(acknowledged - 1)), acknowledged - 1, 0);
  const durationMs = performance.now() - start;

  for (let id = 0; id < acknowledged; id++) checkValue(await store.get(keyOf(id)), id, 0);
  await store.close();
  return { takeover: { durationMs, records: acknowledged } };
}
