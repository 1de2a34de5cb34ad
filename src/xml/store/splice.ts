/** Puts nodes in place of others, by packing one segment anew. */

import type { ContentChanges } from './content-changes.js';
import {
  FIRST_POSITION,
  HEAD_KINDS,
  isAmong,
  NUMBERS_END,
  POSITION_STEP,
  SEGMENT_BYTES,
  VALUE_POSITION,
} from './format.js';
import type { Navigator, Segment } from './navigator.js';
import type { NodeCursor } from './node-cursor.js';
import { decodeSegment, END, NO_ROW, type NodeTable, PARENT, ROW } from './node-table.js';
import { Packer, type Piece } from './packer.js';

/** A segment smaller than the first joins a neighbour, if both together are no larger than the second. */
const SMALL_BYTES = SEGMENT_BYTES / 4;
const JOINED_BYTES = (SEGMENT_BYTES * 3) / 4;

interface Rows {
  readonly table: NodeTable;
  readonly from: number;
  readonly to: number;
}

/** Sibling nodes on their way to a spot. */
export interface Fragment {
  readonly rows: readonly Rows[];
  /** What lies apart from them, and is not stored yet. */
  readonly pieces: readonly Piece[];
}

export const NOTHING: Fragment = { rows: [], pieces: [] };

/** The rows from `from` up to `to`, which are items of `parentRow`. */
export interface Spot {
  readonly document: number;
  /** The node that the segment belongs to. */
  readonly owner: number;
  /** Absent if that node has none left. */
  readonly segment: Segment | undefined;
  readonly parentRow: number;
  readonly from: number;
  readonly to: number;
}

export function spotOf({ document, segment, table, row }: NodeCursor): Spot {
  const parentRow = table.cell(row, PARENT);
  return { document, owner: segment.parent, segment, parentRow, from: row, to: table.cell(row, END) };
}

export function spotBefore(node: NodeCursor): Spot {
  return { ...spotOf(node), to: node.row };
}

export function spotAfter(node: NodeCursor): Spot {
  const spot = spotOf(node);
  return { ...spot, from: spot.to };
}

export function spotAtEnd(parent: NodeCursor): Spot {
  const { document, segment, row } = parent;
  const last = parent.clone();
  if (last.toLastItem()) return spotAfter(last);
  if (parent.hasItemsApart)
    return { document, owner: parent.id, segment: undefined, parentRow: NO_ROW, from: 0, to: 0 };
  return { document, owner: segment.parent, segment, parentRow: row, from: row + ROW, to: row + ROW };
}

/** Between a node's attributes and its children. */
export function spotAfterHead(parent: NodeCursor): Spot {
  const item = parent.clone();
  for (let more = item.toFirstItem(); more; more = item.toNextItem()) {
    if (!isAmong(item.kind, HEAD_KINDS)) return spotBefore(item);
  }
  return spotAtEnd(parent);
}

export function rowsOf({ table, row }: NodeCursor): Rows {
  return { table, from: row, to: table.cell(row, END) };
}

/** Of the nodes that `write` packs. */
export function fragmentOf(document: number, write: (packer: Packer) => void): Fragment {
  const packer = new Packer().begin(document, 0);
  write(packer);
  packer.end();
  const tables = packer.pieces.filter(({ node }) => node === 0).map(({ bytes }) => decodeSegment(bytes));
  return {
    rows: tables.map((table) => ({ table, from: 0, to: table.end })),
    pieces: packer.pieces.filter(({ node }) => node !== 0),
  };
}

