/**
 * A pipe that holds one byte exactly while results wait for the calling thread, for event loops that watch descriptors.
 *
 * Who writes. The calling thread stores `DESCRIPTOR` once, and never closes it. Until then nobody touches the rest.
 * A pool thread puts the byte in after it has sent a result; the calling thread puts it in or takes it out whenever
 * what is pending may have changed.
 *
 * Each of them looks for results and changes the pipe under `LOCK`. Otherwise a byte could land after its result had
 * been delivered, or be taken out just after the next one had come.
 */

import { readSync, writeSync } from 'node:fs';
import { bestEffort } from '../common/ignore.js';

/** Plus one, so that zero is none. */
const DESCRIPTOR = 0;
const LOCK = 1;
const RAISED = 2;

const Lock = { free: 0, held: 1, contended: 2 } as const;
/** The lock is held for two system calls at most. A holder that takes this long has died. */
const ABANDONED_MS = 1000;

const BYTE = new Uint8Array(1);
const sink = new Uint8Array(64);

export interface Pending {
  readonly hasPending: boolean;
}

export class Bell {
  private readonly words: Int32Array;

  constructor(readonly memory: SharedArrayBuffer = new SharedArrayBuffer(12)) {
    this.words = new Int32Array(memory);
  }

  get isConnected(): boolean {
    return Atomics.load(this.words, DESCRIPTOR) !== 0;
  }

  /** The descriptor reads and writes one pipe, without blocking. */
  connect(descriptor: number): void {
    Atomics.store(this.words, DESCRIPTOR, descriptor + 1);
  }

  /** For a pool thread, which knows only of its own results. */
  raise(own: Pending): void {
    this.lock();
    if (this.words[RAISED] === 0 && own.hasPending) this.fill();
    this.unlock();
  }

  /** For the calling thread. With `anew` it does not trust that the byte is still there: a watcher may have read it. */
  follow(all: Pending, anew: boolean): void {
    this.lock();
    const wanted = all.hasPending;
    if (this.words[RAISED] === 1 && (anew || !wanted)) this.drain();
    if (this.words[RAISED] === 0 && wanted) this.fill();
    this.unlock();
  }

  private fill(): void {
    this.words[RAISED] = 1;
    bestEffort(() => writeSync(this.words[DESCRIPTOR] - 1, BYTE));
  }

  private drain(): void {
    this.words[RAISED] = 0;
    bestEffort(() => readSync(this.words[DESCRIPTOR] - 1, sink));
  }

  private lock(): void {
    const { words } = this;
    if (Atomics.compareExchange(words, LOCK, Lock.free, Lock.held) === Lock.free) return;
    while (Atomics.exchange(words, LOCK, Lock.contended) !== Lock.free) {
      if (Atomics.wait(words, LOCK, Lock.contended, ABANDONED_MS) === 'timed-out') return;
    }
  }

  private unlock(): void {
    if (Atomics.exchange(this.words, LOCK, Lock.free) === Lock.contended) Atomics.notify(this.words, LOCK, 1);
  }
}
