/**
 * A place in a document. A move says whether it was possible, and changes nothing if it was not. Moves allocate only
 * as they enter another segment, and a clone is three fields, so clones may stand for the nodes of a set.
 *
 *   child, siblings   toFirstChild, toLastChild, toNextSibling, toPreviousSibling
 *   descendant        toNext(depth), with the depth of the node where the walk began
 *   following         toAfter(0), then toNext(0). From an attribute, toNext(0) throughout.
 *   preceding         toPrevious(), which passes through the ancestors too: those have a new least depth
 *   attribute         toFirstAttribute, toNextAttribute
 *   parent, ancestor  toParent
 */

import { Slice } from '../../common/bytes.js';
import { NameKind } from './dictionary.js';
import { ALL_KINDS, CHILD_KINDS, Form, HEAD_KINDS, isAmong, Kind, TEXT_KINDS } from './format.js';
import type { Navigator, Segment } from './navigator.js';
import {
  APART,
  END,
  FLAGS,
  FORM_SHIFT,
  indentOf,
  KIND_MASK,
  LEVEL,
  MARKED,
  NAME,
  NO_ROW,
  type NodeTable,
  PARENT,
  PREFIX,
  ROW,
  VALUE_AT,
  VALUE_BYTES,
} from './node-table.js';
import { storedIn } from './stored-value.js';

export class NodeCursor {
  constructor(
    readonly navigator: Navigator,
    public segment: Segment,
    public row: number,
  ) {}

  get table(): NodeTable {
    return this.segment.table ?? this.navigator.tableOf(this.segment);
  }

  get kind(): Kind {
    return (this.table.cell(this.row, FLAGS) & KIND_MASK) as Kind;
  }

  /** The dictionary's number for an element's or attribute's name, or for the prefix that a declaration binds. Else 0. */
  get name(): number {
    return this.table.cell(this.row, NAME);
  }

  get prefix(): number {
    return this.table.cell(this.row, PREFIX);
  }

  get id(): number {
    return this.table.idAt(this.row);
  }

  get document(): number {
    return this.segment.document;
  }

  /** 0 for a document, 1 for its root element, and 2 for that one's attributes and children. */
  get depth(): number {
    return this.segment.depth + this.table.cell(this.row, LEVEL);
  }

  /** For an attribute: whether it is an ID. For an element: whether it is written as `<a/>` when empty. */
  get isMarked(): boolean {
    return (this.table.cell(this.row, FLAGS) & MARKED) !== 0;
  }

  /** Whether an element's items, or another node's value, lie outside its segment. */
  get isApart(): boolean {
    return (this.table.cell(this.row, FLAGS) & APART) !== 0;
  }

  get form(): Form {
    return (this.table.cell(this.row, FLAGS) >> FORM_SHIFT) as Form;
  }

  /** Also a processing instruction's target, and the prefix that a declaration binds. Else empty. */
  get localName(): string {
    const { kind } = this;
    if (kind === Kind.instruction) return this.text().split(' ', 1)[0];
    return kind > Kind.namespace ? '' : this.navigator.dictionary.name(kind as NameKind, this.name).local;
  }

  get namespaceUri(): string {
    const { kind } = this;
    return kind > Kind.attribute ? '' : this.navigator.dictionary.name(kind as NameKind, this.name).uri;
  }

  get prefixName(): string {
    return this.navigator.dictionary.name(NameKind.prefix, this.prefix).local;
  }

  get qualifiedName(): string {
    return this.prefix === 0 ? this.localName : `${this.prefixName}:${this.localName}`;
  }

  /** The value as it is stored, for any node but an element or a document. It does not change. */
  bytes(into: Slice = new Slice()): Slice {
    if (this.isApart) return storedIn(this.navigator.valueApart(this.document, this.id));
    return this.table.valueAt(this.row, into);
  }

  /** XPath's string-value. Bytes give base64. That of a large element takes long: walk it with `toNext` to pause. */
  stringValue(): string {
    const { kind } = this;
    if (kind === Kind.instruction) return this.text().replace(/^[^ ]* ?/, '');
    if (kind !== Kind.element && kind !== Kind.document) return this.text();
    const { segment, row, depth } = this;
    let text = '';
    while (this.toNext(depth)) if (isAmong(this.kind, TEXT_KINDS)) text += this.text();
    this.place(segment, row);
    return text;
  }

  clone(): NodeCursor {
    return new NodeCursor(this.navigator, this.segment, this.row);
  }

  moveTo(other: NodeCursor): this {
    this.place(other.segment, other.row);
    return this;
  }

  place(segment: Segment, row: number): true {
    this.segment = segment;
    this.row = row;
    return true;
  }

  isSame(other: NodeCursor): boolean {
    return this.row === other.row && this.segment.rank === other.segment.rank;
  }

  toParent(): boolean {
    const { segment } = this;
    const parent = this.table.cell(this.row, PARENT);
    if (parent !== NO_ROW) return this.place(segment, parent);
    return segment.owner !== undefined && this.place(segment.owner, segment.ownerRow);
  }

  toDocument(): void {
    while (this.segment.owner !== undefined) this.place(this.segment.owner, this.segment.ownerRow);
  }

  toFirstChild(): boolean {
    const { segment, row } = this;
    return this.toFirstItem() && (this.seek(CHILD_KINDS, ALL_KINDS) || !this.place(segment, row));
  }

  toLastChild(): boolean {
    const { segment, row } = this;
    return this.toLastItem() && (this.seekBack() || !this.place(segment, row));
  }

