/** The job that times a fresh process, from just before it imports the store to its first durable record. */

import { checkValue, keyOf, valueWriter } from '../records.js';

const KEY = keyOf(0);
const VALUE = valueWriter()(0, 0);

export async function startup(open, { directory, beforeImport }) {
  const store = await open(directory);
  await store.put(KEY, VALUE);
  const durationMs = performance.now() - beforeImport;

  checkValue(await store.get(KEY), 0, 0);
  await store.close();
  return { startup: { durationMs } };
}
