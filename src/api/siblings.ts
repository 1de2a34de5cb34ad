import { performance } from 'node:perf_hooks';
import { clearTimeout, setTimeout } from '../common/clock.js';
import { SpindleError } from '../common/errors.js';
import { MAX_TIMER_MS } from '../common/limits.js';
import { abortError } from '../requests/task.js';
import { begin, type Plan } from './begin.js';
import type { TransactionState } from './transaction-state.js';

const lines = new WeakMap<TransactionState, Line>();

/** A transaction has one child at a time, so children that were started together take turns. `parent` has one now. */
export function beginAfterSiblings(parent: TransactionState, plan: Plan): Promise<TransactionState> {
  const line = lines.get(parent) ?? new Line(parent);
  return line.join(plan);
}

/** The children that wait for one parent, in call order. As for the write lock, only a line that stands still times out. */
class Line {
  private readonly starts = new Set<() => void>();
  private movedAt = 0;

  constructor(private readonly parent: TransactionState) {
    lines.set(parent, this);
    parent.child?.listeners.push(() => this.advance());
  }

  join(plan: Plan): Promise<TransactionState> {
    const { signal, lockTimeout } = plan.context;
    const since = performance.now();
    return new Promise((resolve, reject) => {
      const leave = (outcome: () => Promise<TransactionState>): void => {
        this.starts.delete(start);
        clearTimeout(timer);
        signal?.removeEventListener('abort', onAbort);
        try {
          resolve(outcome());
        } catch (error) {
          reject(error);
        }
      };
      const start = (): void => leave(() => begin(plan, plan.locking, (state) => state));
      const onAbort = (): void => leave(() => Promise.reject(abortError(signal?.reason)));
      const onTimer = (): void => {
        const leftMs = Math.max(since, this.movedAt) + lockTimeout - performance.now();
        if (leftMs > 0) timer = setTimeout(onTimer, Math.min(leftMs, MAX_TIMER_MS));
        else leave(() => Promise.reject(timedOut(lockTimeout)));
      };
      let timer = setTimeout(onTimer, Math.min(lockTimeout, MAX_TIMER_MS));
      signal?.addEventListener('abort', onAbort);
      this.starts.add(start);
    });
  }

  /** The next begins in the very call that ends the last, so nobody can jump the line, or commit the parent under it. */
  private advance(): void {
    const { parent } = this;
    this.movedAt = performance.now();
    for (const start of this.starts) {
      start();
      if (parent.child === undefined || parent.ending !== undefined) continue;
      parent.child.listeners.push(() => this.advance());
      return;
    }
    lines.delete(parent);
  }
}

function timedOut(lockTimeout: number): SpindleError {
  const message =
    `Waited ${lockTimeout} ms for another child of the same parent to end. ` +
    'If this call was made inside that child, pass the child as parent';
  return new SpindleError('SPINDLE_LOCK_TIMEOUT', message);
}
