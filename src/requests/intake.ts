import { ByteWriter } from '../common/byte-writer.js';
import type { Block } from '../common/bytes.js';
import { openParcel } from '../protocol/messages.js';
import type { Thread } from './thread.js';

/** How many results in a row may come from one thread. Asking the others costs about as much as taking one. */
const MAX_STREAK = 16;

export interface Acceptor {
  /** Unless it is `owned`, the block lasts only for the call. */
  accept(block: Block, length: number, deliver: boolean, owned: boolean): void;
  acceptValue(id: number, value: unknown): void;
}

/** Takes results from the threads' rings and ports, each thread's in the order in which it sent them. */
export class Intake {
  private scratch: ByteWriter | undefined;
  private nextThread = 0;
  private streak = 0;

  constructor(private readonly acceptor: Acceptor) {}

  /** Takes one result, if there is one. */
  take(threads: readonly Thread[], deliver: boolean): boolean {
    const last = this.nextThread > 0 ? threads[this.nextThread - 1] : undefined;
    if (this.streak++ < MAX_STREAK && last?.outbox.hasKnownRecords) return this.takeFrom(last, deliver);
    this.streak = 0;
    for (let tried = 0; tried < threads.length; tried++) {
      if (this.nextThread >= threads.length) this.nextThread = 0;
      // In turns, so that a thread that always has results does not hold up the others'.
      if (this.takeFrom(threads[this.nextThread++], deliver)) return true;
    }
    return false;
  }

  private takeFrom(thread: Thread, deliver: boolean): boolean {
    // Read first: whatever is in the ring by the time that a result has been posted was sent before it.
    const posted = !thread.outbox.hasKnownRecords && thread.hasPostedResults;
    // A decoder of the user's may poll or wait while the scratch memory is lent to it.
    const scratch = this.scratch ?? new ByteWriter(thread.outbox.maxRecordBytes);
    this.scratch = undefined;
    const took = thread.outbox.takeAlone(scratch);
    if (took) this.acceptor.accept(scratch.block, scratch.length, deliver, false);
    this.scratch = scratch;
    if (took || !posted) return took;
    const result = thread.takePostedResult();
    if (result === undefined) return false;
    if ('buffer' in result) this.acceptor.accept(openParcel(result), result.length, deliver, true);
    else this.acceptor.acceptValue(result.id, result.value);
    return true;
  }
}
