import { performance } from 'node:perf_hooks';
import { Level } from '../common/durability.js';
import { SpindleError, toSpindleError } from '../common/errors.js';
import { bestEffort } from '../common/ignore.js';
import { type Checkpoint, Checkpointer } from './checkpointer.js';
import { Journal } from './journal/journal.js';
import { LogWriter } from './log/log-writer.js';
import { Spooler } from './log/redo.js';
import type { Directory, DiskFile } from './storage/files.js';
import type { Store } from './store.js';
import { Committer } from './txn/committer.js';
import type { Draft } from './txn/draft.js';
import type { History } from './txn/history.js';
import type { Job } from './txn/job.js';
import { PreparedTransactions } from './txn/prepared.js';
import { closedError, Transactions } from './txn/transactions.js';
import type { Workshop } from './txn/workshop.js';
import { WriteQueue } from './txn/write-queue.js';

/** Commits with durability `none` are written this long after the first of them. */
const FLUSH_DELAY_MS = 200;
/** After this long without a commit, a cache that is largely dirty is cleaned, so that reads may use all of it. */
const IDLE_CHECKPOINT_MS = 3000;
const IDLE_DIRTY_SHARE = 0.25;
const NEVER = Number.POSITIVE_INFINITY;

/** The sizes at which the writer changes course. Tests make them small. */
export interface Tuning {
  /** The log at which a checkpoint begins. */
  readonly checkpointBytes: number;
  /** The changes of one transaction or group that stay in memory. */
  readonly spoolBytes: number;
  /** The share of the usual replay that a crash may leave. Default 1. */
  readonly replayShare?: number;
  /** The newest changes that the journal keeps in its tree. */
  readonly journalBytes?: number;
}

/** The files of a store that is not in memory. */
export interface Disk {
  readonly directory: Directory;
  readonly dataFile: DiskFile;
  readonly readOnly: boolean;
  readonly checkpoint: Checkpoint;
  /** The first log segment that this run may make. */
  readonly firstSegment: number;
  /** False if the checkpoint's space map was damaged. */
  readonly hasSoundMap: boolean;
  /** The changes that the opening found in the log. */
  readonly replayedBytes: number;
}

/**
 * The one writer of an open store. It never waits for the disk's syncs unless it must: it posts them as chores.
 * Its host hands it jobs, sees that some thread runs the chores, and calls `advance` after each burst of jobs,
 * when a chore has ended, and at `deadline`.
 */
export class Writer {
  readonly queue: WriteQueue;
  readonly committer: Committer;
  readonly transactions: Transactions;
  readonly prepared = new PreparedTransactions(this);
  /** Absent in memory, and when read-only. */
  readonly log: LogWriter | undefined;
  readonly checkpointer: Checkpointer | undefined;
  readonly spooler: Spooler | undefined;
  /** Absent until something is followed. */
  journal: Journal | undefined;
  private seenCommit: number;
  private flushAt = NEVER;
  private idleAt = NEVER;

  constructor(
    readonly store: Store,
    readonly workshop: Workshop,
    readonly history: History,
    readonly disk: Disk | undefined,
    private readonly tuning: Tuning,
  ) {
    this.queue = new WriteQueue(workshop.activity.writeWaits);
    this.seenCommit = history.tip.commit;
    if (disk !== undefined && store.chores !== undefined && !disk.readOnly) {
      const { directory, checkpoint, firstSegment } = disk;
      const { logSync, checkpoint: chore } = store.chores;
      const log = new LogWriter(directory, checkpoint.header, history.tip.commit, logSync);
      this.log = log;
      this.checkpointer = new Checkpointer(
        this,
        directory,
        log,
        chore,
        checkpoint,
        firstSegment,
        tuning.checkpointBytes,
        tuning.replayShare ?? 1,
      );
      this.spooler = new Spooler(directory, tuning.spoolBytes);
    }
    this.committer = new Committer(workshop, history, this.log, this.spooler);
    this.transactions = new Transactions(this);
  }

  /** When `advance` must be called even if nothing happens, on the clock of `performance.now`. */
  get deadline(): number {
    return Math.min(this.queue.deadline, this.flushAt, this.idleAt);
  }

