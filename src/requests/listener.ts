import { performance } from 'node:perf_hooks';
import { queueMicrotask, setImmediate, setTimeout } from '../common/clock.js';
import { invalid } from '../common/errors.js';
import { MAX_TIMER_MS } from '../common/limits.js';
import { Spin } from '../protocol/spin.js';
import type { Dispatcher } from './dispatcher.js';
import { settings } from './settings.js';

/** The calling thread may look for results for this long before it sleeps: enough for a quick disk's sync. */
const SPIN_MS = 0.4;
/** A wait that begins this long after the last result is not part of a burst, and is not worth a core. */
const LULL_MS = 1.5;
/** What one turn of the event loop delivers at most. The callers' own code runs afterwards, so both are bounded. */
const TURN_MS = 1;
const TURN_REQUESTS = 512;
/** While that many deliveries take less than this, the clock is read only once for them. */
const CLOCK_STRIDE = 8;
const QUICK_MS = 0.05;
/** Reads that no thread has taken after this long are stalled. Stopping threads are looked at as often. */
const STALL_MS = 2;
/** How often a blocked thread asks whether the pool's threads live. */
const PULSE_MS = 50;
const NAP_MS = 0.1;

const nap = new Int32Array(new SharedArrayBuffer(4));

/** Waits for results on the calling thread: through the event loop, or by blocking. */
export class Listener {
  /** How many results the latest turn delivered. Their callers are about to make their next requests. */
  lastDelivered = 0;
  /** The latest, which is held for the reason that common/shapes.ts gives. */
  immediate: NodeJS.Immediate | undefined;
  private scheduled = false;
  private readonly spin = new Spin(SPIN_MS);
  /** When the spin under way gives up, or 0. */
  private spinUntil = 0;
  /** The dispatcher's count of results as it was last seen, and since when none has come. */
  private received = 0;
  private receivedAt = 0;
  private quietSince = Number.POSITIVE_INFINITY;
  private waiting = false;
  private timerSet = false;
  /** `Atomics.waitAsync` does not keep the process alive, so this timer does, while tasks are out. */
  private anchor: NodeJS.Timeout | undefined;
  private anchored = false;
  private readonly onTurn = (): void => this.turn();

  constructor(private readonly dispatcher: Dispatcher) {}

  schedule(): void {
    if (this.scheduled) return;
    this.scheduled = true;
    this.immediate = setImmediate(this.onTurn);
  }

  /** After a crew's end: nobody will wake a wait on its board. */
  restart(): void {
    this.waiting = false;
    this.schedule();
  }

  /** Delivers results within the bounds, 0 being none, and gives how many. */
  poll(maxRequests: number, maxMs: number): number {
    const { dispatcher } = this;
    const { deliveries } = dispatcher;
    const before = deliveries.delivered;
    let clockedAt = maxMs > 0 ? performance.now() : 0;
    const until = clockedAt + maxMs;
    // Results keep coming, so a poll without bounds ends with the requests that were out when it began.
    const most = Math.min(maxRequests || Number.POSITIVE_INFINITY, deliveries.outstanding + dispatcher.outCount);
    // The program's own bound is kept exactly. A turn's is not worth a look at the clock after every quick result.
    const longestStride = settings.maxPollTime > 0 ? 1 : CLOCK_STRIDE;
    let stride = 1;
    let unclocked = 0;
    while (deliveries.deliverNext() || dispatcher.receive(true)) {
      const count = deliveries.delivered - before;
      if (count >= most || deliveries.thrown.length > 0) break;
      if (maxMs === 0 || ++unclocked < stride || (count === 0 && !settings.autoPoll)) continue;
      const now = performance.now();
      if (now >= until) break;
      stride = now - clockedAt < QUICK_MS ? Math.min(2 * stride, longestStride) : 1;
      clockedAt = now;
      unclocked = 0;
    }
    dispatcher.refill();
    dispatcher.tendBell(true);
    deliveries.unannounced = true;
    this.schedule();
    deliveries.rethrow();
    return deliveries.delivered - before;
  }

  /** Takes in results, delivering none, until `isOver` or the time `until`. */
  block(isOver: () => boolean, until: number): void {
    const { dispatcher } = this;
    const started = performance.now();
    let pulseAt = started + PULSE_MS;
    let spinMs = this.spin.allowanceMs();
    for (let now = started; now < until; now = performance.now()) {
      dispatcher.collect();
      if (isOver()) break;
      if (now - started < spinMs) continue;
      if (spinMs > 0) this.spin.ended(false);
      spinMs = 0;
      this.clearWrecks();
      for (const task of dispatcher.held) if (dispatcher.outCount <= dispatcher.standing) task.hurry?.();
      const { crew } = dispatcher;
      if (crew === undefined) {
        Atomics.wait(nap, 0, 0, STALL_MS);
      } else if (now >= pulseAt) {
        pulseAt = now + PULSE_MS;
        if (!crew.threads.every((thread) => thread.isAlive))
          dispatcher.threadDied(new Error('it stopped unexpectedly'));
        else if (settings.maxParallel === 0 && dispatcher.countExecuting() === 0) throw heldForEver();
      } else {
        crew.reinforce(now - started > STALL_MS);
        crew.board.announceCallerSleep();
        const soon = this.mustLookAgain || dispatcher.held.size > 0;
        if (!dispatcher.hasResults && !isOver()) crew.board.blockCaller(soon ? STALL_MS : PULSE_MS);
      }
    }
    if (spinMs > 0) this.spin.ended(true);
    this.schedule();
  }

