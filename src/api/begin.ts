import { Level } from '../common/durability.js';
import { invalid } from '../common/errors.js';
import { checkBoolean, checkDuration } from '../common/validate.js';
import { Scope } from '../protocol/messages.js';
import { Locking, Op } from '../protocol/operations.js';
import { dispatcher } from '../requests/dispatcher.js';
import { Request } from '../requests/request.js';
import { type Connection, newTask } from './connection.js';
import { type Context, newMessage } from './message.js';
import { COMMIT_OPTIONS, type CommitOptions, type Signature } from './options.js';
import type { Transaction } from './transaction.js';
import { type Ending, stateOf, TransactionState } from './transaction-state.js';

/** The options of `env.begin`. Times are milliseconds. */
export interface BeginOptions extends CommitOptions {
  /** Makes it a child: its commit hands its writes to the parent, and its abort leaves the parent whole. */
  parent?: Transaction;
  /** Takes the write lock first. It then cannot conflict, and may write more than fits in memory. */
  exclusive?: boolean;
  /** After this long it is rolled back, and its calls fail with `SPINDLE_ABORTED`. Default: never. */
  timeout?: number;
  /** How long it waits for any one holder of the write lock. Default: the environment's. */
  lockTimeout?: number;
}

export const BEGIN_OPTIONS = ['parent', 'exclusive', 'timeout', 'lockTimeout', ...COMMIT_OPTIONS];

/** The options of a transaction, checked. */
export interface Plan {
  readonly connection: Connection;
  readonly context: Context;
  readonly parent: TransactionState | undefined;
  readonly parentHandle: Transaction | undefined;
  readonly locking: Locking;
  readonly timeout: number;
}

export function planOf(connection: Connection, options: BeginOptions | undefined, signature: Signature): Plan {
  let context = connection.context(options, signature);
  const { exclusive = false, timeout = Number.POSITIVE_INFINITY, lockTimeout, durability } = options ?? {};
  const parent = options?.parent === undefined ? undefined : stateOf(options.parent, 'parent');
  checkBoolean('exclusive', exclusive);
  if (lockTimeout !== undefined) context = { ...context, lockTimeout: checkDuration('lockTimeout', lockTimeout) };
  if (parent !== undefined) {
    if (parent.scope === Scope.snapshot) throw invalid('parent must be a transaction, not a snapshot');
    if (exclusive && parent.root.scope === Scope.optimistic) {
      throw invalid('A child cannot be exclusive unless its outermost transaction is. Pass exclusive there');
    }
    if (durability === undefined) context = { ...context, level: Level.none };
  }
  if (exclusive) connection.assertWritable();
  connection.check(parent);
  checkDuration('timeout', timeout);
  const locking = exclusive && parent === undefined ? Locking.exclusive : Locking.none;
  return { connection, context, parent, parentHandle: options?.parent, locking, timeout };
}

/** An optimistic transaction that the writer first hears of with its first request, which saves a round trip. */
export function beginLazily({ connection, context, timeout }: Plan): TransactionState {
  connection.check(undefined);
  const state = TransactionState.transaction(connection, Scope.optimistic, context);
  state.limitTime(timeout);
  return state;
}

/** Resolves once the transaction has its view of the store, and the write lock if it takes that. */
export function begin<T>(plan: Plan, locking: Locking, wrap: (state: TransactionState) => T): Request<T> {
  const { connection, context, parent } = plan;
  const exclusive = locking !== Locking.none;
  connection.check(parent);
  parent?.assertChildless();
  const decode = (): T => {
    state.assertOpen();
    state.limitTime(plan.timeout);
    return wrap(state);
  };
  const task = newTask(decode, 0, context);
  const request = new Request(task);
  const scope = exclusive || parent !== undefined ? Scope.transaction : Scope.optimistic;
  const state = TransactionState.transaction(connection, scope, context, parent);
  const message = newMessage();
  message.u8(locking);
  message.u32(parent?.id ?? 0);
  message.u8(parent?.scope ?? Scope.plain);
  const leaveLine = (ending: Ending): void => {
    if (typeof ending !== 'string' && connection.closed) dispatcher.withdraw(task, ending, true);
  };
  if (exclusive) state.listeners.push(leaveLine);
  task.watcher = {
    arrived({ error }) {
      // The listener reaches the task, which is about to hold the user's handle.
      if (exclusive) state.listeners.length = 0;
      if (error !== undefined) state.forget(error);
      // It was ended while it waited for the lock, when the writer had nothing to roll back.
      else if (state.ending !== undefined) state.rollBack();
    },
  };
  state.send(task, Op.begin, message, context);
  return request;
}
