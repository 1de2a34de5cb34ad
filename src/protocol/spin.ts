import { availableParallelism } from 'node:os';

/** With one core, spinning would only hold up the thread that is being waited for. */
export const MAY_SPIN: boolean = availableParallelism() > 1;
const FAILURES_FORGIVEN = 2;
const MAX_WAITS_SKIPPED = 64;

/**
 * Decides whether a thread spins before it sleeps. Spinning saves a wake-up when the answer comes soon, and wastes a
 * core when the load is light or the other thread is waiting for that very core. So it is tried less the more it fails.
 */
export class Spin {
  private failures = 0;
  private waitsToSkip = 0;

  constructor(private readonly longestMs: number) {}

  /** How long to spin in the wait that begins now. Unless that is 0, tell `ended` how it went. */
  allowanceMs(): number {
    if (this.waitsToSkip === 0) return MAY_SPIN ? this.longestMs : 0;
    this.waitsToSkip--;
    return 0;
  }

  ended(paidOff: boolean): void {
    this.failures = paidOff ? 0 : this.failures + 1;
    const excess = this.failures - FAILURES_FORGIVEN;
    if (excess > 0) this.waitsToSkip = Math.min(2 ** excess, MAX_WAITS_SKIPPED);
  }
}
