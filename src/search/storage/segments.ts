/**
 * A segment is a sorted dictionary with postings, which never changes once it is whole. Its entries also say by how
 * much it changes each key's counts, and a delete makes those negative. So the sums over all segments are exact, in
 * whatever order they were committed or merged. The segments tree describes each one:
 *
 *   varint base,  varint lastSlot,  varint bytes,  varint chunks,  varint postings,  signed gain,
 *   varint count of inputs,  each input as a varint,  string lastKey
 */

import { beginPiece, endPiece, numberIn, numberPiece } from '../../common/pieces.js';
import { writeVarint } from '../../common/varints.js';
import { prefixRange } from '../../engine/methods/definition.js';
import type { IndexView } from './index-view.js';
import { markTaken, takeNumber } from './numbers.js';
import { Unpacker, writeSigned, writeString } from './packing.js';

export interface Segment {
  readonly number: number;
  /** Its slots lie between these two, inclusive. Both are 0 if it has none. */
  readonly base: number;
  readonly lastSlot: number;
  bytes: number;
  chunks: number;
  /** How many it holds, those of deleted documents included. */
  postings: number;
  /** By how much it changes the number of postings that count. */
  gain: number;
  /** While a merge is writing it, and readers pass it over: the segments that it is to replace, and how far it is. */
  inputs: readonly number[];
  lastKey: string;
}

const input = new Unpacker();

export const isWhole = (segment: Segment): boolean => segment.inputs.length === 0;

/**
 * Comes before a writer first changes an index. The postings of a slot outlast its records, so only the segments show
 * that it was used. A later state may not show that: a clear or a merge removes them, and may yet be rolled back.
 */
export function markStoredNumbers(view: IndexView): void {
  if (view.state.methods.lastNumbers.has(view.slots.tree)) return;
  const lastSlot = listSegments(view).reduce((last, segment) => Math.max(last, segment.lastSlot), 0);
  markTaken(view, view.segments, view.segments.lastNumber);
  markTaken(view, view.slots, lastSlot);
}

export function newSegment(view: IndexView, base: number, lastSlot: number): Segment {
  const number = takeNumber(view, view.segments, view.segments.lastNumber);
  return { number, base, lastSlot, bytes: 0, chunks: 0, postings: 0, gain: 0, inputs: [], lastKey: '' };
}

export function saveSegment(view: IndexView, segment: Segment): void {
  const { number, base, lastSlot, bytes, chunks, postings, gain, inputs, lastKey } = segment;
  const out = beginPiece();
  for (const field of [base, lastSlot, bytes, chunks, postings]) writeVarint(out, field);
  writeSigned(out, gain);
  writeVarint(out, inputs.length);
  for (const other of inputs) writeVarint(out, other);
  writeString(out, isWhole(segment) ? '' : lastKey);
  view.draft.put(view.segments.tree, numberPiece(number), endPiece());
}

export function dropSegment({ draft, segments, dictionary, postings }: IndexView, { number, chunks }: Segment): void {
  const key = numberPiece(number);
  const range = prefixRange(key);
  draft.delete(segments.tree, key);
  draft.clear(dictionary.tree, range);
  if (chunks > 0) draft.clear(postings.tree, range);
}

export function listSegments({ segments }: IndexView): Segment[] {
  const all: Segment[] = [];
  for (let rank = 0, { size } = segments; rank < size; rank++) {
    const number = numberIn(segments.keyAt(rank));
    const base = input.open(segments.valueAt(rank)).next();
    const lastSlot = input.next();
    const bytes = input.next();
    const chunks = input.next();
    const postings = input.next();
    const gain = input.signed();
    const inputs: number[] = [];
    for (let count = input.next(); count > 0; count--) inputs.push(input.next());
    all.push({ number, base, lastSlot, bytes, chunks, postings, gain, inputs, lastKey: input.string() });
  }
  return all;
}
