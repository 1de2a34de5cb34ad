import { visitKeys } from './dictionary-keys.js';
import type { IndexView } from './index-view.js';
import { SegmentWriter } from './segment-writer.js';
import { newSegment, type Segment, saveSegment } from './segments.js';
import type { TermList } from './term-list.js';

/** Bounds the memory of one builder, unless a single document has more. */
const MAX_CHANGES = 2 ** 17;
const POSTING_FIELDS = 3;

interface Entry {
  documents: number;
  occurrences: number;
  /** Slot, occurrences and length of each. */
  readonly postings: number[];
}

/** Gathers the documents that one write adds and removes, to store them as a segment. */
export class SegmentBuilder {
  /** By how much the documents' total length changes. */
  length = 0;
  private readonly entries = new Map<string, Entry>();
  private changes = 0;
  private base = 0;
  private lastSlot = 0;

  get isEmpty(): boolean {
    return this.changes === 0;
  }

  get isFull(): boolean {
    return this.changes >= MAX_CHANGES;
  }

  /** Slots must come in their order. */
  add(slot: number, list: TermList): void {
    const { length } = list;
    this.base ||= slot;
    this.lastSlot = slot;
    this.length += length;
    visitKeys(list, (key, occurrences) => {
      const entry = this.entryOf(key);
      entry.documents++;
      entry.occurrences += occurrences;
      if (occurrences > 0) entry.postings.push(slot, occurrences, length);
    });
  }

  remove(list: TermList): void {
    this.length -= list.length;
    visitKeys(list, (key, occurrences) => {
      const entry = this.entryOf(key);
      entry.documents--;
      entry.occurrences -= occurrences;
    });
  }

  write(view: IndexView): Segment {
    const segment = newSegment(view, this.base, this.lastSlot);
    const writer = new SegmentWriter(view, segment);
    for (const key of [...this.entries.keys()].sort()) {
      const { documents, occurrences, postings } = this.entries.get(key) as Entry;
      for (let at = 0; at < postings.length; at += POSTING_FIELDS) {
        writer.addPosting(postings[at], postings[at + 1], postings[at + 2]);
      }
      writer.endEntry(key, documents, occurrences);
    }
    writer.flush();
    saveSegment(view, segment);
    return segment;
  }

  private entryOf(key: string): Entry {
    this.changes++;
    let entry = this.entries.get(key);
    if (entry === undefined) {
      entry = { documents: 0, occurrences: 0, postings: [] };
      this.entries.set(key, entry);
    }
    return entry;
  }
}
