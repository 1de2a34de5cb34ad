/**
 * Stored nodes as XPath sees them. Annotations and the doctype are not there. Adjacent text and CDATA nodes are one
 * text node, which the first that is not empty stands for. Each element has a namespace node for each prefix in scope.
 */

import { isAmong, Kind as Stored, TEXT_KINDS } from '../store/format.js';
import type { Segment } from '../store/navigator.js';
import type { NodeCursor } from '../store/node-cursor.js';
import { END, FLAGS, KIND_MASK, NO_ROW, PARENT, ROW, VALUE_AT, VALUE_BYTES } from '../store/node-table.js';
import { Kind, type XNode } from './model.js';

/** By stored kind. A declaration is no namespace node, though it makes some. */
export const KINDS = new Uint8Array(KIND_MASK + 1);
KINDS[Stored.document] = Kind.root;
KINDS[Stored.element] = Kind.element;
KINDS[Stored.attribute] = Kind.attribute;
KINDS[Stored.text] = Kind.text;
KINDS[Stored.cdata] = Kind.text;
KINDS[Stored.comment] = Kind.comment;
KINDS[Stored.instruction] = Kind.instruction;

export interface Binding {
  readonly prefix: string;
  readonly uri: string;
  /** The id of the declaration. 0 for `xml`, which needs none. */
  readonly declaration: number;
}

export class StoredNode implements XNode {
  readonly kind: number;
  /** Its id. For a namespace node, its element's id, a colon and its prefix. */
  readonly key: number | string;
  readonly document: number;
  readonly segment: Segment;
  readonly row: number;

  /** With a `binding` it is a namespace node, and the cursor is on its element. */
  constructor(
    cursor: NodeCursor,
    readonly binding: Binding | undefined = undefined,
  ) {
    const { table, segment, row } = cursor;
    this.kind = binding === undefined ? KINDS[table.cell(row, FLAGS) & KIND_MASK] : Kind.namespace;
    this.key = binding === undefined ? table.idAt(row) : `${table.idAt(row)}:${binding.prefix}`;
    this.document = segment.document;
    this.segment = segment;
    this.row = row;
  }
}

export function placeAt(cursor: NodeCursor, node: XNode): NodeCursor {
  cursor.place((node as StoredNode).segment, (node as StoredNode).row);
  return cursor;
}

export function isText(cursor: NodeCursor): boolean {
  return isAmong(cursor.kind, TEXT_KINDS);
}

export function isEmpty(cursor: NodeCursor): boolean {
  const { table, row } = cursor;
  return table.cell(row, VALUE_BYTES) === 0 && table.cell(row, VALUE_AT) >= 0 && !cursor.isApart;
}

/** Whether the node at the cursor is no text, or else stands for its run. */
export function isSeen(cursor: NodeCursor): boolean {
  const { table, row } = cursor;
  if (!isAmong(table.cell(row, FLAGS) & KIND_MASK, TEXT_KINDS)) return true;
  if (isEmpty(cursor)) return false;
  // The row before may be the annotation of a text that comes before.
  const kindBefore = row > 0 ? table.cell(row - ROW, FLAGS) & KIND_MASK : Stored.annotation;
  const isPlain = kindBefore !== Stored.annotation;
  if (isPlain && (!isAmong(kindBefore, TEXT_KINDS) || table.cell(row - ROW, PARENT) !== table.cell(row, PARENT)))
    return true;
  const before = cursor.clone();
  while (before.toPreviousItem() && isText(before)) if (!isEmpty(before)) return false;
  return true;
}

/** Whether it is plain from its segment that no text comes right after the text at the cursor. */
export function endsRun({ table, row }: NodeCursor): boolean {
  const parent = table.cell(row, PARENT);
  const next = table.cell(row, END);
  if (next === table.end) return parent !== NO_ROW;
  return table.cell(next, PARENT) !== parent || !isAmong(table.cell(next, FLAGS) & KIND_MASK, TEXT_KINDS);
}

/** Moves from any text of a run to the one that stands for it, and says whether there is one. */
export function toStartOfText(cursor: NodeCursor): boolean {
  const before = cursor.clone();
  while (before.toPreviousItem() && isText(before)) cursor.moveTo(before);
  while (isText(cursor) && isEmpty(cursor)) if (!cursor.toNextItem()) return false;
  return isText(cursor);
}
