/** Estimates of work. The unit is what it takes a scan to pass over one node. The counts behind them are exact. */

import { Cursor } from '../../engine/btree/cursor.js';
import { rootOf } from '../../engine/txn/view.js';
import { ANY, type Link, type Pattern } from '../indexes/patterns.js';
import { idRange, Kind } from '../store/format.js';
import type { Navigator } from '../store/navigator.js';
import type { NodeCursor } from '../store/node-cursor.js';
import { usesOf } from '../store/uses.js';

export const KEY_COST = 12;
const SEGMENT_COST = 100;
/** To test a node that has the step's name. */
const TEST_COST = 12;
/** To find a node by its id and check its way back, apart from decoding segments. */
const FETCH_COST = 60;
const SEGMENTS_FOR_NODE = 3;
/** A context node is counted up to this size. A larger one is taken to be as large as its document. */
const COUNTED_NODES = 2000;

/** For a query over the whole collection, or from one node. */
export class Costs {
  /** Of the collection, in the query's reach. */
  readonly share: number;
  /** That of passing over all in its reach. */
  private readonly whole: number;
  private readonly starts: number;

  constructor(
    private readonly navigator: Navigator,
    origin: NodeCursor | undefined,
  ) {
    const { reading, collection } = navigator;
    const root = rootOf(reading.roots, collection.content);
    const cursor = new Cursor(reading.methods.pager).open(root);
    const range = origin && idRange(origin.document, origin.document);
    const segments = range === undefined ? root.records : cursor.endOf(range) - cursor.startOf(range);
    this.whole = Math.min(segments * SEGMENT_COST, origin === undefined ? Number.POSITIVE_INFINITY : sizeOf(origin));
    this.share = this.whole / (Math.max(root.records, 1) * SEGMENT_COST);
    this.starts = origin === undefined ? rootOf(reading.roots, collection.documents).records : 1;
  }

  ofFetching(nodes: number): number {
    return nodes * FETCH_COST + Math.min(nodes * SEGMENTS_FOR_NODE * SEGMENT_COST, this.whole);
  }

  /** That of following a path from the query's start, with no index. */
  ofScan(path: Pattern): number {
    return this.ofWalk(path, this.starts, 1);
  }

  /** That of going on from some of the nodes that `link` reaches. */
  ofRest(link: Link | undefined, nodes: number, path: Pattern): number {
    const all = link === undefined ? this.whole : this.countOf(link);
    return this.ofWalk(path, nodes, Math.min(nodes / Math.max(all, 1), 1));
  }

  private ofWalk(path: Pattern, starts: number, share: number): number {
    let [cost, contexts] = [0, starts];
    for (const link of path) {
      const found = this.countOf(link) * share;
      const passed = link.isDeep ? this.whole : contexts * SEGMENT_COST + found * TEST_COST;
      cost += Math.min(passed, this.whole * share) + found * TEST_COST;
      contexts = found;
    }
    return cost;
  }

  private countOf({ kind, name }: Link): number {
    const { reading, collection } = this.navigator;
    if (name === ANY || kind === Kind.text) return this.whole / 4;
    return usesOf({ ...reading, draft: undefined }, collection, kind, name) * this.share;
  }
}

function sizeOf(origin: NodeCursor): number {
  const { depth } = origin;
  let size = 1;
  for (const node = origin.clone(); depth > 0 && size < COUNTED_NODES && node.toNextOfAny(depth); ) size++;
  return depth > 0 && size < COUNTED_NODES ? size : Number.POSITIVE_INFINITY;
}
