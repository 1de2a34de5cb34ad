import { performance } from 'node:perf_hooks';
import { SpindleError, toSpindleError } from '../../common/errors.js';
import { Fifo } from '../../common/fifo.js';
import type { Waits } from '../monitoring/activity.js';
import type { Contender } from './job.js';
import { Reserved } from './reservations.js';

interface Turn {
  readonly job: Contender;
  /** Settles the job, now or later, unless it throws. If it throws `Reserved` it has changed nothing, and runs again. */
  readonly run: () => void;
  readonly since: number;
  /** False for one that only has to come after those ahead of it. */
  readonly writes: boolean;
}

/**
 * The write lock and its fair queue. A write runs at once unless an exclusive transaction holds the lock, it touches
 * what a prepared transaction has reserved, or an earlier write is waiting. Waiting holds no thread.
 */
export class WriteQueue {
  /** When `tend` must next be called, on the clock of `performance.now`. */
  deadline = Number.POSITIVE_INFINITY;
  private locked = false;
  private waiting = new Fifo<Turn>();
  /** What holds up the first in line, when it is not the lock. */
  private reserved: Reserved | undefined;
  /** A wait times out only when the line has stood still for that long, so a long line that moves never does. */
  private movedAt = 0;
  private pumping = false;

  constructor(private readonly waits: Waits) {}

  get length(): number {
    return this.waiting.length;
  }

  /** Whether a write would be tried at once. */
  get isFree(): boolean {
    return !this.locked && this.waiting.length === 0;
  }

  submit(job: Contender, run: () => void): void {
    if (!this.isFree || !this.attempt(job, run)) this.enqueue(job, run, true);
  }

  /** Runs `run` once those now in line have left it, whether or not the lock is free by then. */
  follow(job: Contender, run: () => void): void {
    if (this.waiting.length > 0) this.enqueue(job, run, false);
    else this.attempt(job, run);
  }

  /** For the turn that is running. */
  lock(): void {
    this.locked = true;
  }

  unlock(): void {
    this.locked = false;
    this.pump();
  }

  /** Runs the waiting turns for as long as they can. */
  pump(): void {
    if (this.pumping) return;
    this.pumping = true;
    let moved = false;
    for (let turn = this.waiting.first; turn !== undefined; turn = this.waiting.first) {
      const { cancelled } = turn.job;
      const writes = turn.writes && !cancelled;
      if (writes && this.locked) break;
      const waitedMs = performance.now() - turn.since;
      if (!this.attempt(turn.job, turn.run)) break;
      this.waiting.shift();
      this.waits.ended(cancelled ? 'withdrawn' : 'granted', waitedMs);
      moved ||= writes;
    }
    this.pumping = false;
    if (moved) this.movedAt = performance.now();
    if (this.waiting.length === 0) this.deadline = Number.POSITIVE_INFINITY;
  }

  /** Lets those go who have withdrawn, and fails the waits that have timed out. */
  tend(): void {
    if (this.waiting.length === 0) return;
    if (this.waiting.first?.job.cancelled) this.pump();
    const now = performance.now();
    if (now < this.deadline) return;
    // Those behind a first in line that gives up may have nothing of their own to wait for, so each is tried first.
    for (let turn = this.waiting.first; turn !== undefined && this.deadlineOf(turn) <= now; turn = this.waiting.first) {
      this.waiting.shift();
      this.timeOut(turn, now);
      this.pump();
    }
    const turns = this.waiting;
    this.waiting = new Fifo();
    this.deadline = Number.POSITIVE_INFINITY;
    for (let turn = turns.shift(); turn !== undefined; turn = turns.shift()) {
      const deadline = this.deadlineOf(turn);
      if (deadline <= now) {
        this.timeOut(turn, now);
      } else {
        this.waiting.push(turn);
        this.deadline = Math.min(this.deadline, deadline);
      }
    }
  }

  /** Runs every turn that can run, and fails the rest. The lock is free. */
  close(error: SpindleError): void {
    for (this.pump(); this.waiting.length > 0; this.pump()) this.waiting.shift()?.job.settle(error);
  }

  private deadlineOf({ job, since }: Turn): number {
    return Math.max(since, this.movedAt) + job.lockTimeout;
  }

  private enqueue(job: Contender, run: () => void, writes: boolean): void {
    job.keep?.();
    const since = performance.now();
    this.waiting.push({ job, run, since, writes });
    this.deadline = Math.min(this.deadline, since + job.lockTimeout);
  }

  private attempt(job: Contender, run: () => void): boolean {
    try {
      if (job.cancelled) job.settle();
      else run();
    } catch (error) {
      if (error instanceof Reserved) {
        this.reserved = error;
        return false;
      }
      job.settle(toSpindleError(error));
    }
    return true;
  }

  private timeOut({ job, since }: Turn, now: number): void {
    this.waits.ended(job.cancelled ? 'withdrawn' : 'timeout', now - since);
    const cause = this.locked
      ? 'the write lock, which a transaction holds. If this call was made inside that transaction, it is waiting for ' +
        'itself: pass { txn } to a write and { parent } to another transaction. ' +
        'Otherwise shorten the transaction or raise lockTimeout'
      : `the prepared transaction ${JSON.stringify(this.reserved?.id)}. Commit or abort it; env.prepared() lists it`;
    job.settle(new SpindleError('SPINDLE_LOCK_TIMEOUT', `Waited ${job.lockTimeout} ms for ${cause}`));
  }
}
