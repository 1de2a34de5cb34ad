import { EventEmitter } from 'node:events';
import { ByteReader } from '../common/byte-reader.js';
import { toSpindleError } from '../common/errors.js';
import { Fifo } from '../common/fifo.js';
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
  private queue = new Fifo<Task<unknown>>();
  /** Entries of the queue that were delivered out of turn, to be passed over. */
  private readonly passed = new Map<Task<unknown>, number>();
  private drainWaiters: (() => void)[] = [];

  add(task: Task<unknown>): void {
    if (task.has(TaskFlag.internal)) {
      this.deliver(task);
    } else {
      this.queue.push(task);
      this.pending++;
      this.unannounced = true;
    }
  }

  /** Says whether there was one. */
  deliverNext(): boolean {
    while (this.pending > 0) {
      const task = this.queue.shift() as Task<unknown>;
      const passes = this.passed.size === 0 ? 0 : (this.passed.get(task) ?? 0);
      if (passes === 0) {
        this.leave(task);
        return true;
      }
      if (passes === 1) this.passed.delete(task);
      else this.passed.set(task, passes - 1);
    }
    return false;
  }

  /** Delivers a task that is in the queue. */
  deliverEarly(task: Task<unknown>): void {
    this.passed.set(task, (this.passed.get(task) ?? 0) + 1);
    this.leave(task);
  }

  /** Delivers a task that is not in the queue. */
  deliver(task: Task<unknown>): void {
    task.phase = Phase.delivering;
    let { error } = task;
    let result: unknown;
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
    task.finish(error, result);
    if (task.has(TaskFlag.internal)) return;
    this.outstanding--;
    this.delivered++;
    if (this.drainWaiters.length > 0) this.checkDrained();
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

  private leave(task: Task<unknown>): void {
    if (--this.pending === 0 && this.passed.size > 0) {
      this.queue = new Fifo();
      this.passed.clear();
    }
    this.deliver(task);
  }
}
