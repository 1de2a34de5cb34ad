import { compareSlices, Slice } from '../../common/bytes.js';
import { ALL_TREES, EntryType } from '../../common/journal-entries.js';
import { EMPTY, keep, numberIn, numberPiece, partOf } from '../../common/pieces.js';
import { PART_BYTES } from '../log/redo.js';
import type { Records } from '../methods/records.js';
import type { TreeId } from '../storage/page-format.js';
import type { ForkObserver } from '../txn/fork.js';
import { FIRST_USER_TREE, JOURNAL_TREE, NAMES_TREE, STAGING_TREE } from '../txn/system-trees.js';
import type { Roots } from '../txn/view.js';
import type { Place, RunWriter } from './run-writer.js';
import { type Subject, type Subjects, subjectEntry } from './subjects.js';

/** The most bytes in one `write` entry. */
const PIECE_BYTES = 2 ** 18;

/** A record that is being stored. It is read from its tree once that is complete. */
interface Stored {
  readonly kind: 'stored';
  readonly subject: Subject;
  readonly stored: Slice;
  readonly isNew: boolean;
  readonly isStreamed: boolean;
}

/** An empty slot that has gone, unless a record is about to fill it. */
interface Vacated {
  readonly kind: 'vacated';
  readonly place: Place;
  readonly stored: Slice;
}

/** Zeros that were put into a large value, most likely to be written over at once. `offset` is within its data. */
interface Hole {
  readonly kind: 'hole';
  readonly place: Place;
  readonly stored: Slice;
  readonly isAtEnd: boolean;
  offset: number;
  removed: number;
  added: number;
}

/**
 * Turns the changes to a group's trees into entries that say what happened to records and databases. It sees each
 * change before it is made, and runs none of the user's code. Some take more than one change, and stay `pending` until
 * the next shows what they were.
 */
export class Recorder implements ForkObserver {
  private roots!: Roots;
  private followed!: ReadonlyMap<TreeId, number>;
  private pending: Stored | Vacated | Hole | undefined;
  /** The name that a rename has just taken away. */
  private formerName: Slice | undefined;

  constructor(
    private readonly subjects: Subjects,
    private readonly runs: RunWriter,
  ) {}

  begin(roots: Roots, followed: ReadonlyMap<TreeId, number>): void {
    this.roots = roots;
    this.followed = followed;
    this.pending = undefined;
    this.formerName = undefined;
  }

  /** Writes what is pending. */
  settle(): void {
    const { pending } = this;
    if (pending === undefined) return;
    this.pending = undefined;
    if (pending.kind === 'stored') this.addStored(pending);
    else if (pending.kind === 'vacated') this.runs.add(EntryType.delete, pending.place);
    else if (pending.isAtEnd) this.addWrites(pending.place, pending.offset + pending.added, 0, EMPTY);
    else this.addWrites(pending.place, pending.offset, pending.removed, Slice.of(Buffer.alloc(pending.added)));
  }

  put(tree: TreeId, key: Slice, value: Slice): void {
    if (tree === JOURNAL_TREE) return;
    if (tree === NAMES_TREE) {
      this.named(key, value.block.view.getUint32(value.start));
      return;
    }
    const subject = this.subjectOf(tree);
    if (subject?.schema.tree !== tree) {
      // New empty slots follow from the number of the record that comes after them.
      this.settle();
    } else if (subject.schema.isDirect && value.length < PART_BYTES) {
      this.settle();
      this.runs.add(EntryType.put, { subject: subject.entry, key, index: undefined }, value);
    } else {
      this.store(subject, key, false);
    }
  }

  move(tree: TreeId, targetTree: TreeId, targetKey: Slice): void {
    // Any other move only gives a record a new label.
    const subject = tree === STAGING_TREE ? this.subjectOf(targetTree) : undefined;
    if (subject === undefined) this.settle();
    else this.store(subject, targetKey, true);
  }

