/** The mixes of the Yahoo! Cloud Serving Benchmark, on our records. An update replaces the whole value. */

import { checkValue, keyOf, mix, randomId, valueWriter, versionOf } from '../records.js';
import { checkInserted, newId, rangeReader } from './growing.js';
import { inFlight } from './loops.js';

const LANES = 64;
const ZIPFIAN_CONSTANT = 0.99;
const DRAWS = 2 ** 21;
const MAX_SCAN_RECORDS = 100;
const NO_ID = -1;

/** Ids drawn ahead of time, the nth in proportion to 1 / n^0.99. Keys are hashes, which scrambles the popular ones. */
function zipfianDraws(count) {
  const sums = new Float64Array(count);
  for (let id = 0, sum = 0; id < count; id++) {
    sum += (id + 1) ** -ZIPFIAN_CONSTANT;
    sums[id] = sum;
  }
  return new Int32Array(DRAWS).map((_, draw) => {
    const point = ((mix(~draw) >>> 0) / 2 ** 32) * sums[count - 1];
    let low = 0;
    for (let high = count - 1; low < high; ) {
      const middle = (low + high) >>> 1;
      if (sums[middle] > point) high = middle;
      else low = middle + 1;
    }
    return low;
  });
}

function drawsFor(data) {
  data.zipfianDraws ??= zipfianDraws(data.count);
  return data.zipfianDraws;
}

/**
 * Writes to one key overlap here, and not every store applies those in call order. So a read may give any version from
 * the last one issued down to the record's floor: once a write is acknowledged, all that had ended before it began
 * are gone.
 */
export function readsAndUpdates(updatePercent) {
  return (store, data) => {
    const draws = drawsFor(data);
    const floors = data.versions.slice();
    const writingIds = new Int32Array(LANES).fill(NO_ID);
    const writingVersions = new Int32Array(LANES);
    let steps = 0;

    const oldestInFlight = (id) => {
      let oldest = data.versions[id];
      for (let lane = 0; lane < LANES; lane++) {
        if (writingIds[lane] === id) oldest = Math.min(oldest, writingVersions[lane]);
      }
      return oldest;
    };
    const checkedVersion = (value, id, floor) => {
      const version = Math.min(Math.max(versionOf(value), floor), data.versions[id]);
      checkValue(value, id, version);
      return version;
    };

    const loop = async (_store, _data, budget, lane) => {
      const write = valueWriter();
      while (budget.take()) {
        const step = steps++;
        const id = draws[step % DRAWS];
        if (randomId(step, 100) < updatePercent) {
          writingIds[lane] = id;
          writingVersions[lane] = ++data.versions[id];
          const floor = oldestInFlight(id);
          await store.put(data.key(id), write(id, writingVersions[lane]));
          writingIds[lane] = NO_ID;
          floors[id] = Math.max(floors[id], floor);
        } else {
          const floor = floors[id];
          checkedVersion(await store.get(data.key(id)), id, floor);
        }
      }
    };
    // Learns which write came last, so that later checks are exact again.
    const check = () => {
      for (let id = 0; id < data.count; id++) {
        if (floors[id] < data.versions[id])
          data.versions[id] = checkedVersion(store.getSync(data.key(id)), id, floors[id]);
      }
    };
    return { ...inFlight(LANES, loop)(store, data), check };
  };
}

export function scansAndInserts(insertPercent) {
  return (store, data) => {
    const draws = drawsFor(data);
    const readRange = rangeReader(store, data);
    let steps = 0;
    const loop = async (_store, _data, budget) => {
      const write = valueWriter();
      while (budget.take()) {
        const step = steps++;
        if (randomId(step, 100) < insertPercent) {
          const id = newId(data);
          await store.put(keyOf(id), write(id, 0));
        } else {
          await readRange(draws[step % DRAWS], 1 + randomId(step + 2 ** 30, MAX_SCAN_RECORDS));
        }
      }
    };
    return { ...inFlight(LANES, loop)(store, data), check: () => checkInserted(store, data) };
  };
}
