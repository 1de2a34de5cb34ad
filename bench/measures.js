/** The figures that are reported beside rates and event-loop delays. `limit(results)` is what Spindle's must stay under. */

import { asCacheSize, asRate, asShare, asSize, asTime } from './formats.js';

const MAX_BYTES_OVER_CACHE = 200e6;

const timesLmdb = (factor) => (results) => factor * results.lmdb?.load?.diskBytes;

function memoryTitle({ spindle: { memory } }) {
  return `peak RSS, ${asSize(memory.dataBytes)} over a ${asCacheSize(memory.cacheBytes)} cache`;
}

export const MEASURES = [
  ["the disk's own rate of write and `fdatasync`, around `put`", 'put', 'diskRate', asRate],
  ['the share of it that `put` reaches', 'put', 'diskShare', asShare],
  ['files after the load, closed', 'load', 'diskBytes', asSize, timesLmdb(2)],
  ['files after the load and `compact`', 'compact', 'diskBytes', asSize, timesLmdb(0.75)],
  ['files after the load in key order', 'load-sorted', 'diskBytes', asSize],
  ['from `import` to the first stored record', 'startup', 'durationMs', asTime, () => 150],
  ["HTTP: a trivial route's median latency", 'http', 'medianLatencyMs', asTime],
  ["HTTP: a trivial route's p99 latency", 'http', 'p99LatencyMs', asTime],
  ['share of one core used while open and idle', 'idle', 'cpuShare', asShare],
  ['share of one core used for 100 gets and 100 puts a second', 'light', 'cpuShare', asShare],
  ['open and first read after SIGKILL in a load', 'reopen', 'durationMs', asTime, () => 5000],
  ["a client's next read after SIGKILL of a loading owner", 'takeover', 'durationMs', asTime, () => 2000],
  [memoryTitle, 'memory', 'peakBytes', asSize, ({ spindle }) => spindle.memory.cacheBytes + MAX_BYTES_OVER_CACHE],
  ['large store: files after the load', 'large-load', 'diskBytes', asSize],
  ['large store: peak RSS, mapped files included', 'large-load', 'peakBytes', asSize],
].map(([title, workload, figure, format, limit]) => ({ title, workload, figure, format, limit }));
