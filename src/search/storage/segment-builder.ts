import { type Key, sortedKeys, type Vocabulary } from '../text/vocabulary.js';
import { visitKeys } from './dictionary-keys.js';
import type { IndexView } from './index-view.js';
import { SegmentWriter } from './segment-writer.js';
import { newSegment, type Segment, saveSegment } from './segments.js';
import type { TermList } from './term-list.js';

/** Bounds the memory of one builder, unless a single document has more. */
const MAX_CHANGES = 2 ** 17;

/** An entry, and each of its postings, is a run of numbers in `cells`. A link is where a posting begins, or 0. */
const Entry = { documents: 0, occurrences: 1, first: 2, last: 3, size: 4 } as const;
const Posting = { document: 0, occurrences: 1, next: 2, size: 3 } as const;

/** One builder is in use at a time. */
const SPARE_CELLS = 2 ** 19;
let spare: Float64Array | undefined;
let builders = 0;

/** Gathers the documents that one write adds and removes, to store them as a segment. */
export class SegmentBuilder {
  /** By how much the documents' total length changes. */
  length = 0;
  private readonly serial = ++builders;
  private readonly keys: Key[] = [];
  private readonly slots: number[] = [];
  private readonly lengths: number[] = [];
  private cells: Float64Array;
  private used = 0;
  private changes = 0;

  constructor(private readonly vocabulary: Vocabulary) {
    spare ??= new Float64Array(SPARE_CELLS);
    this.cells = spare;
    vocabulary.forgetIfFull();
  }

  get isEmpty(): boolean {
    return this.changes === 0;
  }

  get isFull(): boolean {
    return this.changes >= MAX_CHANGES;
  }

  /** Slots must come in their order. */
  add(slot: number, list: TermList): void {
    const document = this.slots.push(slot) - 1;
    this.lengths.push(list.length);
    this.length += list.length;
    visitKeys(list, (bytes, occurrences, key) => {
      const entry = this.count(key ?? this.vocabulary.keyOf(bytes), 1, occurrences);
      if (occurrences === 0) return;
      const posting = this.allocate(Posting.size);
      const { cells } = this;
      const last = cells[entry + Entry.last];
      cells[posting + Posting.document] = document;
      cells[posting + Posting.occurrences] = occurrences;
      cells[posting + Posting.next] = 0;
      cells[last === 0 ? entry + Entry.first : last + Posting.next] = posting;
      cells[entry + Entry.last] = posting;
    });
  }

  remove(list: TermList): void {
    this.length -= list.length;
    visitKeys(list, (bytes, occurrences) => this.count(this.vocabulary.keyOf(bytes), -1, -occurrences));
  }

  write(view: IndexView): Segment {
    const { cells, slots, lengths } = this;
    const segment = newSegment(view, slots[0] ?? 0, slots.at(-1) ?? 0);
    const writer = new SegmentWriter(view, segment);
    for (const { bytes, inBuilder: entry } of sortedKeys(this.keys)) {
      for (let at = cells[entry + Entry.first] | 0; at !== 0; at = cells[at + Posting.next] | 0) {
        const document = cells[at + Posting.document] | 0;
        writer.addPosting(slots[document], cells[at + Posting.occurrences], lengths[document]);
      }
      writer.endEntry(bytes, cells[entry + Entry.documents], cells[entry + Entry.occurrences]);
    }
    writer.flush();
    saveSegment(view, segment);
    return segment;
  }

  /** Gives the key's entry. */
  private count(key: Key, documents: number, occurrences: number): number {
    if (key.builder !== this.serial) {
      key.builder = this.serial;
      key.inBuilder = this.allocate(Entry.size);
      for (let cell = 0; cell < Entry.size; cell++) this.cells[key.inBuilder + cell] = 0;
      this.keys.push(key);
    }
    this.changes++;
    this.cells[key.inBuilder + Entry.documents] += documents;
    this.cells[key.inBuilder + Entry.occurrences] += occurrences;
    return key.inBuilder;
  }

  private allocate(size: number): number {
    const old = this.cells;
    if (this.used + size > old.length) {
      this.cells = new Float64Array(2 * old.length);
      this.cells.set(old);
    }
    this.used += size;
    return this.used - size;
  }
}
