import { performance } from 'node:perf_hooks';
import { Slice } from '../common/bytes.js';
import { type SpindleError, toSpindleError } from '../common/errors.js';
import { bestEffort } from '../common/ignore.js';
import { FrameState } from './cache/page-cache.js';
import type { CheckpointChore } from './chores/checkpoint-chore.js';
import { ChoreState } from './chores/chore.js';
import type { LogWriter } from './log/log-writer.js';
import { type Directory, logName, SyncFailure, segmentsIn } from './storage/files.js';
import { encodeHeader, type Header } from './storage/header.js';
import type { PageNumber } from './storage/page-format.js';
import { withRun } from './storage/runs.js';
import type { Version } from './txn/history.js';
import type { Waiter } from './txn/job.js';
import { PageAccount } from './txn/page-account.js';
import { SPACE_MAP_TREE } from './txn/system-trees.js';
import type { Writer } from './writer.js';

/** What replay costs, in microseconds, and how much of it a checkpoint is started for. A crash leaves twice that. */
const CHANGE_COST = 3;
const PAGE_COST = 12;
/** Beyond that of any change: a move also looks its record up and removes it. */
const MOVE_COST = 2 * CHANGE_COST;
const REPLAY_BUDGET = 1_600_000;
/** Past this size, the log is not left to grow larger than the data file. */
const SMALL_LOG_BYTES = 2 ** 21;

export interface Checkpoint {
  readonly header: Header;
  /** Held, so that nothing it reaches is reused. */
  readonly version: Version;
  readonly mapPages: readonly PageNumber[];
  /** The writer's totals when it began. */
  readonly start: {
    readonly bytes: number;
    readonly changes: number;
    readonly faults: number;
    readonly copies: number;
    readonly valueCost: number;
  };
}

/**
 * Takes checkpoints: names the tip in the data file's header, once all its pages are there, so that older log can go.
 * One that fails to write is paused, never abandoned, since a copy of the header may already name it.
 */
export class Checkpointer {
  /** Set by a failed sync of the data file. */
  failure: SpindleError | undefined;
  running: Checkpoint | undefined;
  completed = 0;
  /** For the headers to come. A new one calls for a checkpoint as a commit does. */
  keySlot: Buffer | undefined;
  /** Whether the header names a segment that this run writes to. Until it does, nothing may be committed. */
  private started = false;
  /** Of the running checkpoint, for the statistics. */
  private beganAt = 0;
  private dirtyPages = 0;
  private paused: SpindleError | undefined;
  /** Those whom the running checkpoint will satisfy, and those who need a later one. */
  private waiters: Waiter[] = [];
  private nextWaiters: Waiter[] = [];

  constructor(
    private readonly writer: Writer,
    private readonly directory: Directory,
    private readonly log: LogWriter,
    private readonly chore: CheckpointChore,
    public durable: Checkpoint,
    private readonly firstSegment: number,
    private readonly budgetBytes: number,
    private readonly replayShare: number,
  ) {
    this.keySlot = durable.header.keySlot;
  }

  /** Whether the data file holds every commit. */
  get isCurrent(): boolean {
    const { version, header } = this.durable;
    return version === this.writer.history.tip && this.writer.committer.isEmpty && header.keySlot === this.keySlot;
  }

  get logBytes(): number {
    return this.log.bytes - this.durable.start.bytes;
  }

  /** Makes way for a commit. Blocks to start the log, and when the log has run too far ahead of the checkpoints. */
  admit(): void {
    if (this.started && this.burdenSince(this.durable, 0) < 2) return;
    this.checkpointNow(false);
  }

  /** Blocks until what was replayed at opening is on disk. Only a checkpoint can see to that. */
  secureReplay(): void {
    if (!this.started && !this.isCurrent) this.checkpointNow(false);
  }

  /** Settles `waiter` when a checkpoint holds all commits so far. */
  request(waiter: Waiter): void {
    this.nextWaiters.push(waiter);
  }

  /** Begins a checkpoint if one is due, and takes note of one that has ended. Never throws. */
  advance(hasNewCommits: boolean): void {
    this.poll();
    const wanted = this.nextWaiters.length > 0;
    if (!wanted && !hasNewCommits) return;
    try {
      if (this.failure !== undefined) throw this.failure;
      if (this.paused !== undefined) {
        this.resume();
      } else if (this.running === undefined && wanted) {
        if (!this.isCurrent) this.begin(false);
        this.waiters = this.nextWaiters.splice(0);
        if (this.running === undefined) this.settleWaiters(undefined);
      } else if (this.running === undefined && this.isDue) {
        this.begin(false);
      }
    } catch (error) {
      this.settleWaiters(toSpindleError(error));
    }
  }

  /** Leaves a store that needs no log, and a file no longer than its pages. */
  close(): void {
    this.finish();
    if (this.durable.header.clean && this.isCurrent && !this.started) return;
    this.checkpointNow(true);
    const { pageCount, pageSize } = this.durable.header;
    const { file } = this.writer.store.pager.file;
    bestEffort(() => {
      if (file !== undefined && file.size() > pageCount * pageSize) file.truncate(pageCount * pageSize);
    });
  }

  /** Waits until no thread uses the data file for a checkpoint, and gives `error` to those who still wait in vain. */
  stop(error: SpindleError | undefined): void {
    this.chore.finish();
    this.poll();
    this.settleWaiters(this.isCurrent ? undefined : error);
  }

  /** Completes the checkpoint under way, or else a new one. */
  private checkpointNow(clean: boolean): void {
    if (this.running === undefined) this.begin(clean);
    this.finish();
  }

