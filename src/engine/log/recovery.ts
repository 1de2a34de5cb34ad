/**
 * Decides what the log holds, before anything is changed, and then replays it.
 *
 *   The chain of frames ends, and…                                Verdict
 *   the last frame leads to a segment that is missing             damage
 *   a later frame says that the log was synced past the end       damage
 *   a frame says that the file was longer                         damage
 *   a later segment has frames                                    damage
 *   none of these                                                 a torn tail: keep the complete units
 */

import type { Slice } from '../../common/bytes.js';
import { corrupt, hasCode } from '../../common/errors.js';
import { type Directory, type DiskFile, logName, segmentsIn } from '../storage/files.js';
import type { Header } from '../storage/header.js';
import { FrameKind, MAX_FRAME_BYTES, MIN_SEGMENT_BYTES, SEGMENT_HEADER_BYTES } from './log-format.js';
import { SegmentReader } from './segment-reader.js';

interface SurveyedSegment {
  readonly number: number;
  /** Of its last complete unit. */
  readonly end: number;
  /** How far it is known to have been synced. */
  readonly synced: number;
}

export interface LogSurvey {
  /** The segments to replay. */
  readonly segments: readonly SurveyedSegment[];
  readonly lastCommit: number;
}

function withSegment<T>(directory: Directory, number: number, use: (reader: SegmentReader) => T): T {
  const file = directory.open(logName(number), 'read');
  try {
    return use(new SegmentReader(file, directory.cipher));
  } finally {
    file.close();
  }
}

export function surveyLog(directory: Directory, header: Header, names: readonly string[]): LogSurvey {
  const present = segmentsIn(names);
  const segments: SurveyedSegment[] = [];
  let lastCommit = header.commit;
  let number = header.logSegment;
  // A segment that nothing leads to was made and never used, and may follow any earlier commit.
  for (let expected = !header.clean; expected; number++) {
    if (!present.includes(number)) {
      throw corrupt(directory.storage.pathOf(logName(number)), 'offset 0', 'the file is missing');
    }
    const found = withSegment(directory, number, (reader) => surveySegment(reader, header, number, lastCommit));
    segments.push({ number, end: found.end, synced: found.synced });
    lastCommit = found.lastCommit;
    expected = found.leadsOn;
  }
  for (const later of present.filter((other) => other >= number)) {
    if (withSegment(directory, later, (reader) => reader.survivors(SEGMENT_HEADER_BYTES).next().done)) continue;
    const last = segments.at(-1) ?? { number, end: 0 };
    const problem = `the log breaks off, yet ${logName(later)} holds later commits`;
    throw corrupt(directory.storage.pathOf(logName(last.number)), `offset ${last.end}`, problem);
  }
  return { segments, lastCommit };
}

export function surveySegment(
  reader: SegmentReader,
  store: Pick<Header, 'storeId'>,
  number: number,
  baseCommit: number,
): { end: number; synced: number; lastCommit: number; leadsOn: boolean } {
  const { header } = reader;
  if (!header.storeId.equals(store.storeId)) throw reader.damage(0, 'it belongs to another store');
  if (header.number !== number || header.baseCommit !== baseCommit) {
    throw reader.damage(0, `it follows commit ${header.baseCommit}, and the store is at commit ${baseCommit}`);
  }
  let end = SEGMENT_HEADER_BYTES;
  let chainEnd = end;
  let lastCommit = baseCommit;
  let synced = end;
  let syncedSize = 0;
  for (const frame of reader.chain()) {
    synced = frame.synced;
    if (frame.kind === FrameKind.next) return { end, synced, lastCommit, leadsOn: true };
    chainEnd = frame.end;
    syncedSize = frame.syncedSize;
    if (frame.kind === FrameKind.end) {
      end = frame.end;
      lastCommit = frame.commit;
    }
  }
  if (reader.size < Math.max(syncedSize, MIN_SEGMENT_BYTES)) {
    throw reader.damage(reader.size, 'the file has been cut short');
  }
  for (const frame of reader.survivors(chainEnd)) {
    if (frame.synced > chainEnd) throw reader.damage(chainEnd, 'a record that had been synced is not valid');
  }
  return { end, synced, lastCommit, leadsOn: false };
}

/** Gives `apply` every change of the surveyed log, in order. */
export function replayLog(directory: Directory, survey: LogSurvey, apply: (chunk: Slice) => void): void {
  for (const { number, end } of survey.segments) {
    withSegment(directory, number, (reader) => {
      let reached = SEGMENT_HEADER_BYTES;
      for (const frame of reader.chain()) {
        if (frame.position >= end) break;
        try {
          apply(frame.payload);
        } catch (error) {
          throw error instanceof RangeError ? reader.damage(frame.position, 'a record makes no sense') : error;
        }
        reached = frame.end;
      }
      if (reached !== end) throw reader.damage(reached, 'a record changed while it was being read');
    });
  }
}

/**
 * For a log that is kept. After a kill its end may be only in the system's cache, and after a failed sync the system
 * will not write that out unless it is written again. The bytes are the same, so a crash meanwhile harms nothing.
 */
export function secureLog(directory: Directory, survey: LogSurvey): void {
  for (const { number, synced, end } of survey.segments) {
    if (synced >= end) continue;
    const file = directory.open(logName(number), 'write');
    try {
      rewrite(file, synced, end);
      file.sync();
    } finally {
      file.close();
    }
  }
}

function rewrite(file: DiskFile, start: number, end: number): void {
  const bytes = Buffer.allocUnsafe(Math.min(end - start, MAX_FRAME_BYTES));
  try {
    // The failed sync may have lost the file's growth too, and writing within its size would not bring that back.
    file.truncate(file.size());
    for (let at = start; at < end; at += bytes.length) {
      file.write(bytes, 0, file.read(bytes, 0, Math.min(end - at, bytes.length), at), at);
    }
  } catch (error) {
    // A full disk must not keep the store from opening, and unless a sync has failed the next one is enough.
    if (!hasCode(error, 'SPINDLE_DISK_FULL')) throw error;
  }
}
