import { performance } from 'node:perf_hooks';
import type { Context } from '../api/message.js';
import type { PreparedTransaction } from '../api/prepared.js';
import { Transaction } from '../api/transaction.js';
import type { TransactionState } from '../api/transaction-state.js';
import { clearTimeout, setTimeout } from '../common/clock.js';
import { type Durability, Level } from '../common/durability.js';
import { describeType, invalid, SpindleError } from '../common/errors.js';
import { MAX_TIMER_MS } from '../common/limits.js';
import { CORE, type EnvCore } from './env-core.js';
import { type Outcome, refusal } from './result.js';
import { LOCK_DEADLOCK, LOCK_NOTGRANTED, RUNRECOVERY } from './statuses.js';
import { Traffic } from './steps.js';

export function txnCoreOf(handle: unknown): TxnCore {
  const core = (handle as { [CORE]?: unknown } | null | undefined)?.[CORE];
  if (core instanceof TxnCore) return core;
  throw invalid(`Expected a transaction from txn_begin, not ${describeType(handle)}`);
}

function isFatal(status: number): boolean {
  return status > 0 || status === LOCK_DEADLOCK || status === LOCK_NOTGRANTED || status === RUNRECOVERY;
}

/** Berkeley DB's transaction ids start here. */
const FIRST_ID = 2 ** 31;
let begun = 0;

/** What stands behind a `DbTxn`. */
export class TxnCore {
  readonly id = FIRST_ID + (++begun % FIRST_ID);
  /** As its user has asked, whether or not the request has run yet. */
  phase: 'open' | 'prepared' | 'committed' | 'aborted' | 'discarded' = 'open';
  /** Absent in one that was recovered, which is `prepared` instead. */
  readonly handle: Transaction | undefined;
  prepared: Transaction | PreparedTransaction | undefined;
  child: TxnCore | undefined;
  /** Shared by a family. */
  readonly traffic: Traffic;
  /** For its requests. */
  readonly context: Context;
  /** The first of its requests' failures, and that request's serial. */
  private failure: Outcome | undefined;
  private failedAt = Number.POSITIVE_INFINITY;
  private readonly begunAt = performance.now();
  private deadline = Number.POSITIVE_INFINITY;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    readonly env: EnvCore,
    readonly state: TransactionState | undefined,
    readonly parent: TxnCore | undefined,
    readonly durability: Durability,
  ) {
    this.handle = state && new Transaction(state, false, parent?.handle);
    this.traffic = parent?.traffic ?? new Traffic();
    this.context = { ...env.context, txn: state, handle: this.handle, level: Level.none };
    if (parent !== undefined) parent.child = this;
  }

  /** Why it can only be aborted: a failure of its own, or of an ancestor. */
  get cause(): Outcome | undefined {
    // A thread that blocks runs no timers.
    if (this.timer !== undefined && performance.now() >= this.deadline) this.expire();
    return this.failure ?? this.parent?.cause;
  }

  assertOpen(): void {
    if (this.phase !== 'open')
      throw new SpindleError('SPINDLE_CLOSED', `The transaction has already been ${this.phase}`);
  }

  assertUsable(): void {
    this.assertOpen();
    const { cause } = this;
    if (cause !== undefined) throw skipped(cause);
  }

  /** Notes the outcome of a request, and gives what to report: one behind a failure counts as skipped. */
  observe<T extends Outcome>(outcome: T, serial: number): T | Outcome {
    for (let txn: TxnCore | undefined = this; txn !== undefined; txn = txn.parent) {
      if (txn.failedAt < serial) return { status: LOCK_DEADLOCK, error: skipped(txn.failure as Outcome) };
    }
    if (isFatal(outcome.status)) this.fail(outcome, serial);
    return outcome;
  }

  /** Counts from its beginning. 0 is none. */
  limitTime(timeoutMs: number): void {
    this.stopClock();
    if (timeoutMs === 0 || timeoutMs > MAX_TIMER_MS) return;
    this.deadline = this.begunAt + timeoutMs;
    this.timer = setTimeout(() => this.expire(), Math.max(this.deadline - performance.now(), 0)).unref();
  }

  /** Closes it, and those within it, to further requests. */
  leave(phase: TxnCore['phase']): void {
    this.child?.leave(phase);
    const { txnCounts } = this.env;
    // A commit is counted as it is asked for, and may yet fail.
    if (this.phase === 'committed' || this.phase === 'aborted') txnCounts[this.phase]--;
    if (phase === 'committed' || phase === 'aborted') txnCounts[phase]++;
    this.phase = phase;
    this.stopClock();
    if (this.parent?.child === this) this.parent.child = undefined;
  }

  /** The requests after `serial` count as skipped. */
  fail(outcome: Outcome, serial: number): void {
    if (serial >= this.failedAt) return;
    this.failure = outcome;
    this.failedAt = serial;
    // A child's commit does not wait for its requests, so by now the parent may hold half of its work.
    if (this.phase === 'committed') this.parent?.fail(outcome, serial);
  }

  private expire(): void {
    this.stopClock();
    const error = new SpindleError('SPINDLE_LOCK_TIMEOUT', 'The transaction ran for longer than its timeout');
    this.failure ??= { status: this.env.statusOf(error), error };
    this.state?.interrupt(error);
  }

  private stopClock(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }
}

export function skipped({ status, error }: Outcome): SpindleError {
  const message = `The transaction has failed, and can only be aborted: ${error?.message ?? `a request gave status ${status}`}`;
  return refusal(LOCK_DEADLOCK, message, 'SPINDLE_ABORTED', error);
}