  remove(tree: TreeId, from: number, to: number): void {
    this.settle();
    if (tree === NAMES_TREE) for (let rank = from; rank < to; rank++) this.unnamed(rank);
    const subject = this.subjectOf(tree);
    if (subject === undefined) return;
    const records = this.subjects.recordsOf(this.roots, subject);
    const { duplicates, renumber } = subject.schema.definition;
    // Where a removal shifts the numbers after it, the last goes first.
    const isBackwards = renumber || duplicates === 'ordered';
    for (let done = 0; done < to - from; done++) {
      const rank = isBackwards ? to - 1 - done : from + done;
      if (tree === records.tree) this.addDelete(subject, records, rank);
      else this.vacate(subject, records, rank);
    }
  }

  dropTree(): void {
    this.settle();
  }

  resize(tree: TreeId, key: Slice, offset: number, removed: number, added: number): void {
    this.settle();
    const found = this.find(tree, key);
    if (found === undefined) return;
    const { place, start, size } = found;
    const isAtEnd = offset - start === size;
    this.pending = { kind: 'hole', place, stored: keep(key), isAtEnd, offset: offset - start, removed, added };
  }

  patch(tree: TreeId, key: Slice, offset: number | undefined, bytes: Slice): void {
    // Without an offset it is the next part of the value that is being stored.
    if (offset === undefined) return;
    const found = this.find(tree, key);
    const hole =
      this.pending?.kind === 'hole' && found && isAt(this.pending, found.place.subject, key) ? this.pending : undefined;
    const at = offset - (found?.start ?? 0);
    if (hole?.offset === at && bytes.length <= hole.added) {
      this.addWrites(hole.place, at, hole.removed, bytes);
      hole.offset += bytes.length;
      hole.added -= bytes.length;
      hole.removed = 0;
      if (hole.added === 0) this.pending = undefined;
      return;
    }
    // A write past the end makes its own gap.
    if (hole?.isAtEnd && at === hole.offset + hole.added) this.pending = undefined;
    this.settle();
    if (found !== undefined) this.addWrites(found.place, at, bytes.length, bytes);
  }

  private isFollowed(tree: TreeId): boolean {
    return this.followed.has(ALL_TREES) || this.followed.has(tree);
  }

  private subjectOf(tree: TreeId): Subject | undefined {
    // The tree of a database's empty slots comes right after its own.
    if (tree < FIRST_USER_TREE || !(this.isFollowed(tree) || this.isFollowed(tree - 1))) return undefined;
    const subject = this.subjects.of(this.roots, tree);
    return subject !== undefined && this.isFollowed(subject.schema.tree) ? subject : undefined;
  }

  /** A large value's record, where its data starts, and how long that is. */
  private find(tree: TreeId, stored: Slice): { place: Place; start: number; size: number } | undefined {
    const subject = this.subjectOf(tree);
    if (subject === undefined) return undefined;
    const records = this.subjects.recordsOf(this.roots, subject);
    const rank = records.cursor.locate(stored);
    if (rank < 0) return undefined;
    const place = placeOf(subject, records, rank);
    return { place, start: records.dataOffsetAt(rank), size: records.dataLengthAt(rank) };
  }

  private store(subject: Subject, stored: Slice, isStreamed: boolean): void {
    const { duplicates, compareDuplicates, renumber } = subject.schema.definition;
    const { pending } = this;
    const fills = pending?.kind === 'vacated' && isAt(pending, subject.entry, stored);
    if (fills) this.pending = undefined;
    else this.settle();
    let isNew = false;
    if (!fills && (renumber || duplicates === 'ordered' || compareDuplicates !== undefined)) {
      const records = this.subjects.recordsOf(this.roots, subject);
      const rank = records.cursor.locate(stored);
      isNew = rank < 0;
      // A sorted duplicate is known by its value, and one that compares equal may have other bytes.
      if (!isNew && compareDuplicates !== undefined) this.addDelete(subject, records, rank);
    }
    this.pending = { kind: 'stored', subject, stored: keep(stored), isNew, isStreamed };
  }