  private finish(): void {
    if (this.running === undefined) return;
    if (this.failure === undefined && this.paused !== undefined) this.resume();
    this.chore.finish();
    this.poll();
    if (this.paused !== undefined) throw this.paused;
  }

  private resume(): void {
    this.paused = undefined;
    this.chore.resume();
  }

  private get isDue(): boolean {
    const { space, pages } = this.writer.workshop;
    const outgrown = this.logBytes >= Math.max(space.pageCount * pages.cache.pageSize, SMALL_LOG_BYTES);
    return outgrown || this.burdenSince(this.durable, pages.cache.dirtyFrames) >= 1;
  }

  /** The replay that a crash would need, as a share of the budget. */
  private burdenSince({ start }: Checkpoint, dirtyPages: number): number {
    const { log } = this;
    const { workshop, committer } = this.writer;
    // A replay starts with an empty cache, so it also reads the pages that this run found in its own.
    const pages = Math.max(workshop.pages.faults - start.faults + dirtyPages, committer.copies - start.copies);
    const cost = (log.changes - start.changes) * CHANGE_COST + pages * PAGE_COST + this.valueCost - start.valueCost;
    return Math.max((log.bytes - start.bytes) / this.budgetBytes, cost / REPLAY_BUDGET) / this.replayShare;
  }

  /** Of the resizes and moves since opening. A few bytes of log may stand for a copy of a whole value. */
  private get valueCost(): number {
    const { values, pages } = this.writer.workshop;
    return (values.builtBytes / pages.cache.pageSize) * PAGE_COST + values.moves * MOVE_COST;
  }

  private begin(clean: boolean): void {
    const { log, directory } = this;
    const { committer, history, workshop } = this.writer;
    const { space } = workshop;
    committer.drain();
    this.beganAt = performance.now();
    const account = new PageAccount(workshop);
    try {
      space.tidy();
      const map = Slice.of(space.used.toBytes(space.pageCount));
      const spaceMap = workshop.inserter.largeWriter.create(account, SPACE_MAP_TREE, map, 0).clone();
      const logSegment = this.nextSegment(clean);
      const version = history.hold(history.tip);
      const mapPages = account.surrender();
      const header: Header = {
        ...this.durable.header,
        clean,
        generation: this.durable.header.generation + 1,
        stamp: space.stamp,
        commit: version.commit,
        time: directory.storage.now(),
        pageCount: mapPages.reduce((end, page) => Math.max(end, page + 1), space.used.end),
        logSegment,
        catalog: version.view.catalog,
        spaceMap,
        keySlot: this.keySlot,
        runs: clean || this.started ? this.durable.header.runs : withRun(this.durable.header, log.run),
      };
      const start = {
        bytes: log.bytes,
        changes: log.changes,
        faults: workshop.pages.faults,
        copies: committer.copies,
        valueCost: this.valueCost,
      };
      committer.checkpointStamp = version.stamp;
      this.running = { header, version, mapPages, start };
      this.dirtyPages = this.listDirtyPages(new Set(mapPages));
      this.chore.post(this.dirtyPages, encodeHeader(header, directory.cipher));
    } catch (error) {
      account.abort();
      throw error;
    }
  }

  /** The segment in which the commits after this checkpoint will be. */
  private nextSegment(clean: boolean): number {
    const { log } = this;
    if (clean) return log.segmentNumber === undefined ? this.firstSegment : log.segmentNumber + 1;
    if (this.started) return log.rotate();
    log.start(this.firstSegment);
    return this.firstSegment;
  }

  private listDirtyPages(mapPages: ReadonlySet<PageNumber>): number {
    const { space, pages } = this.writer.workshop;
    const { cache } = pages;
    let count = 0;
    for (let frame = 0; frame < cache.touchedFrames; frame++) {
      if (cache.stateOf(frame) === FrameState.clean) continue;
      const page = cache.pageOf(frame);
      if (space.used.has(page) || mapPages.has(page)) this.chore.pages[count++] = page;
    }
    return count;
  }

  private poll(): void {
    const { running, chore } = this;
    if (running === undefined || chore.state < ChoreState.done) return;
    this.paused = chore.collect();
    if (this.paused === undefined) {
      this.complete(running);
      for (const waiter of this.waiters.splice(0)) waiter.settle();
    } else {
      if (this.paused instanceof SyncFailure) this.failure = this.paused;
      this.settleWaiters(this.paused);
    }
  }

  private complete(checkpoint: Checkpoint): void {
    const { directory } = this;
    const { history, workshop } = this.writer;
    history.release(this.durable.version);
    for (const page of this.durable.mapPages) workshop.free(page);
    workshop.space.tidy();
    this.durable = checkpoint;
    this.running = undefined;
    this.started = !checkpoint.header.clean;
    this.completed++;
    workshop.activity.checkpointed(checkpoint.header.commit, this.dirtyPages, performance.now() - this.beganAt);
    if (checkpoint.header.clean) this.log.close();
    if (this.writer.journal?.keepsLogs(checkpoint.version.view)) return;
    bestEffort(() => {
      const spent = segmentsIn(directory.list()).filter((number) => number < checkpoint.header.logSegment);
      for (const number of spent) directory.discard(logName(number));
    });
  }

  private settleWaiters(error: SpindleError | undefined): void {
    for (const waiter of [...this.waiters.splice(0), ...this.nextWaiters.splice(0)]) waiter.settle(error);
  }
}
