/**
 * The counters that every thread adds to, in shared memory.
 *
 * Who writes. Each thread has a lane of its own, with plain stores, and more than a cache line lies between two lanes.
 * A thread that takes over a pool seat goes on in its predecessor's lane.
 *
 * Who reads. The writer adds the lanes up. It may miss what another thread is counting at that moment.
 *
 * What publishes. Nothing here. A request's counts come before its result, which a ring publishes.
 */

import { MAX_THREADS } from '../../common/limits.js';

/** Calls to the disk. Times are milliseconds. */
export interface CallStats {
  readonly count: number;
  readonly time: number;
}

/** Reads or writes. */
export interface TransferStats extends CallStats {
  readonly bytes: number;
}

/** The traffic of one kind of file. */
export interface FileTraffic {
  readonly reads: TransferStats;
  readonly writes: TransferStats;
  readonly syncs: CallStats;
}

export const Counter = { hits: 0, faults: 1, evictions: 2 } as const;
/** A kind of file plus a kind of call is where its count, bytes and time are. */
export const FileKind = { data: 3, log: 12, other: 21 } as const;
export type FileKind = (typeof FileKind)[keyof typeof FileKind];
export const DiskCall = { read: 0, write: 3, sync: 6 } as const;
export type DiskCall = (typeof DiskCall)[keyof typeof DiskCall];
const BYTES = 1;
const TIME = 2;
const COUNTERS = 30;
const LANE_LENGTH = COUNTERS + 10;

/** A pool thread's lane is `firstSeat` plus its seat. */
export const Lane = { writer: 0, caller: 1, firstSeat: 2 } as const;
/** There are twice as many seats as threads. */
const LANES = Lane.firstSeat + 2 * MAX_THREADS;

export const TALLIES_BYTES = 8 * LANE_LENGTH * LANES;

/** One thread's counters. They are private until there is a store to share them in. */
export class Tally {
  counts: Float64Array = new Float64Array(COUNTERS);

  /** Gives the lane, which has taken over what was counted so far. */
  moveTo(memory: SharedArrayBuffer, lane: number): Float64Array {
    const counts = new Float64Array(memory, 8 * LANE_LENGTH * lane, COUNTERS);
    for (let at = 0; at < COUNTERS; at++) counts[at] += this.counts[at];
    this.counts = counts;
    return counts;
  }

  addCall(file: FileKind, call: DiskCall, bytes: number, timeMs: number): void {
    const { counts } = this;
    counts[file + call]++;
    counts[file + call + BYTES] += bytes;
    counts[file + call + TIME] += timeMs;
  }
}

export function totalsIn(memory: SharedArrayBuffer): Float64Array {
  const lanes = new Float64Array(memory);
  const totals = new Float64Array(COUNTERS);
  for (let lane = 0; lane < lanes.length; lane += LANE_LENGTH) {
    for (let at = 0; at < COUNTERS; at++) totals[at] += lanes[lane + at];
  }
  return totals;
}

export function trafficOf(totals: Float64Array, file: FileKind): FileTraffic {
  const at = (call: DiskCall): TransferStats => ({
    count: totals[file + call],
    bytes: totals[file + call + BYTES],
    time: totals[file + call + TIME],
  });
  const { count, time } = at(DiskCall.sync);
  return { reads: at(DiskCall.read), writes: at(DiskCall.write), syncs: { count, time } };
}
