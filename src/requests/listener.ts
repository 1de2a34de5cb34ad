import { performance } from 'node:perf_hooks';
import { setImmediate, setTimeout } from 'node:timers';
import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { invalid } from '../common/errors.js';
import type { Dispatcher } from './dispatcher.js';
import { CORES, settings } from './settings.js';

/** After sending or receiving, the calling thread looks for results for this long before it sleeps. */
const SPIN_MS = CORES > 1 ? 0.25 : 0;
/** What one turn of the event loop delivers at most. The callers' own code runs afterwards, so both are bounded. */
const TURN_MS = 1;
const TURN_REQUESTS = 512;
/** Reads that no thread has taken after this long are stalled. Stopping threads are looked at as often. */
const STALL_MS = 2;
/** How often a blocked thread asks whether the pool's threads live. */
const PULSE_MS = 50;

const nap = new Int32Array(new SharedArrayBuffer(4));

/** Waits for results on the calling thread: through the event loop, or by blocking. */
export class Listener {
  private scheduled = false;
  private activeAt = 0;
  private active = false;
  private waiting = false;
  private timerSet = false;
  /** `Atomics.waitAsync` does not keep the process alive, so this port does, while tasks are out. */
  private anchor: MessagePort | undefined;
  private anchored = false;
  private readonly onTurn = (): void => this.turn();

  constructor(private readonly dispatcher: Dispatcher) {}

  schedule(): void {
    this.active = true;
    this.next();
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
    const until = maxMs > 0 ? performance.now() + maxMs : 0;
    // Results keep coming, so a poll without bounds ends with the requests that were out when it began.
    const most = Math.min(maxRequests || Number.POSITIVE_INFINITY, deliveries.outstanding + dispatcher.outCount);
    while (deliveries.deliverNext() || dispatcher.receive(true)) {
      this.active = true;
      const count = deliveries.delivered - before;
      if (count >= most || (until > 0 && (count > 0 || settings.autoPoll) && performance.now() >= until)) break;
    }
    dispatcher.refill();
    deliveries.unannounced = true;
    this.next();
    return deliveries.delivered - before;
  }

  /** Takes in results, delivering none, until `isOver` or the time `until`. */
  block(isOver: () => boolean, until: number): void {
    const { dispatcher } = this;
    const started = performance.now();
    let pulseAt = started + PULSE_MS;
    for (let now = started; now < until; now = performance.now()) {
      dispatcher.collect();
      if (isOver()) break;
      if (now - started < SPIN_MS) continue;
      this.clearWrecks();
      for (const task of dispatcher.held) if (dispatcher.outCount === 0) task.hurry?.();
      const { crew } = dispatcher;
      if (crew === undefined) {
        Atomics.wait(nap, 0, 0, STALL_MS);
      } else if (now >= pulseAt) {
        pulseAt = now + PULSE_MS;
        if (!crew.threads.every((thread) => thread.isAlive))
          dispatcher.threadDied(new Error('it stopped unexpectedly'));
        else if (settings.maxParallel === 0 && dispatcher.countExecuting() === 0) throw heldForEver();
      } else {
        crew.reinforce(true);
        crew.board.announceCallerSleep();
        const soon = this.mustLookAgain || dispatcher.held.size > 0;
        if (!dispatcher.hasResults && !isOver()) crew.board.blockCaller(soon ? STALL_MS : PULSE_MS);
      }
    }
    this.schedule();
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

  private next(): void {
    if (this.scheduled) return;
    this.scheduled = true;
    setImmediate(this.onTurn);
  }

  private turn(): void {
    const { dispatcher } = this;
    const { deliveries } = dispatcher;
    try {
      this.clearWrecks();
      if (!settings.autoPoll || deliveries.events.listenerCount('pending') > 0) this.announce();
      if (settings.autoPoll) {
        this.poll(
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
    this.active = true;
    deliveries.events.emit('pending');
  }

  /** Decides how the next turn comes about: at once, when a thread wakes us, by timer, or not at all. */
  private plan(): void {
    const { dispatcher } = this;
    const { crew, deliveries } = dispatcher;
    const now = performance.now();
    if (this.active) this.activeAt = now;
    this.active = false;
    crew?.reinforce(now - this.activeAt > SPIN_MS);
    const undelivered = deliveries.pending > 0 && (settings.autoPoll || deliveries.unannounced);
    const expecting = dispatcher.outCount > 0;
    if (undelivered || (expecting && now - this.activeAt < SPIN_MS)) {
      this.next();
      return;
    }
    this.keepAlive(expecting || dispatcher.wrecks.length > 0);
    if (this.mustLookAgain) this.setTimer();
    if (crew === undefined || !expecting) return;
    crew.board.announceCallerSleep();
    if (dispatcher.hasResults) {
      this.next();
    } else if (!this.waiting) {
      this.waiting = true;
      void crew.board.whenCallerWoken().then(() => {
        this.waiting = false;
        if (this.scheduled) return;
        this.scheduled = true;
        this.turn();
      });
    }
  }

  private setTimer(): void {
    if (this.timerSet) return;
    this.timerSet = true;
    const onTimer = (): void => {
      this.timerSet = false;
      this.next();
    };
    setTimeout(onTimer, STALL_MS).unref();
  }

  private keepAlive(wanted: boolean): void {
    if (wanted === this.anchored) return;
    this.anchored = wanted;
    this.anchor ??= new MessageChannel().port1;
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
