import { firstWhere } from '../../common/bisect.js';
import { ByteWriter } from '../../common/byte-writer.js';
import { compareSlices, type Slice } from '../../common/bytes.js';
import { KeyRange, keyAfter } from '../../common/key-range.js';
import { beginPiece, endPiece, joined, keep, partOf } from '../../common/pieces.js';
import type { Cursor } from '../btree/cursor.js';
import { Access } from '../cache/pager.js';
import type { TreeId } from '../storage/page-format.js';
import type { Draft } from '../txn/draft.js';
import { type Roots, rootOf } from '../txn/view.js';
import { EVERYTHING } from './databases.js';
import { prefixRange } from './definition.js';
import { MAX_TAIL_DATA_BYTES } from './key-forms.js';
import type { Methods } from './methods.js';
import type { Schema } from './schema.js';

const lengthField = new ByteWriter(4);

/** The ranks of one key's records. If it has none, both are the rank that it would take. */
export interface Span {
  /** As it is stored, which a comparator may hold equal to other bytes. */
  readonly key: Slice;
  readonly head: Slice | undefined;
  readonly from: number;
  readonly to: number;
}

/**
 * One database in one state, as a row of records that each have a rank, a key and data, whatever its access method.
 * Searches tell the draft what they depend on. Whoever steps from rank to rank does that with `noteRanks`.
 * The slices that it gives are the caller's to keep.
 */
export class Records {
  readonly tree: TreeId;
  /** How moves treat the cache. By default, as steps of a scan. */
  private access: Access | undefined;

  constructor(
    readonly methods: Methods,
    readonly schema: Schema,
    readonly roots: Roots,
    readonly observer: Draft | undefined,
  ) {
    const { tree, blanks } = schema.definition;
    this.tree = tree;
    if (blanks === undefined) return;
    // Every record number depends on all the slots before it.
    observer?.noteRange(tree, EVERYTHING);
    observer?.noteRange(blanks, EVERYTHING);
  }

  get size(): number {
    return this.roots.find(this.tree)?.records ?? 0;
  }

  get cursor(): Cursor {
    return this.schema.cursor(false).resume(rootOf(this.roots, this.tree));
  }

  /** The empty slots of a renumbering database. */
  get blanks(): Cursor {
    return this.schema.cursor(true).resume(rootOf(this.roots, this.schema.definition.blanks as TreeId));
  }

  get blankCount(): number {
    return this.roots.find(this.schema.definition.blanks as TreeId)?.records ?? 0;
  }

  /** Another database in the same state. */
  sibling(tree: TreeId): Records {
    return this.methods.read(this.roots, this.observer, tree);
  }

  span(key: Slice): Span {
    const { schema } = this;
    const { form } = schema;
    return form.headOf ? this.spanOfHead(key, form.headOf(schema, key)) : (form.search?.(this, key) as Span);
  }

  spanAt(rank: number): Span {
    const stored = this.storedKeyAt(rank);
    return this.spanOfHead(this.keyAt(rank), partOf(stored, 0, this.schema.form.headLength(stored)));
  }

  has(key: Slice): boolean {
    if (this.schema.isDirect) return this.lookUp(key);
    const { from, to } = this.span(key);
    return from < to;
  }

  /** Appends the data of a key's first record, and says whether there is one. */
  copy(key: Slice, out: ByteWriter): boolean {
    if (this.schema.isDirect) {
      const found = this.lookUp(key);
      if (found) this.methods.lookup.copyValue(out);
      return found;
    }
    const { from, to } = this.span(key);
    if (from < to) this.copyDataAt(from, out);
    return from < to;
  }

  get(key: Slice): Slice | undefined {
    if (this.schema.isDirect) {
      if (!this.lookUp(key)) return undefined;
      this.methods.lookup.copyValue(beginPiece());
      return endPiece();
    }
    const { from, to } = this.span(key);
    return from < to ? this.dataAt(from) : undefined;
  }

  /** The rank of the span's first record with this data, or −1 minus the rank that it would take. */
  findData({ head, from, to }: Span, data: Slice): number {
    const { schema } = this;
    if (head === undefined || from === to) return -1 - from;
    if (this.fitsTail(data)) return this.cursor.locate(joined(head, data));
    if (schema.definition.duplicates === 'sorted') {
      const order = schema.dataOrder(data);
      const rank = this.firstRank(from, to, (probe) => order(this.dataAt(probe)) >= 0);
      return rank < to && order(this.dataAt(rank)) === 0 ? rank : -1 - rank;
    }
    for (let rank = from; rank < to; rank++) {
      if (this.dataLengthAt(rank) === data.length && compareSlices(this.dataAt(rank), data) === 0) return rank;
    }
    return -1 - to;
  }

  hasPair(key: Slice, data: Slice): boolean {
    const stored = this.storedPair(key, data);
    return stored === undefined ? this.findData(this.span(key), data) >= 0 : this.lookUp(stored);
  }

