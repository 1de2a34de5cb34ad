/**
 * Sorts batches (batch.ts) in bounded memory, since a tree is filled in order several times as fast, and with full
 * pages. Runs are sorted in memory, put aside in parts, and merged. Records with equal keys keep their order.
 */

import { ByteWriter } from '../common/byte-writer.js';
import { Block } from '../common/bytes.js';
import type { Steps } from '../common/progress.js';
import { BATCH_BYTES, BatchReader, compareSortKeys, SORTED_KEY_BYTES } from './batch.js';

/** With a batch on top, a run has fewer records than `INDEXES`, since each takes 16 bytes or more. */
const RUN_BYTES = 2 ** 22 - 2 * BATCH_BYTES;
const INDEXES = 2 ** 18;
const PART_BYTES = 2 ** 14;
/** What a merge may hold: the longest part of each run. */
const MERGE_BYTES = 2 ** 25;
const DIGIT_BYTES = 4;
/** Beside its bytes a digit has their count, or this if the key goes on. */
const GOES_ON = DIGIT_BYTES + 1;
const COUNTS = 8;
const RECORDS_IN_A_STEP = 4096;

/** Puts bytes aside, and gives the way to get them back. */
type PutAside = (bytes: Buffer) => () => Block;

/** The offsets of a run's records, in order. It sorts by four bytes at a time, as numbers that the runtime can sort. */
function* sortRun({ block, length }: ByteWriter): Steps<Uint32Array> {
  const { view, bytes } = block;
  const starts: number[] = [];
  for (const reader = new BatchReader().open(block, 0, length); reader.next(); ) starts.push(reader.start);
  const order = Float64Array.from(starts.keys());
  const digitOf = (start: number, depth: number): number => {
    const left = Math.min(view.getUint32(start, true), SORTED_KEY_BYTES) - depth;
    const at = start + 4 + depth;
    if (left > DIGIT_BYTES) return view.getUint32(at) * COUNTS + GOES_ON;
    let digit = 0;
    for (let index = 0; index < DIGIT_BYTES; index++) digit = digit * 256 + (index < left ? bytes[at + index] : 0);
    return digit * COUNTS + left;
  };
  const groups = [{ from: 0, to: order.length, depth: 0 }];
  for (let group = groups.pop(), work = 0; group !== undefined; group = groups.pop()) {
    const { from, to, depth } = group;
    for (let at = from; at < to; at++) {
      const index = order[at] & (INDEXES - 1);
      order[at] = digitOf(starts[index], depth) * INDEXES + index;
    }
    order.subarray(from, to).sort();
    for (let first = from, end = from; first < to; first = end) {
      const digit = Math.floor(order[first] / INDEXES);
      while (end < to && Math.floor(order[end] / INDEXES) === digit) end++;
      if (end - first > 1 && (digit & (COUNTS - 1)) === GOES_ON)
        groups.push({ from: first, to: end, depth: depth + DIGIT_BYTES });
    }
    work += to - from;
    if (work < RECORDS_IN_A_STEP) continue;
    work = 0;
    yield;
  }
  const sorted = new Uint32Array(order.length);
  for (let at = 0; at < sorted.length; at++) sorted[at] = starts[order[at] & (INDEXES - 1)];
  return sorted;
}

class Run {
  readonly reader = new BatchReader();
  private nextPart = 0;

  constructor(
    readonly serial: number,
    private readonly parts: readonly (() => Block)[],
  ) {}

  next(): boolean {
    if (this.reader.next()) return true;
    if (this.nextPart === this.parts.length) return false;
    const block = this.parts[this.nextPart++]();
    return this.reader.open(block, 0, block.bytes.length).next();
  }

  precedes(other: Run): boolean {
    return (compareSortKeys(this.reader.key, other.reader.key) || this.serial - other.serial) < 0;
  }
}

function siftDown(heap: Run[], from: number): void {
  const run = heap[from];
  let at = from;
  for (let child = 2 * at + 1; child < heap.length; child = 2 * at + 1) {
    if (child + 1 < heap.length && heap[child + 1].precedes(heap[child])) child++;
    if (!heap[child].precedes(run)) break;
    heap[at] = heap[child];
    at = child;
  }
  heap[at] = run;
}

export class Sorter {
  /** Those in its runs. */
  records = 0;
  private readonly unsorted = new ByteWriter(0);
  private runs: Run[] = [];
  private mergeBytes = 0;

  /** Without `putAside` it holds one run. */
  constructor(private readonly putAside: PutAside | undefined) {}

  get isEmpty(): boolean {
    return this.unsorted.length === 0 && this.runs.length === 0;
  }

  /** Takes a copy, and says whether it has to be merged now. */
  *add(batch: ByteWriter): Steps<boolean> {
    const { unsorted, putAside } = this;
    unsorted.copy(batch.block, 0, batch.length);
    if (unsorted.length < RUN_BYTES) return false;
    if (putAside === undefined) return true;
    yield* this.endRun(putAside);
    return this.mergeBytes >= MERGE_BYTES;
  }

  /** From here on it takes no more. */
  *beginMerge(): Steps {
    yield* this.endRun((bytes) => {
      const copy = new Block(Buffer.from(bytes));
      return () => copy;
    });
    const heap = this.runs.filter((run) => run.next());
    for (let at = (heap.length >> 1) - 1; at >= 0; at--) siftDown(heap, at);
    this.runs = heap;
  }

  /** Fills `batch` with the next records in order, and gives their number. */
  mergeInto(batch: ByteWriter): number {
    const heap = this.runs;
    let count = 0;
    for (; heap.length > 0 && batch.length < BATCH_BYTES; count++) {
      const { reader } = heap[0];
      batch.copy(reader.key.block, reader.start, reader.end - reader.start);
      if (!heap[0].next()) {
        heap[0] = heap[heap.length - 1];
        heap.pop();
      }
      if (heap.length > 1) siftDown(heap, 0);
    }
    return count;
  }

  private *endRun(putAside: PutAside): Steps {
    const { unsorted } = this;
    const { block, length } = unsorted;
    const order = yield* sortRun(unsorted);
    const reader = new BatchReader();
    const part = new ByteWriter(2 * PART_BYTES);
    const parts: (() => Block)[] = [];
    let longest = 0;
    for (let at = 0; at < order.length; yield) {
      for (part.reset(); at < order.length && part.length < PART_BYTES; at++) {
        reader.open(block, order[at], length).next();
        part.copy(block, reader.start, reader.end - reader.start);
      }
      longest = Math.max(longest, part.length);
      parts.push(putAside(part.block.bufferPart(0, part.length)));
    }
    this.runs.push(new Run(this.runs.length, parts));
    this.records += order.length;
    this.mergeBytes += longest;
    unsorted.length = 0;
  }
}