  /** Commits `change` in its turn, and settles `job` when that is as durable as it asks. */
  write(job: Job, change: (draft: Draft) => void, ignoresReservations = false): void {
    this.queue.submit(job, () => {
      if (job.claim()) {
        this.admit();
        if (ignoresReservations) this.committer.apply(change, undefined);
        else this.apply(change);
        this.committer.join(job, job.level);
      } else {
        job.settle();
      }
    });
  }

  /** Runs `action` after the writes that are waiting, if any. It needs no lock of its own. */
  afterWrites(job: Job, action: () => void): void {
    this.queue.follow(job, () => (job.claim() ? action() : job.settle()));
  }

  /** Settles `job` once every commit so far is as durable as its level. */
  sync(job: Job): void {
    this.afterWrites(job, () => {
      if (job.level === Level.sync) this.checkpointer?.secureReplay();
      this.committer.join(job, job.level);
    });
  }

  checkpoint(job: Job): void {
    this.afterWrites(job, () =>
      this.checkpointer ? this.checkpointer.request(job) : this.committer.join(job, job.level),
    );
  }

  useJournal(): Journal {
    this.journal ??= new Journal(this, this.tuning.journalBytes);
    return this.journal;
  }

  assertWritable(): void {
    if (this.disk?.readOnly) throw new SpindleError('SPINDLE_READ_ONLY', 'The environment is open for reading only');
    const failure = this.log?.failure ?? this.checkpointer?.failure;
    if (failure !== undefined) throw failure;
  }

  /** Comes before each commit. Throws if there can be none. */
  admit(): void {
    this.assertWritable();
    this.checkpointer?.admit();
  }

  apply(change: (draft: Draft) => void): void {
    this.committer.apply(change, this.prepared.count > 0 ? this.prepared.reservations : undefined);
  }

  /** Moves commits, waits and checkpoints on, and posts the chores that they need. */
  advance(): void {
    const { committer, history, log, checkpointer } = this;
    this.queue.tend();
    committer.advance();
    history.sweep();
    if (log === undefined || checkpointer === undefined) return;
    const committed = history.tip.commit !== this.seenCommit;
    this.seenCommit = history.tip.commit;
    if (committed || this.deadline !== NEVER) this.keepTime(log, checkpointer, committed);
    checkpointer.advance(committed);
  }

  /**
   * Completes the writes that have been submitted, and lets go of the files. Throws only if acknowledged commits
   * could not be made durable. A last checkpoint that fails leaves the log for the next opening.
   */
  close(): void {
    const { committer, checkpointer, log } = this;
    let failure: SpindleError | undefined;
    try {
      this.transactions.close();
      this.queue.close(closedError());
      committer.seal();
      // Everyone whom an earlier failure concerns has been told, unless they did not wait for the disk.
      if (log?.failure === undefined || log.syncedCommit < this.history.published.commit) committer.drain();
      else bestEffort(() => committer.drain());
      checkpointer?.secureReplay();
      failure = this.checkpointLast();
    } catch (error) {
      failure = toSpindleError(error);
      throw failure;
    } finally {
      checkpointer?.stop(failure);
      log?.close();
      this.disk?.dataFile.close();
    }
  }

  /** Gives the reason, if it could not be done. */
  private checkpointLast(): SpindleError | undefined {
    try {
      this.assertWritable();
      this.checkpointer?.close();
      return undefined;
    } catch (error) {
      return toSpindleError(error);
    }
  }

  private keepTime(log: LogWriter, checkpointer: Checkpointer, committed: boolean): void {
    const now = performance.now();
    const { cache } = this.store.pager;
    if (now >= this.flushAt) {
      this.flushAt = NEVER;
      // The commits stay buffered, and the next write reports the failure.
      bestEffort(() => log.flush());
    }
    const mustFlush = log.hasUnwritten && log.failure === undefined;
    this.flushAt = mustFlush ? Math.min(this.flushAt, now + FLUSH_DELAY_MS) : NEVER;
    if (committed) {
      this.idleAt = cache.dirtyFrames > cache.frameCount * IDLE_DIRTY_SHARE ? now + IDLE_CHECKPOINT_MS : NEVER;
    } else if (now >= this.idleAt) {
      this.idleAt = NEVER;
      checkpointer.request({ settle: () => {} });
    }
  }
}
