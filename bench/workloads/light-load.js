/** How much processor time a store takes, in all its threads, when there is little or nothing to do. */

import { setTimeout as sleep } from 'node:timers/promises';
import { atSteadyRate } from '../measure.js';
import { valueWriter } from '../records.js';

const REQUESTS_PER_SECOND = 200;

function withCpuShare(wait) {
  const work = async (durationMs) => {
    const start = performance.now();
    const before = process.cpuUsage();
    await wait(durationMs);
    const { user, system } = process.cpuUsage(before);
    return { cpuShare: (user + system) / 1000 / (performance.now() - start) };
  };
  return { work };
}

export function idle() {
  return withCpuShare(sleep);
}

/** Gets and puts take turns, evenly spaced, which is the worst case for a store that spins after each. */
export function lightLoad(store, data) {
  let requests = 0;
  const request = async () => {
    const id = data.nextId();
    if (requests++ % 2 === 0) data.check(id, await store.get(data.key(id)));
    else await store.put(data.key(id), valueWriter()(id, ++data.versions[id]));
  };
  return withCpuShare((durationMs) => atSteadyRate(REQUESTS_PER_SECOND, durationMs, request));
}
