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
  private peaksAt = 0;
  private readonly skips: Unpacker | undefined;
  private readonly input = new Unpacker();
  private readonly segment: Segment;
  private chunk = 0;
  /** What the next gap is from. */
  private base: number;
  private isLoaded = false;

  constructor(
    private readonly view: IndexView,
    { segment, count, bytes }: PostingList,
  ) {
    this.segment = segment;
    this.base = segment.base;
    if (count > CHUNK_POSTINGS) {
      this.skips = new Unpacker().open(bytes);
      this.chunk = this.skips.next() - 1;
      this.lastSlot = segment.base;
      this.nextChunk();
    } else {
      this.input.open(bytes);
      this.isLoaded = true;
      this.lastSlot = END;
    }
  }

  /** Leaves the rest of this chunk unread, and says whether there is another. */
  nextChunk(): boolean {
    const { skips, input } = this;
    input.at = input.end;
    this.isLoaded = skips === undefined || skips.done;
    if (skips === undefined || skips.done) {
      this.slot = this.lastSlot = END;
      return false;
    }
    this.chunk++;
    this.slot = 0;
    this.base = this.lastSlot;
    this.lastSlot += skips.next();
    const peakBytes = skips.next();
    this.peaksAt = skips.at;
    skips.at += peakBytes;
    return true;
  }

  /** The most that `rate` gives for any peak of the chunk at hand. A short list has none, and gets `otherwise`. */
  highest(
    rate: (occurrences: number, length: number, given: number) => number,
    given: number,
    otherwise: number,
  ): number {
    const { skips } = this;
    if (skips === undefined) return otherwise;
    const end = skips.at;
    let best = 0;
    for (skips.at = this.peaksAt; skips.at < end; ) best = Math.max(best, rate(skips.next(), skips.next(), given));
    return best;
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
   * whether there is one. Most of a search's time goes here, so it reads numbers of one byte itself.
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
      slot += (code - isSeveral) * 0.5;
      if (slot >= target && (isSeveral === 1 ? bytes[at] : 1) >= least) {
        input.at = at;
        this.slot = this.base = slot;
        this.occurrences = isSeveral === 1 ? input.next() : 1;
        this.length = input.next();
        return true;
      }
      if (isSeveral === 1) while (bytes[at++] >= 0x80);
      while (bytes[at++] >= 0x80);
    }
    input.at = at;
    this.base = slot;
    return false;
  }

  private load(): boolean {
    if (this.isLoaded && !this.nextChunk()) return false;
    const stored = this.view.postings.get(chunkKey(this.segment.number, this.chunk));
    if (stored === undefined) throw this.view.damage('lacks a part of a posting list');
    this.input.open(stored);
    this.isLoaded = true;
    return true;
  }
}
