/** The walks over a stored document. Each moves one cursor, and makes an object only for a node that passes its test. */

import { HEAD_KINDS, isAmong, Kind as Stored } from '../store/format.js';
import type { Segment } from '../store/navigator.js';
import type { NodeCursor } from '../store/node-cursor.js';
import { APART, FLAGS, KIND_MASK, LEVEL, NAME, ROW } from '../store/node-table.js';
import { isAttached } from './axes.js';
import { type BasicAxis, CONTENT, Kind, type TextWalk, type XNode } from './model.js';
import { checkLength, type Meter, type Walk } from './pausing.js';
import { isText, placeAt, StoredNode } from './stored-nodes.js';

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

const Move = { none: 0, firstItem: 1, nextItem: 2, previousItem: 3, after: 4, onward: 5, backward: 6 } as const;

export class StoredWalk implements Walk {
  private move: number = Move.none;
  /** Going onward, the depth at which it ends. Going backward, that of the last ancestor passed. */
  private floor = 0;
  private segment: Segment | undefined = undefined;
  private readonly isHeadOnly: boolean;

  constructor(
    private readonly meter: Meter,
    readonly cursor: NodeCursor,
    private readonly axis: Exclude<BasicAxis, 'namespace'>,
    private readonly filter: Filter,
  ) {
    this.isHeadOnly = axis === 'attribute';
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
    while (this.move !== Move.none) {
      if (meter.fuel <= 0) return undefined;
      if (!this.step()) break;
      meter.fuel -= cursor.segment === this.segment ? 1 : SEGMENT_COST;
      meter.nodesRead++;
      this.segment = cursor.segment;
      if (this.isHeadOnly && !isAmong(cursor.kind, HEAD_KINDS)) break;
      if (this.move === Move.onward) this.skim();
      if (passes(this.filter, cursor)) return true;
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
  private skim(): void {
    const { cursor, meter } = this;
    const { kinds, name } = this.filter;
    const { cells, base, end } = cursor.table;
    const lowest = this.floor - cursor.segment.depth;
    const first = base + cursor.row;
    let at = first;
    for (const last = base + end - ROW; at < last && cells[at + ROW + LEVEL] > lowest; at += ROW) {
      const flags = cells[at + FLAGS];
      if ((flags & APART) !== 0) break;
      if (((1 << (flags & KIND_MASK)) & kinds) !== 0 && (name === ANY_NAME || cells[at + NAME] === name)) break;
    }
    cursor.row = at - base;
    meter.nodesRead += (at - first) / ROW;
    meter.fuel -= (at - first) / ROW;
  }
}

const TEXTS: Filter = { kinds: (1 << Stored.text) | (1 << Stored.cdata), name: ANY_NAME, rest: undefined };
const Source = { none: 0, own: 1, run: 2, descendants: 3 } as const;

export class StoredTexts implements TextWalk {
  private readonly descendants: StoredWalk;
  private source: number = Source.none;
  private uri: string | undefined = undefined;

  constructor(
    private readonly meter: Meter,
    private readonly cursor: NodeCursor,
  ) {
    this.descendants = new StoredWalk(meter, cursor, 'descendant', TEXTS);
  }

  open(node: XNode): void {
    this.source = node.kind <= Kind.element ? Source.descendants : Source.own;
    this.uri = (node as StoredNode).binding?.uri;
    if (this.source === Source.own) placeAt(this.cursor, node);
    else this.descendants.open(node);
  }

  next(): string | null | undefined {
    const { cursor, source, meter } = this;
    if (source === Source.none) return null;
    if (meter.fuel <= 0) return undefined;
    if (source === Source.own) this.source = isText(cursor) ? Source.run : Source.none;
    else {
      const found = source === Source.run ? cursor.toNextItem() && isText(cursor) : this.descendants.find();
      if (!found) return found === undefined ? undefined : null;
    }
    if (cursor.isApart && this.uri === undefined) {
      checkLength(cursor.navigator.valueApart(cursor.document, cursor.id).valueLength);
    }
    const text = this.uri ?? cursor.stringValue();
    meter.burnText(text.length);
    return text;
  }
}
