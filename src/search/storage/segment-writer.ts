/**
 * A segment's dictionary is a run of blocks, each stored under its last key. See packing.ts for the encodings.
 *
 *   entry:    term key,  varint 2 × postings + (1 if the change in documents is another number),  that as a signed,
 *             signed change in occurrences,  and if there are postings, a varint length and the list
 *   list:     up to 192 postings, or a varint first chunk, and for each chunk of 192:
 *             varint gap to its last slot,  varint length of its peaks,  each peak as varints of occurrences and length
 *   posting:  varint 2 × gap + (1 if there are several occurrences),  those as a varint,  varint document length
 *
 * A gap is from the slot before, and the first from the segment's base. A posting carries its document's length so
 * that scoring reads nothing else. A chunk's peaks are the postings that no other outdoes in both occurrences and
 * shortness. One of them has its best score, whatever the average length becomes.
 */

import { ByteWriter } from '../../common/byte-writer.js';
import { Slice } from '../../common/bytes.js';
import { beginPiece, endPiece, newPiece } from '../../common/pieces.js';
import { writeVarint } from '../../common/varints.js';
import { hasPostings } from './dictionary-keys.js';
import type { IndexView } from './index-view.js';
import { Unpacker, writeBytes, writeSigned, writeTerm } from './packing.js';
import type { Segment } from './segments.js';

export const CHUNK_POSTINGS = 192;
/** Small, so that a search within one is short, and several fill a page with little left over. */
const BLOCK_BYTES = 448;

export function blockKey(segment: number, key: string): Slice {
  const out = beginPiece();
  const at = out.skip(8);
  out.block.view.setFloat64(at, segment);
  writeBytes(out, key);
  return endPiece();
}

export function chunkKey(segment: number, chunk: number): Slice {
  const key = newPiece(16);
  key.block.view.setFloat64(key.start, segment);
  key.block.view.setFloat64(key.start + 8, chunk);
  return key;
}

/** One segment is written at a time, without a pause. */
const block = new ByteWriter(2 ** 13);
const chunk = new ByteWriter(2 ** 12);
const skips = new ByteWriter(2 ** 12);
const packedPeaks = new ByteWriter(2 ** 8);
const content = new Slice();

/** Adds entries to a segment, in the order of their keys. Each is its postings, in the order of slots, and `endEntry`. */
export class SegmentWriter {
  private previousKey = '';
  private count = 0;
  private slot: number;
  private chunkBase: number;

  constructor(
    private readonly view: IndexView,
    private readonly segment: Segment,
  ) {
    this.slot = this.chunkBase = segment.base;
    for (const out of [block, chunk, skips]) out.reset();
  }

  addPosting(slot: number, occurrences: number, length: number): void {
    if (this.count > 0 && this.count % CHUNK_POSTINGS === 0) this.endChunk();
    writeVarint(chunk, 2 * (slot - this.slot) + (occurrences > 1 ? 1 : 0));
    if (occurrences > 1) writeVarint(chunk, occurrences);
    writeVarint(chunk, length);
    this.slot = slot;
    this.count++;
  }

  /** An entry that says nothing is left out. */
  endEntry(key: string, documents: number, occurrences: number): void {
    const { count, segment } = this;
    if (count === 0 && documents === 0 && occurrences === 0) return;
    if (count > CHUNK_POSTINGS) this.endChunk();
    writeTerm(block, this.previousKey, key);
    writeVarint(block, 2 * count + (documents === count ? 0 : 1));
    if (documents !== count) writeSigned(block, documents);
    writeSigned(block, occurrences);
    if (count > 0) {
      const list = count > CHUNK_POSTINGS ? skips : chunk;
      writeVarint(block, list.length);
      block.copy(list.block, 0, list.length);
      list.length = 0;
    }
    segment.postings += count;
    if (hasPostings(key)) segment.gain += documents;
    this.previousKey = key;
    this.count = 0;
    this.slot = this.chunkBase = segment.base;
    if (block.length >= BLOCK_BYTES) this.flush();
  }

  /** Stores the entries that have been ended. */
  flush(): void {
    if (block.length === 0) return;
    const { view, segment } = this;
    view.draft.put(view.dictionary.tree, blockKey(segment.number, this.previousKey), block.content(content));
    segment.bytes += block.length;
    block.length = 0;
    this.previousKey = '';
  }

  private endChunk(): void {
    const { view, segment } = this;
    if (skips.length === 0) writeVarint(skips, segment.chunks);
    writeVarint(skips, this.slot - this.chunkBase);
    packedPeaks.reset();
    for (const number of peaksOf(chunk.content(content))) writeVarint(packedPeaks, number);
    writeVarint(skips, packedPeaks.length);
    skips.copy(packedPeaks.block, 0, packedPeaks.length);
    view.draft.put(view.postings.tree, chunkKey(segment.number, segment.chunks++), chunk.content(content));
    segment.bytes += chunk.length;
    chunk.length = 0;
    this.chunkBase = this.slot;
  }
}

/** Occurrences and length of each, both ascending. */
function peaksOf(postings: Slice): number[] {
  const peaks: number[] = [];
  for (const input = new Unpacker().open(postings); !input.done; ) {
    const occurrences = (input.next() & 1) === 1 ? input.next() : 1;
    const length = input.next();
    let end = 0;
    while (end < peaks.length && peaks[end] < occurrences) end += 2;
    if (end < peaks.length && peaks[end + 1] <= length) continue;
    if (end < peaks.length && peaks[end] === occurrences) end += 2;
    let start = end;
    while (start > 0 && peaks[start - 1] >= length) start -= 2;
    peaks.splice(start, end - start, occurrences, length);
  }
  return peaks;
}
