/** Goes through an index's entries in its order, which with a language is not that of their bytes. */

import { invalid } from '../../common/errors.js';
import type { Reading } from '../../engine/layers/layer.js';
import type { Index } from './catalog.js';
import { Collation } from './collation.js';
import { after, type Bounds, type Bytes, PROGRESS_KEY, UNKEYED, withPrefix } from './format.js';
import { isWhole, type Notes, readNotes } from './notes.js';
import { IndexTree, type Span } from './tree.js';

/** A place between keys: before all that begin with these parts, or after them. */
export interface Edge {
  readonly parts: readonly Bytes[];
  readonly isAfter: boolean;
}

export interface Stretch {
  /** In order and apart. They must not reach beyond the keyed entries. */
  readonly bounds: readonly Bounds[];
  /** In the index's order. With no parts, an edge leaves its end open. */
  readonly start: Edge;
  readonly end: Edge;
}

const NO_SPAN: Span = [0, 0];
const ALL_LABELS: Bounds = ['', '\xff'.repeat(7)];

const keyAtEdge = ({ parts, isAfter }: Edge): Bytes => (isAfter ? after(parts.join('')) : parts.join(''));
const overlap = ([a, b]: Bounds, [c, d]: Bounds): Bounds => [a > c ? a : c, b < d ? b : d];

/** One index in one state. */
export class IndexScanner {
  readonly tree: IndexTree;
  readonly notes: Notes;
  private oversized: number | undefined;

  constructor(
    private readonly reading: Reading,
    readonly index: Index,
  ) {
    this.tree = new IndexTree(reading, index.keys);
    this.notes = readNotes(index, this.tree);
  }

  get isWhole(): boolean {
    return isWhole(this.index, this.notes);
  }

  /** The entries within some bounds, and those of oversized nodes, which might have been. */
  count(bounds: readonly Bounds[]): number {
    this.oversized ??= this.tree.count(UNKEYED);
    return bounds.reduce((count, each) => count + this.tree.count(each), this.oversized);
  }

  /** Throws unless it is whole, and makes a transaction depend on that. */
  use(): this {
    const { name, settings } = this.index;
    this.tree.note(withPrefix(PROGRESS_KEY));
    if (this.isWhole) return this;
    const advice =
      settings.suspendedFrom === undefined ? 'is not fully built. Await ready()' : 'is suspended. Resume it';
    throw invalid(`The index ${JSON.stringify(name)} ${advice} first`);
  }

  /**
   * Spans of ranks, some of them empty, each to be gone through in the same direction. With `last` they begin beyond
   * that key. It records them as read.
   */
  *spans({ bounds, start, end }: Stretch, isReverse: boolean, last?: Bytes): Generator<Span> {
    const { tree, index } = this;
    const beyond: Bounds = last === undefined ? ['', '\xff'] : isReverse ? ['', last] : [`${last}\0`, '\xff'];
    if (index.order === undefined) {
      const edges: Bounds = [start.parts.length ? keyAtEdge(start) : '', end.parts.length ? keyAtEdge(end) : '\xff'];
      for (const each of isReverse ? bounds.toReversed() : bounds) {
        const within = overlap(overlap(each, edges), beyond);
        if (within[0] < within[1]) tree.note(within);
        yield tree.spanOf(within);
      }
      return;
    }
    const collation = new Collation(this.reading, index);
    const lastHead = last?.slice(0, index.tailOf(last));
    let from = start.parts.length ? collation.rankOfStart(start.parts, start.isAfter) : 0;
    let to = end.parts.length ? collation.rankOfStart(end.parts, end.isAfter) : collation.heads.size;
    collation.heads.note(ALL_LABELS);
    if (lastHead !== undefined) {
      const rank = collation.rankOf(lastHead);
      const isThere = rank < collation.heads.size && collation.heads.valueAt(rank) === lastHead;
      if (isReverse) to = Math.min(to, rank + Number(isThere));
      else from = Math.max(from, rank);
    }
    for (const each of bounds) tree.note(each);
    for (let done = 0; done < to - from; done++) {
      const head = collation.heads.valueAt(isReverse ? to - 1 - done : from + done);
      const own = head === lastHead ? overlap(withPrefix(head), beyond) : withPrefix(head);
      const parts = bounds.map((each) => overlap(each, own)).filter(([lower, upper]) => lower < upper);
      if (parts.length === 0) yield NO_SPAN;
      for (const each of isReverse ? parts.reverse() : parts) yield tree.spanOf(each);
    }
  }
}

/** The ranks of spans, and a `undefined` before those of each. */
export function* ranksOf(spans: Iterable<Span>, isReverse: boolean): Generator<number | undefined> {
  for (const [from, to] of spans) {
    yield undefined;
    for (let done = 0; done < to - from; done++) yield isReverse ? to - 1 - done : from + done;
  }
}
