import { ByteWriter } from '../../common/byte-writer.js';
import { Slice } from '../../common/bytes.js';
import { SpindleError } from '../../common/errors.js';
import type { TreeId } from '../storage/page-format.js';
import { JOURNAL_TREE } from '../txn/system-trees.js';
import { type Roots, rootOf } from '../txn/view.js';
import type { Writer } from '../writer.js';
import type { Journal } from './journal.js';
import { type Coverage, isBefore, type Position, positionIn, recordedAfter, runKey } from './journal-format.js';
import { KeptLog, type KeptRuns } from './kept-log.js';

/** One step ends with the run that takes it past this many bytes, or the frame that takes it past that many. */
const STEP_BYTES = 2 ** 16;
const STEP_LOG_BYTES = 2 ** 19;

/** The entries last until it returns. */
type RunVisitor = (commit: number, entries: Slice) => void;

const copied = new ByteWriter(2 ** 16);

/** Reads the published runs in order, a step at a time: from the journal's tree, or from the kept log. */
export class JournalReader {
  private readonly journal: Journal;
  private kept: { readonly runs: KeptRuns; readonly lastCommit: number } | undefined;

  /** `position` is that of the next run, or before it. `tree` is the one whose changes it must not miss. */
  constructor(
    private readonly writer: Writer,
    private readonly tree: TreeId,
    public position: Position,
  ) {
    this.journal = writer.useJournal();
    this.journal.readers.add(this);
  }

  seek(position: Position): void {
    if (isBefore(position, this.position) || isBefore(this.position, position)) this.releaseFile();
    this.position = position;
  }

  /** Throws unless all from its position on can be had, with the open group. */
  check(): void {
    const { coverage } = this.journal;
    if (this.position.commit <= this.writer.committer.lastCommit && !this.isInTree(coverage)) this.locate(coverage);
  }

  /** Visits some of the runs up to those of `lastCommit`, which has been published. */
  step(lastCommit: number, visit: RunVisitor): void {
    if (this.position.commit > lastCommit) return;
    const { view } = this.writer.history.published;
    const coverage = this.journal.coverageIn(view);
    if (this.isInTree(coverage)) {
      this.releaseFile();
      this.stepInTree(view, lastCommit, visit);
      return;
    }
    try {
      this.stepInLog(coverage, lastCommit, visit);
    } catch (error) {
      this.releaseFile();
      // Segments that have been removed since it began are no damage.
      this.locate(coverage);
      throw error;
    }
  }

  releaseFile(): void {
    this.kept?.runs.return();
    this.kept = undefined;
  }

  close(): void {
    this.releaseFile();
    this.journal.readers.delete(this);
  }

  private isInTree(coverage: Coverage): boolean {
    return this.position.commit > Math.max(recordedAfter(coverage, this.tree), coverage.trimmed);
  }

  private stepInTree(view: Roots, lastCommit: number, visit: RunVisitor): void {
    const root = rootOf(view, JOURNAL_TREE);
    const cursor = this.journal.readersCursor.resume(root);
    let bytes = 0;
    for (let rank = cursor.rankOf(runKey(this.position.commit, this.position.offset)); rank < root.records; rank++) {
      cursor.moveTo(rank);
      const { commit, offset } = positionIn(cursor.key);
      if (commit > lastCommit) break;
      if (bytes >= STEP_BYTES) {
        this.position = { commit, offset: commit === this.position.commit ? offset : 0 };
        return;
      }
      if (cursor.isLarge) cursor.copyValue(copied.reset());
      visit(commit, cursor.isLarge ? copied.content(new Slice()) : cursor.stored);
      copied.reset();
      bytes += cursor.valueLength;
      this.position = { commit, offset: offset + 1 };
    }
    this.position = { commit: lastCommit + 1, offset: 0 };
  }

  private stepInLog(coverage: Coverage, lastCommit: number, visit: RunVisitor): void {
    if (this.kept === undefined) {
      const { log, segment } = this.locate(coverage);
      this.kept = { runs: log.runsFrom(segment, this.position), lastCommit: log.lastCommit };
    }
    const end = Math.min(lastCommit, this.kept.lastCommit);
    for (let bytes = 0, logBytes = 0; bytes < STEP_BYTES && logBytes < STEP_LOG_BYTES; ) {
      const { value } = this.kept.runs.next();
      if (typeof value === 'number') {
        logBytes += value;
      } else if (value === undefined || value.commit > end) {
        this.seek({ commit: end + 1, offset: 0 });
        return;
      } else {
        visit(value.commit, value.entries);
        bytes += value.entries.length;
        this.position = { commit: value.commit, offset: value.offset + 1 };
      }
    }
  }

  /** Finds its position in the kept log, or throws. */
  private locate(coverage: Coverage): { log: KeptLog; segment: number } {
    const { writer } = this;
    const { commit } = this.position;
    const recorded = recordedAfter(coverage, this.tree);
    if (coverage.keepLogs && writer.log !== undefined && writer.log.writtenCommit < commit) writer.log.flush();
    const log = coverage.keepLogs && writer.disk !== undefined ? new KeptLog(writer, writer.disk) : undefined;
    const segment = commit > recorded ? log?.segmentOf(commit) : undefined;
    if (log !== undefined && segment !== undefined) return { log, segment };
    const kept = Math.min(coverage.trimmed, log?.baseCommit ?? Number.POSITIVE_INFINITY);
    const oldest = Math.min(Math.max(recorded, kept), writer.committer.lastCommit);
    let cause = coverage.keepLogs ? 'their log files have been removed' : 'they have been discarded';
    if (commit <= recorded) cause = 'they were not recorded, or not kept';
    const message =
      `The changes after commit ${commit - 1} are not available: ${cause}. Those after commit ${oldest} are. ` +
      'To start over, copy a snapshot and follow from its lastCommit()' +
      (coverage.keepLogs ? '' : '. Opening the store with keepLogs keeps all later changes');
    throw new SpindleError('SPINDLE_NOT_FOUND', message);
  }
}
