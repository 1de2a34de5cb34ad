/** Times a piece of work and watches the event loop meanwhile. */

import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

const TICK_MS = 1;
const SETTLE_MS = 50;

/** Reading the clock costs a fair share of a fast `get`. */
const OPERATIONS_PER_CLOCK_READ = 32;

// Not a command-line flag, because worker threads would inherit it.
setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');

/** Hands out operations until its time is up, and counts them. */
export class Budget {
  operations = 0;
  #deadline;

  constructor(durationMs) {
    this.#deadline = performance.now() + durationMs;
  }

  take() {
    if (this.operations % OPERATIONS_PER_CLOCK_READ === 0 && performance.now() >= this.#deadline) return false;
    this.operations++;
    return true;
  }
}

/** The garbage of setting up is not the store's to pay for. */
export async function settle() {
  collectGarbage();
  await sleep(SETTLE_MS);
}

/**
 * Runs `work`, which gives its number of operations. The delay is how late a 1 ms timer fires. Node's
 * `monitorEventLoopDelay` would record nothing for work that never lets the loop turn, which is the worst case.
 */
export async function measure(work) {
  const delays = [];
  const start = performance.now();
  let lastTick = start;
  const tick = () => {
    const now = performance.now();
    delays.push(Math.max(0, now - lastTick - TICK_MS));
    lastTick = now;
  };
  const timer = setInterval(tick, TICK_MS);
  const operations = await work().finally(() => clearInterval(timer));
  tick();

  return {
    rate: operations / ((lastTick - start) / 1000),
    p99DelayMs: percentile(delays, 99),
    maxDelayMs: percentile(delays, 100),
  };
}

export function percentile(numbers, percent) {
  return numbers.toSorted((a, b) => a - b)[Math.ceil((numbers.length * percent) / 100) - 1];
}

/** Calls `start(dueAt)` at a steady rate, whether or not the earlier calls have ended, and gives their results. */
export async function atSteadyRate(perSecond, durationMs, start) {
  const calls = [];
  const first = performance.now();
  for (let dueAt = first; dueAt < first + durationMs; dueAt += 1000 / perSecond) {
    while (performance.now() < dueAt) await sleep(Math.ceil(dueAt - performance.now()));
    calls.push(start(dueAt));
  }
  return Promise.all(calls);
}
