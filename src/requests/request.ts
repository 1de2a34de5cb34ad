import { toSpindleError } from '../common/errors.js';
import { ignore } from '../common/ignore.js';
import { keepShapeOf } from '../common/shapes.js';
import { addFrames, isDelivered, traced } from './caller-stack.js';

/**
 * `ready`: waiting for a thread, or for a lock. `execute`: a thread has begun it. `pending`: finished, and waiting to
 * be delivered. `result`: being delivered. `done`: its promise has settled.
 */
export type RequestState = 'ready' | 'execute' | 'pending' | 'result' | 'done';

/** What stands behind a request that has not been answered on the spot. */
export interface Driver<T> {
  readonly state: RequestState;
  cancel(): boolean;
  wait(): T;
  /** Called once, as the request is made. */
  bind(resolve: (value: T) => void, reject: (error: unknown) => void): void;
}

// A promise's executor runs at once, so these need no closure for each request.
let lastResolve: (value: never) => void;
let lastReject: (error: unknown) => void;

function capture(resolve: (value: never) => void, reject: (error: unknown) => void): void {
  lastResolve = resolve;
  lastReject = reject;
}

function bind<T>(driver: Driver<T>, resolve: (value: T | Promise<T>) => void, reject: (error: unknown) => void): void {
  driver.bind(resolve, (error) => (isDelivered(error) ? resolve(traced(error)) : reject(error)));
}

/** The promise of a call that may block, with ways to follow it, withdraw it, and wait for it. */
export class Request<T> extends Promise<T> {
  readonly #driver: Driver<T> | undefined;
  readonly #value: T | undefined;

  /** @internal */
  constructor(driver: Driver<T> | undefined, value?: T) {
    super(capture);
    this.#driver = driver;
    this.#value = value;
    if (driver === undefined) lastResolve(value as never);
    else bind(driver, lastResolve as (value: T | Promise<T>) => void, lastReject);
  }

  /** @internal Binding the driver anew takes the outcome away from the promise, which then never settles. */
  static driverOf<T>(request: Request<T>): Driver<T> | undefined {
    return request.#driver;
  }

  /** Where the request stands. */
  get state(): RequestState {
    return this.#driver?.state ?? 'done';
  }

  /** Withdraws the request if it is still `ready`. Then it never runs, and rejects with `SPINDLE_ABORTED`. */
  cancel(): boolean {
    return this.#driver?.cancel() ?? false;
  }

  /** Blocks the thread until the request has finished, and returns its result or throws its error. */
  wait(): T {
    if (this.#driver === undefined) return this.#value as T;
    try {
      return this.#driver.wait();
    } catch (error) {
      // Thrown here, the rejection has been handled. A handler on every promise would queue a microtask that holds
      // its result, and a script that only waits never runs those.
      if (this.state === 'done') this.catch(ignore);
      if (isDelivered(error)) addFrames(error, (_, index) => index > 0);
      throw error;
    }
  }
}

// `await` and `then` take their fast paths only for a promise whose constructor is Promise itself.
Request.prototype.constructor = Promise;

export function answered<T>(value: T): Request<T> {
  return new Request(undefined, value);
}

/** Calls that may block never throw: a bad argument rejects, like any other failure. */
export function refused<T>(cause: unknown): Request<T> {
  const error = toSpindleError(cause);
  return new Request<T>({
    state: 'done',
    cancel: () => false,
    wait: () => {
      throw error;
    },
    bind: (_, reject) => reject(error),
  });
}

export function attempt<T>(make: () => Request<T>): Request<T> {
  try {
    return make();
  } catch (error) {
    return refused(error);
  }
}

keepShapeOf(answered(undefined));