  /** Blocks until no more threads execute requests than `maxParallel` lets. */
  awaitLimit(): void {
    const { crew } = this.dispatcher;
    while (crew?.board.isOverLimit && crew.threads.every((thread) => thread.isAlive)) Atomics.wait(nap, 0, 0, NAP_MS);
  }

  /**
   * Whether something is due that no result will announce. A ring can empty without one: its writes may all be waiting
   * for a lock, whose holder's commit is in the backlog.
   */
  private get mustLookAgain(): boolean {
    const { crew, wrecks, outCount, hasBacklog } = this.dispatcher;
    if (wrecks.length > 0) return true;
    return crew !== undefined && outCount > 0 && settings.maxParallel > 0 && (hasBacklog || crew.board.hasReads);
  }

  private turn(): void {
    const { dispatcher } = this;
    const { deliveries } = dispatcher;
    try {
      this.clearWrecks();
      if (!settings.autoPoll || deliveries.events.listenerCount('pending') > 0) this.announce();
      if (settings.autoPoll) {
        this.lastDelivered = this.poll(
          Math.min(settings.maxPollRequests || TURN_REQUESTS, TURN_REQUESTS),
          Math.min(settings.maxPollTime || TURN_MS, TURN_MS),
        );
      }
    } finally {
      this.scheduled = false;
      this.plan();
    }
  }

  private announce(): void {
    const { deliveries } = this.dispatcher;
    this.dispatcher.collect();
    if (deliveries.pending === 0 || !deliveries.unannounced) return;
    deliveries.unannounced = false;
    deliveries.events.emit('pending');
  }

  /** Decides how the next turn comes about: at once, when a thread wakes us, by timer, or not at all. */
  private plan(): void {
    const { dispatcher } = this;
    const { crew, deliveries } = dispatcher;
    const now = performance.now();
    const undelivered = deliveries.pending > 0 && (settings.autoPoll || deliveries.unannounced);
    const expecting = dispatcher.outCount > 0;
    const awaited = dispatcher.outCount > dispatcher.background;
    const spinning = this.keepSpinning(awaited, now);
    crew?.reinforce(awaited && now - this.quietSince > STALL_MS);
    if (undelivered || spinning) {
      this.schedule();
      return;
    }
    this.keepAlive(awaited || dispatcher.wrecks.length > 0);
    if (this.mustLookAgain) this.setTimer();
    if (crew === undefined || !expecting) return;
    crew.board.announceCallerSleep();
    if (dispatcher.hasResults) {
      this.schedule();
    } else if (!this.waiting) {
      this.waiting = true;
      void crew.board.whenCallerWoken().then(() => {
        this.waiting = false;
        if (this.scheduled) return;
        this.scheduled = true;
        // Outside the promise, so that what a callback throws is an uncaught exception, as from any other turn.
        queueMicrotask(this.onTurn);
      });
    }
  }

  /** A wait begins when results are expected and none came, and ends with the next one. It spins through the loop. */
  private keepSpinning(expecting: boolean, now: number): boolean {
    const { received } = this.dispatcher;
    if (received !== this.received || !expecting) {
      if (this.spinUntil > 0) this.spin.ended(true);
      if (received !== this.received) this.receivedAt = now;
      this.received = received;
      this.spinUntil = 0;
      this.quietSince = Number.POSITIVE_INFINITY;
      return expecting;
    }
    if (this.quietSince > now) {
      const allowanceMs = now - this.receivedAt < LULL_MS ? this.spin.allowanceMs() : 0;
      this.quietSince = now;
      this.spinUntil = allowanceMs > 0 ? now + allowanceMs : 0;
    } else if (this.spinUntil > 0 && now >= this.spinUntil) {
      this.spin.ended(false);
      this.spinUntil = 0;
    }
    return this.spinUntil > 0;
  }

  private setTimer(): void {
    if (this.timerSet) return;
    this.timerSet = true;
    const onTimer = (): void => {
      this.timerSet = false;
      this.schedule();
    };
    setTimeout(onTimer, STALL_MS).unref();
  }

  private keepAlive(wanted: boolean): void {
    if (wanted === this.anchored) return;
    this.anchored = wanted;
    this.anchor ??= setTimeout(() => this.anchor?.refresh(), MAX_TIMER_MS);
    if (wanted) this.anchor.ref();
    else this.anchor.unref();
  }

  private clearWrecks(): void {
    const { dispatcher } = this;
    if (dispatcher.wrecks.length > 0) dispatcher.wrecks = dispatcher.wrecks.filter((wreck) => !wreck.tryClear());
  }
}

function heldForEver(): Error {
  return invalid('This wait would never end, because maxParallel is 0. Raise it with pool.configure first');
}