/** What lies apart from the nodes that were in the spot is left to the caller. */
export function splice(navigator: Navigator, changes: ContentChanges, spot: Spot, fragment: Fragment): void {
  const { document, owner, segment } = spot;
  const table = segment && navigator.tableOf(segment);
  const pack = (bytes: number, before?: NodeTable, after?: NodeTable): Piece[] => {
    const packer = new Packer().begin(document, owner, bytes);
    if (before !== undefined) packer.copyRows(before, 0, before.end);
    packAround(packer, table, spot, fragment);
    if (after !== undefined) packer.copyRows(after, 0, after.end);
    packer.end();
    return packer.pieces;
  };
  const isOwn = ({ node }: Piece): boolean => node === owner;
  const old = segment === undefined ? [] : [segment];
  let pieces = pack(SEGMENT_BYTES);
  const own = pieces.filter(isOwn);
  const bytes = own.reduce((sum, piece) => sum + piece.bytes.length, 0);
  if (segment !== undefined && own.length === 2 && (spot.from !== table?.end || navigator.beside(segment, 1))) {
    // Appends leave full segments behind. Other changes leave room in both halves.
    pieces = pack(Math.min(Math.ceil(bytes * 0.6), SEGMENT_BYTES));
  } else if (segment !== undefined && own.length === 1 && bytes < Math.min(SMALL_BYTES, table?.source.length ?? 0)) {
    const fits = (other: Segment | undefined): other is Segment =>
      other !== undefined && navigator.tableOf(other).source.length + bytes <= JOINED_BYTES;
    const [before, after] = [navigator.beside(segment, -1), navigator.beside(segment, 1)];
    if (fits(before)) {
      pieces = pack(SEGMENT_BYTES, navigator.tableOf(before));
      old.unshift(before);
    } else if (fits(after)) {
      pieces = pack(SEGMENT_BYTES, undefined, navigator.tableOf(after));
      old.push(after);
    }
  }
  for (const piece of fragment.pieces) changes.add(piece);
  for (const piece of pieces) if (!isOwn(piece)) changes.add(piece);
  replaceSegments(navigator, changes, old, pieces.filter(isOwn));
}

function packAround(packer: Packer, table: NodeTable | undefined, spot: Spot, { rows }: Fragment): void {
  const packFragment = (): void => {
    for (const { table: source, from, to } of rows) packer.copyRows(source, from, to);
  };
  if (table === undefined) {
    packFragment();
    return;
  }
  const ancestors: number[] = [];
  for (let row = spot.parentRow; row !== NO_ROW; row = table.cell(row, PARENT)) ancestors.push(row);
  let done = 0;
  for (const ancestor of ancestors.toReversed()) {
    packer.copyRows(table, done, ancestor);
    packer.openRow(table, ancestor);
    done = ancestor + ROW;
  }
  packer.copyRows(table, done, spot.from);
  packFragment();
  done = spot.to;
  for (const ancestor of ancestors) {
    packer.copyRows(table, done, table.cell(ancestor, END));
    packer.close();
    done = table.cell(ancestor, END);
  }
  packer.copyRows(table, done, table.end);
}

/**
 * Gives the pieces positions between the neighbours of the `old` segments. Where there is no room, it spreads out
 * neighbours too: the more of them, the wider the gaps must become, so that this seldom has to be done again.
 */
function replaceSegments(navigator: Navigator, changes: ContentChanges, old: Segment[], fresh: Piece[]): void {
  let segments = old;
  let pieces = fresh;
  let positions = pieces.map((piece, index) => (old.length === 0 ? piece.position : old[index]?.position));
  const neighbours = (edge: Segment, step: number, count: number): Segment[] =>
    Array.from({ length: count }, (_, index) => navigator.beside(edge, step * (index + 1)) ?? []).flat();
  const pieceOf = (segment: Segment): Piece => ({ ...fresh[0], bytes: navigator.tableOf(segment).source });
  for (let reach = 1; positions.includes(undefined as never); reach *= 2) {
    const [first, last] = [segments[0], segments[segments.length - 1]];
    const [before, after] = [navigator.beside(first, -1), navigator.beside(last, 1)];
    const room = pieces.length * POSITION_STEP;
    const isAppend = reach === 1 && after === undefined && first.position + room < NUMBERS_END;
    const low = before?.position ?? Math.max(Math.min(first.position, FIRST_POSITION) - room, VALUE_POSITION);
    const high = after?.position ?? Math.min(Math.max(last.position, FIRST_POSITION) + room, NUMBERS_END);
    const gap = Math.floor((high - low) / (pieces.length + 1));
    if (isAppend) {
      positions = pieces.map((_, index) => first.position + index * POSITION_STEP);
    } else if (gap >= Math.min(reach * reach, POSITION_STEP / 4) || (before ?? after) === undefined) {
      positions = pieces.map((_, index) => low + (index + 1) * gap);
    } else {
      const [left, right] = [neighbours(first, -1, reach).reverse(), neighbours(last, 1, reach)];
      segments = [...left, ...segments, ...right];
      pieces = [...left.map(pieceOf), ...pieces, ...right.map(pieceOf)];
    }
  }
  for (const segment of segments) changes.remove(segment, navigator.tableOf(segment));
  for (const [index, piece] of pieces.entries()) changes.add({ ...piece, position: positions[index] });
}
