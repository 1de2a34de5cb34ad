import { type Lock, lock } from '../api/lock.js';
import { invalid } from '../common/errors.js';
import { ignore } from '../common/ignore.js';
import type { Call } from './call.js';
import { INIT_CDB } from './constants.js';
import { define } from './define.js';
import type { DbEnv } from './env.js';
import { type EnvCore, envCoreOf } from './env-core.js';
import type { Result } from './result.js';
import { EINVAL } from './statuses.js';
import { quietly, type Steps, step } from './steps.js';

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
  // An application lock, not the engine's write lock, for which the holder's own writes would wait.
  const store = { connection: env.connection, tree: { id: 0 }, assertOpen: ignore, writeKey: () => 0 };
  const options = { signal: call.waitSignal(), priority: call.priority, timeout: env.lockTimeoutMs };
  const held = (yield* step(lock(store, options, true))) as Lock;
  return { status: 0, lock: new CdsLock(() => void quietly(() => held.release()).catch(ignore)) };
}

/** Gives `lock` once nobody else holds it. */
export const db_env_cds_lock = define((call: Call<{ lock: CdsLock }>, env: DbEnv) => cdsLock(call, envCoreOf(env)));
