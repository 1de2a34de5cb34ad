import { performance } from 'node:perf_hooks';
import { environmentClosed, SpindleError, toSpindleError } from '../../common/errors.js';
import type { Steps } from '../../common/progress.js';
import type { Store } from '../../engine/store.js';
import type { Incoming } from '../incoming.js';

/** A read runs for this long at a time, and then lets other requests in. */
const SLICE_MS = 1;

interface LongRead {
  readonly request: Incoming;
  readonly store: Store;
  /** Sends the result as it ends. */
  readonly steps: Steps;
}

export function abortedRead(): SpindleError {
  return new SpindleError('SPINDLE_ABORTED', 'The request was aborted while it ran');
}

/** The reads that one thread has begun and not finished. They take turns with each other and with new requests. */
export class LongReads {
  private reads: LongRead[] = [];

  get isEmpty(): boolean {
    return this.reads.length === 0;
  }

  /** Its first slice runs at once. */
  start(request: Incoming, store: Store, steps: Steps): void {
    this.run({ request, store, steps }, undefined);
  }

  /** Runs one slice of one read, and says whether there was any. */
  tend(): boolean {
    const read = this.reads.shift();
    if (read !== undefined) this.run(read, read.request.interrupted ? abortedRead() : undefined);
    return read !== undefined;
  }

  /** Ends those of a store that is closing. */
  end(store: Store): void {
    const ending = this.reads.filter((read) => read.store === store);
    this.reads = this.reads.filter((read) => read.store !== store);
    for (const read of ending) this.run(read, environmentClosed());
  }

  private run(read: LongRead, reason: SpindleError | undefined): void {
    const { steps, request } = read;
    const end = performance.now() + SLICE_MS;
    try {
      if (reason !== undefined) {
        steps.return();
        throw reason;
      }
      while (!steps.next().done) {
        if (performance.now() < end) continue;
        this.reads.push(read);
        return;
      }
    } catch (error) {
      request.settle(toSpindleError(error));
    }
  }
}
