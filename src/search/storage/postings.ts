/** Reads the lists that segment-writer.ts describes. */

import type { Slice } from '../../common/bytes.js';
import type { IndexView } from './index-view.js';
import { Unpacker } from './packing.js';
import { CHUNK_POSTINGS, chunkKey } from './segment-writer.js';
import type { Segment } from './segments.js';

/** The slot of a list that has ended. */
export const END: number = Number.POSITIVE_INFINITY;

/** The postings of one key in one segment. */
export interface PostingList {
  readonly segment: Segment;
  readonly count: number;
  readonly bytes: Slice;
}

/** Goes through a list chunk by chunk, and reads only the chunks that it is asked into. A short list is one chunk. */
export class PostingReader {
  /** 0 before a posting of the chunk at hand has been read. */
  slot = 0;
  occurrences = 0;
  length = 0;
  /** Of the chunk at hand. `END` for a short list. */
  lastSlot = 0;
  /** Which of the list's chunks is at hand, from 0. */
  chunk = 0;
  /** What the next gap is from. */
  base = 0;
  peakOccurrences = 0;
  peakLength = 0;
  private readonly skips = new Unpacker();
  private readonly peaks = new Unpacker();
  private readonly input = new Unpacker();
  private segment = 0;
  private peaksAt = 0;
  private firstChunk = 0;
  private isLoaded = false;

  constructor(private readonly view: IndexView) {}

  /** It can be opened again and again. */
  open({ segment, count, bytes }: PostingList): this {
    const { skips, input } = this;
    this.segment = segment.number;
    this.peaksAt = this.peaks.open(bytes).at;
    skips.open(bytes);
    if (count > CHUNK_POSTINGS) {
      this.firstChunk = skips.next();
      this.chunk = -1;
      this.lastSlot = segment.base;
      this.nextChunk();
    } else {
      skips.at = skips.end;
      input.open(bytes);
      this.isLoaded = true;
      this.slot = this.chunk = 0;
      this.base = segment.base;
      this.lastSlot = END;
    }
    return this;
  }

  /** Leaves the rest of this chunk unread, and says whether there is another. */
  nextChunk(): boolean {
    const { skips, input } = this;
    input.at = input.end;
    this.isLoaded = skips.done;
    if (skips.done) {
      this.slot = this.lastSlot = END;
      return false;
    }
    this.chunk++;
    this.slot = 0;
    this.base = this.lastSlot;
    this.lastSlot += skips.next();
    const peakBytes = skips.next();
    this.peaks.at = this.peaksAt = skips.at;
    this.peaks.end = skips.at += peakBytes;
    return true;
  }

  /** Moves to the next peak of the chunk at hand, if there is one. In a short list every posting counts as one. */
  nextPeak(): boolean {
    const { peaks } = this;
    if (peaks.done) return false;
    this.peakOccurrences = this.lastSlot !== END || (peaks.next() & 1) === 1 ? peaks.next() : 1;
    this.peakLength = peaks.next();
    return true;
  }

  /** No posting of the chunk at hand has more occurrences in a document of this length. Not for a short list. */
  mostOccurrences(length: number): number {
    let most = 0;
    for (this.peaks.at = this.peaksAt; this.nextPeak() && this.peakLength <= length; ) most = this.peakOccurrences;
    return most;
  }

  /** Moves to the next posting, and gives its slot. */
  next(): number {
    const { input } = this;
    if (input.at >= input.end && !this.load()) return END;
    const code = input.next();
    const isSeveral = code & 1;
    this.slot = this.base += (code - isSeveral) / 2;
    this.occurrences = isSeveral === 1 ? input.next() : 1;
    this.length = input.next();
    return this.slot;
  }

  /** Moves to the first posting at or after `target`, and gives its slot. */
  seek(target: number): number {
    while (this.lastSlot < target) this.nextChunk();
    return this.slot >= target || this.scan(target, 0) ? this.slot : this.next();
  }

  /**
   * Moves on, within the chunk at hand, to a posting at or after `target` that may have so many occurrences, and says
   * whether there is one. Most of a search's time goes here, so it reads short numbers itself, and without a branch
   * that the processor could not predict.
   */
  scan(target: number, leastOccurrences: number): boolean {
    const { input } = this;
    if (!this.isLoaded) this.load();
    const { bytes, end } = input;
    let { at } = input;
    const least = Math.min(leastOccurrences, 0x80);
    let slot = this.base;
    while (at < end) {
      let code = bytes[at++];
      if (code >= 0x80) {
        input.at = at - 1;
        code = input.next();
        at = input.at;
      }
      const isSeveral = code & 1;
      const head = bytes[at];
      slot += (code - isSeveral) * 0.5;
      if (slot >= target && 1 + isSeveral * (head - 1) >= least) {
        input.at = at;
        this.slot = this.base = slot;
        this.occurrences = isSeveral === 1 ? input.next() : 1;
        this.length = input.next();
        return true;
      }
      if ((isSeveral & (head >> 7)) === 0) at += isSeveral;
      else while (bytes[at++] >= 0x80);
      at += bytes[at] >> 7;
      while (bytes[at++] >= 0x80);
    }
    input.at = at;
    this.base = slot;
    return false;
  }

  private load(): boolean {
    if (this.isLoaded && !this.nextChunk()) return false;
    const stored = this.view.postings.get(chunkKey(this.segment, this.firstChunk + this.chunk));
    if (stored === undefined) throw this.view.damage('lacks a part of a posting list');
    this.input.open(stored);
    this.isLoaded = true;
    return true;
  }
}
