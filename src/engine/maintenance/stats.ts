import type { OldestReader } from '../txn/history.js';
import type { Writer } from '../writer.js';

/** The state of an environment. Sizes are bytes. */
export interface WriterStats {
  /** The number of the last commit that readers see. Commits count from 1, over the store's whole life. */
  readonly commit: number;
  readonly pageSize: number;
  /** The pages that the store spans, free ones included. */
  readonly pages: number;
  /** Pages ready for reuse. */
  readonly freePages: number;
  readonly cache: { readonly size: number; readonly usedBytes: number; readonly dirtyBytes: number };
  /** Changes logged since the last checkpoint, which a recovery would replay. */
  readonly logBytes: number;
  /** Checkpoints completed since opening. */
  readonly checkpoints: number;
  /** Open transactions, children included and snapshots not. */
  readonly transactions: number;
  readonly preparedTransactions: number;
  /** Requests in line for the write lock. */
  readonly lockWaiters: number;
  /** The snapshot, range or transaction that sees the oldest commit, if any is open. */
  readonly oldestReader: OldestReader | null;
}

export function statsOf({ workshop, history, checkpointer, transactions, prepared, queue }: Writer): WriterStats {
  const { cache } = workshop.pages;
  const { pageSize } = cache;
  history.sweep();
  return {
    commit: history.published.commit,
    pageSize,
    pages: workshop.space.pageCount,
    freePages: workshop.space.free.length,
    cache: {
      size: cache.frameCount * pageSize,
      usedBytes: cache.heldFrames * pageSize,
      dirtyBytes: cache.dirtyFrames * pageSize,
    },
    logBytes: checkpointer?.logBytes ?? 0,
    checkpoints: checkpointer?.completed ?? 0,
    transactions: transactions.count,
    preparedTransactions: prepared.count,
    lockWaiters: queue.length,
    oldestReader: history.oldestReader(),
  };
}
