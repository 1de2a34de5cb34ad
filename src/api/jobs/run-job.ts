import { AsyncResource } from 'node:async_hooks';
import { invalid, ioError, SpindleError } from '../../common/errors.js';
import { idCounter } from '../../common/ids.js';
import { ignore } from '../../common/ignore.js';
import { abortedByOnProgress, checkOnProgress, type Progress } from '../../common/progress.js';
import type { JobCall, JobName, JobNews, Jobs } from '../../protocol/jobs.js';
import { Scope } from '../../protocol/messages.js';
import { dispatcher } from '../../requests/dispatcher.js';
import { admitLongJob } from '../../requests/long-jobs.js';
import { Request } from '../../requests/request.js';
import { type Follower, follow, unfollow } from '../../requests/signals.js';
import { AGAIN, abortError, Phase, type Task, TaskFlag } from '../../requests/task.js';
import { type Connection, newTask } from '../connection.js';
import type { Context } from '../message.js';
import { REQUEST_OPTIONS, type RequestOptions } from '../options.js';

/** The options of every long job. */
export interface JobOptions extends RequestOptions {
  /** Called about ten times a second, and at the end. If it throws, the job is aborted. */
  onProgress?: (progress: Progress) => void;
}

export const JOB_OPTIONS = ['onProgress', ...REQUEST_OPTIONS];

/** Where a job's `receive` gets its chunks. */
export interface JobSource {
  /** Gives null at the end, and never an empty chunk. */
  next(): Uint8Array | null | Promise<Uint8Array | null>;
  /** The job has ended, either way. */
  close(): void;
}

/** Where a job's `send` puts its chunks. The job has succeeded once `end` has. */
export interface JobSink {
  write(chunk: Buffer): undefined | Promise<void>;
  end(): undefined | Promise<void>;
  fail(error: SpindleError): void;
}

export interface JobPlan<Output, T> {
  readonly context: Context;
  readonly onProgress: unknown;
  readonly convert: (output: Output) => T;
  /** Whether it changes what the store holds. */
  readonly commits?: boolean;
  readonly source?: JobSource;
  readonly sink?: JobSink;
}

export const nextJobId: () => number = idCounter();

/**
 * Runs a long job. Its request settles only when the job has ended and tidied up, so the outcome is certain. Closing
 * the environment waits for it, unless it has a stream, which might never move: then closing stops it.
 */
export function runJob<Name extends JobName, T>(
  connection: Connection,
  name: Name,
  input: Jobs[Name]['input'],
  plan: JobPlan<Jobs[Name]['output'], T>,
): Request<T> {
  const { onProgress } = plan;
  checkOnProgress(onProgress);
  connection.check(plan.context.txn);
  if (plan.commits) connection.assertWritable();
  if (plan.commits) plan.context.txn?.noteWrite(plan.context.level);
  return new JobCaller(connection, plan).start({ name, input, wantsProgress: onProgress !== undefined });
}

class JobCaller<Output, T> implements Follower {
  private readonly id = nextJobId();
  private readonly task: Task<T>;
  /** Whether the pool knows the job, and is waiting to hear from us. */
  private isRunning = false;
  /** Why we stopped it. */
  private failure: SpindleError | undefined;
  /** Counts the waits for a stream, so that one that has been given up does nothing. */
  private waits = 0;
  /** The caller's async context, for `onProgress`. */
  private readonly scope = new AsyncResource('SpindleJob');
  private leaveQueue: () => void = ignore;
  private strikeOff: () => void = ignore;
  private readonly stopForClosing = (): void =>
    this.stop(new SpindleError('SPINDLE_CLOSED', 'The environment was closed while this job had a stream open'));

  constructor(
    private readonly connection: Connection,
    private readonly plan: JobPlan<Output, T>,
  ) {
    const flags = TaskFlag.interruptible | (this.commits ? TaskFlag.commits : 0);
    this.task = newTask<T>((_, { output }) => this.hear(output as JobNews), flags, plan.context);
    this.task.observer = connection.session.requests.startCall('job');
  }

  /** What it does in a transaction is never in doubt. */
  private get commits(): boolean {
    return this.plan.commits === true && this.plan.context.txn === undefined;
  }

  start(start: JobCall['start']): Request<T> {
    const { connection, plan, task } = this;
    const { session } = connection;
    const { signal, priority } = plan.context;
    const request = new Request(task);
    session.hasWritten ||= plan.commits === true;
    this.strikeOff = session.looseEnds.addInParts(task as Task<unknown>);
    if (plan.context.txn?.scope === Scope.snapshot) {
      session.looseEnds.add();
      plan.context.txn.readSent();
    }
    if (signal !== undefined) follow(signal, this);
    if (plan.source ?? plan.sink) connection.closers.add(this.stopForClosing);
    task.watcher = { arrived: () => this.arrived() };
    task.whenDone = () => this.ended();
    this.leaveQueue = admitLongJob(task, priority, () => this.begin(start));
    return request;
  }

