import type { Spread } from '../../common/histogram.js';
import type { WaitStats } from '../monitoring/activity.js';
import { type FileSizes, measureFiles } from '../monitoring/file-sizes.js';
import { Counter, FileKind, type FileTraffic, totalsIn, trafficOf } from '../monitoring/tally.js';
import type { OldestReader } from '../txn/history.js';
import type { Writer } from '../writer.js';

/** The page cache. The counts are of pages, by all threads. */
export interface PageCacheStats {
  readonly size: number;
  readonly usedBytes: number;
  readonly dirtyBytes: number;
  readonly hits: number;
  /** Wanted, and not there. */
  readonly faults: number;
  /** Dropped to make room. */
  readonly evictions: number;
  /** Dirty, and written out to make room, which holds up the writer. */
  readonly spills: number;
}

/** The commits that have become visible. */
export interface CommitStats {
  readonly count: number;
  /** The size of their changes, as the log takes them. */
  readonly bytes: number;
  /** The commits of a group share one write to the log. */
  readonly groups: number;
  readonly groupSize: Spread;
  /** Groups that were dropped, as on a full disk. */
  readonly failedGroups: number;
  /** Transactions that were rolled back because what they had read had changed. */
  readonly conflicts: number;
}

/** The completed checkpoints. */
export interface CheckpointStats {
  /** Those that were dirty as each began. */
  readonly pages: number;
  readonly time: number;
  readonly longest: number;
  /** When the newest began, in milliseconds since 1970, even if that was before opening. Null in memory. */
  readonly lastAt: number | null;
  /** Whether another is under way. */
  readonly running: boolean;
}

/** The waits for `db.lock`. */
export interface ApplicationLockStats extends WaitStats {
  /** Refused at once, and among the `count`. */
  readonly deadlocks: number;
  /** At this moment. */
  readonly held: number;
  readonly waiting: number;
}

/** The state of an environment, and its counts since opening. Sizes are bytes, and times milliseconds. */
export interface StoreStats {
  /** When the counting began, in milliseconds since 1970. A shared store's new owner begins again. */
  readonly since: number;
  /** The number of the last commit that readers see. Commits count from 1, over the store's whole life. */
  readonly commit: number;
  readonly pageSize: number;
  /** The pages that the store spans, free ones included. */
  readonly pages: number;
  /** Pages ready for reuse. */
  readonly freePages: number;
  readonly cache: PageCacheStats;
  /** `other` is the temporary files of large transactions. */
  readonly io: { readonly data: FileTraffic; readonly log: FileTraffic; readonly other: FileTraffic };
  readonly files: FileSizes;
  readonly commits: CommitStats;
  /** Changes logged since the last checkpoint, which a recovery would replay. */
  readonly logBytes: number;
  /** Checkpoints completed since opening. */
  readonly checkpoints: number;
  readonly checkpointing: CheckpointStats;
  /** Open transactions, children included and snapshots not. */
  readonly transactions: number;
  readonly preparedTransactions: number;
  /** Requests in line for the write lock. */
  readonly lockWaiters: number;
  readonly lockWaits: { readonly write: WaitStats; readonly application: ApplicationLockStats };
  /** The snapshot, range or transaction that sees the oldest commit, if any is open. */
  readonly oldestReader: OldestReader | null;
}

export function statsOf(writer: Writer, locks: Pick<ApplicationLockStats, 'held' | 'waiting'>): StoreStats {
  const { workshop, history, checkpointer, transactions, prepared, queue } = writer;
  const { activity } = workshop;
  const totals = totalsIn(writer.store.memory.tallies);
  const { cache } = workshop.pages;
  const { pageSize } = cache;
  history.sweep();
  return {
    since: activity.since,
    commit: history.published.commit,
    pageSize,
    pages: workshop.space.pageCount,
    freePages: workshop.space.free.length,
    cache: {
      size: cache.frameCount * pageSize,
      usedBytes: cache.heldFrames * pageSize,
      dirtyBytes: cache.dirtyFrames * pageSize,
      hits: totals[Counter.hits],
      faults: totals[Counter.faults],
      evictions: totals[Counter.evictions],
      spills: workshop.pages.spills,
    },
    io: {
      data: trafficOf(totals, FileKind.data),
      log: trafficOf(totals, FileKind.log),
      other: trafficOf(totals, FileKind.other),
    },
    files: measureFiles(writer),
    commits: {
      count: activity.groupSizes.sum,
      bytes: activity.committedBytes,
      groups: activity.groupSizes.count,
      groupSize: activity.groupSizes.spread(Math.round),
      failedGroups: workshop.failedGroups,
      conflicts: activity.conflicts,
    },
    logBytes: (checkpointer?.logBytes ?? 0) + (checkpointer?.completed ? 0 : (writer.disk?.replayedBytes ?? 0)),
    checkpoints: checkpointer?.completed ?? 0,
    checkpointing: {
      ...activity.checkpoints,
      lastAt: (checkpointer?.durable ?? writer.disk?.checkpoint)?.header.time ?? null,
      running: checkpointer?.running !== undefined,
    },
    transactions: transactions.count,
    preparedTransactions: prepared.count,
    lockWaiters: queue.length,
    lockWaits: {
      write: { ...activity.writeWaits.stats },
      application: { ...activity.applicationWaits.stats, deadlocks: activity.deadlocks, ...locks },
    },
    oldestReader: history.oldestReader(),
  };
}
