/**
 * Gives a request's error the stack of whoever awaits it. The error is made as the result arrives, where the stack shows
 * only our own code, and to take a stack at every call would cost more than a read. But V8 follows the chain of awaits
 * from within a promise's callback, so the stack is taken in one that the request waits for.
 */

/** Whether the stack has any of the callers' frames yet. */
const delivered = new WeakMap<object, boolean>();

export function markDelivered(error: Error): void {
  if (!delivered.has(error)) delivered.set(error, false);
}

export function isDelivered(error: unknown): error is Error {
  return delivered.has(error as object);
}

/** Rejects with `error`. The first step lets the request subscribe. */
export function traced(error: Error): Promise<never> {
  return Promise.resolve()
    .then()
    .then(() => {
      addFrames(error, (frame) => frame.includes('at async '));
      throw error;
    });
}

/** Adds the frames of the present stack that are `wanted`. */
export function addFrames(error: Error, wanted: (frame: string, index: number) => boolean): void {
  const here: { stack?: unknown } = {};
  Error.captureStackTrace(here, addFrames);
  const frames = String(here.stack).split('\n').slice(1).filter(wanted);
  const known = delivered.get(error) ? String(error.stack) : `${error.name}: ${error.message}`;
  // One error may fail many requests, and is then left as the first few made it.
  if (frames.length === 0 || known.split('\n').length > 2 * Error.stackTraceLimit) return;
  error.stack = [known, ...frames].join('\n');
  delivered.set(error, true);
}
