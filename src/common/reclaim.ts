/**
 * Shared memory is freed only when every thread has collected its views of it, and V8 does not count it as a reason
 * to collect. An ordinary buffer does count, even if it is never touched. So each thread that has dropped enough shared
 * memory makes such buffers, until it hears that what it dropped is gone.
 */

import { setTimeout } from './clock.js';

/** A collection costs the whole program time, so this much is left for one that comes anyway. */
const TOLERATED_BYTES = 2 ** 25;
/** More than V8 lets accumulate outside its heap before it starts to collect. */
const PRESSURE_BYTES = 2 ** 27;
/** V8 marks in steps, from the event loop. One collection may not be enough: it spares what was alive when it began. */
const PAUSE_MS = 50;
const MAX_TRIES = 10;

let droppedBytes = 0;
let unpressedBytes = 0;
let triesLeft = 0;
let timer: NodeJS.Timeout | undefined;

const dropped = new FinalizationRegistry<number>((bytes) => {
  droppedBytes -= bytes;
});

/** Says that this thread has let go of `memory`, of which about `bytes` have been touched. */
export function reclaim(memory: object, bytes: number): void {
  dropped.register(memory, bytes);
  droppedBytes += bytes;
  triesLeft = MAX_TRIES;
  if (droppedBytes <= TOLERATED_BYTES) return;
  timer ??= setTimeout(tryAgain, 0).unref();
  // A thread that only ever blocks runs no timer, and hears of nothing that has gone.
  unpressedBytes += bytes;
  if (unpressedBytes > TOLERATED_BYTES) press();
}

/** While this holds, the thread's event loop has to turn now and then. */
export function isReclaiming(): boolean {
  return timer !== undefined;
}

function tryAgain(): void {
  timer = undefined;
  if (droppedBytes <= TOLERATED_BYTES || triesLeft-- === 0) return;
  press();
  timer = setTimeout(tryAgain, PAUSE_MS).unref();
}

function press(): ArrayBuffer | undefined {
  unpressedBytes = 0;
  try {
    return new ArrayBuffer(PRESSURE_BYTES);
  } catch {
    // V8 has just collected all that it could.
    return undefined;
  }
}
