import { closeSync } from 'node:fs';

/** Beyond this many at once, a descriptor would leak if its thread died. */
const CAPACITY = 256;

/**
 * The file descriptors that an environment's writer has open, in shared memory. Other threads use them too, so they
 * must not close with the writer's thread. Only the writer changes the list; the calling thread reads it only once
 * every pool thread has stopped.
 */
export class Descriptors {
  /** Each plus one, so that zero is an empty place. */
  private readonly list: Int32Array;

  constructor(readonly memory: SharedArrayBuffer = new SharedArrayBuffer(4 * CAPACITY)) {
    this.list = new Int32Array(memory);
  }

  add(descriptor: number): void {
    this.replace(0, descriptor + 1);
  }

  remove(descriptor: number): void {
    this.replace(descriptor + 1, 0);
  }

  closeAll(): void {
    for (let index = 0; index < CAPACITY; index++) {
      const entry = Atomics.exchange(this.list, index, 0);
      try {
        if (entry !== 0) closeSync(entry - 1);
      } catch {
        // The descriptor is gone whatever the error.
      }
    }
  }

  private replace(entry: number, by: number): void {
    const index = this.list.indexOf(entry);
    if (index >= 0) Atomics.store(this.list, index, by);
  }
}
