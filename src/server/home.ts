import { performance } from 'node:perf_hooks';
import { Level } from '../common/durability.js';
import { ignore } from '../common/ignore.js';
import { ChoreState } from '../engine/chores/chore.js';
import { Evictor } from '../engine/eviction/evictor.js';
import { Reaper } from '../engine/expiry/reaper.js';
import { type Methods, methodsOf } from '../engine/methods/methods.js';
import { clearLeftovers, hasLeftovers } from '../engine/methods/staging.js';
import type { Storage } from '../engine/storage/storage.js';
import { ownJob } from '../engine/txn/job.js';
import type { Writer } from '../engine/writer.js';
import { type Board, Seat, ThreadStatus } from '../protocol/board.js';
import type { Client } from './client.js';
import { Consumers } from './consumers.js';
import { Feeds } from './feeds.js';
import { Holds } from './holds.js';
import { JobRunner } from './jobs/runner.js';
import { tendLayers } from './layers/table.js';
import { Locks } from './locks.js';
import { Openers } from './openers.js';
import { Sources } from './source/sources.js';

/** A sync quicker than this costs less to wait for than to hand over, when nothing else is to be done. */
const QUICK_SYNC_MS = 1;
/** A chore that was offered, and that no other thread has taken by then, is done here. */
const HANDOVER_MS = 2;
/** A thread may leave a checkpoint between two steps, when it is dismissed or becomes a writer. This is how soon that is seen. */
const WATCH_MS = 50;
const NEVER = Number.POSITIVE_INFINITY;

/** What a home needs of its thread. */
export interface HomeHost {
  /** Keeps the thread's event loop turning until `pending` has resolved. */
  keepTurning(pending: Promise<unknown>): void;
  /** A directory whose open files are closed with the environment's, should the thread die. New files allow at most `mode`. */
  storageAt(directory: string, mode?: number): Storage;
}

/** An environment on the thread that is its writer: decides who does its chores, and keeps what waits going. */
export class Home {
  readonly methods: Methods;
  readonly holds = new Holds();
  readonly consumers: Consumers;
  readonly sources = new Sources(this);
  readonly jobs = new JobRunner(this);
  readonly locks: Locks;
  readonly openers = new Openers();
  /** In a shared store, all who have it open. */
  readonly clients = new Set<Client>();
  /** Whether the pool's other threads know the store, and so can do its chores. */
  hasHelpers = true;
  readonly feeds: Feeds;
  readonly evictor: Evictor;
  closed = false;
  private readonly reaper: Reaper;
  /** Steps that are to run when no other request is under way. */
  private steps: (() => void)[] = [];
  private syncMs = 0;
  private syncOfferedAt = NEVER;
  private checkpointOfferedAt = NEVER;

  constructor(
    readonly writer: Writer,
    private readonly board: Board,
    private readonly seat: number,
    readonly host: HomeHost,
  ) {
    this.methods = methodsOf(writer.store);
    this.methods.published = () => writer.history.published.view;
    this.methods.later = (step) => this.later(() => this.closed || step());
    this.locks = new Locks(writer.workshop.activity);
    this.consumers = new Consumers(this);
    this.feeds = new Feeds(this);
    this.evictor = new Evictor(writer, this.methods);
    this.reaper = new Reaper(writer, this.methods);
    if (hasLeftovers(writer)) clearLeftovers(writer, ownJob(Level.none, 0, ignore));
  }

  /** When `tend` must be called even if nobody wakes this thread. */
  get deadline(): number {
    const state = this.writer.store.chores?.checkpoint.state;
    const watchAt = state === ChoreState.posted || state === ChoreState.running ? performance.now() + WATCH_MS : NEVER;
    return Math.min(
      this.writer.deadline,
      this.consumers.deadline,
      this.locks.deadline,
      this.reaper.deadline,
      this.feeds.deadline,
      watchAt,
      Math.min(this.syncOfferedAt, this.checkpointOfferedAt) + HANDOVER_MS,
    );
  }

