/**
 * The matches of a plan in one segment, in the order of their slots. Each matcher knows the most that it can score, and
 * is told the least that is of any use, so it passes over chunks and documents that cannot get there (MaxScore).
 */

import { numberPiece } from '../../common/pieces.js';
import type { IndexView } from '../storage/index-view.js';
import { END, type PostingList, PostingReader } from '../storage/postings.js';
import { TermListReader } from '../storage/term-list.js';
import { leastOccurrences, share } from './bm25.js';
import type { PlacedPlan, Plan, TermsPlan } from './plan.js';
import { findPlaced, positionsOf } from './positions.js';

/** What the matchers of one search share. */
export class Run {
  /** No matcher looks further than this slot, so that the search can let other requests in. */
  horizon = 0;
  readonly termLists = new TermListReader();

  constructor(
    readonly view: IndexView,
    readonly lengthScale: number,
  ) {}
}

export abstract class Matcher {
  /** Where `seek` stopped. */
  slot = 0;
  /** Of the match there. */
  score = 0;
  /** No score is greater. */
  most = 0;
  /** About how many matches there are. */
  size = 0;
  /** Whether it stopped at a match, and not merely at the horizon. */
  private isMatch = true;

  constructor(protected readonly run: Run) {}

  /**
   * Gives the first match from `target` on, or a slot at or past the horizon before which there is none. It may pass
   * over matches that score less than `floor`. Neither argument may ever go down.
   */
  seek(target: number, floor: number): number {
    const { horizon } = this.run;
    if (this.slot >= target && (this.isMatch || this.slot >= horizon)) return this.slot;
    this.slot = this.most < floor ? END : this.find(Math.max(target, this.slot), floor);
    this.isMatch = this.slot < horizon;
    return this.slot;
  }

  /** Its score at a slot before the horizon, or 0. */
  scoreAt(slot: number, floor: number): number {
    return this.seek(slot, floor) === slot ? this.score : 0;
  }

  /** Another that has the same matches, where that is cheap, and otherwise itself. */
  twin(): Matcher {
    return this;
  }

  protected abstract find(target: number, floor: number): number;
}

/** Gives nothing if the segment has no match. */
export function matcherOf(run: Run, plan: Plan, segment: number): Matcher | undefined {
  const each = (plans: readonly Plan[]): Matcher[] =>
    plans.map((part) => matcherOf(run, part, segment)).filter((matcher) => matcher !== undefined);
  if (plan.kind === 'terms') {
    const lists = plan.lists.get(segment);
    return lists && (lists.length === 1 ? new Term(run, plan.weight, lists[0]) : new Terms(run, plan, lists));
  }
  if (plan.kind === 'any') {
    const parts = each(plan.parts);
    return parts.length < 2 ? parts[0] : new Any(run, parts);
  }
  const required = plan.kind === 'all' ? plan.required : plan.parts;
  const parts = each(required);
  if (parts.length < required.length) return undefined;
  return plan.kind === 'all'
    ? new All(run, parts, each(plan.optional), each(plan.excluded))
    : new Placed(run, parts, plan);
}

class Term extends Matcher {
  private readonly postings: PostingReader;
  private readonly weight: number;
  /** Of the chunk at hand, once that has been needed, and until then −1. */
  private chunkMost = -1;
  /** The last floor, and what it takes to reach it. */
  private floor = 0;
  private leastOccurrences = 0;

  constructor(
    run: Run,
    weight: number,
    private readonly list: PostingList,
    most?: number,
  ) {
    super(run);
    this.weight = weight;
    this.size = list.count;
    this.most = most ?? this.mostInList();
    this.postings = new PostingReader(run.view, list);
  }

