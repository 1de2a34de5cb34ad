import { isUint8Array } from 'node:util/types';
import type { CommitOptions } from '../api/options.js';
import type { Transaction } from '../api/transaction.js';
import type { Durability } from '../common/durability.js';
import { describeType, invalid, overLimit, type SpindleError } from '../common/errors.js';
import { checkFlags } from './arguments.js';
import type { Call } from './call.js';
import { GID_SIZE } from './constants.js';
import { define } from './define.js';
import type { DbEnv } from './env.js';
import { envCoreOf } from './env-core.js';
import { OK, type Outcome } from './result.js';
import { LOCK_DEADLOCK } from './statuses.js';
import { Stepper } from './stepper.js';
import { type Steps, step } from './steps.js';
import { beginInSteps, DbTxn, durabilityOf, SYNC_FLAGS } from './txn.js';
import { skipped, TxnCore, txnCoreOf } from './txn-core.js';

/** A prepared transaction, as `db_env_txn_recover` finds it. */
export interface Recovered {
  readonly txn: DbTxn;
  readonly gid: Buffer;
}

/** Marks an id of the main API that spells out a global id which is not text. */
const HEX_PREFIX = '\0hex:';

function idOf(gid: unknown): string {
  if (typeof gid !== 'string' && !isUint8Array(gid))
    throw invalid(`A global id is a string or bytes, not ${describeType(gid)}`);
  const bytes = Buffer.from(gid as Uint8Array);
  if (bytes.length > GID_SIZE) throw overLimit('The global id', bytes.length, GID_SIZE);
  const text = bytes.toString();
  return text !== '' && !text.startsWith(HEX_PREFIX) && Buffer.from(text).equals(bytes)
    ? text
    : HEX_PREFIX + bytes.toString('hex');
}

function gidOf(id: string): Buffer {
  return id.startsWith(HEX_PREFIX) ? Buffer.from(id.slice(HEX_PREFIX.length), 'hex') : Buffer.from(id);
}

/** Gives the transaction that a request is about to end, which is open or prepared. */
function toEnd(call: Call, txn: unknown): TxnCore {
  const core = txnCoreOf(txn);
  call.enter(core.env);
  if (core.phase !== 'prepared') core.assertOpen();
  return core;
}

/** Hands the open children's work up, from the innermost. One that has failed is aborted, and fails its parent. */
function commitChildren({ child }: TxnCore): void {
  if (child === undefined) return;
  commitChildren(child);
  const { cause } = child;
  child.leave('committed');
  if (cause !== undefined) {
    child.parent?.fail(cause, 0);
    child.state?.release();
    return;
  }
  child.traffic.enter();
  const owner = {
    answer: () => child.traffic.leave(),
    fail(error: SpindleError) {
      child.fail({ status: child.env.statusOf(error), error }, 0);
      child.traffic.leave();
    },
  };
  new Stepper(step((child.handle as Transaction).commit()), owner).advance(undefined, undefined);
}

function* abortFailed(core: TxnCore, cause: Outcome): Steps<Outcome> {
  core.leave('aborted');
  yield* step((core.handle as Transaction).abort());
  return { status: LOCK_DEADLOCK, error: skipped(cause) };
}

function* commit(call: Call, what: string, txn: unknown, flags: unknown): Steps<Outcome> {
  const core = toEnd(call, txn);
  const durability: Durability = durabilityOf(what, checkFlags(what, flags, SYNC_FLAGS)) ?? core.durability;
  const options = { durability, priority: call.priority };
  if (core.phase === 'prepared') return yield* resolvePrepared(core, options);
  commitChildren(core);
  const early = core.cause;
  if (early !== undefined) return yield* abortFailed(core, early);
  core.leave('committed');
  // The outermost commit cannot be taken back, so it waits to hear how the requests before it went. A child's is sent
  // at once, since the parent's next request may be right behind it.
  if (core.parent === undefined) yield* core.traffic.idle();
  else call.join(core);
  const late = core.cause;
  if (late !== undefined) return yield* abortFailed(core, late);
  try {
    yield* step((core.handle as Transaction).commit(options));
  } catch (error) {
    core.leave('aborted');
    core.state?.release();
    if (core.parent === undefined) call.join(core);
    throw error;
  }
  return OK;
}

