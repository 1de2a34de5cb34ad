/** The way into one state of a collection. See node-cursor.ts for moving about in a document. */

import { SpindleError } from '../../common/errors.js';
import type { KeyRange } from '../../common/key-range.js';
import { VarintReader } from '../../common/varints.js';
import { Cursor } from '../../engine/btree/cursor.js';
import type { Reading } from '../../engine/layers/layer.js';
import { rootOf } from '../../engine/txn/view.js';
import type { Collection } from './collection.js';
import { Dictionary } from './dictionary.js';
import { Documents } from './documents.js';
import { contentKey, damaged, idKey, idRange, NUMBERS_END, numberAt, VALUE_POSITION } from './format.js';
import { NodeCursor } from './node-cursor.js';
import { decodeSegment, LEVEL, NO_ROW, NodeTable } from './node-table.js';
import { storedIn } from './stored-value.js';

/** It keeps this many segments decoded, and decodes others again when a cursor comes back to them. */
const DECODED_SEGMENTS = 256;
const NO_RANK = -1;

/** Where a segment stands. It is small, and holds on to its ancestors' segments only. */
export class Segment {
  table: NodeTable | undefined = undefined;

  constructor(
    readonly document: number,
    /** The id of the node whose items it holds: that at `ownerRow` of `owner`. 0 above a document's own node. */
    readonly parent: number,
    readonly position: number,
    /** In the content tree. It tells a segment from all others. */
    readonly rank: number,
    readonly owner: Segment | undefined,
    readonly ownerRow: number,
    /** That of its own items. */
    readonly depth: number,
  ) {}
}

const varints = new VarintReader();

/**
 * It serves one operation, and may be kept across yields. It and its cursors are void once the collection has been
 * changed. In a transaction it records each document that it enters as read, whole.
 */
export class Navigator {
  readonly dictionary: Dictionary;
  readonly documents: Documents;
  private readonly content: Cursor;
  private readonly records: number;
  private ids: Cursor | undefined;
  /** By rank, the oldest first. */
  private readonly decoded = new Map<number, Segment>();
  /** The ranks of some parents' first segments. */
  private readonly firstRanks = new Map<number, number>();
  private lastDocument: Segment | undefined;

  constructor(
    readonly reading: Reading,
    readonly collection: Collection,
  ) {
    const root = rootOf(reading.roots, collection.content);
    this.dictionary = new Dictionary(reading, collection.dictionary);
    this.documents = new Documents(reading, collection);
    this.content = new Cursor(reading.methods.pager).open(root);
    this.records = root.records;
  }

  /** A cursor on a document's own node. */
  document(id: number): NodeCursor | undefined {
    if (this.lastDocument?.document !== id && this.documents.get(id) === undefined) return undefined;
    return this.enter(id);
  }

  /** The document with the least id above `id`: from 0, the first. Document order is that of their ids. */
  documentAfter(id: number): NodeCursor | undefined {
    const record = this.documents.after(id);
    return record && this.enter(record.id);
  }

  /** A cursor on any node, a document's own included. */
  node(id: number): NodeCursor | undefined {
    const { draft } = this.reading;
    const place = this.placeOf(id);
    const cursor = this.document(place === undefined ? id : place[0]);
    if (cursor === undefined) draft?.noteRange(this.collection.ids, this.idsUpToRun(id));
    return cursor === undefined || place === undefined ? cursor : this.descend(cursor, id, place);
  }

  /** For a document that is known to exist, seen or not. */
  enter(document: number): NodeCursor {
    if (this.lastDocument?.document !== document) {
      this.documents.noteContent(document);
      this.lastDocument = new Segment(document, 0, 0, NO_RANK - document, undefined, NO_ROW, 0);
      this.lastDocument.table = NodeTable.ofDocument(document);
    }
    return new NodeCursor(this, this.lastDocument, 0);
  }

  tableOf(segment: Segment): NodeTable {
    return segment.table ?? this.decode(segment);
  }

  /** Of the items that lie apart from the node at `row`. */
  firstSegment(owner: Segment, row: number): Segment | undefined {
    const { firstRanks } = this;
    const parent = this.tableOf(owner).idAt(row);
    let rank = firstRanks.get(parent);
    if (rank === undefined) {
      rank = this.content.rankOf(contentKey(owner.document, parent, VALUE_POSITION + 1));
      if (firstRanks.size >= DECODED_SEGMENTS) firstRanks.clear();
      firstRanks.set(parent, rank);
    }
    return this.segmentAt(rank, parent, owner, row);
  }

