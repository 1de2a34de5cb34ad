/** BDB.pm's functions for the pool, with its meanings and units. The pool is the one that the main API uses. */

import { MAX_THREADS } from '../common/limits.js';
import { checkInteger } from '../common/validate.js';
import { dispatcher } from '../requests/dispatcher.js';
import { pool } from '../requests/pool.js';
import { settings } from '../requests/settings.js';
import { checkSeconds, MAX_U32 } from './arguments.js';

const { deliveries, listener } = dispatcher;
let maxOutstanding = MAX_U32;

function checkCount(name: string, value: unknown): number {
  return checkInteger(name, value, 0, Number.POSITIVE_INFINITY);
}

/**
 * Delivers pending results, within `max_poll_reqs` and `max_poll_time`, and gives how many. It blocks only while more
 * than `max_outstanding` requests are out. What a callback throws comes out of here, and the other results stay pending.
 */
export function poll_cb(): number {
  let count = pool.poll();
  while (deliveries.outstanding > maxOutstanding) {
    pool.pollWait();
    if (deliveries.pending === 0) break;
    count += listener.poll(deliveries.outstanding - maxOutstanding, 0);
  }
  return count;
}

/** Blocks until a result is pending, or no request is out. */
export function poll_wait(): void {
  pool.pollWait();
}

/** `poll_wait`, then `poll_cb`. */
export function poll(): number {
  poll_wait();
  return poll_cb();
}

/** Blocks until every request has been delivered, those that callbacks make included. */
export function flush(): void {
  pool.flush();
}

/** How many results one `poll_cb` delivers. 0, the default, is no bound. */
export function max_poll_reqs(nreqs: number): void {
  pool.configure({ maxPollRequests: checkCount('nreqs', nreqs) });
}

/** For how long one `poll_cb` goes on delivering. 0, the default, is no bound. */
export function max_poll_time(seconds: number): void {
  pool.configure({ maxPollTime: checkSeconds('max_poll_time', seconds) });
}

/** Lets at least this many requests execute at once. Threads are still started only on demand. */
export function min_parallel(nthreads: number): void {
  const wanted = Math.min(checkCount('nthreads', nthreads), MAX_THREADS);
  pool.configure({ maxParallel: Math.max(settings.maxParallel, wanted) });
}

/** Lets at most this many requests execute at once, and blocks until no more do. 0 holds all requests in `ready`. */
export function max_parallel(nthreads: number): void {
  const maxParallel = Math.min(checkCount('nthreads', nthreads), MAX_THREADS);
  pool.configure({ maxParallel });
  listener.awaitLimit();
}

/** How many threads may stay idle for more than ten seconds. */
export function max_idle(nthreads: number): void {
  pool.configure({ maxIdle: checkCount('nthreads', nthreads) });
}

/** Makes `poll_cb` block while more than this many requests are out, and gives the limit before. */
export function max_outstanding(maxreqs: number): number {
  const before = maxOutstanding;
  maxOutstanding = checkCount('maxreqs', maxreqs);
  return before;
}

/** The requests that are ready, executing or pending. */
export function nreqs(): number {
  return deliveries.outstanding;
}

/** The requests that no thread has begun. */
export function nready(): number {
  return pool.stats().ready;
}

/** The requests that have been executed, and wait for `poll_cb`. */
export function npending(): number {
  dispatcher.collect();
  return deliveries.pending;
}

/** The threads that are there to execute requests. A writer that `max_parallel` has parked is not counted. */
export function nthreads(): number {
  return Math.min(dispatcher.crew?.size ?? 0, settings.maxParallel);
}