  protected find(target: number, floor: number): number {
    const { postings, weight } = this;
    const { lengthScale, horizon } = this.run;
    if (floor > this.floor) {
      this.floor = floor;
      this.leastOccurrences = leastOccurrences(floor / weight);
    }
    for (;;) {
      while (postings.lastSlot < target || (floor > 0 && this.isChunkBelow(floor))) if (!this.nextChunk()) return END;
      // It may be at a posting past an earlier horizon, which has not been scored.
      let isThere = postings.slot >= target || postings.scan(target, this.leastOccurrences);
      for (; isThere; isThere = postings.scan(target, this.leastOccurrences)) {
        if (postings.slot >= horizon) return postings.slot;
        this.score = weight * share(postings.occurrences, postings.length, lengthScale);
        if (this.score >= floor) return postings.slot;
      }
      if (!this.nextChunk()) return END;
    }
  }

  override twin(): Matcher {
    return new Term(this.run, this.weight, this.list, this.most);
  }

  private mostInList(): number {
    const postings = new PostingReader(this.run.view, this.list);
    let most = this.mostInChunk(postings);
    while (postings.nextChunk()) most = Math.max(most, this.mostInChunk(postings));
    return most;
  }

  private nextChunk(): boolean {
    this.chunkMost = -1;
    return this.postings.nextChunk();
  }

  private isChunkBelow(floor: number): boolean {
    if (this.chunkMost < 0) this.chunkMost = this.mostInChunk(this.postings);
    return this.chunkMost < floor;
  }

  private mostInChunk(postings: PostingReader): number {
    return this.weight * postings.highest(share, this.run.lengthScale, 1);
  }
}

/** Several terms as one, whose occurrences add up. */
class Terms extends Matcher {
  /** A heap, by slot. */
  private readonly readers: PostingReader[];

  constructor(run: Run, { weight }: TermsPlan, lists: readonly PostingList[]) {
    super(run);
    this.readers = lists.map((list) => new PostingReader(run.view, list));
    this.most = weight;
    this.size = lists.reduce((sum, list) => sum + list.count, 0);
  }

  protected find(target: number): number {
    const { readers } = this;
    while (readers[0].slot < target) {
      readers[0].seek(target);
      this.sink();
    }
    const { slot, length } = readers[0];
    if (slot !== END) this.score = this.most * share(this.occurrencesBelow(0, slot), length, this.run.lengthScale);
    return slot;
  }

  private occurrencesBelow(index: number, slot: number): number {
    if (index >= this.readers.length || this.readers[index].slot !== slot) return 0;
    const below = this.occurrencesBelow(2 * index + 1, slot) + this.occurrencesBelow(2 * index + 2, slot);
    return this.readers[index].occurrences + below;
  }

  private sink(): void {
    const { readers } = this;
    const reader = readers[0];
    let index = 0;
    for (let child = 1; child < readers.length; child = 2 * index + 1) {
      if (child + 1 < readers.length && readers[child + 1].slot < readers[child].slot) child++;
      if (readers[child].slot >= reader.slot) break;
      readers[index] = readers[child];
      index = child;
    }
    readers[index] = reader;
  }
}

const totalOf = (matchers: readonly Matcher[], field: 'most' | 'size'): number =>
  matchers.reduce((sum, matcher) => sum + matcher[field], 0);

/** Always in the query's order, so that a document's score does not depend on its segment or on pruning. */
function sumAt(matchers: readonly Matcher[], slot: number): number {
  let sum = 0;
  for (const matcher of matchers) if (matcher.slot === slot) sum += matcher.score;
  return sum;
}

/**
 * A document that reaches the floor is proposed by the strongest part that it has, which therefore may count on help
 * only from weaker ones. That lets it pass over far more than it may when it is asked for its score, so a twin proposes.
 */
class Any extends Matcher {
  /** The strongest first. */
  private readonly byMost: Matcher[];
  private proposers: Matcher[];
  /** For each: the most of those after it. */
  private readonly help: number[] = [];

