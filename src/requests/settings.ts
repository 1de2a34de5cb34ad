import { availableParallelism } from 'node:os';

/** How the pool works. Every setting takes effect while it runs. Times are milliseconds. */
export interface PoolSettings {
  /** Threads that are kept running once the pool is in use. Default 0. */
  minParallel: number;
  /** The most threads that execute requests at once. 0 holds all requests in `ready`. Default: the cores, from 3 to 8. */
  maxParallel: number;
  /** Threads that may stay idle for longer than `idleTimeout`. An open environment's writer stays anyway. Default 2. */
  maxIdle: number;
  /** Default 10,000. */
  idleTimeout: number;
  /** `drained()` resolves when fewer requests than this are out. Default 10,000. */
  maxOutstanding: number;
  /** How long one `poll()` goes on delivering. Default 0: no bound. */
  maxPollTime: number;
  /** How many results one `poll()` delivers. Default 0: no bound. */
  maxPollRequests: number;
  /** Whether the event loop delivers results by itself. Default true. */
  autoPoll: boolean;
}

export const CORES: number = availableParallelism();

export const settings: PoolSettings = {
  minParallel: 0,
  // A writer, one to sync for it and one to checkpoint, since the last two mostly wait for the disk.
  // Deno's threads cannot use each other's descriptors.
  maxParallel: process.versions.deno === undefined ? Math.min(Math.max(CORES, 3), 8) : 1,
  maxIdle: 2,
  idleTimeout: 10_000,
  maxOutstanding: 10_000,
  maxPollTime: 0,
  maxPollRequests: 0,
  autoPoll: true,
};
