/**
 * Merges segments into one, a step to a commit. Readers keep to the inputs until the last step swaps them for the
 * output, whose description says how far it has come. So a merge goes on after a crash, or in the next process.
 */

import { numberIn, numberPiece } from '../../common/pieces.js';
import { Dictionary, type SegmentReader } from './dictionary.js';
import type { IndexView } from './index-view.js';
import { END, PostingReader } from './postings.js';
import { SegmentWriter } from './segment-writer.js';
import { dropSegment, isWhole, newSegment, type Segment, saveSegment } from './segments.js';

/** This many segments of a tier are merged, and each tier is this many times the size of the one below. */
const TIER_SEGMENTS = 8;
const LOWEST_TIER_BYTES = 2 ** 12;
export const MAX_INPUTS = 64;
/** Postings of deleted documents that are never worth a merge of their own. */
const FEW_POSTINGS = 256;
/** What going through an entry costs, in postings. */
const ENTRY_WORK = 8;
const PAGE_SLOTS = 1024;
const ALL_IN_USE = new Uint8Array(PAGE_SLOTS).fill(1);

/** Which of a segment's slots are in use. What it has read may grow old, since a slot that has gone never comes back. */
export class SlotMap {
  private readonly pages: Uint8Array[] = [];

  constructor(private readonly segment: Segment) {}

  has(view: IndexView, slot: number): boolean {
    const offset = slot - this.segment.base;
    const page = Math.floor(offset / PAGE_SLOTS);
    return (this.pages[page] ?? this.load(view, page))[offset - page * PAGE_SLOTS] === 1;
  }

  /** Whether all are in use. */
  isFull({ slots: { cursor } }: IndexView): boolean {
    const { base, lastSlot } = this.segment;
    return cursor.rankOf(numberPiece(lastSlot + 1)) - cursor.rankOf(numberPiece(base)) === lastSlot + 1 - base;
  }

  private load({ slots }: IndexView, page: number): Uint8Array {
    const first = this.segment.base + page * PAGE_SLOTS;
    const end = Math.min(first + PAGE_SLOTS, this.segment.lastSlot + 1);
    const to = slots.cursor.rankOf(numberPiece(end));
    const from = slots.cursor.rankOf(numberPiece(first));
    const flags = to - from === end - first ? ALL_IN_USE : new Uint8Array(end - first);
    if (flags !== ALL_IN_USE) for (let rank = from; rank < to; rank++) flags[numberIn(slots.keyAt(rank)) - first] = 1;
    this.pages[page] = flags;
    return flags;
  }
}

export function sum(segments: readonly Segment[], field: 'bytes' | 'postings' | 'gain'): number {
  return segments.reduce((total, segment) => total + segment[field], 0);
}

function tierOf({ bytes }: Segment): number {
  let tier = 0;
  for (let limit = LOWEST_TIER_BYTES; bytes >= limit; limit *= TIER_SEGMENTS) tier++;
  return tier;
}

/** Those that no merge has to do with. */
export function idleAmong(segments: readonly Segment[]): Segment[] {
  const taken = new Set(segments.flatMap((segment) => segment.inputs));
  return segments.filter((segment) => isWhole(segment) && !taken.has(segment.number));
}

/** The segments of the lowest tier that is full, or none. */
export function fullTier(idle: readonly Segment[]): Segment[] {
  const tiers: Segment[][] = [];
  for (const segment of idle) {
    const tier = tierOf(segment);
    tiers[tier] ??= [];
    tiers[tier].push(segment);
  }
  return tiers.find((tier) => tier?.length >= TIER_SEGMENTS) ?? [];
}

/** Whether a third of all postings belong to deleted documents. */
export function isWasteful(segments: readonly Segment[]): boolean {
  const live = sum(segments, 'gain');
  return segments.length > 1 && sum(segments, 'postings') - live > Math.max(live / 2, FEW_POSTINGS);
}

/** Gives the output, which nothing is stored of yet. */
export function beginMerge(view: IndexView, candidates: readonly Segment[]): Segment {
  const inputs = candidates.slice(0, MAX_INPUTS);
  const bases = inputs.map((segment) => segment.base).filter((base) => base > 0);
  const lastSlot = Math.max(...inputs.map((segment) => segment.lastSlot));
  const output = newSegment(view, Math.min(lastSlot, ...bases), lastSlot);
  output.inputs = inputs.map((segment) => segment.number);
  return output;
}

export function inputsOf(output: Segment, segments: readonly Segment[]): Segment[] {
  return segments.filter((segment) => output.inputs.includes(segment.number));
}

/** Goes through about `most` postings, and gives how many it did. The output is whole if that was all. */
export function continueMerge(
  view: IndexView,
  output: Segment,
  inputs: Segment[],
  slots: SlotMap,
  most: number,
): number {
  const dictionary = new Dictionary(view, inputs);
  const writer = new SegmentWriter(view, output);
  const readers = inputs.map(() => new PostingReader(view));
  const inUse = slots.isFull(view) ? undefined : slots;
  let work = 0;
  let more = dictionary.seekStored(`${output.lastKey}\0`);
  for (; more && work < most; more = dictionary.nextStored()) {
    work += copyPostings(view, dictionary.holders, readers, inUse, writer);
    writer.endEntry(dictionary.key, dictionary.documents, dictionary.occurrences);
    output.lastKey = dictionary.key;
  }
  writer.flush();
  if (!more) {
    output.inputs = [];
    for (const segment of inputs) dropSegment(view, segment);
  }
  if (more || output.bytes > 0) saveSegment(view, output);
  else dropSegment(view, output);
  return work;
}

/** Slots of different segments mostly lie apart, so it copies runs. Without `slots`, all are in use. */
function copyPostings(
  view: IndexView,
  holders: readonly SegmentReader[],
  readers: readonly PostingReader[],
  slots: SlotMap | undefined,
  writer: SegmentWriter,
): number {
  let work = 0;
  let count = 0;
  for (const holder of holders) {
    work += ENTRY_WORK + holder.count;
    if (holder.count > 0) readers[count++].open(holder.list).next();
  }
  while (count > 0) {
    let first = readers[0];
    let bound = END;
    for (let index = 1; index < count; index++) {
      const reader = readers[index];
      bound = Math.min(bound, Math.max(reader.slot, first.slot));
      if (reader.slot < first.slot) first = reader;
    }
    if (first.slot === END) break;
    do {
      if (slots === undefined || slots.has(view, first.slot))
        writer.addPosting(first.slot, first.occurrences, first.length);
    } while (first.next() < bound);
  }
  return work;
}
