/** The requests that look after an open environment, and report on it. */

import type { EnvironmentStats } from '../api/environment.js';
import { checkInteger } from '../common/validate.js';
import { pool } from '../requests/pool.js';
import { checkFlags, checkPath, checkU32 } from './arguments.js';
import type { Call } from './call.js';
import * as DB from './constants.js';
import { define } from './define.js';
import type { DbEnv } from './env.js';
import { type EnvCore, envCoreOf, print } from './env-core.js';
import { checkDetector } from './env-knobs.js';
import { OK, type Outcome } from './result.js';
import { type Steps, step } from './steps.js';

/** The fields of Berkeley DB's `DB_TXN_STAT` that this engine keeps. */
export interface TxnStat {
  /** Open transactions that have made a request, children included, and prepared ones. */
  readonly st_nactive: number;
  /** Begun through this handle. */
  readonly st_nbegins: number;
  readonly st_last_txnid: number;
  /** When this handle last asked for a checkpoint, or else was opened, in seconds since 1970. */
  readonly st_time_ckp: number;
}

const PRINT_FLAGS = DB.STAT_ALL | DB.STAT_ALLOC | DB.STAT_SUBSYSTEM;
const LOCK_PRINT_FLAGS = DB.STAT_LOCK_CONF | DB.STAT_LOCK_LOCKERS | DB.STAT_LOCK_OBJECTS | DB.STAT_LOCK_PARAMS;

function enter<Outputs>(call: Call<Outputs>, env: unknown): EnvCore {
  const core = envCoreOf(env);
  call.enter(core);
  return core;
}

function statsOf({ environment }: EnvCore, priority: number): Steps<EnvironmentStats> {
  return step(environment.stats({ priority }));
}

function* checkpoint(core: EnvCore, priority: number): Steps<Outcome> {
  yield* step(core.environment.checkpoint({ priority }));
  core.checkpointedAt = Date.now();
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
  if (!forced && (periodMs === 0 || Date.now() - core.checkpointedAt < periodMs)) {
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

/** Gives figures about transactions, as `value`. `STAT_CLEAR` starts the count of beginnings again. */
export const db_env_txn_stat = define(function* (call: Call<{ value: TxnStat }>, env: DbEnv, flags?: number) {
  const core = enter(call, env);
  const { begun, lastTxnId } = core;
  if (checkFlags('db_env_txn_stat', flags, DB.STAT_CLEAR) !== 0) core.begun = 0;
  const { transactions, preparedTransactions } = yield* statsOf(core, call.priority);
  const value: TxnStat = {
    st_nactive: transactions + preparedTransactions,
    st_nbegins: begun,
    st_last_txnid: lastTxnId,
    st_time_ckp: Math.floor(core.checkpointedAt / 1000),
  };
  return { status: 0, value };
});

function printer(name: string, allowed: number, figuresOf: (stats: EnvironmentStats) => Record<string, number>) {
  return define(function* (call, env: DbEnv, flags?: number) {
    const core = enter(call, env);
    // None of the figures is a counter that could be cleared, and all are printed.
    checkFlags(name, flags, allowed | DB.STAT_CLEAR);
    const figures = Object.entries(figuresOf(yield* statsOf(core, call.priority)));
    print(core.messageOutput ?? process.stdout, figures.map(([label, figure]) => `${figure}\t${label}`).join('\n'));
    return OK;
  });
}

/** Prints the environment's statistics to the message file, a figure and its label on each line. */
export const db_env_stat_print = printer('db_env_stat_print', PRINT_FLAGS, (stats) => ({
  'Last commit': stats.commit,
  'Page size': stats.pageSize,
  Pages: stats.pages,
  'Free pages': stats.freePages,
  'Cache size': stats.cache.size,
  'Cache bytes in use': stats.cache.usedBytes,
  'Cache bytes not written': stats.cache.dirtyBytes,
  'Log bytes since the last checkpoint': stats.logBytes,
  Checkpoints: stats.checkpoints,
  'Open transactions': stats.transactions,
  'Prepared transactions': stats.preparedTransactions,
}));

/** Prints who holds up writes, and who waits. */
export const db_env_lock_stat_print = printer('db_env_lock_stat_print', PRINT_FLAGS | LOCK_PRINT_FLAGS, (stats) => ({
  'Requests waiting for the write lock': stats.lockWaiters,
  'Prepared transactions': stats.preparedTransactions,
}));

/** There are no mutexes to report on, so this prints what the threads are doing. */
export const db_env_mutex_stat_print = printer('db_env_mutex_stat_print', PRINT_FLAGS, () => {
  const { threads, ready, executing, pending } = pool.stats();
  return { Threads: threads, 'Requests ready': ready, 'Requests executing': executing, 'Requests pending': pending };
});
