import { begin, beginLazily, type Plan } from '../api/begin.js';
import type { TransactionState } from '../api/transaction-state.js';
import { type Durability, Level } from '../common/durability.js';
import { invalid } from '../common/errors.js';
import { ignore } from '../common/ignore.js';
import { DEFAULT_LOCK_TIMEOUT_MS } from '../common/limits.js';
import { Locking } from '../protocol/operations.js';
import { Request } from '../requests/request.js';
import { checkFlags, checkOneOf, checkSeconds } from './arguments.js';
import * as DB from './constants.js';
import { CORE, type EnvCore } from './env-core.js';
import { quietly, type Steps, step } from './steps.js';
import { TxnCore, txnCoreOf } from './txn-core.js';

export const SYNC_FLAGS = DB.TXN_NOSYNC | DB.TXN_WRITE_NOSYNC | DB.TXN_SYNC;
const ISOLATION_FLAGS = DB.READ_COMMITTED | DB.READ_UNCOMMITTED | DB.TXN_SNAPSHOT;
const BEGIN_FLAGS = SYNC_FLAGS | ISOLATION_FLAGS | DB.TXN_NOWAIT | DB.TXN_WAIT | DB.TXN_BULK;

/** The durability that the `SYNC_FLAGS` among `flags` ask for, if any. */
export function durabilityOf(what: string, flags: number): Durability | undefined {
  checkOneOf(what, flags, SYNC_FLAGS, 'TXN_NOSYNC, TXN_WRITE_NOSYNC and TXN_SYNC');
  if ((flags & DB.TXN_SYNC) !== 0) return 'sync';
  if ((flags & DB.TXN_WRITE_NOSYNC) !== 0) return 'write';
  return (flags & DB.TXN_NOSYNC) !== 0 ? 'none' : undefined;
}

/** Checks the arguments of a `set_timeout`, and gives milliseconds. */
export function checkTimeout(seconds: unknown, which: unknown): number {
  if (which !== DB.SET_LOCK_TIMEOUT && which !== DB.SET_TXN_TIMEOUT)
    throw invalid('set_timeout takes either SET_LOCK_TIMEOUT or SET_TXN_TIMEOUT');
  return checkSeconds('The timeout', seconds);
}

/** A transaction: Berkeley DB's `DB_TXN`. One that is dropped is aborted when it is collected. */
export class DbTxn {
  /** @internal */
  readonly [CORE]: TxnCore;

  /** @internal */
  constructor(core: TxnCore) {
    this[CORE] = core;
  }

  /** Whether one of its requests has failed, so that the rest are skipped and `db_txn_finish` aborts it. */
  get failed(): boolean {
    return this[CORE].cause !== undefined;
  }

  /** A number that no other open transaction has. */
  id(): number {
    return this[CORE].id;
  }

  /** BerkeleyDB.pm's name for `id`. */
  txn_id(): number {
    return this.id();
  }

  /** Makes it the transaction of these databases' requests that name none, as BerkeleyDB.pm does. */
  Txn(...databases: readonly { Txn(txn: DbTxn): unknown }[]): void {
    for (const database of databases) database.Txn(this);
  }

  /** Limits the transaction's life, or each of its waits for the write lock. 0 takes the limit back. */
  set_timeout(seconds: number, flags: number = DB.SET_TXN_TIMEOUT): number {
    const core = this[CORE];
    return core.env.attempt(() => {
      const timeoutMs = checkTimeout(seconds, flags);
      core.assertOpen();
      if (flags === DB.SET_TXN_TIMEOUT) core.limitTime(timeoutMs);
      else (core.state as TransactionState).lockTimeout = timeoutMs || DEFAULT_LOCK_TIMEOUT_MS;
    });
  }
}

interface Beginning {
  readonly parent: TxnCore | undefined;
  readonly durability: Durability;
  readonly plan: Plan;
}

function prepareToBegin(
  what: string,
  env: EnvCore,
  parentHandle: unknown,
  given: unknown,
  priority: number,
): Beginning {
  env.assertOpen();
  const flags = checkFlags(what, given, BEGIN_FLAGS);
  checkOneOf(what, flags, DB.TXN_NOWAIT | DB.TXN_WAIT, 'TXN_NOWAIT and TXN_WAIT');
  if (!env.logged) throw invalid('Transactions need an environment that was opened with INIT_TXN');
  const parent = parentHandle === undefined || parentHandle === null ? undefined : txnCoreOf(parentHandle);
  if (parent !== undefined && parent.env !== env) throw invalid('The parent belongs to another environment');
  parent?.assertUsable();
  // Only the outermost commit reaches the disk.
  const durability = durabilityOf(what, flags) ?? (parent === undefined ? env.durability : 'none');
  const waits = (flags & DB.TXN_WAIT) !== 0 || ((flags | env.flags) & DB.TXN_NOWAIT) === 0;
  const plan: Plan = {
    connection: env.connection,
    context: { ...env.context, priority, level: Level[durability], lockTimeout: waits ? env.lockTimeoutMs : 0 },
    parent: parent?.state,
    parentHandle: parent?.handle,
    locking: (flags & DB.TXN_BULK) !== 0 && parent === undefined ? Locking.exclusive : Locking.none,
    timeout: Number.POSITIVE_INFINITY,
  };
  return { parent, durability, plan };
}

function wrap(env: EnvCore, state: TransactionState, { parent, durability }: Beginning): DbTxn {
  const core = new TxnCore(env, state, parent, durability);
  env.txnCounts.begun++;
  env.lastTxnId = core.id;
  if (parent === undefined) core.limitTime(env.txnTimeoutMs);
  return new DbTxn(core);
}

/** Begins a transaction without waiting for the writer, which hears of it before any of its requests. */
export function beginAtOnce(env: EnvCore, parent: unknown, flags: unknown): DbTxn {
  const beginning = prepareToBegin('txn_begin', env, parent, flags, 0);
  const { plan } = beginning;
  if (plan.locking !== Locking.none)
    throw invalid('TXN_BULK takes the write lock, which may block. Begin such a transaction with db_env_txn_begin');
  if (plan.parent === undefined) return wrap(env, beginLazily(plan), beginning);
  // If this fails, the child's requests report it.
  Request.driverOf(quietly(() => begin(plan, plan.locking, ignore)))?.bind(ignore, ignore);
  return wrap(env, plan.parent.child as TransactionState, beginning);
}

/** Ends once the transaction has its view of the store, and the write lock if it takes that. */
export function* beginInSteps(env: EnvCore, parent: unknown, flags: unknown, priority: number): Steps<DbTxn> {
  const beginning = prepareToBegin('db_env_txn_begin', env, parent, flags, priority);
  const { plan } = beginning;
  return yield* step(begin(plan, plan.locking, (state) => wrap(env, state, beginning)));
}