  abort(reason: unknown): void {
    this.stop(abortError(reason));
  }

  private begin(start: JobCall['start']): void {
    const { txn } = this.plan.context;
    try {
      // The transaction may have ended while the job waited for its turn. A snapshot is kept for it.
      if (txn?.scope !== Scope.snapshot) txn?.assertOpen();
    } catch (error) {
      dispatcher.conclude(this.task, error as SpindleError);
      return;
    }
    this.send({ start });
  }

  /** Only the first call names the transaction, which a later one would begin anew if it had ended. */
  private send(call: Pick<JobCall, 'start' | 'chunk'>): void {
    const { connection, plan, id } = this;
    this.task.hurry = undefined;
    const context = connection.forExit(call.start === undefined ? { ...plan.context, txn: undefined } : plan.context);
    connection.session.call(this.task, context, 'job', { id, commits: this.commits, ...call });
  }

  private arrived(): void {
    const { task } = this;
    const news = task.output as JobNews | undefined;
    this.isRunning = task.error === undefined && news?.result === undefined;
    if (task.error?.code === 'SPINDLE_ABORTED') task.error = this.failure ?? task.error;
    // A job that waits for a stream may be waiting for another job, at the stream's other end.
    if (!this.isRunning || news?.chunk !== undefined || news?.wantsInput) this.leaveQueue();
    if (task.error === undefined) task.flags |= TaskFlag.firm | TaskFlag.continued;
  }

  private hear({ progress, chunk, wantsInput, result }: JobNews): T | typeof AGAIN {
    const { plan } = this;
    const { source, sink } = plan;
    try {
      if (progress !== undefined && this.failure === undefined)
        this.scope.runInAsyncScope(plan.onProgress as (news: Progress) => void, undefined, progress);
    } catch (cause) {
      this.stop(abortedByOnProgress(cause));
    }
    if (result !== undefined) return this.finish(result.output as Output);
    if (this.failure !== undefined) {
      this.send({});
    } else if (chunk !== undefined && sink !== undefined) {
      const bytes = Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
      this.after('write to', sink.write(bytes), () => this.send({}));
    } else if (wantsInput) {
      this.after('read from', source === undefined ? null : source.next(), (next) => this.send({ chunk: next }));
    } else {
      this.send({});
    }
    return AGAIN;
  }

  private finish(output: Output): T | typeof AGAIN {
    const { task, plan } = this;
    if (plan.sink === undefined) return plan.convert(output);
    // Chunks may have been dropped.
    if (this.failure !== undefined) throw this.failure;
    const ending = plan.sink.end();
    if (ending === undefined) return plan.convert(output);
    task.watcher = undefined;
    task.decode = () => plan.convert(output);
    this.after('write to', ending, () => dispatcher.conclude(task, undefined));
    return AGAIN;
  }

  /** Holds the task for as long as a stream takes. */
  private after<V>(action: string, outcome: V | Promise<V>, then: (value: V) => void): void {
    const { task } = this;
    if (!(outcome instanceof Promise)) {
      then(outcome);
      return;
    }
    // The stream's own code may have just aborted the job, or closed the environment.
    if (this.failure !== undefined) {
      outcome.catch(ignore);
      if (!this.isRunning) throw this.failure;
      this.send({});
      return;
    }
    const wait = ++this.waits;
    task.phase = Phase.held;
    task.hurry = () => this.stop(invalid('The request cannot be waited for, since a stream has to move. Await it'));
    dispatcher.hold(task);
    outcome.then(
      (value) => wait === this.waits && then(value),
      (error) => wait === this.waits && this.stop(ioError(`${action} the stream`, error)),
    );
  }

  private stop(reason: SpindleError): void {
    const { task, connection, plan } = this;
    if (this.failure !== undefined || task.phase === Phase.done) return;
    this.failure = reason;
    this.waits++;
    if (task.phase === Phase.held && !this.isRunning) {
      dispatcher.conclude(task, reason);
    } else if (task.phase === Phase.out || this.isRunning) {
      const stopping = dispatcher.create(ignore, TaskFlag.internal | TaskFlag.firm);
      connection.session.call(stopping, { ...plan.context, txn: undefined }, 'stopJob', this.id);
      if (task.phase === Phase.held) this.send({});
    }
  }

  private ended(): void {
    const { connection, plan, task } = this;
    const { signal } = plan.context;
    this.waits++;
    this.leaveQueue();
    if (signal !== undefined) unfollow(signal, this);
    connection.closers.delete(this.stopForClosing);
    this.strikeOff();
    connection.session.looseEnds.arrived();
    if (plan.context.txn?.scope === Scope.snapshot) plan.context.txn.arrived(task as Task<unknown>);
    plan.source?.close();
    if (task.error !== undefined) plan.sink?.fail(task.error);
  }
}
