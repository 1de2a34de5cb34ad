/** A segment, decoded: a row of integers for each node, in document order. */

import { Slice } from '../../common/bytes.js';
import { EMPTY } from '../../common/pieces.js';
import { VarintReader } from '../../common/varints.js';
import { damaged, Form, Kind, MAX_INDENT, Tag } from './format.js';

/** A node is known by the offset of its row in `cells`. */
export const ROW = 8;
export const FLAGS = 0;
export const NAME = 1;
export const PREFIX = 2;
/** The row of its parent, or `NO_ROW` for one of the segment's own items. */
export const PARENT = 3;
/** The row after its items and theirs. */
export const END = 4;
/** How many of its ancestors are in the segment. */
export const LEVEL = 5;
/** Where its value begins in the bytes, or minus the tag of an indentation. */
export const VALUE_AT = 6;
export const VALUE_BYTES = 7;
export const NO_ROW = -1;

export const KIND_MASK = 0x0f;
/** An element that was written as `<a/>`, or an attribute that is an ID. */
export const MARKED = 0x10;
export const APART = Tag.isApart;
export const FORM_SHIFT = 8;

const INDENTS = ['\t', ' '].flatMap((unit) => Array.from({ length: MAX_INDENT + 1 }, (_, n) => `\n${unit.repeat(n)}`));

const INDENT_BYTES = INDENTS.map(Slice.ofText);

export function indentOf(tag: number): string {
  return INDENTS[tag - Tag.tabs];
}

/** It never changes. Its rows are offsets from `base`, so they mean the same when a segment is decoded again. */
export class NodeTable {
  constructor(
    readonly source: Slice,
    readonly cells: Int32Array,
    readonly base: number,
    /** The row after the last. */
    readonly end: number,
    /** For each run of consecutive ids: its first row, and its first id. */
    readonly runs: readonly number[],
  ) {}

  /** The one row of a document's own node. */
  static ofDocument(id: number): NodeTable {
    return new NodeTable(EMPTY, DOCUMENT_CELLS, 0, ROW, [0, id]);
  }

  cell(row: number, column: number): number {
    return this.cells[this.base + row + column];
  }

  /** Points `into` at the value of a node that has it in the segment. */
  valueAt(row: number, into: Slice): Slice {
    const at = this.cell(row, VALUE_AT);
    if (at < 0) return into.assign(INDENT_BYTES[-at - Tag.tabs]);
    return into.set(this.source.block, at, at + this.cell(row, VALUE_BYTES));
  }

  idAt(row: number): number {
    const { runs } = this;
    let at = runs.length - 2;
    while (runs[at] > row) at -= 2;
    return runs[at + 1] + (row - runs[at]) / ROW;
  }

  rowOf(id: number): number {
    const { runs } = this;
    for (let at = 0; at < runs.length; at += 2) {
      const offset = id - runs[at + 1];
      if (offset >= 0 && offset < this.runLength(at)) return runs[at] + offset * ROW;
    }
    return NO_ROW;
  }

  /** `at` is even. */
  runLength(at: number): number {
    const { runs } = this;
    return ((at + 2 < runs.length ? runs[at + 2] : this.end) - runs[at]) / ROW;
  }

  /** The item of `parent` that is `row`, or holds it. */
  itemAbove(row: number, parent: number): number {
    let item = row;
    while (this.cell(item, PARENT) !== parent) item = this.cell(item, PARENT);
    return item;
  }
}

const DOCUMENT_CELLS = Int32Array.of(Kind.document | APART, 0, 0, NO_ROW, ROW, 0, 0, 0);
/** Tables are cut from slabs that are never reused, which costs far less than an array for each. */
const SLAB_CELLS = 2 ** 16;
let slab = new Int32Array(0);
let usedCells = 0;
const input = new VarintReader();

/** `source` must not change afterwards. */
export function decodeSegment(source: Slice): NodeTable {
  if (usedCells + source.length * ROW > slab.length) {
    slab = new Int32Array(Math.max(SLAB_CELLS, source.length * ROW));
    usedCells = 0;
  }
  const cells = slab;
  const base = usedCells;
  const { bytes, end } = input.open(source);
  const runs: number[] = [];
  let row = 0;
  let parent = NO_ROW;
  let level = 0;
  let form: number = Form.text;
  while (input.at < end) {
    const tag = bytes[input.at++];
    const at = base + row;
    if (tag >= Tag.tabs) {
      cells[at + FLAGS] = Kind.text;
      cells[at + VALUE_AT] = -tag;
    } else if ((tag & Tag.kindMask) !== 0) {
      readNode(tag, form, cells, at);
      form = Form.text;
    } else {
      if (tag === Tag.jump) {
        addRun(runs, row, input.next());
      } else if (tag === Tag.end && level > 0) {
        cells[base + parent + END] = row;
        parent = cells[base + parent + PARENT];
        level--;
      } else if (tag === Tag.integer || tag === Tag.binary) {
        form = tag === Tag.integer ? Form.integer : Form.binary;
      } else {
        throw unreadable(base + row);
      }
      continue;
    }
    cells[at + PARENT] = parent;
    cells[at + LEVEL] = level;
    cells[at + END] = row + ROW;
    if (tag < Tag.tabs && (tag & Tag.hasItems) !== 0) {
      parent = row;
      level++;
    }
    row += ROW;
  }
  if (input.at !== end || level > 0 || runs[0] !== 0 || runs[runs.length - 2] >= row) throw unreadable(base + row);
  usedCells = base + row;
  return new NodeTable(source, cells, base, row, runs);
}

/** Lends `use` the table, whose room is taken again at once. It must decode nothing else meanwhile. */
export function lookAtSegment(source: Slice, use: (table: NodeTable) => void): void {
  const table = decodeSegment(source);
  use(table);
  slab.fill(0, table.base, usedCells);
  usedCells = table.base;
}

function readNode(tag: number, form: number, cells: Int32Array, at: number): void {
  let kind = tag & Tag.kindMask;
  let flags = (tag & Tag.isApart) | (form << FORM_SHIFT);
  if (kind >= Kind.document) {
    if (kind !== Tag.selfClosing && kind !== Tag.idAttribute) throw unreadable(at);
    kind = kind === Tag.selfClosing ? Kind.element : Kind.attribute;
    flags |= MARKED;
  }
  cells[at + FLAGS] = flags | kind;
  if (kind <= Kind.namespace) cells[at + NAME] = input.next();
  if ((tag & Tag.hasPrefix) !== 0) cells[at + PREFIX] = input.next();
  if (kind === Kind.element || (tag & Tag.isApart) !== 0) return;
  const length = input.next();
  cells[at + VALUE_AT] = input.at;
  cells[at + VALUE_BYTES] = length;
  input.at += length;
}

function addRun(runs: number[], row: number, id: number): void {
  if (runs.length > 0 && runs[runs.length - 2] === row) runs.length -= 2;
  runs.push(row, id);
}

/** Cells that are not written count as zero, so those that were are given up. */
function unreadable(lastRowAt: number): Error {
  usedCells = lastRowAt + ROW;
  return damaged('a run of nodes cannot be decoded');
}
