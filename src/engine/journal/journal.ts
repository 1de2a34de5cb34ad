import { firstWhere } from '../../common/bisect.js';
import { bestEffort } from '../../common/ignore.js';
import { ALL_TREES } from '../../common/journal-entries.js';
import { KeyRange } from '../../common/key-range.js';
import { JOURNAL_BYTES, MAX_BACKLOG_BYTES, MAX_MEMORY_BACKLOG_BYTES } from '../../common/limits.js';
import { Cursor } from '../btree/cursor.js';
import { EVERYTHING } from '../methods/databases.js';
import type { TreeId } from '../storage/page-format.js';
import type { CommitObserver } from '../txn/committer.js';
import type { Draft } from '../txn/draft.js';
import type { Fork } from '../txn/fork.js';
import { JOURNAL_TREE } from '../txn/system-trees.js';
import { type Roots, rootOf } from '../txn/view.js';
import type { Writer } from '../writer.js';
import {
  COVERAGE_KEY,
  type Coverage,
  CoverageReader,
  encodeCoverage,
  FIRST_RUN,
  type Position,
  positionIn,
  recordedAfter,
  runKey,
} from './journal-format.js';
import { Recorder } from './recorder.js';
import { RunWriter } from './run-writer.js';
import { Subjects } from './subjects.js';

/** The journal is trimmed each time that it has grown by this share of what is kept. */
const TRIM_SHARE = 1 / 8;

/**
 * Records the logical changes of followed databases, in the very commits that make them. So a feed survives what the
 * store survives, and one that falls behind holds up nobody. A store gets one only when it is first followed.
 */
export class Journal implements CommitObserver {
  /** Those whose unread runs are kept, up to a limit. */
  readonly readers = new Set<{ readonly position: Position }>();
  /** For those readers, which take turns. */
  readonly readersCursor: Cursor;
  private readonly cursor: Cursor;
  private readonly newest: CoverageReader;
  private readonly older: CoverageReader;
  private readonly runs = new RunWriter();
  private readonly recorder: Recorder;
  private knowsOffset = false;
  private isRecording = false;
  private commit = 0;
  private commitOffset = 0;
  /** The largest commit in the tree. It does not count against readers, so that no single one can throw them out. */
  private largest = { commit: 0, bytes: 0 };
  private trimAt = 0;

  /** `keptBytes` stay in the tree, whether or not anyone needs them. */
  constructor(
    private readonly writer: Writer,
    private readonly keptBytes: number = JOURNAL_BYTES,
  ) {
    const { pager } = writer.store;
    this.cursor = new Cursor(pager);
    this.readersCursor = new Cursor(pager);
    this.newest = new CoverageReader(pager);
    this.older = new CoverageReader(pager);
    this.recorder = new Recorder(new Subjects(pager), this.runs);
    writer.committer.observer = this;
    writer.committer.beforeSealing.push(() => {
      if (this.runs.offset > this.trimAt) bestEffort(() => this.trim());
    });
  }

  /** With the open group. */
  get coverage(): Coverage {
    return this.newest.of(this.writer.committer.roots);
  }

  coverageIn(view: Roots): Coverage {
    return this.older.of(view);
  }

  /** In doubt it says yes, since a log that has been removed cannot be had back. */
  keepsLogs(view: Roots): boolean {
    try {
      return this.coverageIn(view).keepLogs;
    } catch {
      return true;
    }
  }

  /** Has the changes to a tree, or to `ALL_TREES`, recorded from now on. */
  follow(tree: TreeId): void {
    if (!this.coverage.followed.has(tree)) this.revise((coverage) => this.with(coverage, tree));
  }

  /** All trees stay followed for as long as the logs are kept. */
  unfollow(trees: readonly TreeId[]): void {
    const { followed, keepLogs } = this.coverage;
    const ending = new Set(trees.filter((tree) => followed.has(tree) && !(keepLogs && tree === ALL_TREES)));
    if (ending.size === 0) return;
    this.revise((coverage) => ({
      ...coverage,
      followed: new Map([...followed].filter(([tree]) => !ending.has(tree))),
    }));
  }

  keepLogs(keepLogs: boolean): void {
    if (this.coverage.keepLogs !== keepLogs)
      this.revise((coverage) => ({ ...this.with(coverage, ALL_TREES), keepLogs }));
  }

