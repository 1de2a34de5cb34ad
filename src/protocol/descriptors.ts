import { closeSync, fstatSync } from 'node:fs';

/** Beyond this many at once, a descriptor would leak if its thread died. */
const CAPACITY = 256;

/**
 * The file descriptors that an environment's writer has open, in shared memory. Other threads use them too, so they
 * must not close with the writer's thread. Only the writer changes the list; the calling thread reads it only once
 * every pool thread has stopped.
 *
 * When the calling thread is itself a worker, Node closes a dead thread's descriptors whatever it was told, and their
 * numbers may be given out again. So each is listed with its file, and closed only if it still names that.
 */
export class Descriptors {
  /** Each plus one, so that zero is an empty place. */
  private readonly list: Int32Array;
  private readonly files: BigUint64Array;

  constructor(readonly memory: SharedArrayBuffer = new SharedArrayBuffer(12 * CAPACITY)) {
    this.list = new Int32Array(memory, 0, CAPACITY);
    this.files = new BigUint64Array(memory, this.list.byteLength);
  }

  add(descriptor: number): void {
    const index = this.list.indexOf(0);
    if (index < 0) return;
    this.files[index] = fileOf(descriptor);
    Atomics.store(this.list, index, descriptor + 1);
  }

  remove(descriptor: number): void {
    const index = this.list.indexOf(descriptor + 1);
    if (index >= 0) Atomics.store(this.list, index, 0);
  }

  closeAll(): void {
    for (let index = 0; index < CAPACITY; index++) {
      const entry = Atomics.exchange(this.list, index, 0);
      try {
        if (entry !== 0 && fileOf(entry - 1) === this.files[index]) closeSync(entry - 1);
      } catch {
        // The descriptor is gone whatever the error.
      }
    }
  }
}

/** Zero for a descriptor that cannot be examined. */
function fileOf(descriptor: number): bigint {
  try {
    const { dev, ino } = fstatSync(descriptor, { bigint: true });
    return BigInt.asUintN(64, ino ^ (dev << 40n));
  } catch {
    return 0n;
  }
}
