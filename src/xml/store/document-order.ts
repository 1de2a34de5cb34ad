/** How two nodes of one navigator stand to each other. */

import type { Segment } from './navigator.js';
import type { NodeCursor } from './node-cursor.js';
import { END } from './node-table.js';

/** Negative if `a` comes before `b` in document order, and 0 if they are one node. */
export function compareNodes(a: NodeCursor, b: NodeCursor): number {
  let { segment: left, row: leftRow } = a;
  let { segment: right, row: rightRow } = b;
  if (left.document !== right.document) return left.document - right.document;
  let tie = 0;
  while (left.parent !== right.parent) {
    tie = left.depth >= right.depth ? 1 : -1;
    if (tie > 0) {
      leftRow = left.ownerRow;
      left = left.owner as Segment;
    } else {
      rightRow = right.ownerRow;
      right = right.owner as Segment;
    }
  }
  return left.rank - right.rank || leftRow - rightRow || tie;
}

/** Whether `inner` is `outer`, or lies within it. */
export function containsNode(outer: NodeCursor, inner: NodeCursor): boolean {
  let { segment, row } = inner;
  while (segment.rank !== outer.segment.rank) {
    if (segment.owner === undefined) return false;
    row = segment.ownerRow;
    segment = segment.owner;
  }
  return row >= outer.row && row < outer.table.cell(outer.row, END);
}
