import { Level } from '../../common/durability.js';
import type { SpindleError } from '../../common/errors.js';
import { ChoreState } from '../chores/chore.js';
import type { LogSyncChore } from '../chores/log-sync-chore.js';
import { type Directory, SyncFailure } from '../storage/files.js';
import type { Header } from '../storage/header.js';
import { lastRunOf } from '../storage/runs.js';
import { Redo } from './redo.js';
import { asCertain, SegmentWriter } from './segment-writer.js';

/** How much of commits with durability `none` is held back. */
const BUFFER_BYTES = 2 ** 18;

/** The log as the writer sees it: which commits are buffered, written and synced. One sync runs at a time. */
export class LogWriter {
  /** Set by a failed sync. Nothing is written or synced afterwards. */
  failure: SpindleError | undefined;
  syncedCommit: number;
  writtenCommit: number;
  /** Totals since opening, by which checkpoints are paced. */
  bytes = 0;
  changes = 0;
  /** The tag of this run. */
  readonly run: number;
  private lastCommit: number;
  private segment: SegmentWriter | undefined;
  private readonly buffer = new Redo(2 ** 12, undefined);
  /** After a failed write nothing more is accepted on trust. */
  private mayBuffer = true;
  private syncing: { commit: number; end: number; size: number } | undefined;

  constructor(
    private readonly directory: Directory,
    /** As the store was found. */
    private readonly opened: Header,
    commit: number,
    private readonly chore: LogSyncChore,
  ) {
    this.run = directory.storage.random() || 1;
    this.syncedCommit = commit;
    this.writtenCommit = commit;
    this.lastCommit = commit;
  }

  get isSyncing(): boolean {
    return this.syncing !== undefined;
  }

  get hasUnwritten(): boolean {
    return this.buffer.bytes > 0;
  }

  /** Takes the commits up to `commit`. If it throws they are not in the log, unless the error says that they may be. */
  append(redo: Redo, commit: number, level: Level): void {
    if (level === Level.none && this.mayBuffer && this.buffer.bytes + redo.bytes <= BUFFER_BYTES) {
      if (this.failure !== undefined) throw this.failure;
      for (let index = 0; index < redo.chunkCount; index++) this.buffer.append(redo.chunk(index), 0);
    } else {
      this.flush();
      this.write(redo, commit);
    }
    this.lastCommit = commit;
    this.bytes += redo.bytes;
    this.changes += redo.changes;
  }

  /** Writes the buffered commits. They have been acknowledged, so a failure keeps them for the next try. */
  flush(): void {
    if (this.failure !== undefined) throw this.failure;
    if (this.buffer.bytes > 0) this.writeForOthers(this.buffer);
    this.buffer.reset();
  }

  /** Stands in for `append` when writes changed nothing. Their answers too rest on the commits before, and no others. */
  confirm(level: Level): void {
    if (this.failure === undefined) this.segment?.removeDoubt();
    if (level !== Level.none) this.flush();
  }

  /** Posts a sync of all that is written, for any thread to run. */
  beginSync(): void {
    const { number, file, end, size } = this.current;
    this.syncing = { commit: this.writtenCommit, end, size };
    this.chore.post(number, file.handle);
  }

  /** Takes note of a sync that has ended. */
  pollSync(): void {
    const { syncing, chore } = this;
    if (syncing === undefined || chore.state < ChoreState.done) return;
    this.syncing = undefined;
    this.failure ??= chore.collect();
    if (this.failure !== undefined) return;
    this.syncedCommit = syncing.commit;
    this.current.synced = syncing.end;
    this.current.syncedSize = syncing.size;
  }

  /** Blocks until every commit is on disk. */
  drain(): void {
    this.flush();
    if (this.syncedCommit < this.writtenCommit) this.syncNow();
  }

  /** Opens the first segment of this run. No earlier segment leads to it, so a checkpoint must name it before use. */
  start(number: number): void {
    const created = this.create(number, lastRunOf(this.opened));
    this.segment?.file.close();
    this.segment = created;
  }

  /** Moves on to a new segment, and gives its number. The log has been drained. */
  rotate(): number {
    const old = this.current;
    const created = this.create(old.number + 1, this.run);
    try {
      this.writeForOthers(undefined);
      this.syncNow();
    } catch (error) {
      created.file.close();
      throw error;
    }
    old.file.close();
    this.segment = created;
    return created.number;
  }

  get segmentNumber(): number | undefined {
    return this.segment?.number;
  }

  /** Blocks until the sync under way, if any, has ended. */
  awaitSync(): void {
    if (this.syncing === undefined) return;
    this.chore.finish();
    this.pollSync();
  }

  close(): void {
    this.awaitSync();
    this.segment?.file.close();
    this.segment = undefined;
  }

  private get current(): SegmentWriter {
    return this.segment as SegmentWriter;
  }

  private create(number: number, previousRun: number): SegmentWriter {
    try {
      const header = { number, storeId: this.opened.storeId, baseCommit: this.lastCommit, run: this.run, previousRun };
      return new SegmentWriter(this.directory, header, () => this.syncNow());
    } catch (error) {
      if (error instanceof SyncFailure) this.failure ??= error;
      throw error;
    }
  }

  private syncNow(): void {
    this.awaitSync();
    if (this.failure === undefined) this.beginSync();
    this.awaitSync();
    if (this.failure !== undefined) throw this.failure;
  }

  private write(redo: Redo | undefined, commit: number): void {
    this.mayBuffer = false;
    this.current.append(redo, commit);
    this.mayBuffer = true;
    this.writtenCommit = commit;
  }

  private writeForOthers(redo: Redo | undefined): void {
    try {
      this.write(redo, this.lastCommit);
    } catch (error) {
      throw asCertain(error, this.current.file.path);
    }
  }
}
