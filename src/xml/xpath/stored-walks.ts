/** The walks over a stored document. Each moves one cursor, and makes an object only for a node that passes its test. */

import { ALL_KINDS, HEAD_KINDS, isAmong } from '../store/format.js';
import type { Segment } from '../store/navigator.js';
import type { NodeCursor } from '../store/node-cursor.js';
import { APART, END, FLAGS, KIND_MASK, LEVEL, NAME, NO_ROW, type NodeTable, PARENT, ROW } from '../store/node-table.js';
import { isAttached } from './axes.js';
import { type BasicAxis, CONTENT, Kind, type XNode } from './model.js';
import type { Meter, Walk } from './pausing.js';
import { placeAt, StoredNode } from './stored-nodes.js';

export const ANY_NAME = -1;
/** The fuel for entering a segment, which may have to be found and decoded. */
export const SEGMENT_COST = 40;

/** A node test in the store's terms. */
export interface Filter {
  /** A set of stored kinds. */
  readonly kinds: number;
  readonly name: number;
  /** What else a node must pass. */
  readonly rest: ((cursor: NodeCursor) => boolean) | undefined;
}

export function passes({ kinds, name, rest }: Filter, cursor: NodeCursor): boolean {
  return isAmong(cursor.kind, kinds) && (name === ANY_NAME || cursor.name === name) && (rest?.(cursor) ?? true);
}

function mayPass(cells: Int32Array, at: number, kinds: number, name: number): boolean {
  return isAmong(cells[at + FLAGS] & KIND_MASK, kinds) && (name === ANY_NAME || cells[at + NAME] === name);
}

const Move = { none: 0, firstItem: 1, nextItem: 2, previousItem: 3, after: 4, onward: 5, backward: 6 } as const;

export class StoredWalk implements Walk {
  private move: number = Move.none;
  /** Going onward, the depth at which it ends. Going backward, that of the last ancestor passed. */
  private floor = 0;
  private segment: Segment | undefined = undefined;
  /** It ends at a node of any other kind. */
  private readonly within: number;

  constructor(
    private readonly meter: Meter,
    readonly cursor: NodeCursor,
    private readonly axis: Exclude<BasicAxis, 'namespace'>,
    private readonly filter: Filter,
  ) {
    this.within = axis === 'attribute' ? HEAD_KINDS : ALL_KINDS;
  }

  open(node: XNode): void {
    const { cursor, axis } = this;
    this.segment = placeAt(cursor, node).segment;
    const isContainer = node.kind <= Kind.element;
    if (axis === 'attribute' || axis === 'child') this.move = isContainer ? Move.firstItem : Move.none;
    else if (axis === 'descendant') this.begin(isContainer ? Move.onward : Move.none, cursor.depth);
    else if (axis === 'following') this.begin(isAttached(node) ? Move.onward : Move.after, 0);
    else if (axis === 'preceding') this.begin(Move.backward, cursor.depth);
    else if ((node.kind & CONTENT) === 0) this.move = Move.none;
    else this.move = axis === 'following-sibling' ? Move.nextItem : Move.previousItem;
    if (this.filter.kinds === 0) this.move = Move.none;
  }

  next(): XNode | null | undefined {
    const found = this.find();
    return found === undefined ? undefined : found ? new StoredNode(this.cursor) : null;
  }

  /** As `next`, but it leaves the cursor on the node. */
  find(): boolean | undefined {
    const { meter, cursor } = this;
    const { kinds, name, rest } = this.filter;
    while (this.move !== Move.none) {
      if (meter.fuel <= 0) return undefined;
      if (!this.step()) break;
      meter.fuel -= cursor.segment === this.segment ? 1 : SEGMENT_COST;
      meter.nodesRead++;
      this.segment = cursor.segment;
      const { table } = cursor;
      if (this.move === Move.onward) this.skimRows(table);
      else if (this.move === Move.nextItem) this.skimItems(table);
      const at = table.base + cursor.row;
      if (mayPass(table.cells, at, kinds, name) && (rest === undefined || rest(cursor))) return true;
      if (!isAmong(table.cells[at + FLAGS] & KIND_MASK, this.within)) break;
    }
    this.move = Move.none;
    return false;
  }

  private begin(move: number, floor: number): void {
    this.move = move;
    this.floor = floor;
  }

  private step(): boolean {
    const { cursor } = this;
    switch (this.move) {
      case Move.nextItem:
        return cursor.toNextItem();
      case Move.onward:
        return cursor.toNextOfAny(this.floor);
      case Move.firstItem:
        this.move = Move.nextItem;
        return cursor.toFirstItem();
      case Move.previousItem:
        return cursor.toPreviousItem();
      case Move.after:
        this.move = Move.onward;
        return cursor.toAfter(0);
      default:
        while (cursor.toPrevious()) {
          if (cursor.depth >= this.floor) return true;
          this.floor = cursor.depth;
        }
        return false;
    }
  }

  /** Runs along the rows of the segment, for as long as they cannot pass and the next row is the next node. */
  private skimRows({ cells, base, end }: NodeTable): void {
    const { cursor, meter } = this;
    const { kinds, name } = this.filter;
    const lowest = this.floor - cursor.segment.depth;
    const first = base + cursor.row;
    let at = first;
    for (const last = base + end - ROW; at < last && cells[at + ROW + LEVEL] > lowest; at += ROW) {
      if ((cells[at + FLAGS] & APART) !== 0 || mayPass(cells, at, kinds, name)) break;
    }
    cursor.row = at - base;
    meter.nodesRead += (at - first) / ROW;
    meter.fuel -= (at - first) / ROW;
  }

  /** The same along the items of one parent. */
  private skimItems({ cells, base, end }: NodeTable): void {
    const { cursor, meter, within } = this;
    const { kinds, name } = this.filter;
    let at = base + cursor.row;
    const parent = cells[at + PARENT];
    const last = parent === NO_ROW ? end : cells[base + parent + END];
    let count = 0;
    for (; cells[at + END] < last && !mayPass(cells, at, kinds, name); at = base + cells[at + END]) {
      if (!isAmong(cells[at + FLAGS] & KIND_MASK, within)) break;
      count++;
    }
    cursor.row = at - base;
    meter.nodesRead += count;
    meter.fuel -= count;
  }
}
