import { invalid } from '../common/errors.js';
import { MAX_THREADS } from '../common/limits.js';
import { checkBoolean, checkDuration, checkInteger, checkOptions } from '../common/validate.js';
import { dispatcher } from './dispatcher.js';
import { type PoolSettings, settings } from './settings.js';

/** How many requests are in each state. `requests` is the sum of the three. */
export interface PoolStats {
  readonly requests: number;
  readonly ready: number;
  readonly executing: number;
  readonly pending: number;
  readonly threads: number;
}

const CHECKS: { [Name in keyof PoolSettings]: (name: string, value: unknown) => PoolSettings[Name] } = {
  minParallel: (name, value) => checkInteger(name, value, 0, MAX_THREADS),
  maxParallel: (name, value) => checkInteger(name, value, 0, MAX_THREADS),
  maxIdle: (name, value) => checkInteger(name, value, 0, Number.POSITIVE_INFINITY),
  idleTimeout: checkDuration,
  maxOutstanding: (name, value) => checkInteger(name, value, 1, Number.POSITIVE_INFINITY),
  maxPollTime: checkDuration,
  maxPollRequests: (name, value) => checkInteger(name, value, 0, Number.POSITIVE_INFINITY),
  autoPoll: checkBoolean,
};
const SETTING_NAMES = new Set(Object.keys(CHECKS));
const { deliveries, listener } = dispatcher;

function checkEvent(event: unknown): string {
  if (event !== 'pending') throw invalid(`The pool has no event ${JSON.stringify(event)}; its one event is "pending"`);
  return event;
}

function expectsResults(): boolean {
  return deliveries.outstanding > 0 && dispatcher.outCount + dispatcher.held.size > dispatcher.standing;
}

/** The threads that run the requests of all environments, and the delivery of their results. */
export class Pool {
  /** Changes the given settings, and returns all of them. Raising `minParallel` alone raises `maxParallel` to match. */
  configure(options: Partial<PoolSettings> = {}): PoolSettings {
    checkOptions(options, SETTING_NAMES, 'pool.configure');
    const given = Object.entries(options).filter(([, value]) => value !== undefined);
    const changes: Partial<PoolSettings> = Object.fromEntries(
      given.map(([name, value]) => [name, CHECKS[name as keyof PoolSettings](name, value)]),
    );
    const { minParallel = 0, maxParallel } = changes;
    if (maxParallel === undefined) {
      changes.maxParallel = Math.max(settings.maxParallel, minParallel);
    } else if (maxParallel > 0 && minParallel > maxParallel) {
      throw invalid(`minParallel is ${minParallel}, which is more than maxParallel, ${maxParallel}`);
    }
    Object.assign(settings, changes);
    // Held requests go into their rings before any thread may take one, so that their priorities count.
    dispatcher.refill();
    if (settings.minParallel > 0) dispatcher.start();
    dispatcher.crew?.adjust();
    deliveries.checkDrained();
    if (deliveries.outstanding > 0) listener.schedule();
    return { ...settings };
  }

  /** Counts the requests that have not been delivered, and the threads. */
  stats(): PoolStats {
    dispatcher.collect();
    const { outstanding: requests, pending } = deliveries;
    const executing = Math.min(dispatcher.countExecuting(), requests - pending);
    return { requests, ready: requests - executing - pending, executing, pending, threads: dispatcher.crew?.size ?? 0 };
  }

  /** Delivers pending results, within `maxPollRequests` and `maxPollTime`, and returns how many. Never blocks. */
  poll(): number {
    return listener.poll(settings.maxPollRequests, settings.maxPollTime);
  }

  /** Blocks until a result is pending, or no request is out. */
  pollWait(): void {
    const isOver = (): boolean => deliveries.pending > 0 || !expectsResults();
    if (!isOver()) listener.block(isOver, Number.POSITIVE_INFINITY);
  }

  /** Blocks until every request has been delivered. */
  flush(): void {
    while (deliveries.pending > 0 || expectsResults()) {
      this.pollWait();
      this.poll();
    }
  }

  /** Resolves when fewer than `maxOutstanding` requests are out. Await it in a loop that submits many. */
  drained(): Promise<void> {
    return deliveries.drained();
  }

  /** Calls `listener` from the event loop when results have become pending, or a bounded `poll` has left some. */
  on(event: 'pending', listener: () => void): this {
    deliveries.events.on(checkEvent(event), listener);
    deliveries.unannounced = true;
    if (deliveries.outstanding > 0) dispatcher.listener.schedule();
    return this;
  }

  /** Removes a listener that `on` added. */
  off(event: 'pending', listener: () => void): this {
    deliveries.events.off(checkEvent(event), listener);
    return this;
  }
}

/** The pool. Importing it starts nothing. */
export const pool: Pool = new Pool();
