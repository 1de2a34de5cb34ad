import { performance } from 'node:perf_hooks';
import { Level } from '../../common/durability.js';
import { SpindleError, toSpindleError } from '../../common/errors.js';
import type { BeginPhase, Progress, Steps } from '../../common/progress.js';
import type { Draft } from '../../engine/txn/draft.js';
import type { Job as Turn, Waiter } from '../../engine/txn/job.js';
import type { Transaction } from '../../engine/txn/transaction.js';
import { Scope } from '../../protocol/messages.js';
import type { Client } from '../client.js';
import type { Home } from '../home.js';
import type { Incoming } from '../incoming.js';
import { transactionIn } from '../scopes.js';

/** A job runs for this long at a time, and then lets requests in. */
const SLICE_MS = 0.5;
/** It goes on working while the caller takes one chunk and this many wait. */
const MAX_QUEUED_CHUNKS = 2;

type Ending = { output: unknown } | { error: SpindleError };

export type JobBody<Input, Output> = (job: Job, input: Input) => Steps<Output>;

/**
 * A long job, as its own code sees it. That code is a generator, and delegates to the methods here with `yield*`.
 * When the job is stopped, the reason is thrown once, at a `yield` or from one of those methods. Its `catch` and
 * `finally` blocks may then yield and commit as ever, unless the environment is closing: then nothing can be waited for.
 */
export class Job {
  readonly client: Client;
  /** The durability that the caller asked for. */
  readonly level: Level;
  readonly lockTimeout: number;
  /** The pin of the snapshot that the caller gave. */
  readonly snapshot: number | undefined;
  progress: { -readonly [Field in keyof Progress]: Progress[Field] } | undefined;
  readonly output: Uint8Array[] = [];
  /** The caller's next chunk, or null at the end. */
  input: Uint8Array | null | undefined;
  wantsInput = false;
  isPastReturn = false;
  private outcome: Ending | undefined;
  private readonly given: Transaction | undefined;
  private readonly steps: Steps<unknown>;
  private stopped: SpindleError | undefined;
  private droppedFor: SpindleError | undefined;
  private isStoppable = true;
  /** While the job waits: whether that is over. */
  private until: (() => boolean) | undefined;

  constructor(
    readonly home: Home,
    request: Incoming,
    body: (job: Job) => Steps<unknown>,
  ) {
    this.client = request.client;
    this.level = request.level;
    this.lockTimeout = request.lockTimeout;
    this.snapshot = request.scope === Scope.snapshot ? request.context : undefined;
    this.given = transactionIn(home, request);
    this.steps = body(this);
  }

  /** The transaction that the caller gave. Throws if that has ended, so ask again after each yield. */
  get transaction(): Transaction | undefined {
    return this.given && this.home.writer.transactions.get(this.given.id);
  }

  /** A job whose chunks have not all been handed over has not succeeded. */
  get ending(): Ending | undefined {
    const { outcome, droppedFor } = this;
    return outcome !== undefined && 'output' in outcome && droppedFor !== undefined ? { error: droppedFor } : outcome;
  }

  get hasLostTransaction(): boolean {
    return this.given !== undefined && !this.home.writer.transactions.isOpen(this.given.id);
  }

  readonly beginPhase: BeginPhase = (phase, unit, total) => {
    this.progress = total === undefined ? { phase, unit, done: 0 } : { phase, unit, done: 0, total };
  };

  /** From here on an abort comes too late. */
  passPointOfNoReturn(): void {
    this.throwIfStopped();
    this.isStoppable = false;
    this.isPastReturn = true;
  }

  /** For a job that has failed, and must tidy up even if it is aborted too. */
  ignoreAborts(): void {
    this.isStoppable = false;
  }

  /**
   * Waits until the turn that `start` is given has been settled. An abort withdraws it only if it has not begun.
   * A turn may be settled by the closing, so the job must yield before it uses the store's files again.
   */
  *wait(start: (turn: Turn) => void, level: Level = Level.none): Steps {
    this.throwIfStopped();
    this.assertOpen();
    let claimed = false;
    let withdrawn = false;
    // For good, since the job may go on, and tidy up, while the turn is still in line.
    const isWithdrawn = (): boolean => (withdrawn ||= !claimed && this.isStopping);
    let outcome: { error: SpindleError | undefined } | undefined;
    const settle: Waiter['settle'] = (error) => {
      outcome = { error };
    };
    start({
      level,
      lockTimeout: this.lockTimeout,
      get cancelled() {
        return isWithdrawn();
      },
      claim() {
        claimed = !isWithdrawn();
        return claimed;
      },
      settle,
    });
    yield* this.pause(() => outcome !== undefined || isWithdrawn());
    if (outcome?.error !== undefined) throw outcome.error;
    if (!claimed) this.throwIfStopped();
  }

