import type { Request } from '../requests/request.js';
import { Call } from './call.js';
import type { Callback, Result } from './result.js';
import type { Steps } from './steps.js';

/** The arguments, with a callback after the last required one or after any optional one. */
export type WithCallback<Args extends unknown[], Last> = Args extends []
  ? [callback: Last]
  : Args extends [infer First, ...infer Rest]
    ? [First, ...WithCallback<Rest, Last>]
    : unknown[] extends Args
      ? never
      : Args extends [(infer First)?, ...infer Rest]
        ? [callback: Last] | [First | undefined, ...WithCallback<Rest, Last>]
        : never;

/** A `db_*` function. */
export type RequestFunction<Args extends unknown[], Outputs> = (
  ...args: Args | WithCallback<Args, Callback<Outputs>>
) => Request<Result<Outputs>>;

/**
 * Makes a `db_*` function of its steps. A function in the last place is the callback, unless it is among the first
 * `leading` arguments. What the steps throw becomes the status.
 */
export function define<Args extends unknown[], Outputs = unknown>(
  steps: (call: Call<Outputs>, ...args: Args) => Steps<Result<NoInfer<Outputs>>>,
  leading = 0,
): RequestFunction<Args, Outputs> {
  return (...given) => {
    const args: unknown[] = given;
    const hasCallback = args.length > leading && typeof args.at(-1) === 'function';
    const call = new Call(hasCallback ? (args.pop() as Callback<Outputs>) : undefined);
    call.run(steps(call, ...(args as Args)));
    return call.submitted();
  };
}

/** As `define`, for a function that ends in one `call.send`, `call.run` or `call.answer`. It spares a generator. */
export function defineDirect<Args extends unknown[], Outputs = unknown>(
  start: (call: Call<Outputs>, ...args: Args) => void,
): RequestFunction<Args, Outputs> {
  return (...given) => {
    const args: unknown[] = given;
    const call = new Call(typeof args.at(-1) === 'function' ? (args.pop() as Callback<Outputs>) : undefined);
    try {
      start(call, ...(args as Args));
    } catch (error) {
      call.fail(error);
    }
    return call.submitted();
  };
}
