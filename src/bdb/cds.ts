import { performance } from 'node:perf_hooks';
import { clearTimeout, setTimeout } from 'node:timers';
import type { Session } from '../api/session.js';
import { invalid, SpindleError } from '../common/errors.js';
import { ignore } from '../common/ignore.js';
import { MAX_TIMER_MS } from '../common/limits.js';
import { dispatcher } from '../requests/dispatcher.js';
import { Request } from '../requests/request.js';
import type { Task } from '../requests/task.js';
import type { Call } from './call.js';
import { INIT_CDB } from './constants.js';
import { define } from './define.js';
import type { DbEnv } from './env.js';
import { type EnvCore, envCoreOf } from './env-core.js';
import type { Result } from './result.js';
import { EINVAL } from './statuses.js';
import { type Steps, step } from './steps.js';

/**
 * Takes turns among those who ask. One thread has the store, so the lock lives on that thread. It is not the engine's
 * write lock, for which the holder's own writes would wait.
 */
class Turns {
  /** The environment through which it is held. Closing that lets go of it. */
  private holder: EnvCore | undefined;
  private readonly line = new Map<Task<void>, EnvCore>();
  private movedAt = 0;

  /** As with the write lock, only a line that stands still times out. */
  *take(env: EnvCore, signal: () => AbortSignal): Steps<void> {
    if (this.holder === undefined) {
      this.holder = env;
      return;
    }
    const stop = signal();
    const since = performance.now();
    const task = dispatcher.create(ignore, 0);
    const request = new Request(task);
    let timer: NodeJS.Timeout | undefined;
    const look = (): void => {
      clearTimeout(timer);
      const leftMs = Math.max(since, this.movedAt) + env.lockTimeoutMs - performance.now();
      if (leftMs > 0) timer = setTimeout(look, Math.min(leftMs, MAX_TIMER_MS));
      else
        dispatcher.conclude(
          task,
          new SpindleError('SPINDLE_LOCK_TIMEOUT', `Waited ${env.lockTimeoutMs} ms for cds_unlock`),
        );
    };
    task.listen(stop);
    task.hurry = look;
    this.line.set(task, env);
    dispatcher.hold(task);
    try {
      look();
      yield* step(request);
    } finally {
      clearTimeout(timer);
      this.line.delete(task);
    }
  }

  release(env: EnvCore): void {
    if (this.holder !== env) return;
    const [task, next] = this.line.entries().next().value ?? [];
    this.holder = next;
    this.movedAt = performance.now();
    if (task !== undefined) dispatcher.conclude(task, undefined);
  }
}

const turnsOf = new WeakMap<Session, Turns>();

/** The right to read a record and write it back undisturbed by others who take this lock. */
export class CdsLock implements Disposable {
  #release: (() => void) | undefined;

  /** @internal */
  constructor(release: () => void) {
    this.#release = release;
  }

  /** Lets the next in line have it. Wait for the writes made under it first. Gives `EINVAL` the second time. */
  cds_unlock(): number {
    const release = this.#release;
    this.#release = undefined;
    release?.();
    return release === undefined ? EINVAL : 0;
  }

  [Symbol.dispose](): void {
    this.cds_unlock();
  }
}

export function* cdsLock(call: Call<{ lock: CdsLock }>, env: EnvCore): Steps<Result<{ lock: CdsLock }>> {
  call.enter(env);
  if ((env.openFlags & INIT_CDB) === 0) throw invalid('cds_lock needs an environment that was opened with INIT_CDB');
  const { session } = env.connection;
  const turns = turnsOf.get(session) ?? new Turns();
  turnsOf.set(session, turns);
  yield* turns.take(env, () => call.waitSignal());
  env.releaseCds = () => turns.release(env);
  return { status: 0, lock: new CdsLock(env.releaseCds) };
}

/** Gives `lock` once nobody else holds it. */
export const db_env_cds_lock = define((call: Call<{ lock: CdsLock }>, env: DbEnv) => cdsLock(call, envCoreOf(env)));