  mustSee(fork: Fork): boolean {
    const { followed } = this.coverage;
    if (followed.size === 0) return false;
    // The tree of a database's empty slots comes right after its own.
    return (
      followed.has(ALL_TREES) || [...fork.changedTrees].some((tree) => followed.has(tree) || followed.has(tree - 1))
    );
  }

  begin(draft: Draft, commit: number): void {
    const { followed } = this.newest.of(draft);
    this.isRecording = followed.size > 0;
    draft.fork.observer = this.isRecording ? this.recorder : undefined;
    if (!this.isRecording) return;
    if (!this.knowsOffset) this.findOffset(draft);
    this.commit = commit;
    this.commitOffset = this.runs.offset;
    this.runs.begin(draft, commit);
    this.recorder.begin(draft.fork, followed);
  }

  end(): void {
    if (!this.isRecording) return;
    this.recorder.settle();
    this.runs.flush();
    const bytes = this.runs.offset - this.commitOffset;
    if (bytes > this.largest.bytes) this.largest = { commit: this.commit, bytes };
  }

  private with(coverage: Coverage, tree: TreeId): Coverage {
    const after = Math.min(recordedAfter(coverage, tree), this.writer.committer.lastCommit);
    return { ...coverage, followed: new Map(coverage.followed).set(tree, after) };
  }

  /** It does not queue for the write lock, since no transaction reads or writes the journal. */
  private revise(change: (coverage: Coverage) => Coverage): void {
    const { writer } = this;
    writer.admit();
    const coverage = change(this.coverage);
    writer.committer.apply((draft) => this.store(draft, coverage), undefined);
  }

  private store(draft: Draft, coverage: Coverage): void {
    this.newest.forget();
    if (coverage.followed.size > 0) draft.put(JOURNAL_TREE, COVERAGE_KEY, encodeCoverage(coverage));
    else draft.clear(JOURNAL_TREE, EVERYTHING);
  }

  private findOffset(roots: Roots): void {
    const { cursor } = this;
    const root = rootOf(roots, JOURNAL_TREE);
    if (root.records > FIRST_RUN) {
      cursor.open(root).moveTo(root.records - 1);
      this.runs.offset = positionIn(cursor.key).offset + cursor.valueLength;
    }
    this.knowsOffset = true;
  }

  private trim(): void {
    const { coverage, cursor } = this;
    const { committer, disk } = this.writer;
    const { offset } = this.runs;
    this.trimAt = offset + this.keptBytes * TRIM_SHARE;
    let needed = Number.POSITIVE_INFINITY;
    // The others have been left behind already, and with kept logs nobody can be.
    for (const { position } of coverage.keepLogs ? [] : this.readers) {
      if (position.commit > coverage.trimmed) needed = Math.min(needed, position.commit);
    }
    const mostBytes = (disk === undefined ? MAX_MEMORY_BACKLOG_BYTES : MAX_BACKLOG_BYTES) + this.largest.bytes;
    const wanted = Math.min(needed, this.commitAt(offset - this.keptBytes));
    const firstKept = runKey(Math.max(wanted, this.commitAt(offset - mostBytes)), 0);
    const rank = cursor.rankOf(firstKept);
    if (rank <= FIRST_RUN) return;
    cursor.moveTo(rank - 1);
    const trimmed = positionIn(cursor.key).commit;
    if (trimmed >= this.largest.commit) this.largest = { commit: 0, bytes: 0 };
    committer.apply((draft) => {
      draft.clear(JOURNAL_TREE, KeyRange.of(runKey(0, 0).toBuffer(), firstKept.toBuffer()));
      this.store(draft, { ...coverage, trimmed });
    }, undefined);
  }

  /** The commit of the last run that begins at or before `offset`, or 0. Leaves the cursor open on the newest tree. */
  private commitAt(offset: number): number {
    const root = rootOf(this.writer.committer.roots, JOURNAL_TREE);
    const cursor = this.cursor.resume(root);
    const positionAt = (rank: number): Position => {
      cursor.moveTo(rank);
      return positionIn(cursor.key);
    };
    const next =
      offset < 0 ? FIRST_RUN : firstWhere(FIRST_RUN, root.records, (rank) => positionAt(rank).offset > offset);
    return next > FIRST_RUN ? positionAt(next - 1).commit : 0;
  }
}