  constructor(
    run: Run,
    private readonly parts: readonly Matcher[],
  ) {
    super(run);
    this.proposers = this.byMost = parts.toSorted((a, b) => b.most - a.most);
    this.size = totalOf(parts, 'size');
    for (const { most } of this.byMost.toReversed()) {
      this.help.unshift(this.most);
      this.most += most;
    }
  }

  protected find(target: number, floor: number): number {
    const { byMost, help } = this;
    const spare = this.most - floor;
    if (floor > 0 && this.proposers === byMost)
      this.proposers = byMost.map((part, at) => (at === 0 ? part : part.twin()));
    const { proposers } = this;
    for (let from = target; ; ) {
      let slot = END;
      for (let index = 0; index < byMost.length && byMost[index].most + help[index] >= floor; index++) {
        const proposer = proposers[index];
        slot = Math.min(
          slot,
          proposer.seek(from, proposer === byMost[index] ? proposer.most - spare : floor - help[index]),
        );
      }
      if (slot >= this.run.horizon) return slot;
      let mayReach = true;
      for (let index = 0, score = 0; index < byMost.length && mayReach; index++) {
        const part = byMost[index];
        score += part.scoreAt(slot, part.most - spare);
        mayReach = score + help[index] >= floor;
      }
      if (mayReach) {
        this.score = sumAt(this.parts, slot);
        return slot;
      }
      from = slot + 1;
    }
  }
}

class All extends Matcher {
  private readonly bySize: Matcher[];
  private readonly optionalMost: number;

  constructor(
    run: Run,
    private readonly required: readonly Matcher[],
    private readonly optional: readonly Matcher[],
    private readonly excluded: readonly Matcher[],
  ) {
    super(run);
    this.bySize = required.toSorted((a, b) => a.size - b.size);
    this.optionalMost = totalOf(optional, 'most');
    this.most = totalOf(required, 'most') + this.optionalMost;
    this.size = this.bySize[0].size;
  }

  protected find(target: number, floor: number): number {
    const spare = this.most - floor;
    for (let slot = this.agree(target, spare); ; slot = this.agree(slot + 1, spare)) {
      if (slot >= this.run.horizon) return slot;
      let score = sumAt(this.required, slot);
      if (score + this.optionalMost < floor) continue;
      for (const part of this.optional) score += part.scoreAt(slot, part.most - spare);
      this.score = score;
      if (score >= floor && this.confirm(slot)) return slot;
    }
  }

  /** The last test of a slot, and the dearest. */
  protected confirm(slot: number): boolean {
    for (const part of this.excluded) if (part.seek(slot, 0) === slot) return false;
    return true;
  }

  private agree(target: number, spare: number): number {
    const { bySize } = this;
    let slot = target;
    for (let index = 0; index < bySize.length && slot < this.run.horizon; ) {
      const part = bySize[index];
      const found = part.seek(slot, part.most - spare);
      index = found === slot || index === 0 ? index + 1 : 0;
      slot = found;
    }
    return slot;
  }
}

/** Positions are in the term lists, so only documents that have all the words, and would make the list, are read. */
class Placed extends All {
  private readonly terms: string[];

  constructor(
    run: Run,
    parts: readonly Matcher[],
    private readonly plan: PlacedPlan,
  ) {
    super(run, parts, [], []);
    this.terms = [...new Set(plan.parts.flatMap((part) => part.terms))].sort();
  }

  protected override confirm(slot: number): boolean {
    const { terms, plan } = this;
    const stored = this.run.view.termLists.get(numberPiece(slot));
    if (stored === undefined) return false;
    const reader = this.run.termLists.open(stored);
    const found = new Map<string, number[]>();
    for (let index = 0; index < terms.length && reader.next(); ) {
      let order = reader.term.compare(terms[index]);
      while (order > 0 && ++index < terms.length) order = reader.term.compare(terms[index]);
      if (order === 0) found.set(terms[index++], reader.take().positions);
      else reader.skip();
    }
    const positions = positionsOf(plan.parts, found);
    return findPlaced(plan, positions, reader.spans, () => true);
  }
}
