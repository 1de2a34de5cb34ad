/** The requests that report on an open environment. */

import type { EnvironmentStats } from '../api/environment.js';
import { pool } from '../requests/pool.js';
import { checkFlags } from './arguments.js';
import type { Call } from './call.js';
import * as DB from './constants.js';
import { define } from './define.js';
import type { DbEnv } from './env.js';
import { type EnvCore, enter, print, statsOf } from './env-core.js';
import { OK } from './result.js';

/** The fields of Berkeley DB's `DB_TXN_STAT` that this engine keeps. */
export interface TxnStat {
  /** Open transactions that have made a request, children included, and prepared ones. */
  readonly st_nactive: number;
  /** Begun, committed and aborted through this handle. */
  readonly st_nbegins: number;
  readonly st_ncommits: number;
  readonly st_naborts: number;
  readonly st_last_txnid: number;
  /** When the last checkpoint began, in seconds since 1970. */
  readonly st_time_ckp: number;
}

type Figures = Record<string, number>;

const PRINT_FLAGS = DB.STAT_ALL | DB.STAT_ALLOC | DB.STAT_SUBSYSTEM;
const LOCK_PRINT_FLAGS = DB.STAT_LOCK_CONF | DB.STAT_LOCK_LOCKERS | DB.STAT_LOCK_OBJECTS | DB.STAT_LOCK_PARAMS;

/** `STAT_CLEAR` concerns one handle, so it only notes where the counters stand. They count from the time `since`. */
function sinceClearing<Counts extends Figures>(core: EnvCore, since: number, counts: Counts, flags: number): Counts {
  const entries = Object.entries(counts).map(([label, count]) => {
    const cleared = core.cleared.get(label);
    if ((flags & DB.STAT_CLEAR) !== 0) core.cleared.set(label, { since, count });
    return [label, cleared?.since === since ? Math.max(count - cleared.count, 0) : count];
  });
  return Object.fromEntries(entries);
}

/** Gives figures about transactions, as `value`. `STAT_CLEAR` starts the counts again. */
export const db_env_txn_stat = define(function* (call: Call<{ value: TxnStat }>, env: DbEnv, flags?: number) {
  const core = enter(call, env);
  const { lastTxnId } = core;
  const counts = sinceClearing(core, 0, core.txnCounts, checkFlags('db_env_txn_stat', flags, DB.STAT_CLEAR));
  const { transactions, preparedTransactions, checkpointing } = yield* statsOf(core, call.priority);
  const value: TxnStat = {
    st_nactive: transactions + preparedTransactions,
    st_nbegins: counts.begun,
    st_ncommits: counts.committed,
    st_naborts: counts.aborted,
    st_last_txnid: lastTxnId,
    st_time_ckp: Math.floor((checkpointing.lastAt ?? core.checkpointedAt) / 1000),
  };
  return { status: 0, value };
});

function printer(
  name: string,
  allowed: number,
  figuresOf: (stats: EnvironmentStats) => [state: Figures, counts: Figures],
) {
  return define(function* (call, env: DbEnv, flags?: number) {
    const core = enter(call, env);
    const given = checkFlags(name, flags, allowed | DB.STAT_CLEAR);
    const stats = yield* statsOf(core, call.priority);
    const [state, counts] = figuresOf(stats);
    const figures = Object.entries({ ...state, ...sinceClearing(core, stats.since, counts, given) });
    const lines = figures.map(([label, figure]) => `${Math.round(figure)}\t${label}`);
    print(core.messageOutput ?? process.stdout, lines.join('\n'));
    return OK;
  });
}

function trafficOf(file: string, { reads, writes, syncs }: EnvironmentStats['io']['data']): Figures {
  return {
    [`Reads of the ${file}`]: reads.count,
    [`Bytes read from the ${file}`]: reads.bytes,
    [`Writes to the ${file}`]: writes.count,
    [`Bytes written to the ${file}`]: writes.bytes,
    [`Syncs of the ${file}`]: syncs.count,
    [`Milliseconds spent on the ${file}`]: reads.time + writes.time + syncs.time,
  };
}

/** Prints the environment's statistics to the message file, a figure and its label on each line. */
export const db_env_stat_print = printer('db_env_stat_print', PRINT_FLAGS, (stats) => [
  {
    'Last commit': stats.commit,
    'Page size': stats.pageSize,
    Pages: stats.pages,
    'Free pages': stats.freePages,
    'Data file size': stats.files.data,
    'Log file sizes': stats.files.log,
    'Cache size': stats.cache.size,
    'Cache bytes in use': stats.cache.usedBytes,
    'Cache bytes not written': stats.cache.dirtyBytes,
    'Log bytes since the last checkpoint': stats.logBytes,
    'Open transactions': stats.transactions,
    'Prepared transactions': stats.preparedTransactions,
  },
  {
    'Pages found in the cache': stats.cache.hits,
    'Pages not found in the cache': stats.cache.faults,
    'Pages evicted': stats.cache.evictions,
    'Dirty pages written to make room': stats.cache.spills,
    ...trafficOf('data file', stats.io.data),
    ...trafficOf('log', stats.io.log),
    Commits: stats.commits.count,
    'Groups of commits': stats.commits.groups,
    Checkpoints: stats.checkpoints,
    'Pages in checkpoints': stats.checkpointing.pages,
    'Milliseconds in checkpoints': stats.checkpointing.time,
  },
]);

/** Prints who holds up writes, who waits, and how the waits have ended. */
export const db_env_lock_stat_print = printer('db_env_lock_stat_print', PRINT_FLAGS | LOCK_PRINT_FLAGS, (stats) => [
  { 'Requests waiting for the write lock': stats.lockWaiters, 'Prepared transactions': stats.preparedTransactions },
  {
    'Waits for the write lock': stats.lockWaits.write.count,
    'Milliseconds waited': stats.lockWaits.write.time,
    'Waits that timed out': stats.lockWaits.write.timeouts,
    'Conflicts between transactions': stats.commits.conflicts,
  },
]);

/** There are no mutexes to report on, so this prints what the threads are doing. */
export const db_env_mutex_stat_print = printer('db_env_mutex_stat_print', PRINT_FLAGS, () => {
  const { threads, ready, executing, pending } = pool.stats();
  return [
    { Threads: threads, 'Requests ready': ready, 'Requests executing': executing, 'Requests pending': pending },
    {},
  ];
});
