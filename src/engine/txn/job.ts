import type { Level } from '../../common/durability.js';
import type { SpindleError } from '../../common/errors.js';

/** Someone who is told, once, how things ended. */
export interface Waiter {
  settle(error?: SpindleError): void;
}

/** Someone who may have to wait for the write lock. */
export interface Contender extends Waiter {
  /** How long it waits for any one holder, in milliseconds. */
  readonly lockTimeout: number;
  /** Whether its owner has withdrawn it. It is still settled, and the outcome ignored. */
  readonly cancelled: boolean;
  /** Called when it has to wait: it must hold on to its input. */
  keep?(): void;
}

/** A request as the writer sees it. */
export interface Job extends Contender {
  readonly level: Level;
  /** Called before it first runs, and perhaps again. From then on it cannot be withdrawn. False if it has been. */
  claim(): boolean;
}

/** A write that the writer's thread makes itself, as one step of some longer work. */
export function ownJob(level: Level, lockTimeout: number, settle: Waiter['settle']): Job {
  return { level, lockTimeout, cancelled: false, claim: () => true, settle };
}