  /** Only children have siblings. */
  toNextSibling(): boolean {
    const { segment, row } = this;
    if (!isAmong(this.kind, CHILD_KINDS) || !this.toNextItem()) return false;
    return this.seek(CHILD_KINDS, ALL_KINDS) || !this.place(segment, row);
  }

  toPreviousSibling(): boolean {
    const { segment, row } = this;
    return this.toPreviousItem() && (this.seekBack() || !this.place(segment, row));
  }

  /** With `kinds`, the first of those among the node's annotation, attributes and declarations. */
  toFirstAttribute(kinds: number = 1 << Kind.attribute): boolean {
    const { segment, row } = this;
    return this.toFirstItem() && (this.seek(kinds, HEAD_KINDS) || !this.place(segment, row));
  }

  toNextAttribute(kinds: number = 1 << Kind.attribute): boolean {
    const { segment, row } = this;
    return this.toNextItem() && (this.seek(kinds, HEAD_KINDS) || !this.place(segment, row));
  }

  /** To the next node in document order, of those that are children, unless that is no deeper than `floor`. */
  toNext(floor: number): boolean {
    const { segment, row } = this;
    while (this.toNextOfAny(floor)) if (isAmong(this.kind, CHILD_KINDS)) return true;
    return !this.place(segment, row);
  }

  /** The same, passing over what lies within this node. */
  toAfter(floor: number): boolean {
    const { segment, row } = this;
    if (!this.toRowFrom(this.table.cell(row, END), floor)) return false;
    return isAmong(this.kind, CHILD_KINDS) || this.toNext(floor) || !this.place(segment, row);
  }

  /** To the node before it in document order, which may be its parent, and is never an attribute. */
  toPrevious(): boolean {
    if (!this.toPreviousSibling()) return this.toParent();
    while (this.toLastChild());
    return true;
  }

  /** As `toNext`, but it stops at items of every kind. */
  toNextOfAny(floor: number): boolean {
    const first = this.hasItemsApart ? this.navigator.firstSegment(this.segment, this.row) : undefined;
    return first === undefined ? this.toRowFrom(this.row + ROW, floor) : this.place(first, 0);
  }

  /** The four moves among items stop at every kind. */
  toFirstItem(): boolean {
    const { segment, row } = this;
    if (!this.hasItemsApart) return this.table.cell(row, END) > row + ROW && this.place(segment, row + ROW);
    const first = this.navigator.firstSegment(segment, row);
    return first !== undefined && this.place(first, 0);
  }

  toLastItem(): boolean {
    const { segment, row, table } = this;
    if (this.hasItemsApart) return this.toEndOf(this.navigator.lastSegment(segment, row));
    const last = table.cell(row, END) - ROW;
    return last > row && this.place(segment, table.itemAbove(last, row));
  }

  toNextItem(): boolean {
    const { segment, row, table } = this;
    const next = table.cell(row, END);
    const parent = table.cell(row, PARENT);
    if (next < (parent === NO_ROW ? table.end : table.cell(parent, END))) return this.place(segment, next);
    const following = parent === NO_ROW ? this.navigator.beside(segment, 1) : undefined;
    return following !== undefined && this.place(following, 0);
  }

  toPreviousItem(): boolean {
    const { segment, row, table } = this;
    if (row === 0) return this.toEndOf(this.navigator.beside(segment, -1));
    const parent = table.cell(row, PARENT);
    return row - ROW !== parent && this.place(segment, table.itemAbove(row - ROW, parent));
  }

  get hasItemsApart(): boolean {
    const flags = this.table.cell(this.row, FLAGS) & (APART | KIND_MASK);
    return flags === (APART | Kind.element) || flags === (APART | Kind.document);
  }

  private text(): string {
    const { table, row } = this;
    const at = table.cell(row, VALUE_AT);
    if (at < 0) return indentOf(-at);
    const encoding = this.form === Form.binary ? 'base64' : 'utf8';
    if (!this.isApart) return table.source.block.bytes.toString(encoding, at, at + table.cell(row, VALUE_BYTES));
    const { block, start, end } = this.bytes();
    return block.bytes.toString(encoding, start, end);
  }

  /** To `from` in this segment, or past its end to whatever comes next. */
  private toRowFrom(from: number, floor: number): boolean {
    let { segment, table } = this as NodeCursor;
    let row = from;
    while (row >= table.end) {
      if (segment.depth <= floor || segment.owner === undefined) return false;
      const following = this.navigator.beside(segment, 1);
      if (following !== undefined) return this.place(following, 0);
      row = segment.ownerRow + ROW;
      segment = segment.owner;
      table = this.navigator.tableOf(segment);
    }
    return segment.depth + table.cell(row, LEVEL) > floor && this.place(segment, row);
  }

  private toEndOf(segment: Segment | undefined): boolean {
    if (segment === undefined) return false;
    const table = this.navigator.tableOf(segment);
    return this.place(segment, table.itemAbove(table.end - ROW, NO_ROW));
  }

  /** Goes on from this item to one of `kinds`, for as long as it meets only those of `within`. */
  private seek(kinds: number, within: number): boolean {
    for (let { kind } = this; !isAmong(kind, kinds); kind = this.kind) {
      if (!isAmong(kind, within) || !this.toNextItem()) return false;
    }
    return true;
  }

  private seekBack(): boolean {
    return (this.kind !== Kind.doctype || this.toPreviousItem()) && isAmong(this.kind, CHILD_KINDS);
  }
}