  private addStored({ subject, stored, isNew, isStreamed }: Stored): void {
    const { runs } = this;
    const records = this.subjects.recordsOf(this.roots, subject);
    const rank = records.cursor.locate(stored);
    const place = placeOf(subject, records, rank);
    const renumbers = subject.schema.definition.renumber && numberIn(place.key) < records.size + records.blankCount;
    const type = isNew && (renumbers || place.index !== undefined) ? EntryType.insert : EntryType.put;
    const size = records.dataLengthAt(rank);
    if (!isStreamed || size <= PIECE_BYTES) {
      runs.addCopy(type, place, (out) => records.copyDataAt(rank, out));
      return;
    }
    runs.add(type, place, EMPTY, { offset: 0, length: size });
    for (let offset = 0; offset < size; offset += PIECE_BYTES) {
      const extent = { offset, length: 0 };
      runs.addCopy(EntryType.write, place, (out) => records.copyDataAt(rank, out, offset, PIECE_BYTES), extent);
    }
  }

  private addDelete(subject: Subject, records: Records, rank: number): void {
    const value = subject.schema.definition.duplicates === 'sorted' ? records.dataAt(rank) : undefined;
    this.runs.add(EntryType.delete, placeOf(subject, records, rank), value);
  }

  private vacate(subject: Subject, records: Records, rank: number): void {
    this.settle();
    const { blanks } = records;
    blanks.moveTo(rank);
    const stored = keep(blanks.key);
    const key = numberPiece(rank + 1 + records.cursor.rankOf(stored));
    this.pending = { kind: 'vacated', place: { subject: subject.entry, key, index: undefined }, stored };
  }

  /** Says that `bytes` took the place of `length` bytes. */
  private addWrites(place: Place, offset: number, length: number, bytes: Slice): void {
    let done = 0;
    do {
      const end = Math.min(done + PIECE_BYTES, bytes.length);
      const replaced = (end === bytes.length ? length : Math.min(end, length)) - Math.min(done, length);
      this.runs.add(EntryType.write, place, partOf(bytes, done, end), { offset: offset + done, length: replaced });
      done = end;
    } while (done < bytes.length);
  }

  private named(name: Slice, tree: TreeId): void {
    const { formerName, subjects } = this;
    this.settle();
    this.formerName = undefined;
    subjects.expect(tree, name);
    const schema = subjects.schemaOf(this.roots, tree);
    if (schema === undefined || !this.followed.has(ALL_TREES)) return;
    const subject = subjectEntry(tree, [name.toString(), schema.definition.keys, schema.definition.values]);
    const place = { subject, key: formerName ?? EMPTY, index: undefined };
    if (formerName === undefined) this.runs.add(EntryType.create, place, Slice.ofText(schema.text));
    else this.runs.add(EntryType.rename, place);
  }

  /** A drop removes the definition first, and a rename leaves it. */
  private unnamed(rank: number): void {
    const { subjects, roots } = this;
    const name = subjects.nameAt(roots, rank);
    const tree = subjects.treeCalled(roots, name) as TreeId;
    subjects.forget(tree);
    if (subjects.schemaOf(roots, tree) !== undefined) {
      this.formerName = name;
    } else if (this.followed.has(ALL_TREES)) {
      const subject = subjectEntry(tree, [name.toString(), 'binary', 'binary']);
      this.runs.add(EntryType.drop, { subject, key: EMPTY, index: undefined });
    }
  }
}

function placeOf({ entry, schema }: Subject, records: Records, rank: number): Place {
  const index = schema.definition.duplicates === 'ordered' ? rank - records.spanAt(rank).from : undefined;
  return { subject: entry, key: records.keyAt(rank), index };
}

function isAt(pending: Vacated | Hole, subject: Slice, stored: Slice): boolean {
  return pending.place.subject === subject && compareSlices(pending.stored, stored) === 0;
}
