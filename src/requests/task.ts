import type { ByteReader } from '../common/byte-reader.js';
import type { Block } from '../common/bytes.js';
import { type ErrorCode, SpindleError } from '../common/errors.js';
import { ignore } from '../common/ignore.js';
import { markDelivered } from './caller-stack.js';
import type { Dispatcher } from './dispatcher.js';
import type { Driver, RequestState } from './request.js';
import { follow, unfollow } from './signals.js';

/** Returned by a decoder that has sent its task off again for the next part of the answer. */
export const AGAIN: unique symbol = Symbol('again');

/** Turns a task's output into its result, as it is delivered. A call's output is `task.output`. */
export type Decoder<T> = (input: ByteReader, task: Task<T>) => T | typeof AGAIN;

/** `held`: not sent yet. `out`: it has a slot. `arrived`: its outcome is here, undelivered. */
export const Phase = { held: 0, out: 1, arrived: 2, delivering: 3, done: 4 } as const;
export type Phase = (typeof Phase)[keyof typeof Phase];

export const TaskFlag = {
  /** It cannot be cancelled, because it tidies up. */
  firm: 1,
  /** If its thread dies under it, it may have committed. */
  commits: 2,
  /** Its signal stops it even while it runs. */
  interruptible: 4,
  /** Nobody polls for it: it is delivered as it arrives, and the pool does not count it. */
  internal: 8,
  /** It has been sent before. */
  continued: 16,
  /** An internal task that does the work of a counted one, which is executing when this is. */
  step: 32,
  /** Delivering it runs the user's code, so even when it is withdrawn it waits for a poll. */
  polled: 64,
  /** The block that its result came in is its own, to give away. */
  ownsBytes: 128,
} as const;

/** Hears when a task's outcome is known, whether or not anyone polls. */
export interface Watcher {
  arrived(task: Task<unknown>): void;
}

/** Hears of a task's outcome as it is delivered, for the statistics. */
export interface Observer {
  finished(error: ErrorCode | undefined): void;
}

export function abortError(reason?: unknown): SpindleError {
  const options = reason === undefined ? undefined : { cause: reason };
  return new SpindleError('SPINDLE_ABORTED', 'The request was aborted, and has changed nothing', options);
}

/** One request on its way through the pool. */
export class Task<T> implements Driver<T> {
  phase: Phase = Phase.held;
  /** Its slot, while it is out. */
  id = -1;
  watcher: Watcher | undefined = undefined;
  observer: Observer | undefined = undefined;
  /** Moves a held task on. Called when a blocked thread waits for it, since nothing else can run then. */
  hurry: (() => void) | undefined = undefined;
  /** Called when it has been delivered. */
  whenDone: (() => void) | undefined = undefined;
  /** Hears of a failure as it is delivered, and says whether it has sent the task off again. */
  retry: ((error: SpindleError) => boolean) | undefined = undefined;
  /** The outcome as it arrived: an error, bytes, or a call's value. After delivery `output` is the result. */
  error: SpindleError | undefined = undefined;
  bytes: Block | undefined = undefined;
  length = 0;
  output: unknown = undefined;
  /** Its neighbours while it waits to be delivered. */
  ahead: Task<unknown> | undefined = undefined;
  behind: Task<unknown> | undefined = undefined;
  private resolve: (value: T) => void = ignore;
  private reject: (error: unknown) => void = ignore;
  private signal: AbortSignal | undefined = undefined;

  constructor(
    private readonly dispatcher: Dispatcher,
    public decode: Decoder<T>,
    public flags: number,
  ) {}

  get state(): RequestState {
    if (this.phase <= Phase.out) this.dispatcher.collect();
    if (this.phase > Phase.out)
      return this.phase === Phase.arrived ? 'pending' : this.phase === Phase.done ? 'done' : 'result';
    const begun = this.has(TaskFlag.continued) || (this.phase === Phase.out && this.dispatcher.isExecuting(this));
    return begun ? 'execute' : 'ready';
  }

  has(flag: number): boolean {
    return (this.flags & flag) !== 0;
  }

  bind(resolve: (value: T) => void, reject: (error: unknown) => void): void {
    this.resolve = resolve;
    this.reject = reject;
  }

  /** The signal has not been aborted. */
  listen(signal: AbortSignal): void {
    this.signal = signal;
    follow(signal, this);
  }

  abort(reason: unknown): void {
    this.dispatcher.withdraw(this, abortError(reason), true);
  }

  cancel(): boolean {
    return !this.has(TaskFlag.continued) && this.dispatcher.withdraw(this, abortError(), false);
  }

  wait(): T {
    this.dispatcher.waitFor(this, Number.POSITIVE_INFINITY);
    if (this.error !== undefined) throw this.error;
    return this.output as T;
  }

  finish(error: SpindleError | undefined, result?: T): void {
    this.phase = Phase.done;
    this.error = error;
    this.output = result;
    this.bytes = undefined;
    if (this.signal !== undefined) unfollow(this.signal, this);
    this.whenDone?.();
    if (error !== undefined) markDelivered(error);
    if (error === undefined) this.resolve(result as T);
    else this.reject(error);
  }
}
