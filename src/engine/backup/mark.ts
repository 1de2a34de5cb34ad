/**
 * A mark names the state of a store that a backup holds.
 *
 *    0  16   the store's id
 *   16  u48  the last commit
 *   22  u48  a stamp: the backup has every page up to it that any later state reaches
 *   28  u32  the log segment from which to look for later commits
 *   32  u32  the tag of the last run (storage/runs.ts)
 *
 * A backup's id is its mark and then the mark's u32 CRC-32, in hexadecimal.
 */

import { crc32 } from 'node:zlib';
import { invalid } from '../../common/errors.js';
import { type Header, STORE_ID_BYTES } from '../storage/header.js';
import type { Stamp } from '../storage/page-format.js';
import { lastRunOf, mayDescendFrom } from '../storage/runs.js';

const COMMIT_AT = 16;
const STAMP_AT = 22;
const SEGMENT_AT = 28;
const RUN_AT = 32;
export const MARK_BYTES = 36;

export interface Mark {
  readonly storeId: Buffer;
  readonly commit: number;
  readonly stamp: Stamp;
  readonly segment: number;
  readonly run: number;
}

export function markOf(header: Header, stamp: Stamp): Mark {
  return { storeId: header.storeId, commit: header.commit, stamp, segment: header.logSegment, run: lastRunOf(header) };
}

export function encodeMark(mark: Mark): Buffer {
  const bytes = Buffer.alloc(MARK_BYTES);
  bytes.set(mark.storeId);
  bytes.writeUIntLE(mark.commit, COMMIT_AT, 6);
  bytes.writeUIntLE(mark.stamp, STAMP_AT, 6);
  bytes.writeUInt32LE(mark.segment, SEGMENT_AT);
  bytes.writeUInt32LE(mark.run, RUN_AT);
  return bytes;
}

export function decodeMark(bytes: Buffer): Mark {
  return {
    storeId: bytes.subarray(0, STORE_ID_BYTES),
    commit: bytes.readUIntLE(COMMIT_AT, 6),
    stamp: bytes.readUIntLE(STAMP_AT, 6),
    segment: bytes.readUInt32LE(SEGMENT_AT),
    run: bytes.readUInt32LE(RUN_AT),
  };
}

export function idOf(mark: Mark): string {
  const bytes = encodeMark(mark);
  const sum = Buffer.alloc(4);
  sum.writeUInt32LE(crc32(bytes));
  return Buffer.concat([bytes, sum]).toString('hex');
}

/** `option` is the one that the id was given as. */
export function markInId(id: string, option: string): Mark {
  const bytes = Buffer.from(id, 'hex');
  const mark = bytes.length > MARK_BYTES ? decodeMark(bytes) : undefined;
  if (mark === undefined || idOf(mark) !== id) {
    throw invalid(`${option} has an id that no backup gave. Pass the description as backup returned it`);
  }
  return mark;
}

/** Their stamps may differ, since a store that is opened again knows only a later one. */
export function isSameState(a: Mark, b: Mark): boolean {
  return a.storeId.equals(b.storeId) && a.commit === b.commit && a.segment === b.segment && a.run === b.run;
}

/** Throws unless the store with this header has been through the marked state. `what` names the backup. */
export function assertInPast(mark: Mark, header: Header, what: string): void {
  const wayOut = 'Take a full backup of this store, and go on from that';
  if (!mark.storeId.equals(header.storeId)) {
    throw invalid(`${what} is of another store. A restored store counts as a new one. ${wayOut}`);
  }
  if (mark.commit > header.commit || !mayDescendFrom(header, mark.run, mark.stamp)) {
    throw invalid(`${what} is of a copy of this store whose history has diverged from it. ${wayOut}`);
  }
}
