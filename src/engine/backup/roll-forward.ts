/** Replays kept logs onto a restored backup, up to a commit or a time. Damage past that point does not matter. */

import { Slice } from '../../common/bytes.js';
import { corrupt, hasCode, invalid, REPAIR_ADVICE, SpindleError } from '../../common/errors.js';
import type { Steps } from '../../common/progress.js';
import { FrameKind, type SegmentHeader } from '../log/log-format.js';
import { surveySegment } from '../log/recovery.js';
import { Change, ChangeReader } from '../log/redo-format.js';
import type { LogFrame, SegmentReader } from '../log/segment-reader.js';
import { type Directory, logName, segmentsIn } from '../storage/files.js';
import type { Header } from '../storage/header.js';
import type { Manifest } from './backup-format.js';
import { headerOf, type SegmentContent, scanSegment, withReader } from './log-files.js';

/** Replay lets other work in after this many changes. */
const STEP_CHANGES = 256;

/** Where a restore stops. With neither, it goes as far as it can. */
export interface Goal {
  readonly commit?: number;
  readonly time?: number;
}

export class RollForward {
  /** The last commit that has been applied, and when it was logged. */
  commit: number;
  time: number;
  private readonly present: readonly number[];
  private readonly changes = new ChangeReader();
  private isDone: boolean;
  private bytes = 0;

  constructor(
    private readonly logs: Directory,
    private readonly backup: Manifest,
    private readonly goal: Goal,
    private readonly apply: (changes: Slice) => void,
  ) {
    this.commit = backup.mark.commit;
    this.time = backup.time;
    this.present = segmentsIn(logs.list());
    this.isDone = goal.commit === this.commit;
  }

  /** Yields the bytes of log that it has read. */
  *run(): Steps {
    try {
      yield* this.replayAll();
    } catch (error) {
      if (!hasCode(error, 'SPINDLE_CORRUPT')) throw error;
      const wayOut = `Use another copy, or restore up to commit ${this.commit}`;
      throw new SpindleError('SPINDLE_CORRUPT', `${withoutAdvice(error.message)}. ${wayOut}`);
    }
  }

  /** Logs that end with a closing do not show whether more followed. `store` is a header that was read before them. */
  assertReaches(store: Header): void {
    if (this.isDone) return;
    const place = this.logs.storage.pathOf('');
    if (!store.storeId.equals(this.backup.mark.storeId)) {
      if (this.present.length > 0) return;
      const found = `${place} belongs to another store, and a restored store counts as a new one`;
      throw invalid(`${found}. Give the logs of the store that was backed up`);
    }
    if (store.commit <= this.commit) return;
    const message =
      `${place} has no logs after commit ${this.commit}, and the store went on to commit ${store.commit}. ` +
      `They are kept only with keepLogs. Put back what is missing, or restore up to commit ${this.commit}`;
    throw new SpindleError('SPINDLE_NOT_FOUND', message);
  }

  private *replayAll(): Steps {
    const { logs, present } = this;
    const { mark, header: checkpoint } = this.backup;
    let before: SegmentContent | undefined;
    for (let number = mark.segment; !this.isDone; number++) {
      if (!present.includes(number)) {
        return this.endAt(number, before === undefined ? !checkpoint.clean : before.closedAt !== undefined);
      }
      const content = yield* scanSegment(logs, number);
      this.assertFollows(content.header, number, before);
      const lastCommit = Math.min(content.lastCommit, this.lastTaken(content));
      yield* withReader(logs, number, true, (reader) => this.replay(reader, lastCommit));
      if (content.closedAt === undefined) yield* this.checkEnd(content);
      else this.isDone ||= this.isTooLate(content.closedAt);
      before = { ...content, lastCommit };
    }
  }

  private isTooLate(time: number): boolean {
    return this.goal.time !== undefined && time > this.goal.time;
  }

  /** Segment `number` is missing. That is the log's end, unless it `wasMade` or a later one is there. */
  private endAt(number: number, wasMade: boolean): void {
    const newest = this.present.at(-1);
    if (newest !== undefined) this.assertOwn(headerOf(this.logs, newest), newest);
    const later = this.present.find((other) => other > number);
    // A store that is open may have made it since the restore began, and following such a store might never end.
    if (later === undefined && (!wasMade || this.logs.list().includes(logName(number)))) return;
    const path = this.logs.storage.pathOf(logName(number));
    const missing = later === undefined || later === number + 1 ? `${path} is` : `${path} to ${logName(later - 1)} are`;
    const message =
      `The logs have a gap after commit ${this.commit}: ${missing} missing. ` +
      `Put back what is missing, or restore up to commit ${this.commit}`;
    throw new SpindleError('SPINDLE_NOT_FOUND', message);
  }