  /** Waits until a checkpoint holds every commit so far. The store is open when it returns. */
  *checkpoint(level: Level = Level.none): Steps {
    yield* this.wait((turn) => this.home.writer.checkpoint(turn), level);
    this.assertOpen();
  }

  /** Makes one commit, in its turn among other writes. `change` may run more than once. */
  *commit<T>(change: (draft: Draft) => T, level: Level = Level.none): Steps<T> {
    let result: T | undefined;
    const run = (draft: Draft): void => {
      result = change(draft);
    };
    yield* this.wait((turn) => this.home.writer.write(turn, run), level);
    return result as T;
  }

  /** As `commit`, or one step of the caller's transaction if there is one. */
  *change(change: (draft: Draft) => void, level: Level): Steps {
    const { transaction } = this;
    if (transaction === undefined) {
      yield* this.commit(change, level);
      return;
    }
    this.throwIfStopped();
    this.home.writer.assertWritable();
    transaction.write(change, 0);
  }

  /** Keeps the thread's event loop turning until `promise` has settled, which it must soon do. */
  *await<T>(promise: Promise<T>): Steps<T> {
    let outcome: { value: T } | { error: unknown } | undefined;
    this.home.host.keepTurning(
      promise.then(
        (value) => (outcome = { value }),
        (error) => (outcome = { error }),
      ),
    );
    yield* this.pause(() => outcome !== undefined);
    if (outcome === undefined || 'error' in outcome) throw outcome?.error;
    if (this.home.closed) this.throwIfStopped();
    return outcome.value;
  }

  /** Hands the caller a chunk, which must not change afterwards. Best up to 1 MiB, in an ArrayBuffer of its own. */
  *send(chunk: Uint8Array): Steps {
    yield* this.pause(() => this.output.length < MAX_QUEUED_CHUNKS || this.isStopping);
    this.throwIfStopped();
    this.output.push(chunk);
  }

  /** The caller's next chunk, which is not empty, or nothing at the end. */
  *receive(): Steps<Buffer | undefined> {
    this.wantsInput = this.input === undefined;
    yield* this.pause(() => this.input !== undefined || this.isStopping);
    this.wantsInput = false;
    this.throwIfStopped();
    const { input } = this;
    if (input === null || input === undefined) return undefined;
    this.input = undefined;
    return Buffer.from(input.buffer, input.byteOffset, input.length);
  }

  stop(reason: SpindleError): void {
    this.stopped ??= reason;
    if (this.output.length > 0) this.droppedFor ??= reason;
    this.output.length = 0;
  }

  /** Runs for one slice, and says whether it could. */
  run(): boolean {
    const { steps, home } = this;
    if (this.outcome !== undefined || (this.until?.() === false && !home.closed)) return false;
    const end = performance.now() + SLICE_MS;
    // The first phase ends a slice as it begins, so that the caller hears of it however short it is.
    const mayGoOn = this.progress === undefined ? (): boolean => this.progress === undefined : (): boolean => true;
    try {
      do {
        const reason = this.until === undefined ? this.takeReason() : undefined;
        const step = reason === undefined ? steps.next() : steps.throw(reason);
        if (step.done) this.outcome = { output: step.value };
        else if (typeof step.value === 'number' && this.progress !== undefined) this.progress.done = step.value;
      } while (this.outcome === undefined && this.until === undefined && mayGoOn() && performance.now() < end);
    } catch (error) {
      this.outcome = { error: toSpindleError(error) };
    }
    return true;
  }

  private get isStopping(): boolean {
    return this.stopped !== undefined && this.isStoppable;
  }

  private takeReason(): SpindleError | undefined {
    if (!this.isStopping) return undefined;
    this.isStoppable = false;
    return this.stopped;
  }

  private throwIfStopped(): void {
    const reason = this.takeReason();
    if (reason !== undefined) throw reason;
  }

  private assertOpen(): void {
    if (!this.home.closed) return;
    this.isStoppable = false;
    throw closedUnderJob();
  }

  private *pause(isOver: () => boolean): Steps {
    try {
      for (this.until = isOver; !isOver(); yield) this.assertOpen();
    } finally {
      this.until = undefined;
    }
  }
}

export function closedUnderJob(): SpindleError {
  return new SpindleError('SPINDLE_CLOSED', 'The environment was closed while this job ran');
}
