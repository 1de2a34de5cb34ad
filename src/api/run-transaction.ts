import { describeType, hasCode, invalid, SpindleError } from '../common/errors.js';
import { ignore } from '../common/ignore.js';
import { checkInteger } from '../common/validate.js';
import { Locking } from '../protocol/operations.js';
import { type Driver, Request, type RequestState } from '../requests/request.js';
import { abortError } from '../requests/task.js';
import { BEGIN_OPTIONS, type BeginOptions, begin, beginLazily, type Plan, planOf } from './begin.js';
import type { Connection } from './connection.js';
import { signature } from './options.js';
import { beginAfterSiblings } from './siblings.js';
import { abort, commit, Transaction } from './transaction.js';
import type { TransactionState } from './transaction-state.js';

/** The options of `env.transaction`. Its `signal` rolls it back at any time before the commit. */
export interface TransactionOptions extends BeginOptions {
  /**
   * How often the callback may be run again after a conflict. Past that the transaction rejects with
   * `SPINDLE_CONFLICT`. There is no bound by default: the third such run at the latest takes the write lock, and so gets
   * through.
   */
  retries?: number;
}

/** The work of `env.transaction`. It is run again after a conflict. */
export type TransactionCallback<T> = (txn: Transaction) => T | PromiseLike<T>;

const TRANSACTION = signature('transaction', ['retries'], BEGIN_OPTIONS);
const OPTIMISTIC_RUNS = 3;

export function runTransaction<T>(
  connection: Connection,
  callback: TransactionCallback<T>,
  options: TransactionOptions | undefined,
): Request<T> {
  if (typeof callback !== 'function') throw invalid(`transaction takes a function, not ${describeType(callback)}`);
  const plan = planOf(connection, options, TRANSACTION);
  const retries = checkInteger('retries', options?.retries ?? Number.POSITIVE_INFINITY, 0, Number.POSITIVE_INFINITY);
  const runner = new Runner(plan, callback, retries);
  const request = new Request(runner);
  void runner.run();
  return request;
}

/** Runs a callback in a transaction until it commits. It goes by promises, so the caller's async context follows. */
class Runner<T> implements Driver<T> {
  /** The first request for the lock, while the callback has never run. */
  private beginning: Request<TransactionState> | undefined;
  private done = false;
  private fellBack = false;
  /** The run from which conflicts count towards taking the lock. */
  private firstRun = 0;
  private resolve: (value: T) => void = ignore;
  private reject: (error: unknown) => void = ignore;

  constructor(
    private readonly plan: Plan,
    private readonly callback: TransactionCallback<T>,
    private readonly retries: number,
  ) {}

  get state(): RequestState {
    if (this.done) return 'done';
    return this.beginning?.state === 'ready' ? 'ready' : 'execute';
  }

  bind(resolve: (value: T) => void, reject: (error: unknown) => void): void {
    this.resolve = resolve;
    this.reject = reject;
  }

  cancel(): boolean {
    return this.beginning?.cancel() ?? false;
  }

  wait(): T {
    throw invalid(
      'env.transaction cannot be waited for, since its callback needs the event loop. Use env.begin().wait()',
    );
  }

  async run(): Promise<void> {
    const { signal } = this.plan.context;
    const stopwatch = this.plan.connection.session.requests.byKind.transaction.start();
    let state: TransactionState | undefined;
    try {
      for (let run = 0; ; run++) {
        if (signal?.aborted) throw abortError(signal.reason);
        const beginning = this.begin(run);
        state = beginning === undefined ? beginLazily(this.plan) : await beginning;
        let committing = false;
        try {
          const result = await this.call(state);
          committing = true;
          await (state.abortion ?? commit(state, signal && { signal }));
          stopwatch.finished(undefined);
          return this.resolve(result);
        } catch (error) {
          // Only its own conflicts count: any other that the callback throws is some other transaction's.
          if (
            !hasCode(error, 'SPINDLE_CONFLICT') ||
            !((committing && state.parent === undefined) || mustRestart(state)) ||
            run >= this.retries
          )
            throw error;
        }
        if (mustRestart(state)) this.restart(state, run);
      }
    } catch (error) {
      if (state !== undefined) await abort(state).catch(ignore);
      // A callback that throws an error of its own has aborted the transaction.
      stopwatch.finished(error instanceof SpindleError ? error.code : 'SPINDLE_ABORTED');
      this.reject(error);
    } finally {
      this.done = true;
      this.leaveFallback();
    }
  }

  /** A transaction that is to wait for a record must not hold the lock, or nobody could push one. */
  private restart(state: TransactionState, run: number): void {
    state.release();
    this.leaveFallback();
    this.firstRun = run + 1;
  }

  private leaveFallback(): void {
    if (this.fellBack) this.plan.connection.session.fallbacks--;
    this.fellBack = false;
  }

  /** Gives nothing for a run that needs neither the lock nor a parent, and so can begin without the writer. */
  private begin(run: number): Promise<TransactionState> | undefined {
    const { plan } = this;
    const { parent } = plan;
    if (parent?.child !== undefined && parent.ending === undefined) return beginAfterSiblings(parent, plan);
    const { session } = plan.connection;
    // While others take turns at the lock, one more optimistic run would only wait behind them and lose again.
    if (!this.fellBack && run - this.firstRun >= (session.fallbacks > 0 ? 1 : OPTIMISTIC_RUNS)) {
      this.fellBack = true;
      session.fallbacks++;
    }
    const locking = this.fellBack ? Locking.fallback : plan.locking;
    if (locking === Locking.none && parent === undefined) return undefined;
    const beginning = begin(plan, locking, (state) => state);
    if (run === 0) this.beginning = beginning;
    return beginning;
  }

  /** Rejects as soon as the transaction is ended from outside, without waiting for a callback that may never finish. */
  private call(state: TransactionState): Promise<T> {
    const { signal } = this.plan.context;
    if (signal?.aborted) state.interrupt(abortError(signal.reason));
    state.assertOpen();
    if (signal !== undefined) interruptOn(signal, state);
    return new Promise((resolve, reject) => {
      state.listeners.push(rejectOnFailure(reject));
      const handle = new Transaction(state, true, this.plan.parentHandle);
      // Only the callback's promise holds the handle, so a callback that can never go on is noticed by the collector.
      Promise.resolve(this.callback(handle)).then((value) => handle && resolve(value), reject);
    });
  }
}

function mustRestart(state: TransactionState): boolean {
  return state.mustRestart || (state.parent === undefined && state.hasLostOwner);
}

function rejectOnFailure(reject: (error: unknown) => void): (ending: unknown) => void {
  return (ending) => {
    if (typeof ending !== 'string') reject(ending);
  };
}

function interruptOn(signal: AbortSignal, state: TransactionState): void {
  const onAbort = (): void => state.interrupt(abortError(signal.reason));
  signal.addEventListener('abort', onAbort, { once: true });
  state.listeners.push(() => signal.removeEventListener('abort', onAbort));
}
