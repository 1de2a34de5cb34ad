/** The requests that look after an open environment. */

import { wallClock } from '../common/clock.js';
import { checkInteger } from '../common/validate.js';
import { checkFlags, checkPath, checkU32 } from './arguments.js';
import type { Call } from './call.js';
import * as DB from './constants.js';
import { define } from './define.js';
import type { DbEnv } from './env.js';
import { type EnvCore, enter, statsOf } from './env-core.js';
import { checkDetector } from './env-knobs.js';
import { OK, type Outcome } from './result.js';
import { type Steps, step } from './steps.js';

function* checkpoint(core: EnvCore, priority: number): Steps<Outcome> {
  yield* step(core.environment.checkpoint({ priority }));
  core.checkpointedAt = wallClock();
  return OK;
}

/** Takes a checkpoint, unless `kbyte` or `min` is given and less log has been written, and less time has passed. */
export const db_env_txn_checkpoint = define(function* (
  call,
  env: DbEnv,
  kbyte: number = 0,
  min: number = 0,
  flags?: number,
) {
  const core = enter(call, env);
  const bytes = checkU32('kbyte', kbyte) * 1024;
  const periodMs = checkU32('min', min) * 60_000;
  const forced = checkFlags('db_env_txn_checkpoint', flags, DB.FORCE) !== 0 || bytes + periodMs === 0;
  if (!forced && (periodMs === 0 || wallClock() - core.checkpointedAt < periodMs)) {
    if (bytes === 0 || (yield* statsOf(core, call.priority)).logBytes < bytes) return OK;
  }
  return yield* checkpoint(core, call.priority);
});

/** Writes every changed page to the data file, which is a checkpoint. */
export const db_env_memp_sync = define(function* (call, env: DbEnv, _dummy?: null) {
  return yield* checkpoint(enter(call, env), call.priority);
});

/** Takes a checkpoint if less than `percent` of the cache is clean. `count` is the pages that were not. */
export const db_env_memp_trickle = define(function* (
  call: Call<{ count: number }>,
  env: DbEnv,
  percent: number,
  _dummy?: null,
) {
  const core = enter(call, env);
  checkInteger('percent', percent, 1, 100);
  const { cache, pageSize } = yield* statsOf(core, call.priority);
  if (100 * (cache.size - cache.dirtyBytes) >= percent * cache.size) return { status: 0, count: 0 };
  yield* checkpoint(core, call.priority);
  return { status: 0, count: cache.dirtyBytes / pageSize };
});

/** Puts every commit made so far on disk, whatever its flags were. */
export const db_env_log_flush = define(function* (call, env: DbEnv, _lsn?: null) {
  yield* step(enter(call, env).environment.sync({ priority: call.priority }));
  return OK;
});

/** There is one lock, so there is never a deadlock to break: `count` is 0. */
export const db_env_lock_detect = define(function* (
  call: Call<{ count: number }>,
  env: DbEnv,
  flags?: number,
  atype: number = DB.LOCK_DEFAULT,
  _dummy?: null,
) {
  const core = enter(call, env);
  checkFlags('db_env_lock_detect', flags, 0);
  checkDetector('atype', atype);
  // The writer ends the waits that have timed out whenever it has a request.
  yield* statsOf(core, call.priority);
  return { status: 0, count: 0 };
});

/** Gives `RUNRECOVERY` if a pool thread has died, and otherwise 0. */
export const db_env_failchk = define(function* (call, env: DbEnv, flags?: number) {
  const core = enter(call, env);
  checkFlags('db_env_failchk', flags, 0);
  yield* statsOf(core, call.priority);
  return OK;
});

/** Pages hold no log positions, so all that a move of the store needs is the checkpoint that this takes. */
export const db_env_lsn_reset = define(function* (call, env: DbEnv, file: string, flags?: number) {
  const core = enter(call, env);
  checkPath('file', file);
  checkFlags('db_env_lsn_reset', flags, 0);
  return yield* checkpoint(core, call.priority);
});
