import { EventEmitter } from 'node:events';
import { ByteReader } from '../common/byte-reader.js';
import { toSpindleError } from '../common/errors.js';
import { RESULT_HEADER_BYTES } from '../protocol/messages.js';
import { settings } from './settings.js';
import { AGAIN, Phase, type Task, TaskFlag } from './task.js';

/** The tasks that have arrived and wait to be delivered, and the count of all that are not done. */
export class Deliveries {
  readonly events = new EventEmitter();
  /** Requests that are ready, executing or pending. */
  outstanding = 0;
  pending = 0;
  /** Requests delivered so far. */
  delivered = 0;
  /** Whether any has arrived, or been left over, since `pending` was last announced. */
  unannounced = false;
  /** What callbacks have thrown. It waits here until the poll that ran them has put its books in order. */
  readonly thrown: unknown[] = [];
  /** The queue is linked through its tasks, so that any of them can leave it. */
  private first: Task<unknown> | undefined;
  private last: Task<unknown> | undefined;
  private drainWaiters: (() => void)[] = [];

  add(task: Task<unknown>): void {
    if (task.has(TaskFlag.internal)) {
      this.deliver(task);
    } else {
      task.ahead = this.last;
      if (this.last === undefined) this.first = task;
      else this.last.behind = task;
      this.last = task;
      this.pending++;
      this.unannounced = true;
    }
  }

  /** Says whether there was one. */
  deliverNext(): boolean {
    if (this.first === undefined) return false;
    this.deliverQueued(this.first);
    return true;
  }

  /** Delivers a task that is anywhere in the queue. */
  deliverQueued(task: Task<unknown>): void {
    const { ahead, behind } = task;
    if (ahead === undefined) this.first = behind;
    else ahead.behind = behind;
    if (behind === undefined) this.last = ahead;
    else behind.ahead = ahead;
    task.ahead = undefined;
    task.behind = undefined;
    this.pending--;
    this.deliver(task);
  }

  /** Delivers a task that is not in the queue. */
  deliver(task: Task<unknown>): void {
    task.phase = Phase.delivering;
    let { error } = task;
    let result: unknown;
    if (error !== undefined && task.retry?.(error)) return;
    if (error === undefined) {
      const input = new ByteReader();
      if (task.bytes !== undefined) input.open(task.bytes, RESULT_HEADER_BYTES, task.length);
      try {
        result = task.decode(input, task);
      } catch (thrown) {
        error = toSpindleError(thrown);
      }
      if (result === AGAIN) return;
    }
    // Counted off first, since finishing may run a callback that looks at the counts, or flushes.
    if (!task.has(TaskFlag.internal)) {
      this.outstanding--;
      this.delivered++;
    }
    task.observer?.finished(error?.code);
    task.finish(error, result);
    if (this.drainWaiters.length > 0) this.checkDrained();
  }

  /** Throws the oldest of `thrown`, if there is any. */
  rethrow(): void {
    if (this.thrown.length > 0) throw this.thrown.shift();
  }

  drained(): Promise<void> {
    return new Promise((resolve) => {
      this.drainWaiters.push(resolve);
      this.checkDrained();
    });
  }

  checkDrained(): void {
    if (this.outstanding < settings.maxOutstanding) for (const resolve of this.drainWaiters.splice(0)) resolve();
  }
}
