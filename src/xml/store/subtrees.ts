import { Kind } from './format.js';
import type { Navigator, Segment } from './navigator.js';
import { APART, FLAGS, KIND_MASK, type NodeTable, ROW } from './node-table.js';

interface ApartVisitor {
  /** A node whose items or value lie apart. */
  node?(id: number): void;
  segment?(segment: Segment, table: NodeTable): void;
}

/** Shows all that lies apart from some rows of a segment, at any depth, and in no order. */
export function visitApart(navigator: Navigator, top: Segment, from: number, to: number, visitor: ApartVisitor): void {
  const waiting: Segment[] = [];
  const visitRows = (segment: Segment, table: NodeTable, start: number, end: number): void => {
    for (let row = start; row < end; row += ROW) {
      const flags = table.cell(row, FLAGS);
      if ((flags & APART) === 0) continue;
      visitor.node?.(table.idAt(row));
      const hasSegments = (flags & KIND_MASK) === Kind.element || (flags & KIND_MASK) === Kind.document;
      const first = hasSegments ? navigator.firstSegment(segment, row) : undefined;
      if (first !== undefined) waiting.push(first);
    }
  };
  visitRows(top, navigator.tableOf(top), from, to);
  for (let segment = waiting.pop(); segment !== undefined; segment = waiting.pop()) {
    const table = navigator.tableOf(segment);
    const next = navigator.beside(segment, 1);
    if (next !== undefined) waiting.push(next);
    visitor.segment?.(segment, table);
    visitRows(segment, table, 0, table.end);
  }
}
