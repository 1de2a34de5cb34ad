import { ByteWriter } from '../../common/byte-writer.js';
import { compareSlices, Slice } from '../../common/bytes.js';
import { refusal, SpindleError } from '../../common/errors.js';
import { numberPiece } from '../../common/pieces.js';
import { EVERYTHING } from '../../engine/methods/databases.js';
import type { SentDocument } from '../common/documents.js';
import { findDocument, openTermList, packDocument, packSlot, type StoredDocument, storedKey } from './documents.js';
import type { IndexView } from './index-view.js';
import { lastTaken, markTaken, takeNumber } from './numbers.js';
import { SegmentBuilder } from './segment-builder.js';
import { markStoredNumbers } from './segments.js';
import { DELETED_ID, lastId, numberAt, TOTAL_LENGTH } from './tables.js';
import { type TermList, TermListReader, writeTermList } from './term-list.js';
import { segmentWritten } from './upkeep.js';

const packed = new ByteWriter(2 ** 14);
const content = new Slice();
const termLists = new TermListReader();

/**
 * The documents that one write changes. It ends with `finish`. Adding reads nothing that another add writes: numbers
 * come from the writer's memory, the postings go into a segment of their own, and the total length is only added to.
 */
export class Indexer {
  private builder: SegmentBuilder;
  private usedId: number | undefined;
  private usedSlot: number | undefined;

  constructor(private readonly view: IndexView) {
    markStoredNumbers(view);
    this.builder = new SegmentBuilder(view.analyzer.vocabulary);
  }

  /** Replaces the document that has its id, or without one, its key. Gives the id. */
  put(sent: SentDocument): number {
    const { view } = this;
    const holder = sent.key && findDocument(view, sent.key);
    if (sent.id === 0) return this.store(holder?.id ?? this.newId(), holder, sent);
    if (holder !== undefined && holder.id !== sent.id) {
      throw refusal('SPINDLE_CONSTRAINT', 'UNIQUE', `The document ${holder.id} has that key already`);
    }
    const old = holder ?? findDocument(view, sent.id);
    markTaken(view, view.documents, sent.id);
    return this.store(sent.id, old, { ...sent, key: sent.key ?? old?.key });
  }

  /** By id or by key. Says whether there was such a document. */
  delete(reference: number | Slice): boolean {
    const document = findDocument(this.view, reference);
    if (document === undefined) return false;
    const { draft, main, keys, tables, documents } = this.view;
    const id = numberPiece(document.id);
    this.dropSlot(document.slot);
    if (document.key !== undefined) draft.delete(keys.tree, storedKey(document.key));
    if (document.id === documents.lastNumber) draft.raise(tables.tree, DELETED_ID, id);
    return draft.delete(main, id);
  }

  /** Removes all documents, at a cost that does not depend on their terms. */
  clear(): void {
    const { view } = this;
    const { draft, tables } = view;
    this.finish();
    draft.raise(tables.tree, DELETED_ID, numberPiece(lastId(view)));
    for (const { tree } of [view.documents, view.keys, view.slots, view.termLists]) draft.clear(tree, EVERYTHING);
    this.clearSegments();
  }

  /** Whoever calls this depends on all documents, which say all that the segments do. */
  clearSegments(): void {
    const { view } = this;
    const { draft } = view;
    for (const { tree } of [view.segments, view.dictionary, view.postings]) draft.clearUnread(tree, EVERYTHING);
    draft.add(view.tables.tree, TOTAL_LENGTH, numberPiece(-numberAt(view, TOTAL_LENGTH)));
  }

  /** Makes the postings of a slot whose records are stored. */
  addPostings(slot: number, list: TermList): void {
    this.builder.add(slot, list);
    if (this.builder.isFull) this.finish();
  }

  finish(): void {
    const { view, builder } = this;
    if (builder.isEmpty) return;
    view.draft.add(view.tables.tree, TOTAL_LENGTH, numberPiece(builder.length));
    segmentWritten(view, builder.write(view));
    this.builder = new SegmentBuilder(view.analyzer.vocabulary);
  }

  private store(id: number, old: StoredDocument | undefined, { key, data, values, passages }: SentDocument): number {
    const { view } = this;
    const { draft } = view;
    const slot = this.newSlot();
    if (old !== undefined) this.dropSlot(old.slot);
    const list = view.analyzer.termList(passages);
    if (key !== undefined && (old?.key === undefined || compareSlices(key, old.key) !== 0)) {
      if (old?.key !== undefined) draft.delete(view.keys.tree, storedKey(old.key));
      draft.put(view.keys.tree, storedKey(key), numberPiece(id));
    }
    const slotKey = numberPiece(slot);
    writeTermList(packed.reset(), id, list);
    draft.put(view.termLists.tree, slotKey, packed.content(content));
    draft.put(view.slots.tree, slotKey, packSlot(id, values));
    draft.put(view.main, numberPiece(id), packDocument({ id, slot, length: list.length, key, data }));
    this.addPostings(slot, list);
    return id;
  }

  private dropSlot(slot: number): void {
    const { view } = this;
    const key = numberPiece(slot);
    this.builder.remove(openTermList(view, termLists, slot).takeAll());
    view.draft.delete(view.termLists.tree, key);
    view.draft.delete(view.slots.tree, key);
    if (this.builder.isFull) this.finish();
  }

  private newId(): number {
    const { view } = this;
    this.usedId ??= lastId(view);
    if (Math.max(this.usedId, lastTaken(view, view.documents)) >= Number.MAX_SAFE_INTEGER) {
      throw new SpindleError('SPINDLE_LIMIT', `Ids end at ${Number.MAX_SAFE_INTEGER}. Pass a free one to replace`);
    }
    return takeNumber(view, view.documents, this.usedId);
  }

  private newSlot(): number {
    const { view } = this;
    this.usedSlot ??= view.slots.lastNumber;
    return takeNumber(view, view.slots, this.usedSlot);
  }
}
