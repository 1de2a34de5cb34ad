/**
 * What the calling thread and the pool's threads tell each other outside the rings, in shared memory.
 * Each field says who writes it. All accesses are atomic, and so have one order that every thread agrees on.
 *
 * Nobody sleeps through work: a sleeper first stores that it is asleep and then looks at the rings once more,
 * and whoever pushes to a ring looks afterwards whether anyone must be woken.
 */

import { MAX_PRIORITY, MAX_REQUESTS, MAX_THREADS, MIN_PRIORITY } from '../common/limits.js';
import { createRingMemory, Ring } from './ring.js';

/** A request leaves `ready` once, by compare-and-swap: to `execute` by a pool thread, or to `cancelled` by its caller. */
export const SlotState = { free: 0, ready: 1, execute: 2, cancelled: 3 } as const;

/** A thread that is `spinning` or `reading` will see a new read soon. One that is `busy` may not. */
export const ThreadStatus = { starting: 0, busy: 1, reading: 2, spinning: 3, asleep: 4, stopped: 5 } as const;
export type ThreadStatus = (typeof ThreadStatus)[keyof typeof ThreadStatus];

const LINE_WORDS = 32;

// The caller writes these.
const MAX_PARALLEL = 0;
const PRIORITIES_IN_USE = 1;
const SEATS_IN_USE = 2;
// Pool threads write this.
const RUNNING = LINE_WORDS;
// Both sides write these.
const CALLER_ASLEEP = 2 * LINE_WORDS;
const HELPER_WANTED = CALLER_ASLEEP + 1;
const SEATS = 3 * LINE_WORDS;

/** The words of one thread's seat. */
export const Seat = {
  /** Its own, except that whoever wakes it moves it from `asleep` to `spinning`. */
  status: 0,
  /** Its own: when it last had work, in tens of milliseconds of `seatClock`. */
  idleSince: 1,
  /** Its own: results sent by port because they did not fit its ring. The caller counts them off. */
  postedResults: 2,
  /** The caller's: control calls sent so far. */
  controlCalls: 3,
  /** The caller's: the environments whose writer it is. */
  homes: 4,
  /** The caller's: set when it is to stop. */
  dismissed: 5,
  /** Set by the caller when its writers have something to look at, and cleared by the thread before they do. */
  nudged: 6,
} as const;
export type Seat = (typeof Seat)[keyof typeof Seat];

/** Threads that are on their way out keep their seats for a moment. */
export const SEAT_COUNT = 2 * MAX_THREADS;
const READ_RING_BYTES = 2 ** 17;

export function seatClock(): number {
  return Number(process.hrtime.bigint() / 10_000_000n) | 0;
}

export interface BoardMemory {
  readonly words: SharedArrayBuffer;
  readonly slots: SharedArrayBuffer;
  readonly readRings: readonly SharedArrayBuffer[];
}

export function createBoardMemory(): BoardMemory {
  return {
    words: new SharedArrayBuffer(4 * (SEATS + SEAT_COUNT * LINE_WORDS)),
    // Only what is touched takes memory, and low slots are used first.
    slots: new SharedArrayBuffer(MAX_REQUESTS),
    readRings: Array.from({ length: MAX_PRIORITY - MIN_PRIORITY + 1 }, () => createRingMemory(READ_RING_BYTES)),
  };
}

export class Board {
  /** The state of each request that is out, by its id. */
  readonly slots: Uint8Array;
  /** Reads that any thread may take, one ring for each priority from the lowest up. */
  readonly readRings: Ring[];
  private readonly words: Int32Array;

  constructor(readonly memory: BoardMemory) {
    this.words = new Int32Array(memory.words);
    this.slots = new Uint8Array(memory.slots);
    this.readRings = memory.readRings.map((ring) => new Ring(ring));
  }

  get maxParallel(): number {
    return Atomics.load(this.words, MAX_PARALLEL);
  }

  set maxParallel(count: number) {
    Atomics.store(this.words, MAX_PARALLEL, count);
  }