  /** Whether another thread has finished a chore that the writer has yet to hear of. */
  get hasNews(): boolean {
    const { chores } = this.writer.store;
    return (
      chores !== undefined && (chores.logSync.state >= ChoreState.done || chores.checkpoint.state >= ChoreState.done)
    );
  }

  later(step: () => void): void {
    this.steps.push(step);
  }

  /** Does a little of whatever is due, and says whether it did any. `moreWaiting` is about this thread's inbox. */
  tend(moreWaiting: boolean, nudged: boolean): boolean {
    // The offer was for a sync that has been taken. The next needs one of its own.
    if (this.writer.store.chores?.logSync.state !== ChoreState.posted) this.syncOfferedAt = NEVER;
    this.consumers.tend(nudged);
    this.locks.tend(nudged);
    this.runSteps();
    this.reaper.tend();
    this.writer.advance();
    const synced = this.tendSync(moreWaiting);
    const checkpointed = this.tendCheckpoint();
    if (synced || checkpointed) this.writer.advance();
    const fed = this.feeds.tend(nudged);
    const tended = tendLayers(this.writer, this.methods);
    const freed = this.consumers.tend(false) || this.steps.length > 0 || fed || tended;
    return this.jobs.tend() || freed || synced || checkpointed || (!moreWaiting && this.writer.workshop.pages.warmUp());
  }

  close(): void {
    this.closed = true;
    this.consumers.close();
    this.locks.close();
    this.feeds.close();
    this.jobs.stop();
    try {
      this.evictor.save();
      this.writer.close();
    } finally {
      this.runSteps();
      this.jobs.close();
    }
  }

  private runSteps(): void {
    if (this.steps.length === 0) return;
    const { steps } = this;
    this.steps = [];
    for (const step of steps) step();
  }

  private tendSync(moreWaiting: boolean): boolean {
    const chore = this.writer.store.chores?.logSync;
    const offeredAt = this.syncOfferedAt;
    this.syncOfferedAt = NEVER;
    if (chore?.state !== ChoreState.posted) return false;
    const now = performance.now();
    // An open transaction's next request is on its way.
    const worthOffering = moreWaiting || this.writer.transactions.count > 0 || this.syncMs > QUICK_SYNC_MS;
    if (offeredAt === NEVER ? worthOffering && this.offer() : now < offeredAt + HANDOVER_MS) {
      this.syncOfferedAt = Math.min(offeredAt, now);
      this.syncMs *= 0.999;
      return false;
    }
    if (chore.step()) this.syncMs += (performance.now() - now - this.syncMs) / 8;
    return true;
  }

  private tendCheckpoint(): boolean {
    const chore = this.writer.store.chores?.checkpoint;
    const offeredAt = this.checkpointOfferedAt;
    this.checkpointOfferedAt = NEVER;
    if (chore?.state !== ChoreState.posted) return false;
    const now = performance.now();
    if (offeredAt === NEVER ? this.offer() : now < offeredAt + HANDOVER_MS) {
      this.checkpointOfferedAt = Math.min(offeredAt, now);
      return false;
    }
    return chore.step();
  }

  /** Makes sure that a thread with no writer of its own will look for chores soon, if there is one. */
  private offer(): boolean {
    const { board } = this;
    if (!this.hasHelpers) return false;
    let sleeper = -1;
    for (let seat = 0; seat < board.seatsInUse; seat++) {
      if (seat === this.seat || board.get(seat, Seat.homes) > 0 || board.get(seat, Seat.dismissed) === 1) continue;
      const status = board.get(seat, Seat.status);
      if (status === ThreadStatus.spinning || status === ThreadStatus.reading) return true;
      if (status === ThreadStatus.asleep) sleeper = seat;
    }
    if (sleeper >= 0) board.wake(sleeper);
    else board.wantHelper();
    return sleeper >= 0;
  }
}
