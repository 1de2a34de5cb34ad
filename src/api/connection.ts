import type { ByteWriter } from '../common/byte-writer.js';
import { Level } from '../common/durability.js';
import { describeType, environmentClosed, invalid, SpindleError } from '../common/errors.js';
import { MAX_PRIORITY, MIN_PRIORITY } from '../common/limits.js';
import { checkChoice, checkInteger, checkOptions } from '../common/validate.js';
import type { Store } from '../engine/store.js';
import { Scope } from '../protocol/messages.js';
import { type CallName, type Calls, COMMITTING_CALLS, isWrite, Op } from '../protocol/operations.js';
import { dispatcher } from '../requests/dispatcher.js';
import { admitLongJob } from '../requests/long-jobs.js';
import { Request } from '../requests/request.js';
import { AGAIN, abortError, type Decoder, type Observer, type Task, TaskFlag } from '../requests/task.js';
import { exiting } from './exit.js';
import { BARE_CONTEXT, type Context } from './message.js';
import type { Signature, WriteOptions } from './options.js';
import type { Session } from './session.js';
import type { Table } from './table.js';
import { stateOf, type TransactionState } from './transaction-state.js';

/** Outside a transaction, these run in slices between other requests. */
const LONG_CALLS: ReadonlySet<CallName> = new Set(['index', 'databaseStats']);

/** What one `open` chose for itself. */
export interface Preferences {
  readonly level: Level;
  readonly lockTimeout: number;
  readonly inlineReads: boolean;
  readonly readOnly: boolean;
}

/** Checks the options that every call shares, and lays them over `defaults`. */
export function readContext(options: unknown, { name, options: allowed }: Signature, defaults: Context): Context {
  if (options === undefined) return defaults;
  checkOptions(options, allowed, name);
  const { txn, signal, priority, durability } = options as WriteOptions;
  if (signal !== undefined && (typeof signal?.aborted !== 'boolean' || typeof signal.addEventListener !== 'function')) {
    throw invalid(`signal must be an AbortSignal, not ${describeType(signal)}`);
  }
  const implied = txn === undefined ? defaults.level : Level.none;
  return {
    txn: txn === undefined ? undefined : stateOf(txn, 'txn'),
    handle: txn,
    signal,
    priority:
      priority === undefined ? defaults.priority : checkInteger('priority', priority, MIN_PRIORITY, MAX_PRIORITY),
    level: durability === undefined ? implied : checkChoice('durability', durability, Level),
    lockTimeout: defaults.lockTimeout,
  };
}

/** Makes a task that listens to the context's signal. */
export function newTask<T>(decode: Decoder<T>, flags: number, { signal }: Context): Task<T> {
  if (signal?.aborted) throw abortError(signal.reason);
  const task = dispatcher.create(decode, flags);
  if (signal !== undefined) task.listen(signal);
  return task;
}

/** What stands behind one `Environment` and all the handles that came from it: the way to its session. */
export class Connection {
  closed = false;
  readonly defaults: Context;
  /** Called as it closes. */
  readonly closers = new Set<() => void>();
  /** The open handles that have a source file to write back, and its path. */
  readonly sources = new Map<Table, string>();

  constructor(
    readonly session: Session,
    readonly preferences: Preferences,
  ) {
    this.defaults = { ...BARE_CONTEXT, level: preferences.level, lockTimeout: preferences.lockTimeout };
  }

  context(options: unknown, signature: Signature): Context {
    return readContext(options, signature, this.defaults);
  }

  /** Throws unless the environment, and the transaction if one is given, can be used. Gives the store if it is at hand. */
  check(txn: TransactionState | undefined): Store | undefined {
    const { session } = this;
    if (txn !== undefined && txn.connection.session !== session)
      throw invalid('The transaction belongs to another environment');
    if (this.closed && txn === undefined) throw environmentClosed();
    txn?.assertOpen();
    if (this.closed || !session.isOpen) throw session.failure ?? environmentClosed();
    return session.store;
  }

  assertWritable(): void {
    if (this.preferences.readOnly)
      throw new SpindleError('SPINDLE_READ_ONLY', 'The environment was opened with readOnly');
  }

