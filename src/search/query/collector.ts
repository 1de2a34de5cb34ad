/** Keeps the best matches of a search, after its conditions on values, and counts what it was asked to. */

import { firstWhere } from '../../common/bisect.js';
import { idOf, Slice } from '../../common/bytes.js';
import { SpindleError } from '../../common/errors.js';
import { toBytes } from '../../common/strings.js';
import { visitValues } from '../common/documents.js';
import { MAX_FACET_VALUES } from '../common/limits.js';
import type { Findings, SearchOrder } from '../common/protocol.js';
import { SlotReader } from '../storage/documents.js';
import type { IndexView } from '../storage/index-view.js';
import { BestScores } from './best-scores.js';

/** Bounds are summed in another order than scores, so they may be lower by a rounding. */
const ROUNDING = 1 - 1e-9;
/** Up to here the best are kept in order. More are gathered, and sorted now and then. */
const FEW_HITS = 64;
/** With more dead postings than this, a match that has not been looked up says too little about the floor. */
const FEW_DEAD = 32;
const MAX_WAITING = 1024;

export interface Ranked {
  readonly id: number;
  readonly score: number;
  /** For each sort: its least value, or its greatest in reverse. */
  readonly keys: readonly (string | undefined)[];
}

const NO_KEYS: Ranked['keys'] = [];
const part = new Slice();

export class Collector {
  total = 0;
  /** A match that scores less is of no use. */
  floor = 0;
  private best: Ranked[] = [];
  /** Once there are enough: the last that would be given. */
  private last: Ranked | undefined;
  readonly wanted: number;
  /** Whether only the best are of interest, and every match counts unless its document has gone. */
  readonly isPlain: boolean;
  /** While this is set, matches wait to be looked up, since most are outdone before the end. */
  private readonly scores: BestScores | undefined;
  private waiting: { slot: number; score: number }[] = [];
  /** Whether every match has to be seen. */
  private readonly isExhaustive: boolean;
  private readonly slots: SlotReader;
  /** The values of the match at hand that are of interest, by the bytes of their names. */
  private readonly values = new Map<string, string[]>();
  private readonly conditions: { values: string[]; ranges: SearchOrder['where'][number]['ranges'] }[];
  private readonly sorts: { values: string[]; reverse: boolean }[];
  private readonly facets: { values: string[]; counts: Map<string, number> }[];
  private facetValues = 0;

  /** At most `dead` of the matches are documents that have gone. */
  constructor(
    view: IndexView,
    private readonly order: SearchOrder,
    private readonly isHidden: ((id: number) => boolean) | undefined,
    dead: number,
  ) {
    const valuesOf = (name: string): string[] => {
      const values = this.values.get(toBytes(name)) ?? [];
      this.values.set(toBytes(name), values);
      return values;
    };
    this.slots = new SlotReader(view);
    this.wanted = order.limit === 0 ? 0 : order.offset + order.limit;
    this.conditions = order.where.map(({ name, ranges }) => ({ values: valuesOf(name), ranges }));
    this.sorts = order.sort.map(({ by, reverse }) => ({ values: valuesOf(by), reverse }));
    this.facets = order.facets.map((name) => ({ values: valuesOf(name), counts: new Map() }));
    this.isExhaustive = order.total || order.facets.length + order.sort.length > 0;
    this.isPlain = !this.isExhaustive && this.wanted > 0 && order.where.length === 0 && isHidden === undefined;
    this.scores = this.isPlain && dead <= FEW_DEAD ? new BestScores(this.wanted + dead) : undefined;
  }

  /** Tells it that enough matches score at least this. */
  expect(score: number): void {
    this.floor = Math.max(this.floor, score * ROUNDING);
  }

  take(slot: number, score: number): void {
    const { scores } = this;
    if (score < this.floor) return;
    if (scores === undefined) {
      this.rank(slot, score);
      return;
    }
    scores.add(score);
    this.expect(scores.least);
    if (this.waiting.push({ slot, score }) === MAX_WAITING) this.rankWaiting();
  }

  get hits(): Ranked[] {
    this.rankWaiting();
    this.trim();
    return this.best.slice(this.order.offset);
  }

  /** The most frequent first, and among equals the least. */
  get counts(): Findings['facets'] {
    return this.facets.map(({ counts }) =>
      [...counts].sort((a, b) => b[1] - a[1] || (a[0] < b[0] ? -1 : 1)).slice(0, this.order.facetLimit),
    );
  }

  private rankWaiting(): void {
    for (const { slot, score } of this.waiting) this.rank(slot, score);
    this.waiting = [];
  }

  private rank(slot: number, score: number): void {
    if (score < this.floor || !this.slots.read(slot) || this.isHidden?.(this.slots.id)) return;
    if (this.values.size > 0 && !this.takeValues()) return;
    this.total++;
    if (this.wanted === 0) return;
    const ranked = { id: this.slots.id, score, keys: this.sorts.length === 0 ? NO_KEYS : this.sorts.map(sortKey) };
    if (this.last !== undefined && this.compare(ranked, this.last) > 0) return;
    if (this.last === undefined || this.wanted > FEW_HITS) {
      if (this.best.push(ranked) >= (this.last === undefined ? this.wanted : 1.5 * this.wanted)) this.trim();
      return;
    }
    const { best } = this;
    let at = this.wanted - 1;
    for (; at > 0 && this.compare(ranked, best[at - 1]) < 0; at--) best[at] = best[at - 1];
    best[at] = ranked;
    this.raiseFloor();
  }

  /** Says whether they meet the conditions, and if so counts them. */
  private takeValues(): boolean {
    const { block } = this.slots.values;
    for (const values of this.values.values()) values.length = 0;
    visitValues(this.slots.values, (nameStart, nameEnd, valueStart, valueEnd) => {
      this.values.get(idOf(part.set(block, nameStart, nameEnd)))?.push(idOf(part.set(block, valueStart, valueEnd)));
    });
    for (const { values, ranges } of this.conditions) {
      if (!values.some((value) => ranges[firstWhere(0, ranges.length, (at) => value < ranges[at][1])]?.[0] <= value))
        return false;
    }
    for (const { values, counts } of this.facets) {
      for (const value of values.length > 1 ? new Set(values) : values) {
        const count = counts.get(value) ?? 0;
        if (count === 0 && ++this.facetValues > MAX_FACET_VALUES) {
          const message = `The facets have more than ${MAX_FACET_VALUES} distinct values. Count a coarser value`;
          throw new SpindleError('SPINDLE_LIMIT', message);
        }
        counts.set(value, count + 1);
      }
    }
    return true;
  }

  private trim(): void {
    this.best = this.best.sort((a, b) => this.compare(a, b)).slice(0, this.wanted);
    this.raiseFloor();
  }

  private raiseFloor(): void {
    this.last = this.best[this.wanted - 1];
    if (this.last !== undefined && !this.isExhaustive) this.expect(this.last.score);
  }

  /** A document that lacks a value comes last, in either direction. */
  private compare(a: Ranked, b: Ranked): number {
    for (let index = 0; index < a.keys.length; index++) {
      const left = a.keys[index];
      const right = b.keys[index];
      if (left === right) continue;
      if (left === undefined || right === undefined) return left === undefined ? 1 : -1;
      return left < right === this.sorts[index].reverse ? 1 : -1;
    }
    return b.score - a.score || a.id - b.id;
  }
}

function sortKey({ values, reverse }: { values: string[]; reverse: boolean }): string | undefined {
  return values.length < 2 ? values[0] : values.reduce((best, value) => (value < best === reverse ? best : value));
}
