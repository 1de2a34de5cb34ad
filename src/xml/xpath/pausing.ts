/**
 * How evaluation stops and goes on without a generator for each node.
 *
 * An expression compiles to closures and streams that keep their own state. XPath has no recursion, so each is in use
 * at most once at a time. Work burns fuel. Whatever finds none left gives `undefined`, and so does each of its callers.
 * Called again, they all go on from where they were. Only `settle` is a generator.
 */

import { SpindleError } from '../../common/errors.js';
import type { Steps } from '../../common/progress.js';
import { MAX_HELD_NODES, MAX_STRING_LENGTH } from './limits.js';
import type { XNode } from './model.js';

/** Gives its value, or `undefined` for a pause. */
export type Scalar<T> = () => T | undefined;

/** Nodes one by one: `null` at the end, and `undefined` for a pause. It may be opened again unless it is paused. */
export interface Walk<From = XNode> {
  open(from: From): void;
  next(): XNode | null | undefined;
}

export type Stream = Walk<void>;

/** XPath's context. Each predicate has one, which stays as it is while that is evaluated. */
export class Focus {
  position = 1;
  size = 1;

  constructor(public node: XNode) {}
}

/** One unit is about what it takes to pass over a node. These last a few hundred microseconds. */
const FUEL = 2000;
const CHARACTERS_PER_UNIT = 16;

export class Meter {
  fuel: number;
  /** Every node that was looked at, each time that it was. */
  nodesRead = 0;
  keysRead = 0;
  private start = 0;

  constructor(
    private readonly timeoutMs: number,
    private readonly fullFuel = FUEL,
  ) {
    this.fuel = fullFuel;
  }

  get spentMs(): number {
    return performance.now() - this.start;
  }

  /** With `spentMs` of the timeout already gone. */
  startClock(spentMs: number): void {
    this.start = performance.now() - spentMs;
  }

  burnText(length: number): void {
    this.fuel -= 1 + ((length / CHARACTERS_PER_UNIT) | 0);
  }

  *settle<T>(scalar: Scalar<T>): Steps<T> {
    for (;;) {
      const value = scalar();
      if (value !== undefined) return value;
      yield;
      this.fuel = this.fullFuel;
      if (this.spentMs < this.timeoutMs) continue;
      const message = `The query ran past its timeout of ${this.timeoutMs} ms. Narrow it, or allow it more time`;
      throw new SpindleError('SPINDLE_ABORTED', message);
    }
  }
}

/** Gives each node of a stream to `visit`, until that gives `true`. The scalar says whether it did. */
export function some(stream: Stream, visit: (node: XNode) => boolean | undefined): Scalar<boolean> {
  let isOpen = false;
  let node: XNode | null | undefined;
  return () => {
    if (!isOpen) stream.open();
    isOpen = true;
    for (;;) {
      node ??= stream.next();
      if (node === undefined) return undefined;
      const found = node === null ? false : visit(node);
      if (found === undefined) return undefined;
      const isOver = found || node === null;
      node = undefined;
      if (!isOver) continue;
      isOpen = false;
      return found;
    }
  };
}

export function mapped<A, B>(scalar: Scalar<A>, convert: (value: A) => B): Scalar<B> {
  return () => {
    const value = scalar();
    return value === undefined ? undefined : convert(value);
  };
}

/** `then` may pause, and is then called again with the same value. */
export function chained<A, B>(scalar: Scalar<A>, then: (value: A) => B | undefined): Scalar<B> {
  let value: A | undefined;
  return () => {
    if (value === undefined) value = scalar();
    if (value === undefined) return undefined;
    const result = then(value);
    if (result !== undefined) value = undefined;
    return result;
  };
}

export function combined<A, B, C>(left: Scalar<A>, right: Scalar<B>, join: (a: A, b: B) => C): Scalar<C> {
  return chained(left, (a) => {
    const b = right();
    return b === undefined ? undefined : join(a, b);
  });
}

export function checkHeld(count: number, what: string, advice: string): void {
  if (count <= MAX_HELD_NODES) return;
  throw new SpindleError('SPINDLE_LIMIT', `${what} more than ${MAX_HELD_NODES} nodes, which is the limit. ${advice}`);
}

export function checkLength(length: number): void {
  if (length <= MAX_STRING_LENGTH) return;
  const message = `The query needs more than ${MAX_STRING_LENGTH} characters of text at once, which is the limit`;
  throw new SpindleError('SPINDLE_LIMIT', `${message}. Take the values of smaller nodes`);
}
