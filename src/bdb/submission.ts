/** What a program can say about the requests that it makes next. */

import { describeType, invalid } from '../common/errors.js';
import { MAX_PRIORITY, MIN_PRIORITY } from '../common/limits.js';
import { checkInteger } from '../common/validate.js';
import type { Callback } from './result.js';

/** Gives a request's callback, and a function that returns once that has been called. */
export type SyncPrepare = () => readonly [callback: Callback, wait: () => void];

let nextPriority = 0;
let syncPrepare: SyncPrepare | null = null;

function checkLevel(name: string, value: unknown): number {
  return checkInteger(name, value, Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER);
}

/** Sets the priority of the next request, kept within −4 to 4, and gives what it was. Without an argument it only asks. */
export function dbreq_pri(priority?: number): number {
  const before = nextPriority;
  if (priority !== undefined)
    nextPriority = Math.min(Math.max(checkLevel('priority', priority), MIN_PRIORITY), MAX_PRIORITY);
  return before;
}

/** Lowers the priority of the next request by `nice`. Calls add up. */
export function dbreq_nice(nice = 0): void {
  dbreq_pri(nextPriority - checkLevel('nice', nice));
}

export function takePriority(): number {
  const priority = nextPriority;
  nextPriority = 0;
  return priority;
}

/**
 * Has `prepare` called for every request that is made without a callback, and gives the one before. With null, which
 * is the default, such a request returns at once, to be awaited or waited for.
 */
export function set_sync_prepare(prepare: SyncPrepare | null): SyncPrepare | null {
  if (prepare !== null && typeof prepare !== 'function')
    throw invalid(`set_sync_prepare takes a function or null, not ${describeType(prepare)}`);
  const before = syncPrepare;
  syncPrepare = prepare;
  return before;
}

export function prepareSync(): ReturnType<SyncPrepare> | undefined {
  if (syncPrepare === null) return undefined;
  const pair = syncPrepare();
  if (typeof pair?.[0] === 'function' && typeof pair[1] === 'function') return pair;
  throw invalid('The function given to set_sync_prepare must return two functions: [callback, wait]');
}