  private assertOwn(header: SegmentHeader, number: number): void {
    const path = this.logs.storage.pathOf(logName(number));
    if (!header.storeId.equals(this.backup.mark.storeId)) {
      throw invalid(`${path} is the log of another store. Give the logs of the store that was backed up`);
    }
    if (header.number !== number) throw invalid(`${path} was written as ${logName(header.number)}. Give it that name`);
  }

  private assertFollows(header: SegmentHeader, number: number, before: SegmentContent | undefined): void {
    const { mark, header: checkpoint } = this.backup;
    const pathOf = (segment: number): string => this.logs.storage.pathOf(logName(segment));
    this.assertOwn(header, number);
    const isSameRun = before === undefined && !checkpoint.clean;
    const isLinked = (isSameRun ? header.run : header.previousRun) === (before?.header.run ?? mark.run);
    if (isLinked && before !== undefined && header.baseCommit > before.lastCommit && before.closedAt === undefined) {
      const found = `it breaks off at commit ${before.lastCommit}, and the next file follows commit ${header.baseCommit}`;
      throw corrupt(pathOf(number - 1), `offset ${before.end}`, found);
    }
    // A backup that is not of a checkpoint lies within a segment of its own run. An unused segment may follow any commit.
    const mayLag = header.run === mark.run || (before !== undefined && header.run === before.header.run);
    if (!isLinked || header.baseCommit > this.commit || (header.baseCommit < this.commit && !mayLag)) {
      const wayOut = `Give the logs of the store that was backed up, or restore up to commit ${this.commit}`;
      throw invalid(`${pathOf(number)} is of a copy of the store whose history has diverged from it. ${wayOut}`);
    }
  }

  /** A crash may have left a unit that recovery did not take, and whose commits' numbers were given out again. */
  private lastTaken({ header, closedAt }: SegmentContent): number {
    const number = header.number + 1;
    if (closedAt !== undefined || !this.present.includes(number)) return Number.POSITIVE_INFINITY;
    try {
      const next = headerOf(this.logs, number);
      const isNextRun =
        next.storeId.equals(header.storeId) && next.previousRun === header.run && next.run !== header.run;
      return isNextRun ? next.baseCommit : Number.POSITIVE_INFINITY;
    } catch (error) {
      if (hasCode(error, 'SPINDLE_CORRUPT')) return Number.POSITIVE_INFINITY;
      throw error;
    }
  }

  /** Tells a torn tail, or one that is being written, from damage. */
  private *checkEnd({ header, end }: SegmentContent): Steps {
    if (this.isDone) return;
    try {
      yield* withReader(this.logs, header.number, false, function* (reader) {
        yield;
        surveySegment(reader, header, header.number, header.baseCommit);
      });
    } catch (error) {
      if (!hasCode(error, 'SPINDLE_CORRUPT')) throw error;
      if ((yield* scanSegment(this.logs, header.number)).end === end) throw error;
    }
  }

  private *replay(reader: SegmentReader, lastCommit: number): Steps {
    let reached = reader.header.baseCommit;
    for (const frame of reader.chain()) {
      if (reached >= lastCommit) return;
      this.isDone ||= frame.commit > this.commit && this.isTooLate(frame.time);
      if (this.isDone) return;
      try {
        reached = yield* this.replayFrame(frame, reached, lastCommit);
      } catch (error) {
        throw error instanceof RangeError ? reader.damage(frame.position, 'a record makes no sense') : error;
      }
      if (this.isDone) return;
      if (frame.kind === FrameKind.end && reached < Math.min(frame.commit, lastCommit)) {
        throw reader.damage(frame.position, 'a record has too few commits');
      }
      this.bytes += frame.end - frame.position;
      yield this.bytes;
    }
    if (reached < lastCommit) throw reader.damage(0, 'it changed while it was being read');
  }

  /** `reached` is the last commit before the frame. Gives the last that it completes. */
  private *replayFrame({ payload, time }: LogFrame, reached: number, lastCommit: number): Steps<number> {
    const { changes } = this;
    const part = new Slice();
    let commit = reached;
    let start = payload.start;
    changes.open(payload);
    for (let count = 1; commit < lastCommit && !this.isDone && changes.next(); count++) {
      const endsCommit = changes.change === Change.commit;
      const pauses = count % STEP_CHANGES === 0;
      if (!endsCommit && !pauses && changes.position < payload.end) continue;
      if (commit >= this.commit) this.apply(part.set(payload.block, start, changes.position));
      start = changes.position;
      if (endsCommit && ++commit > this.commit) {
        this.commit = commit;
        this.time = time;
        this.isDone = commit === this.goal.commit;
      }
      if (pauses) yield;
    }
    return commit;
  }
}

/** The first sentence of a message about damage. The rest is advice for a store that is in use. */
export function withoutAdvice(message: string): string {
  return message.replace(`. ${REPAIR_ADVICE}`, '');
}
