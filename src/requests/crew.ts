import { clearTimeout, setTimeout } from '../common/clock.js';
import { messageOf, SpindleError } from '../common/errors.js';
import { MAX_TIMER_MS } from '../common/limits.js';
import type { StoreMemory } from '../engine/store.js';
import type { Bell } from '../protocol/bell.js';
import { Board, createBoardMemory, SEAT_COUNT, Seat, seatClock, ThreadStatus } from '../protocol/board.js';
import { Outlet } from './outlet.js';
import { CORES, settings } from './settings.js';
import { Thread } from './thread.js';

/** How soon the crew looks again at a thread that it has dismissed. */
const RECHECK_MS = 10;

interface Attached {
  readonly memory: StoreMemory;
  readonly directory: string | null;
  readonly home: Thread;
}

export interface CrewListener {
  readonly bell: Bell;
  /** Takes in all results that have arrived. */
  collect(): void;
  threadDied(cause: unknown): void;
}

/** The pool's threads: starts them on demand, wakes them, and lets idle ones go. One death ends the whole crew. */
export class Crew {
  readonly board = new Board(createBoardMemory());
  /** For shared reads, by priority from the lowest up. */
  readonly readOutlets = this.board.readRings.map((ring) => new Outlet(ring));
  /** All whose results may still come, the dismissed among them. */
  threads: Thread[] = [];
  private active: Thread[] = [];
  private readonly attached = new Map<number, Attached>();
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly listener: CrewListener) {
    this.board.usePriority(0);
  }

  get size(): number {
    return this.active.length;
  }

  /** Follows the settings. */
  adjust(): void {
    this.board.maxParallel = settings.maxParallel;
    while (this.active.length < Math.min(settings.minParallel, settings.maxParallel) && this.tryStart());
    for (const thread of this.active) thread.wake();
    this.review();
  }

  /** The thread that is to be a new environment's writer. It stays until `leaveHome`. */
  chooseHome(): Thread {
    let home = this.active.find((thread) => thread.homes === 0);
    // One thread is left free for reads and chores.
    if (home === undefined && this.active.length < Math.max(settings.maxParallel - 1, 1)) home = this.start();
    const homes = this.active.filter((thread) => thread.homes > 0);
    if (home === undefined || (homes.length > 0 && homes.length >= settings.maxParallel - 1)) {
      home = homes.reduce((least, thread) => (thread.homes < least.homes ? thread : least));
    }
    this.board.add(home.seat, Seat.homes, 1);
    return home;
  }

  leaveHome(home: Thread): void {
    this.board.add(home.seat, Seat.homes, -1);
    this.review();
  }

  attach(environment: number, attached: Attached): void {
    this.attached.set(environment, attached);
    // A dismissed thread may still take reads, until it next looks at its seat.
    for (const thread of this.threads) introduce(thread, environment, attached);
  }

  detach(environment: number): void {
    const home = this.attached.get(environment)?.home;
    if (!this.attached.delete(environment)) return;
    for (const thread of this.threads) if (thread !== home) thread.tell((control) => control.detach(environment));
  }

  nudgeWriters(): void {
    for (const thread of this.threads) if (thread.homes > 0) thread.nudge();
  }

  /** Starts a thread for a writer's chores, unless there is one. An owner whose caller is idle could not ask for it. */
  provideHelper(): void {
    if (this.active.every(({ homes }) => homes > 0) && this.active.length < settings.maxParallel) this.tryStart();
  }

  /** Makes sure that some thread will see a read that has just been pushed. */
  summonReader(): void {
    for (const { status } of this.active) {
      if (status === ThreadStatus.spinning || status === ThreadStatus.reading) return;
    }
    this.wakeOne();
  }

  /** Brings in one more thread if reads are waiting and a core is free, or the others are `stalled`. */
  reinforce(stalled: boolean): void {
    const { board } = this;
    if (board.takeHelperWish()) this.grow();
    if (!board.hasReads || settings.maxParallel === 0) return;
    let awake = 0;
    for (const { status } of this.active)
      if (status === ThreadStatus.reading || status === ThreadStatus.spinning) awake++;
    if ((stalled || awake < CORES - 1) && !this.wakeOne()) this.grow();
  }

  end(): void {
    clearTimeout(this.timer);
    for (const thread of this.threads) thread.end();
    // A wait that never ended would keep the board for ever.
    this.board.wakeCaller();
  }

  /** A writer is woken last, so that a slow read does not hold up its writes. */
  private wakeOne(): boolean {
    const { active } = this;
    return active.some((thread) => thread.homes === 0 && thread.wake()) || active.some((thread) => thread.wake());
  }

  private grow(): void {
    const { active } = this;
    if (active.length < settings.maxParallel && active.every(({ status }) => status !== ThreadStatus.starting))
      this.tryStart();
  }

  /** The threads that there are can do all the work, so one that the system refuses is done without. */
  private tryStart(): boolean {
    try {
      this.start();
      return true;
    } catch {
      return false;
    }
  }

  private start(): Thread {
    let seat = 0;
    while (this.threads.some((thread) => thread.seat === seat)) seat++;
    if (seat === SEAT_COUNT) throw new SpindleError('SPINDLE_WORKER', 'Too many threads are still stopping. Try again');
    let thread: Thread;
    try {
      thread = new Thread(this.board, seat, this.listener.bell.memory, (cause) => this.listener.threadDied(cause));
    } catch (cause) {
      this.board.set(seat, Seat.status, ThreadStatus.stopped);
      throw new SpindleError('SPINDLE_WORKER', `Could not start a thread: ${messageOf(cause)}`, { cause });
    }
    this.threads = [...this.threads, thread];
    this.active = [...this.active, thread];
    for (const [environment, attached] of this.attached) introduce(thread, environment, attached);
    this.reviewIn(this.threads.length > this.active.length ? 0 : settings.idleTimeout);
    return thread;
  }

  /** Ends the threads that have stopped, dismisses those that are too many, and plans the next look. */
  private review(): void {
    const stopped = this.threads.filter((thread) => thread.status === ThreadStatus.stopped);
    if (stopped.length > 0) this.listener.collect();
    for (const thread of stopped) thread.end();
    this.threads = this.threads.filter((thread) => !stopped.includes(thread));

    const now = seatClock();
    const idleMs = (thread: Thread): number =>
      thread.status === ThreadStatus.asleep ? 10 * ((now - this.board.get(thread.seat, Seat.idleSince)) | 0) : -1;
    let next = Number.POSITIVE_INFINITY;
    for (const thread of this.active.filter(({ homes }) => homes === 0).reverse()) {
      const idle = this.active.filter((other) => idleMs(other) >= 0).length;
      const spare = this.active.length > Math.max(settings.minParallel, settings.maxIdle);
      if (
        this.active.length > settings.maxParallel ||
        (spare && idle > settings.maxIdle && idleMs(thread) >= settings.idleTimeout)
      ) {
        this.active = this.active.filter((other) => other !== thread);
        thread.dismiss();
      } else if (spare) {
        const left = settings.idleTimeout - idleMs(thread);
        next = Math.min(next, left > 0 ? left : settings.idleTimeout);
      }
    }
    this.reviewIn(this.threads.length > this.active.length ? 0 : next);
  }

  private reviewIn(delayMs: number): void {
    clearTimeout(this.timer);
    if (delayMs === Number.POSITIVE_INFINITY) return;
    this.timer = setTimeout(() => this.review(), Math.min(Math.max(delayMs, RECHECK_MS), MAX_TIMER_MS)).unref();
  }
}

function introduce(thread: Thread, environment: number, { memory, directory, home }: Attached): void {
  if (thread !== home) thread.tell((control) => control.attach(environment, memory, directory, home.seat));
}
