import { Level } from '../common/durability.js';
import { invalid } from '../common/errors.js';
import { ignore } from '../common/ignore.js';
import { checkName } from '../common/validate.js';
import { Op } from '../protocol/operations.js';
import { dispatcher } from '../requests/dispatcher.js';
import { answered, attempt, Request, refused } from '../requests/request.js';
import { type Task, TaskFlag } from '../requests/task.js';
import { newTask, readContext } from './connection.js';
import { watchForDrop } from './dropped.js';
import { type Context, newMessage } from './message.js';
import { COMMIT_OPTIONS, type CommitOptions, REQUEST_OPTIONS, type RequestOptions, signature } from './options.js';
import { Preparation } from './prepared.js';
import { onceCommitted, STATE, type TransactionState } from './transaction-state.js';

const COMMIT = signature('commit', COMMIT_OPTIONS);
const LAST_COMMIT = signature('lastCommit', REQUEST_OPTIONS);
const PREPARE = signature('prepare', REQUEST_OPTIONS);

/** A child that is in use keeps its parent's handle from being collected. */
const parents = new WeakMap<Transaction, Transaction>();

function contextOf(state: TransactionState): Context {
  return { ...state.connection.defaults, level: state.level, lockTimeout: state.lockTimeout };
}

/** Sends a commit or a prepare, after which the transaction is over whatever comes of it. */
function end(
  state: TransactionState,
  context: Context,
  id?: string,
  onOutcome?: (task: Task<unknown>) => void,
): Request<void> {
  state.connection.check(state);
  state.assertChildless();
  const { signal } = context;
  // An aborted commit always means a rollback, however early the signal came.
  if (signal?.aborted) state.interrupt('failed');
  const task = newTask(ignore, state.parent === undefined ? TaskFlag.commits : 0, context);
  const request = new Request(task);
  const message = newMessage();
  if (id !== undefined) message.textField(id);
  task.watcher = {
    arrived(arrived) {
      if (arrived.error !== undefined) {
        // It is still open only if the pool would not take the request.
        state.interrupt('failed');
        state.ending = 'failed';
      } else if (id === undefined) {
        state.committed = true;
        for (const step of state.committers ?? []) onceCommitted({ txn: state }, step);
      }
      onOutcome?.(arrived);
    },
  };
  state.send(task, id === undefined ? Op.commit : Op.prepare, message, context);
  state.forget(id === undefined ? 'committed' : 'prepared');
  return request;
}

export function commit(state: TransactionState, options?: CommitOptions): Request<void> {
  const context = readContext(options, COMMIT, contextOf(state));
  if (state.parent !== undefined) state.demand(context.level);
  return end(state, context.level < state.leastLevel ? { ...context, level: state.leastLevel } : context);
}

export function abort(state: TransactionState): Request<void> {
  if (state.ending === 'committed') state.assertOpen();
  if (state.ending !== undefined) return state.abortion ?? answered(undefined);
  const task = dispatcher.create(ignore, TaskFlag.firm);
  state.abortion = new Request(task);
  state.send(task, Op.abort, newMessage(), contextOf(state));
  state.forget('aborted');
  return state.abortion;
}

/**
 * Reads and writes, across databases, that take effect together or not at all. Pass it as `{ txn }`.
 * One that is dropped is aborted when it is collected.
 */
export class Transaction implements AsyncDisposable {
  /** @internal */
  readonly [STATE]: TransactionState;
  readonly #managed: boolean;
  #preparation: Preparation | undefined;

  /** @internal */
  constructor(state: TransactionState, managed: boolean, parent: Transaction | undefined) {
    this[STATE] = state;
    this.#managed = managed;
    if (parent !== undefined) parents.set(this, parent);
    watchForDrop(this);
  }

  /**
   * Ends the transaction and stores its writes. Rejects with `SPINDLE_CONFLICT` if what it read has changed.
   * Withdrawing the request rolls the transaction back.
   */
  commit(options?: CommitOptions): Request<void> {
    try {
      this.#assertExplicit('commit');
      return this.#preparation?.resolve(true, options) ?? commit(this[STATE], options);
    } catch (error) {
      return refused(error);
    }
  }

  /** Ends the transaction and undoes its writes, and its children's. Does nothing if it has already failed. */
  abort(): Request<void> {
    try {
      return this.#preparation?.resolve(false, undefined) ?? abort(this[STATE]);
    } catch (error) {
      return refused(error);
    }
  }

  /**
   * The first phase of a two-phase commit. Afterwards `commit` cannot conflict, and only it and `abort` may be called.
   * The transaction outlives its process: `env.prepared()` lists it under `id` until one of them succeeds.
   */
  prepare(id: string, options?: RequestOptions): Request<void> {
    const state = this[STATE];
    try {
      this.#assertExplicit('prepare');
      const context = readContext(options, PREPARE, { ...contextOf(state), level: Level.sync });
      if (state.parent !== undefined) throw invalid('Only an outermost transaction can be prepared');
      state.connection.assertWritable();
      const preparation = new Preparation(state.connection, checkName('The id', id), contextOf(state), true);
      const request = end(state, context, id, ({ error }) => preparation.prepared(error));
      this.#preparation = preparation;
      return request;
    } catch (error) {
      return refused(error);
    }
  }

  /** Aborts it, unless it has been committed or prepared. */
  async [Symbol.asyncDispose](): Promise<void> {
    if (this[STATE].ending === undefined) await this.abort();
  }

  #assertExplicit(call: string): void {
    if (!this.#managed || this[STATE].ending !== undefined) return;
    throw invalid(`env.transaction commits when its callback resolves. To ${call} by hand, use env.begin instead`);
  }
}

/** The store as it was at one moment. Pass it to reads as `{ txn }`. One that is dropped is closed when it is collected. */
export class Snapshot implements AsyncDisposable {
  /** @internal */
  readonly [STATE]: TransactionState;

  /** @internal */
  constructor(state: TransactionState) {
    this[STATE] = state;
    watchForDrop(this);
  }

  /** The number of the last commit that it sees. The changes `after` that one bring a copy of it up to date. */
  lastCommit(options?: RequestOptions): Request<number> {
    const txn = this[STATE];
    const { connection } = txn;
    return attempt(() =>
      connection.call('lastCommit', null, { ...connection.context(options, LAST_COMMIT), txn }, Number),
    );
  }

  /** Lets go of the pages that only this snapshot still sees. Requests already made go on. */
  close(): Request<void> {
    this[STATE].release();
    return answered(undefined);
  }

  /** The same as `close`, for code that takes either a snapshot or a transaction. */
  abort(): Request<void> {
    return this.close();
  }

  /** The same as `close`, for code that takes either a snapshot or a transaction. */
  commit(): Request<void> {
    return this.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
