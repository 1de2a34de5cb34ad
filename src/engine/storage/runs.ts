/**
 * A run is the time from opening a store to closing it. One that writes draws a random tag, and puts it in the header
 * and in its log segments. Copies of a store share its id, and go on to give the same numbers to different commits, so
 * only the tags tell whether a backup or a log is of this store's own past. The header lists runs, newest first:
 *
 *    0  u32  the tag; zero ends the list
 *    4  f64  the last stamp of the checkpoint that the run began from
 */

import type { Stamp } from './page-format.js';

const MAX_RUNS = 16;
const RUN_BYTES = 12;
const STAMP_AT = 4;

export interface Run {
  readonly tag: number;
  readonly afterStamp: Stamp;
}

interface Lineage {
  readonly stamp: Stamp;
  readonly runs?: readonly Run[];
}

export function writeRuns(view: DataView, start: number, runs: readonly Run[]): void {
  runs.forEach(({ tag, afterStamp }, index) => {
    view.setUint32(start + index * RUN_BYTES, tag, true);
    view.setFloat64(start + index * RUN_BYTES + STAMP_AT, afterStamp, true);
  });
}

export function readRuns(view: DataView, start: number): Run[] {
  const runs: Run[] = [];
  for (let at = start; runs.length < MAX_RUNS && view.getUint32(at, true) !== 0; at += RUN_BYTES) {
    runs.push({ tag: view.getUint32(at, true), afterStamp: view.getFloat64(at + STAMP_AT, true) });
  }
  return runs;
}

/** Zero for a store that was never written to. */
export function lastRunOf({ runs }: Lineage): number {
  return runs?.[0]?.tag ?? 0;
}

export function withRun({ stamp, runs = [] }: Lineage, tag: number): Run[] {
  return [{ tag, afterStamp: stamp }, ...runs].slice(0, MAX_RUNS);
}

/** Whether the store has been through the state that run `tag` reached at `stamp`. Beyond the list, it may have. */
export function mayDescendFrom({ stamp: lastStamp, runs = [] }: Lineage, tag: number, stamp: Stamp): boolean {
  const index = runs.findIndex((run) => run.tag === tag);
  if (index < 0 && tag !== 0 && runs.length < MAX_RUNS) return false;
  const next = index < 0 ? runs.at(-1) : runs[index - 1];
  return stamp <= (next?.afterStamp ?? lastStamp);
}