/** Commits with `options`, and aborts without. If that fails the transaction stays prepared. */
function* resolvePrepared(core: TxnCore, options: CommitOptions | undefined): Steps<Outcome> {
  core.leave(options === undefined ? 'aborted' : 'committed');
  yield* core.traffic.idle();
  const { prepared, cause } = core;
  if (prepared === undefined)
    return options === undefined ? OK : { status: LOCK_DEADLOCK, error: skipped(cause as Outcome) };
  try {
    yield* step(options === undefined ? prepared.abort() : prepared.commit(options));
  } catch (error) {
    core.leave('prepared');
    throw error;
  }
  return OK;
}

/**
 * Commits the transaction, and its open children first. A conflict gives `LOCK_DEADLOCK`, and so does a transaction that
 * has failed. Either way it has then been aborted.
 */
export const db_txn_commit = define((call, txn: DbTxn, flags?: number) => commit(call, 'db_txn_commit', txn, flags));

/** Commits the transaction, or aborts it and gives `LOCK_DEADLOCK` if it has failed. */
export const db_txn_finish = define((call, txn: DbTxn, flags?: number) => commit(call, 'db_txn_finish', txn, flags));

/** Undoes the transaction and its children. Does nothing to one whose commit has failed. */
export const db_txn_abort = define(function* (call, txn: DbTxn) {
  if (txnCoreOf(txn).phase === 'aborted') return OK;
  const core = toEnd(call, txn);
  if (core.phase === 'prepared') return yield* resolvePrepared(core, undefined);
  core.leave('aborted');
  yield* step((core.handle as Transaction).abort());
  return OK;
});

/** The first phase of a two-phase commit. `gid` has up to `GID_SIZE` bytes. If it fails, the transaction is aborted. */
export const db_txn_prepare = define(function* (call, txn: DbTxn, gid: string | Uint8Array) {
  const core = toEnd(call, txn);
  const handle = core.handle as Transaction;
  const id = idOf(gid);
  core.assertOpen();
  if (core.parent !== undefined) throw invalid('Only an outermost transaction can be prepared');
  commitChildren(core);
  core.leave('prepared');
  yield* core.traffic.idle();
  const { cause } = core;
  if (cause !== undefined) return yield* abortFailed(core, cause);
  call.join(core);
  try {
    yield* step(handle.prepare(id, { priority: call.priority }));
  } catch (error) {
    core.leave('aborted');
    core.state?.release();
    throw error;
  }
  core.prepared = handle;
  return OK;
});

/** Gives up the handle of a prepared transaction, which stays as it is for `db_env_txn_recover` to find. */
export const db_txn_discard = define(function* (call, txn: DbTxn, flags?: number) {
  const core = toEnd(call, txn);
  checkFlags('db_txn_discard', flags, 0);
  if (core.phase !== 'prepared') throw invalid('Only a prepared transaction can be discarded');
  core.leave('discarded');
  yield* core.traffic.idle();
  return OK;
});

/** As `txn_begin`, but it may block: with `TXN_BULK` it takes the write lock, cannot conflict, and may be of any size. */
export const db_env_txn_begin = define(function* (
  call: Call<{ txn: DbTxn }>,
  env: DbEnv,
  parent?: DbTxn | null,
  flags?: number,
) {
  const core = envCoreOf(env);
  call.enter(core);
  return { status: 0, txn: yield* beginInSteps(core, parent, flags, call.priority) };
});

/** Gives, as `value`, the transactions that are prepared and wait to be committed or aborted. */
export const db_env_txn_recover = define(function* (call: Call<{ value: Recovered[] }>, env: DbEnv) {
  const envCore = envCoreOf(env);
  call.enter(envCore);
  const found = yield* step(envCore.environment.prepared({ priority: call.priority }));
  const value = found.map((prepared): Recovered => {
    const core = new TxnCore(envCore, undefined, undefined, envCore.durability);
    core.phase = 'prepared';
    core.prepared = prepared;
    return { txn: new DbTxn(core), gid: gidOf(prepared.id) };
  });
  return { status: 0, value };
});
