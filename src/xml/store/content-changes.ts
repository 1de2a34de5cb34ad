/** Changes to the content tree, gathered while the old state can still be read, and what they mean for the other trees. */

import type { Slice } from '../../common/bytes.js';
import { KeyRange } from '../../common/key-range.js';
import { beginPiece, endPiece } from '../../common/pieces.js';
import { writeVarint } from '../../common/varints.js';
import type { Draft } from '../../engine/txn/draft.js';
import type { Collection } from './collection.js';
import { contentKey, idKey, idRange, VALUE_POSITION } from './format.js';
import type { Segment } from './navigator.js';
import { lookAtSegment, type NodeTable } from './node-table.js';
import type { Piece } from './packer.js';
import { UseTally } from './uses.js';

type Place = Omit<Piece, 'bytes'>;

/** Consecutive ids in one segment. */
export interface Run {
  readonly last: number;
  readonly length: number;
  readonly place: Place;
}

export function runsOf(table: NodeTable, place: Place): Run[] {
  const runs: Run[] = [];
  for (let at = 0; at < table.runs.length; at += 2) {
    const length = table.runLength(at);
    runs.push({ last: table.runs[at + 1] + length - 1, length, place });
  }
  return runs;
}

export function encodeRun({ length, place }: Run): Slice {
  const out = beginPiece();
  for (const number of [length, place.document, place.node, place.position]) writeVarint(out, number);
  return endPiece();
}

export function placeOf({ document, parent, position }: Segment): Place {
  return { document, node: parent, position };
}

const byKey = (a: Place, b: Place): number => a.document - b.document || a.node - b.node || a.position - b.position;
const spell = ({ document, node, position }: Place): string => `${document} ${node} ${position}`;
const byId = (a: Run, b: Run): number => a.last - b.last;

/** All of a node's segments, or its value. */
export function rangeOfNode(document: number, node: number): KeyRange {
  const range = new KeyRange();
  range.lower.assign(contentKey(document, node, 0));
  range.upper.assign(contentKey(document, node + 1, 0));
  range.bounded = true;
  return range;
}

export class ContentChanges {
  private readonly deleted: Place[] = [];
  private readonly cleared: [document: number, node: number][] = [];
  private readonly added: Piece[] = [];
  private readonly oldRuns = new Map<number, Run>();
  private readonly newRuns: Run[] = [];

  /** The caller saves `uses`. */
  constructor(readonly uses: UseTally = new UseTally()) {}

  add(piece: Piece): void {
    this.added.push(piece);
    if (piece.position === VALUE_POSITION) return;
    lookAtSegment(piece.bytes, (table) => {
      this.uses.addTable(table, 1);
      for (const run of runsOf(table, piece)) this.newRuns.push(run);
    });
  }

  remove(segment: Segment, table: NodeTable): void {
    this.deleted.push(placeOf(segment));
    this.forget(segment, table);
  }

  /** For a segment whose record goes with a range. */
  forget(segment: Segment, table: NodeTable): void {
    this.uses.addTable(table, -1);
    for (const run of runsOf(table, placeOf(segment))) this.oldRuns.set(run.last, run);
  }

  /** Removes all that lies apart from a node. */
  clear(document: number, node: number): void {
    this.cleared.push([document, node]);
  }

  /** It writes in the order of the keys, which fills pages. */
  apply(draft: Draft, { content, ids }: Collection): void {
    const { oldRuns, added } = this;
    for (const [document, node] of this.cleared) draft.clear(content, rangeOfNode(document, node));
    const overwritten = new Set(this.deleted.length === 0 ? [] : added.map(spell));
    for (const place of this.deleted) {
      if (overwritten.has(spell(place))) continue;
      draft.delete(content, contentKey(place.document, place.node, place.position));
    }
    for (const { document, node, position, bytes } of added.sort(byKey)) {
      draft.put(content, contentKey(document, node, position), bytes);
    }
    const changed = this.newRuns.filter(({ last, length, place }) => {
      const old = oldRuns.get(last);
      return !(old?.length === length && byKey(old.place, place) === 0 && oldRuns.delete(last));
    });
    const gone = [...oldRuns.values()].sort(byId);
    for (let from = 0, to = 0; from < gone.length; from = ++to) {
      while (to + 1 < gone.length && gone[to + 1].last - gone[to + 1].length === gone[to].last) to++;
      draft.clear(ids, idRange(gone[from].last, gone[to].last));
    }
    for (const run of changed.sort(byId)) draft.put(ids, idKey(run.last), encodeRun(run));
  }
}
