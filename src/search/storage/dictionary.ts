/** Reads the dictionaries that segment-writer.ts describes. */

import { Slice } from '../../common/bytes.js';
import { EMPTY, numberIn } from '../../common/pieces.js';
import type { IndexView } from './index-view.js';
import { TermBuffer, Unpacker } from './packing.js';
import type { PostingList } from './postings.js';
import { blockKey } from './segment-writer.js';
import { isWhole, listSegments, type Segment } from './segments.js';

/** Greater than every key, since UTF-8 has no such byte. After a prefix, greater than all that it begins. */
export const PAST_ALL = '\xff';

/** One segment's entries. It only goes forward. */
export class SegmentReader {
  readonly key = new TermBuffer();
  documents = 0;
  occurrences = 0;
  count = 0;
  hasEnded = false;
  private readonly input = new Unpacker();
  private block = EMPTY;
  private listStart = 0;
  /** The last key of the block at hand. */
  private lastKey = '';

  constructor(
    private readonly view: IndexView,
    readonly segment: Segment,
  ) {}

  get list(): PostingList {
    const bytes = new Slice().set(this.block.block, this.listStart, this.input.at);
    return { segment: this.segment, count: this.count, bytes };
  }

  rewind(): void {
    this.lastKey = '';
    this.hasEnded = false;
  }

  /** Moves to the first entry at or after `target`, and says whether there is one. */
  seek(target: string): boolean {
    if (this.hasEnded) return false;
    if ((this.lastKey === '' || this.lastKey < target) && !this.load(target)) return false;
    while (this.key.compare(target) < 0) this.read();
    return true;
  }

  next(): boolean {
    if (this.input.done) return this.load(`${this.lastKey}\0`);
    this.read();
    return true;
  }

  private load(target: string): boolean {
    const { number } = this.segment;
    const found = this.view.dictionary.ceiling(blockKey(number, target));
    if (found === undefined || numberIn(found.key) !== number) {
      this.hasEnded = true;
      return false;
    }
    const { key, value } = found;
    this.lastKey = key.block.bytes.toString('latin1', key.start + 8, key.end);
    this.block = value;
    this.input.open(this.block);
    this.read();
    return true;
  }

  private read(): void {
    const { input } = this;
    if (input.done) throw this.view.damage('has a block of terms that ends too soon');
    this.key.read(input);
    const head = input.next();
    this.count = (head - (head & 1)) / 2;
    this.documents = (head & 1) === 0 ? this.count : input.signed();
    this.occurrences = input.signed();
    const listBytes = this.count > 0 ? input.next() : 0;
    this.listStart = input.at;
    input.at += listBytes;
  }
}

/** The entries of several segments as one dictionary. It is quickest going forward. */
export class Dictionary {
  key = '';
  documents = 0;
  occurrences = 0;
  /** Those that have the key. */
  holders: SegmentReader[] = [];
  private readonly readers: SegmentReader[] = [];
  /** No reader has passed a greater key than this, nor this one unless `hasPassed`. */
  private reached = PAST_ALL;
  private hasPassed = true;

  constructor(
    view: IndexView,
    readonly segments: readonly Segment[] = listSegments(view).filter(isWhole),
  ) {
    for (const segment of segments) this.readers.push(new SegmentReader(view, segment));
  }

  get lists(): PostingList[] {
    const lists: PostingList[] = [];
    for (const reader of this.holders) if (reader.count > 0) lists.push(reader.list);
    return lists;
  }

  /** Moves to exactly this key, and says whether any document has it. */
  find(key: string): boolean {
    this.moveReaders(key);
    const holders: SegmentReader[] = [];
    for (const reader of this.readers) if (!reader.hasEnded && reader.key.compare(key) === 0) holders.push(reader);
    this.gather(key, holders);
    return this.documents > 0;
  }

  /** Moves to the first key at or after `target` that a document has, and says whether there is one. */
  seek(target: string): boolean {
    return this.seekStored(target) && (this.documents > 0 || this.next());
  }

  next(): boolean {
    while (this.nextStored()) if (this.documents > 0) return true;
    return false;
  }

  /** As `seek`, and also finds keys whose documents have all gone. */
  seekStored(target: string): boolean {
    this.moveReaders(target);
    return this.gatherLeast();
  }

  nextStored(): boolean {
    this.reached = this.key;
    this.hasPassed = true;
    for (const reader of this.holders) reader.next();
    return this.gatherLeast();
  }

  private moveReaders(target: string): void {
    if (target < this.reached || (this.hasPassed && target === this.reached)) {
      for (const reader of this.readers) reader.rewind();
    }
    for (const reader of this.readers) reader.seek(target);
    this.reached = target;
    this.hasPassed = false;
  }

  private gatherLeast(): boolean {
    let holders: SegmentReader[] = [];
    for (const reader of this.readers) {
      if (reader.hasEnded) continue;
      const order = holders.length === 0 ? -1 : reader.key.compareWith(holders[0].key);
      if (order < 0) holders = [reader];
      else if (order === 0) holders.push(reader);
    }
    this.gather(holders.length === 0 ? PAST_ALL : holders[0].key.text, holders);
    return holders.length > 0;
  }

  private gather(key: string, holders: SegmentReader[]): void {
    this.key = key;
    this.holders = holders;
    this.documents = this.occurrences = 0;
    for (const reader of holders) {
      this.documents += reader.documents;
      this.occurrences += reader.occurrences;
    }
  }
}
