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

  advance(error: unknown, value: unknown): void {
    const { steps, owner } = this;
    this.current = undefined;
    let next: ReturnType<Steps<T>['next']>;
    try {
      next = quietly(() => (error === undefined ? steps.next(value) : steps.throw(error)));
    } catch (thrown) {
      owner.fail(toSpindleError(thrown));
      return;
    }
    this.taken++;
    if (next.done) owner.answer(next.value);
    else if (typeof next.value === 'function') next.value(() => this.advance(undefined, undefined));
    else this.follow(next.value);
  }

  private follow(request: Request<unknown>): void {
    const driver = Request.driverOf(request);
    const isDone = driver instanceof Task ? driver.phase === Phase.done : request.state === 'done';
    if (driver !== undefined && !isDone) {
      if (driver instanceof Task) driver.flags |= TaskFlag.step;
      this.current = driver;
      driver.bind(
        (value) => this.advance(undefined, value),
        (error) => this.advance(toSpindleError(error), undefined),
      );
      return;
    }
    let error: unknown;
    let value: unknown;
    try {
      value = request.wait();
    } catch (thrown) {
      error = toSpindleError(thrown);
    }
    this.advance(error, value);
  }
}
