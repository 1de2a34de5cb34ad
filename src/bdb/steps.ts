import { dispatcher } from '../requests/dispatcher.js';
import type { Request } from '../requests/request.js';
import { TaskFlag } from '../requests/task.js';

/** Is given the function that lets a paused request go on. Something that is out in the pool must lead to its call. */
type Pause = (resume: () => void) => void;

/** The work of a request that takes any number of the main API's. Unlike promises, it goes on while the thread blocks. */
export type Steps<T> = Generator<Request<unknown> | Pause, T, unknown>;

/** `yield* step(request)` is to steps what `await request` is to an async function. */
export function* step<T>(request: Request<T>): Steps<T> {
  return (yield request) as T;
}

/** The requests that `make` submits are not counted, and are settled as they arrive, without a poll. */
export function quietly<T>(make: () => T): T {
  const before = dispatcher.impliedFlags;
  dispatcher.impliedFlags = TaskFlag.internal;
  try {
    return make();
  } finally {
    dispatcher.impliedFlags = before;
  }
}

/** Counts the requests whose outcome is not known yet, for one that has to come after them. */
export class Traffic {
  private count = 0;
  private waiters: (() => void)[] = [];

  enter(): void {
    this.count++;
  }

  leave(): void {
    this.count--;
    while (this.count === 0 && this.waiters.length > 0) this.waiters.shift()?.();
  }

  *idle(): Steps<void> {
    if (this.count > 0) yield (resume) => this.waiters.push(resume);
  }
}