  /** Sends a read or a write of a database. A call whose encoding may take long has started its `observer` before that. */
  request<T>(op: Op, message: ByteWriter, context: Context, decode: Decoder<T>, observer?: Observer): Request<T> {
    const { txn } = context;
    let flags: number = op === Op.layerRead ? TaskFlag.interruptible : 0;
    this.check(txn);
    if (isWrite(op)) {
      this.assertWritable();
      if (txn === undefined) flags = TaskFlag.commits;
      else txn.noteWrite(context.level);
    }
    const task = newTask(decode, flags, context);
    const request = new Request(task);
    task.observer = observer;
    this.session.send(task, op, message, this.forExit(context));
    return request;
  }

  /** Sends the first part of a read of a snapshot. The rest can follow even if that, or the environment, is closed. */
  requestInParts<T>(op: Op, message: ByteWriter, context: Context, decode: Decoder<T>): Request<T> {
    this.check(context.txn);
    const task = newTask(decode, op === Op.layerRead ? TaskFlag.interruptible : 0, context);
    const request = new Request(task);
    // The store stays open, and the snapshot pinned, until the last part has been delivered.
    const snapshot = context.txn as TransactionState;
    const strikeOff = this.session.looseEnds.addInParts(task as Task<unknown>);
    snapshot.readSent();
    task.whenDone = () => {
      strikeOff();
      snapshot.arrived(task as Task<unknown>);
    };
    this.session.send(task, op, message, context);
    return request;
  }

  /** For a decoder: sends its task off again, for the next part of a read. */
  continue<T>(task: Task<T>, op: Op, message: ByteWriter, context: Context): typeof AGAIN {
    if (this.session.failure !== undefined) throw this.session.failure;
    if (context.signal?.aborted) throw abortError(context.signal.reason);
    task.flags |= TaskFlag.continued;
    this.session.send(task, op, message, context);
    return AGAIN;
  }

  /** `arrived` sees the output as soon as it is there, polled or not. `convert` makes the result of it. */
  call<Name extends CallName, T>(
    name: Name,
    input: Calls[Name]['input'],
    context: Context,
    convert: (output: Calls[Name]['output']) => T,
    arrived?: (output: Calls[Name]['output']) => void,
  ): Request<T> {
    type Output = Calls[Name]['output'];
    const { session } = this;
    const { txn } = context;
    const isLong = LONG_CALLS.has(name) && (txn === undefined || txn.scope === Scope.snapshot);
    const writes = COMMITTING_CALLS.has(name);
    this.check(txn);
    if (writes) txn?.noteWrite(context.level);
    const flags = (writes && txn === undefined ? TaskFlag.commits : 0) | (isLong ? TaskFlag.interruptible : 0);
    const task = newTask<T>((_, { output }) => convert(output as Output), flags, context);
    const request = new Request(task);
    task.observer = session.requests.startCall(name);
    // Closing waits for a long job, and a snapshot stays pinned for whatever reads it.
    const reader = txn?.scope === Scope.snapshot ? txn : isLong ? session.looseEnds : undefined;
    if (reader !== undefined) session.looseEnds.add();
    if (reader === txn) txn?.readSent();
    let leaveQueue: (() => void) | undefined;
    task.watcher = {
      arrived(done) {
        leaveQueue?.();
        if (done.error === undefined) arrived?.(done.output as Output);
        reader?.arrived(done);
      },
    };
    session.hasWritten ||= writes;
    const send = (): void => session.call(task, this.forExit(context), name, input);
    if (isLong) leaveQueue = admitLongJob(task, context.priority, send);
    else send();
    return request;
  }

  /** Once the process is exiting, nothing will write out a commit that was only buffered. */
  forExit(context: Context): Context {
    return exiting && context.level === Level.none ? { ...context, level: Level.write } : context;
  }
}

/** The pin to read at, for a snapshot; undefined for the present; null where only the writer can answer. */
export function pinOf({ txn }: Context): number | undefined | null {
  if (txn === undefined) return undefined;
  return txn.scope === Scope.snapshot && txn.connection.session.share === undefined ? txn.id : null;
}
