import { ThreadStatus } from '../protocol/board.js';
import type { Tenant } from './dispatcher.js';
import type { Thread } from './thread.js';

/** A crew that has been told to end. Its environments' files and locks are let go only when no thread can use them. */
export class Wreck {
  constructor(
    private readonly threads: readonly Thread[],
    private readonly tenants: readonly Tenant[],
  ) {}

  /** Says whether it is over. */
  tryClear(): boolean {
    const mayStillRun = (thread: Thread): boolean =>
      thread.status !== ThreadStatus.starting && thread.status !== ThreadStatus.stopped && thread.isAlive;
    if (this.threads.some(mayStillRun)) return false;
    for (const tenant of this.tenants) tenant.cleanUp();
    return true;
  }
}
