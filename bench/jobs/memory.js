/** The job that loads, reads and scans ten times what the cache holds, for the process's peak memory. */

import { LeanDataset } from '../datasets.js';
import { RECORD_BYTES } from '../records.js';
import { getLoop, inFlight, load, scanAll } from '../workloads/loops.js';

const LANES = 256;
const READ_MS = 2000;

export async function memory(open, { directory, records }) {
  // 32 MiB at the default size. Ten times the usual cache would take longer to load than all else together.
  const cacheBytes = Math.max(4, Math.round((32 * records) / 1e6)) * 2 ** 20;
  const data = new LeanDataset((10 * cacheBytes) / RECORD_BYTES);
  const store = await open(directory, { cacheSizeBytes: cacheBytes });
  await load(store, data).work();
  await inFlight(LANES, getLoop)(store, data).work(READ_MS);
  await scanAll(store, data);
  await store.close();
  const peakBytes = process.resourceUsage().maxRSS * 1024;
  return { memory: { cacheBytes, dataBytes: data.count * RECORD_BYTES, peakBytes } };
}
