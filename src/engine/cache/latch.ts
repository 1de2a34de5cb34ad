import { SpindleError } from '../../common/errors.js';

const FREE = 0;
const HELD = 1;
const SPINS = 200;
const NAP_MS = 0.05;
const NAPS_BEFORE_GIVING_UP = 200_000;

/**
 * A lock for a few hundred nanoseconds of work on shared memory, never held across I/O.
 * Nobody is notified on release, which keeps that one store; a waiter naps and looks again.
 */
export class Latch {
  constructor(
    private readonly words: Int32Array,
    private readonly index: number,
  ) {}

  tryAcquire(): boolean {
    return Atomics.compareExchange(this.words, this.index, FREE, HELD) === FREE;
  }

  acquire(): void {
    for (let tries = 0; !this.tryAcquire(); tries++) {
      if (tries > NAPS_BEFORE_GIVING_UP) {
        throw new SpindleError('SPINDLE_WORKER', 'A thread died while it held the page cache. Reopen the environment');
      }
      if (tries > SPINS) Atomics.wait(this.words, this.index, HELD, NAP_MS);
    }
  }

  release(): void {
    Atomics.store(this.words, this.index, FREE);
  }
}
