import { type SpindleError, toSpindleError } from '../common/errors.js';
import { type Driver, Request, type RequestState } from '../requests/request.js';
import { Phase, Task, TaskFlag } from '../requests/task.js';
import type { EnvCore } from './env-core.js';
import { quietly, type Steps } from './steps.js';

interface Owner<T> {
  answer(result: T): void;
  fail(error: SpindleError): void;
}

/** Takes a request through its steps. Each begins in the very call that takes in the outcome of the one before. */
export class Stepper<T> {
  /** The environment whose closing waits for these steps. */
  holding: EnvCore | undefined = undefined;
  private current: Driver<unknown> | undefined = undefined;
  private taken = 0;

  constructor(
    private readonly steps: Steps<T>,
    private readonly owner: Owner<T>,
  ) {}

  get state(): RequestState {
    return this.taken === 1 && this.current?.state === 'ready' ? 'ready' : 'execute';
  }

  /** Only while nothing has been done. */
  cancel(): boolean {
    return this.taken === 1 && this.current?.cancel() === true;
  }

  hurry(): void {
    const { current } = this;
    if (current instanceof Task && current.phase === Phase.held) current.hurry?.();
  }

  /** Goes on with the outcome of the last step, through any that are answered on the spot. */
  advance(error: unknown, value: unknown): void {
    const { steps, owner } = this;
    let resume = error === undefined ? () => steps.next(value) : () => steps.throw(error);
    this.current = undefined;
    for (;;) {
      let next: ReturnType<Steps<T>['next']>;
      try {
        next = quietly(resume);
      } catch (thrown) {
        owner.fail(toSpindleError(thrown));
        return;
      }
      this.taken++;
      if (next.done) owner.answer(next.value);
      else if (typeof next.value === 'function') next.value(() => this.advance(undefined, undefined));
      else if (!this.follow(next.value)) {
        resume = this.resumeWith(next.value);
        continue;
      }
      return;
    }
  }

  /** Says whether the request's outcome is still to come. */
  private follow(request: Request<unknown>): boolean {
    const driver = Request.driverOf(request);
    if (driver === undefined || (driver instanceof Task ? driver.phase === Phase.done : driver.state === 'done'))
      return false;
    if (driver instanceof Task) driver.flags |= TaskFlag.step;
    this.current = driver;
    driver.bind(
      (value) => this.advance(undefined, value),
      (error) => this.advance(toSpindleError(error), undefined),
    );
    return true;
  }

  private resumeWith(done: Request<unknown>): () => ReturnType<Steps<T>['next']> {
    try {
      const value = done.wait();
      return () => this.steps.next(value);
    } catch (error) {
      return () => this.steps.throw(error);
    }
  }
}
