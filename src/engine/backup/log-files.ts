/** What log files hold, and which of them can go. */

import { hasCode, ioError } from '../../common/errors.js';
import type { Steps } from '../../common/progress.js';
import { FrameKind, SEGMENT_HEADER_BYTES, type SegmentHeader } from '../log/log-format.js';
import { SegmentReader } from '../log/segment-reader.js';
import { type Directory, logName, segmentsIn } from '../storage/files.js';
import type { Header } from '../storage/header.js';
import type { Disk, Writer } from '../writer.js';
import { lastCheckpoint } from './held-state.js';

/** One of a store's log files, as `env.logs()` gives it. Times are milliseconds since 1970. */
export interface LogFile {
  readonly path: string;
  readonly bytes: number;
  /** Its commits, and when the first and last were logged. All null if it has none. */
  readonly firstCommit: number | null;
  readonly lastCommit: number | null;
  readonly firstTime: number | null;
  readonly lastTime: number | null;
  /** Whether a recovery would read it, so that it cannot be removed yet. */
  readonly needed: boolean;
  /** What is wrong with it, or null. */
  readonly problem: string | null;
}

/** The complete units of a segment. */
export interface SegmentContent {
  readonly header: SegmentHeader;
  readonly lastCommit: number;
  /** Of its first and last unit. */
  readonly times: readonly [number, number] | undefined;
  /** When it was closed with a frame that leads to the next segment, if it was. */
  readonly closedAt: number | undefined;
  /** Where its chain of frames ends. */
  readonly end: number;
}

/** Only payloads are encrypted, so a reader of the frames' headers has no need to decrypt. */
export function* withReader<T>(
  directory: Directory,
  number: number,
  decrypts: boolean,
  use: (reader: SegmentReader) => Steps<T>,
): Steps<T> {
  const file = directory.open(logName(number), 'read');
  try {
    return yield* use(new SegmentReader(file, decrypts ? directory.cipher : undefined));
  } finally {
    file.close();
  }
}

export function headerOf(directory: Directory, number: number): SegmentHeader {
  const file = directory.open(logName(number), 'read');
  try {
    return new SegmentReader(file).header;
  } finally {
    file.close();
  }
}

export function scanSegment(directory: Directory, number: number): Steps<SegmentContent> {
  return withReader(directory, number, false, function* (reader) {
    const { header } = reader;
    let lastCommit = header.baseCommit;
    let times: [number, number] | undefined;
    let end = SEGMENT_HEADER_BYTES;
    for (const frame of reader.chain()) {
      end = frame.end;
      if (frame.kind === FrameKind.next) return { header, lastCommit, times, closedAt: frame.time, end };
      if (frame.kind === FrameKind.end) {
        lastCommit = frame.commit;
        times = [times?.[0] ?? frame.time, frame.time];
      }
      yield;
    }
    return { header, lastCommit, times, closedAt: undefined, end };
  });
}

function firstNeeded(writer: Writer): number {
  return lastCheckpoint(writer)?.header.logSegment as number;
}

export function* listLogs(writer: Writer, { directory }: Disk): Steps<LogFile[]> {
  const files: LogFile[] = [];
  let before: SegmentContent | undefined;
  for (const number of segmentsIn(directory.list())) {
    const name = logName(number);
    let content: SegmentContent | undefined;
    let bytes = 0;
    let problem: string | null = null;
    try {
      const file = directory.open(name, 'read');
      bytes = file.size();
      file.close();
      content = yield* scanSegment(directory, number);
    } catch (error) {
      if (!hasCode(error, 'SPINDLE_CORRUPT') && !hasCode(error, 'SPINDLE_IO')) throw error;
      // A checkpoint may have removed it meanwhile.
      if (!directory.list().includes(name)) continue;
      problem = error.message;
    }
    if (before?.header.number === number - 1 && content !== undefined && number <= firstNeeded(writer)) {
      const { baseCommit } = content.header;
      if (before.lastCommit < baseCommit) {
        const found = `It breaks off at offset ${before.end}, and should go on to commit ${baseCommit}`;
        files.push({ ...(files.pop() as LogFile), problem: found });
      }
    }
    before = content;
    files.push({
      path: directory.storage.pathOf(name),
      bytes,
      firstCommit: content?.times ? content.header.baseCommit + 1 : null,
      lastCommit: content?.times ? content.lastCommit : null,
      firstTime: content?.times?.[0] ?? null,
      lastTime: content?.times?.[1] ?? null,
      needed: number >= firstNeeded(writer),
      problem,
    });
  }
  return files;
}

/** The oldest segment that it takes to go on from the commit before `commit`. */
export function* segmentFor(writer: Writer, { directory }: Disk, commit: number): Steps<number> {
  const checkpoint = lastCheckpoint(writer)?.header as Header;
  const spent = segmentsIn(directory.list()).filter((number) => number < checkpoint.logSegment);
  let kept = 0;
  for (const number of [...spent, checkpoint.logSegment]) {
    let baseCommit = checkpoint.commit;
    try {
      if (number < checkpoint.logSegment) baseCommit = headerOf(directory, number).baseCommit;
    } catch (error) {
      // A later file tells whether a damaged one is old enough.
      if (hasCode(error, 'SPINDLE_CORRUPT')) continue;
      throw error;
    }
    if (baseCommit >= commit) break;
    kept = number;
    // Files with no commits may follow, and a backup of that commit may name any of them.
    if (baseCommit === commit - 1) break;
    yield;
  }
  return kept;
}

/** Removes the segments before `kept` that recovery does not need, oldest first so that no gap is left. */
export function* removeLogs(writer: Writer, { directory }: Disk, kept: number): Steps<string[]> {
  const { storage } = directory;
  const removed: string[] = [];
  const end = Math.min(kept, firstNeeded(writer));
  for (const number of segmentsIn(directory.list()).filter((other) => other < end)) {
    const path = storage.pathOf(logName(number));
    try {
      storage.remove(logName(number));
      removed.push(path);
    } catch (error) {
      if (directory.list().includes(logName(number))) throw ioError(`remove ${path}`, error);
    }
    yield;
  }
  return removed;
}