  /** The stored key of a sorted duplicate, where that takes no search. */
  storedPair(key: Slice, data: Slice): Slice | undefined {
    const { schema } = this;
    return schema.form.headOf && this.fitsTail(data) ? joined(schema.form.headOf(schema, key), data) : undefined;
  }

  /** Whether such data is the tail of its stored key. */
  fitsTail({ length }: { length: number }): boolean {
    const { duplicates, compareDuplicates } = this.schema.definition;
    return duplicates === 'sorted' && compareDuplicates === undefined && length <= MAX_TAIL_DATA_BYTES;
  }

  /** As `firstWhere`. Its moves count as uses of the cache, unlike those of a scan. */
  firstRank(from: number, to: number, reached: (rank: number) => boolean): number {
    this.access = Access.normal;
    const rank = firstWhere(from, to, reached);
    this.access = undefined;
    return rank;
  }

  storedKeyAt(rank: number): Slice {
    return keep(this.show(rank).key);
  }

  keyAt(rank: number): Slice {
    const { form } = this.schema;
    const cursor = this.show(rank);
    if (!form.carries(cursor.key)) return form.keyOf(this, cursor.key, rank);
    const length = this.carriedBytes(cursor) - 4;
    cursor.copyPart(4, length, beginPiece());
    return endPiece();
  }

  /** Where the data begins in the stored value. */
  dataOffsetAt(rank: number): number {
    return this.carriedBytes(this.show(rank));
  }

  dataLengthAt(rank: number): number {
    const cursor = this.show(rank);
    return this.tailData(cursor)?.length ?? cursor.valueLength - this.carriedBytes(cursor);
  }

  /** Appends as much of the part as there is. */
  copyDataAt(rank: number, out: ByteWriter, offset = 0, length: number = Number.POSITIVE_INFINITY): void {
    const cursor = this.show(rank);
    const tail = this.tailData(cursor);
    const start = tail?.start ?? this.carriedBytes(cursor);
    const count = Math.min((tail?.end ?? cursor.valueLength) - start - offset, length);
    if (count <= 0) return;
    if (tail === undefined) cursor.copyPart(start + offset, count, out);
    else out.copy(tail.block, start + offset, count);
  }

  dataAt(rank: number): Slice {
    this.copyDataAt(rank, beginPiece());
    return endPiece();
  }

  /** The stored keys after the record before `start`, and before the record `end`. */
  rangeOfRanks(start: number, end: number): KeyRange {
    const lower = start > 0 ? keyAfter(this.storedKeyAt(start - 1).toBuffer()) : Buffer.alloc(0);
    return KeyRange.of(lower, end < this.size ? this.storedKeyAt(end).toBuffer() : undefined);
  }

  /** Says that the outcome depends on these records and the gaps between them. A rank beyond an end stands for it. */
  noteRanks(first: number, last: number): void {
    if (!this.observer?.tracksReads) return;
    const { size } = this;
    const lower = first >= 0 && size > 0 ? this.storedKeyAt(Math.min(first, size - 1)).toBuffer() : Buffer.alloc(0);
    const upper = last < size && size > 0 ? keyAfter(this.storedKeyAt(Math.max(last, 0)).toBuffer()) : undefined;
    this.observer.noteRange(this.tree, KeyRange.of(lower, upper));
  }

  protected lookUp(stored: Slice): boolean {
    this.observer?.noteKey(this.tree, stored);
    return this.methods.lookup.has(rootOf(this.roots, this.tree), stored);
  }

  private spanOfHead(key: Slice, head: Slice): Span {
    const { cursor, observer, tree } = this;
    if (this.schema.definition.duplicates === undefined) {
      observer?.noteKey(tree, head);
      const rank = cursor.locate(head);
      return rank >= 0 ? { key, head, from: rank, to: rank + 1 } : { key, head, from: -1 - rank, to: -1 - rank };
    }
    const range = prefixRange(head);
    observer?.noteRange(tree, range);
    const to = cursor.endOf(range);
    return { key, head, from: cursor.startOf(range), to };
  }

  private show(rank: number): Cursor {
    const { cursor } = this;
    cursor.moveTo(rank, this.access);
    return cursor;
  }

  private carriedBytes(cursor: Cursor): number {
    if (!this.schema.form.carries(cursor.key)) return 0;
    if (!cursor.isLarge) return 4 + cursor.stored.block.view.getUint32(cursor.stored.start, true);
    cursor.copyPart(0, 4, lengthField.reset());
    return 4 + lengthField.block.view.getUint32(0, true);
  }

  private tailData({ key }: Cursor): Slice | undefined {
    if (this.schema.definition.duplicates !== 'sorted') return undefined;
    const tail = partOf(key, this.schema.form.headLength(key));
    return this.fitsTail(tail) ? tail : undefined;
  }
}
