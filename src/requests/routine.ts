import { invalid } from '../common/errors.js';
import { ignore } from '../common/ignore.js';
import { type Driver, Request, type RequestState } from './request.js';
import { type Follower, follow, unfollow } from './signals.js';
import { abortError } from './task.js';

/** Work of several requests, with the user's code between them. It yields what it has to wait for, through `outcomeOf`. */
export type Routine<T> = Generator<PromiseLike<unknown>, T, unknown>;

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
}

/** The `await` of a routine. */
export function* outcomeOf<T>(value: T | PromiseLike<T>): Routine<T> {
  return (isThenable(value) ? yield value : value) as T;
}

/**
 * Unlike an async function's, its request can be waited for, as long as all that it waits for are requests.
 * A `signal` throws into the routine, and what that was waiting for goes on without it.
 */
export function runRoutine<T>(routine: Routine<T>, signal?: AbortSignal): Request<T> {
  const runner = new Runner(routine, signal);
  const request = new Request(runner);
  runner.resume(true, undefined);
  return request;
}

class Runner<T> implements Driver<T>, Follower {
  /** Absent while it runs, and once it has ended. */
  private awaited: PromiseLike<unknown> | undefined;
  /** Tells a promise's callback that `wait` has gone ahead of it. */
  private steps = 0;
  private ending: { value: T } | { error: unknown } | undefined;
  private resolve: (value: T) => void = ignore;
  private reject: (error: unknown) => void = ignore;

  constructor(
    private readonly routine: Routine<T>,
    private readonly signal: AbortSignal | undefined,
  ) {
    if (signal !== undefined) follow(signal, this);
  }

  get state(): RequestState {
    return this.ending === undefined ? 'execute' : 'done';
  }

  bind(resolve: (value: T) => void, reject: (error: unknown) => void): void {
    this.resolve = resolve;
    this.reject = reject;
  }

  cancel(): boolean {
    return false;
  }

  abort(reason: unknown): void {
    if (this.awaited !== undefined) this.resume(false, abortError(reason));
  }

  wait(): T {
    while (this.ending === undefined) {
      const { awaited, steps } = this;
      if (!(awaited instanceof Request)) {
        throw invalid('The request cannot be waited for, since a function of yours has to finish first. Await it');
      }
      let value: unknown;
      try {
        value = awaited.wait();
      } catch (error) {
        if (awaited.state !== 'done') throw error;
        if (steps === this.steps) this.resume(false, error);
        continue;
      }
      if (steps === this.steps) this.resume(true, value);
    }
    if ('error' in this.ending) throw this.ending.error;
    return this.ending.value;
  }

  resume(succeeded: boolean, outcome: unknown): void {
    const steps = ++this.steps;
    this.awaited = undefined;
    try {
      const step = succeeded ? this.routine.next(outcome) : this.routine.throw(outcome);
      if (step.done) {
        this.ending = { value: step.value };
        this.resolve(step.value);
        return;
      }
      this.awaited = step.value;
      Promise.resolve(step.value).then(
        (value) => steps === this.steps && this.resume(true, value),
        (error) => steps === this.steps && this.resume(false, error),
      );
    } catch (error) {
      this.ending = { error };
      this.reject(error);
    } finally {
      if (this.ending !== undefined && this.signal !== undefined) unfollow(this.signal, this);
    }
  }
}