  /** Seats from here on have never had a thread. */
  get seatsInUse(): number {
    return Atomics.load(this.words, SEATS_IN_USE);
  }

  get(seat: number, field: Seat): number {
    return Atomics.load(this.words, SEATS + seat * LINE_WORDS + field);
  }

  set(seat: number, field: Seat, value: number): void {
    Atomics.store(this.words, SEATS + seat * LINE_WORDS + field, value);
  }

  add(seat: number, field: Seat, amount: number): void {
    Atomics.add(this.words, SEATS + seat * LINE_WORDS + field, amount);
  }

  clearSeat(seat: number): void {
    for (const field of Object.values(Seat)) this.set(seat, field, 0);
    if (seat >= this.seatsInUse) Atomics.store(this.words, SEATS_IN_USE, seat + 1);
  }

  /** Lets threads pass over the rings of priorities that nobody has used. */
  usePriority(priority: number): void {
    Atomics.or(this.words, PRIORITIES_IN_USE, 1 << (priority - MIN_PRIORITY));
  }

  /** The highest priority at which a read waits, or less than any. */
  topReadPriority(): number {
    for (let rest = Atomics.load(this.words, PRIORITIES_IN_USE); rest !== 0; ) {
      const index = 31 - Math.clz32(rest);
      if (!this.readRings[index].isEmpty) return index + MIN_PRIORITY;
      rest ^= 1 << index;
    }
    return MIN_PRIORITY - 1;
  }

  get hasReads(): boolean {
    return this.topReadPriority() >= MIN_PRIORITY;
  }

  get hasPermit(): boolean {
    return Atomics.load(this.words, RUNNING) < this.maxParallel;
  }

  get isOverLimit(): boolean {
    return Atomics.load(this.words, RUNNING) > this.maxParallel;
  }

  /** Takes one of the `maxParallel` permits to execute requests, if one is left. */
  tryEnter(): boolean {
    if (Atomics.add(this.words, RUNNING, 1) < this.maxParallel) return true;
    this.leave();
    return false;
  }

  leave(): void {
    Atomics.sub(this.words, RUNNING, 1);
  }

  /** Says whether the thread was asleep. */
  wake(seat: number): boolean {
    const at = SEATS + seat * LINE_WORDS + Seat.status;
    if (Atomics.load(this.words, at) !== ThreadStatus.asleep) return false;
    Atomics.compareExchange(this.words, at, ThreadStatus.asleep, ThreadStatus.spinning);
    Atomics.notify(this.words, at);
    return true;
  }

  /** For a thread that has stored that it is asleep. */
  sleep(seat: number, timeoutMs: number): void {
    Atomics.wait(this.words, SEATS + seat * LINE_WORDS + Seat.status, ThreadStatus.asleep, timeoutMs);
  }

  /** As `sleep`, for a thread that must not block. */
  async whenWoken(seat: number): Promise<void> {
    await Atomics.waitAsync(this.words, SEATS + seat * LINE_WORDS + Seat.status, ThreadStatus.asleep).value;
  }

  wakeCaller(): void {
    if (Atomics.load(this.words, CALLER_ASLEEP) === 0) return;
    Atomics.store(this.words, CALLER_ASLEEP, 0);
    Atomics.notify(this.words, CALLER_ASLEEP);
  }

  /** The caller looks for results once more between this and either way of waiting. */
  announceCallerSleep(): void {
    Atomics.store(this.words, CALLER_ASLEEP, 1);
  }

  blockCaller(timeoutMs: number): void {
    Atomics.wait(this.words, CALLER_ASLEEP, 1, timeoutMs);
  }

  async whenCallerWoken(): Promise<void> {
    await Atomics.waitAsync(this.words, CALLER_ASLEEP, 1).value;
  }

  /** A writer had a chore and nobody to give it to. Only the caller can start a thread. */
  wantHelper(): void {
    Atomics.store(this.words, HELPER_WANTED, 1);
  }

  takeHelperWish(): boolean {
    return Atomics.load(this.words, HELPER_WANTED) === 1 && Atomics.exchange(this.words, HELPER_WANTED, 0) === 1;
  }
}