  lastSegment(owner: Segment, row: number): Segment | undefined {
    const parent = this.tableOf(owner).idAt(row);
    return this.segmentAt(this.content.rankOf(contentKey(owner.document, parent + 1, 0)) - 1, parent, owner, row);
  }

  /** The segment of the same parent that is `step` places further on. */
  beside({ rank, parent, owner, ownerRow }: Segment, step: number): Segment | undefined {
    return owner && this.segmentAt(rank + step, parent, owner, ownerRow);
  }

  /** Shows the record of a value that lies apart, until the navigator is next used. */
  valueApart(document: number, node: number): Cursor {
    const rank = this.content.locate(contentKey(document, node, VALUE_POSITION));
    if (rank < 0) throw damaged(`the value of node ${node} is missing`);
    this.content.moveTo(rank);
    return this.content;
  }

  private segmentAt(rank: number, parent: number, owner: Segment, row: number): Segment | undefined {
    const known = this.decoded.get(rank);
    if (known !== undefined) return known.parent === parent ? known : undefined;
    if (rank < 0 || rank >= this.records) return undefined;
    this.content.moveTo(rank);
    const { key } = this.content;
    if (numberAt(key, 1) !== parent || numberAt(key, 0) !== owner.document) return undefined;
    const position = numberAt(key, 2);
    const depth = owner.depth + this.tableOf(owner).cell(row, LEVEL) + 1;
    return new Segment(owner.document, parent, position, rank, owner, row, depth);
  }

  private decode(segment: Segment): NodeTable {
    const { decoded, content } = this;
    const twin = decoded.get(segment.rank);
    let table = twin?.table;
    if (table === undefined) {
      content.moveTo(segment.rank);
      table = decodeSegment(storedIn(content));
    }
    const dropped = twin ?? (decoded.size >= DECODED_SEGMENTS ? decoded.values().next().value : undefined);
    if (dropped !== undefined) {
      dropped.table = undefined;
      decoded.delete(dropped.rank);
    }
    decoded.set(segment.rank, segment);
    segment.table = table;
    return table;
  }

  /** Moves a cursor from a document's node to one of its others. */
  private descend(cursor: NodeCursor, id: number, place: Place): NodeCursor {
    const path: [number, Place][] = [[id, place]];
    for (let [, parent] = place; parent !== place[0]; ) {
      const above = this.placeOf(parent);
      if (above === undefined || path.length > this.records) throw damaged(`the parent of node ${id} is missing`);
      path.push([parent, above]);
      parent = above[1];
    }
    for (const [node, [document, parent, position]] of path.reverse()) {
      const rank = this.content.locate(contentKey(document, parent, position));
      const segment = this.segmentAt(rank, parent, cursor.segment, cursor.row);
      const row = segment === undefined ? NO_ROW : this.tableOf(segment).rowOf(node);
      if (segment === undefined || row === NO_ROW) throw damaged(`node ${node} is not where it is said to be`);
      cursor.place(segment, row);
    }
    return cursor;
  }

  private placeOf(id: number): Place | undefined {
    const run = this.runFrom(id);
    if (run === undefined || numberAt(run.key, 0) - varints.open(run.stored).next() >= id) return undefined;
    return [varints.next(), varints.next(), varints.next()];
  }

  /** Shows the first run that ends at `id` or later. */
  private runFrom(id: number): Cursor | undefined {
    const root = rootOf(this.reading.roots, this.collection.ids);
    this.ids ??= new Cursor(this.reading.methods.pager).open(root);
    const rank = this.ids.rankOf(idKey(id));
    if (rank >= root.records) return undefined;
    this.ids.moveTo(rank);
    return this.ids;
  }

  private idsUpToRun(id: number): KeyRange {
    const run = this.runFrom(id);
    return idRange(id, run === undefined ? NUMBERS_END - 2 : numberAt(run.key, 0));
  }
}

type Place = [document: number, parent: number, position: number];

export function noNode(id: number): SpindleError {
  const message = `The collection has no node ${id}. It was deleted, or made in a transaction that has not committed`;
  return new SpindleError('SPINDLE_NOT_FOUND', message);
}
