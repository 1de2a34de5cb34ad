/** The matchers that combine others. */

import { numberPiece } from '../../common/pieces.js';
import { END } from '../storage/postings.js';
import { TermListReader } from '../storage/term-list.js';
import { type Guide, Matcher, type Run } from './matcher.js';
import type { PlacedPlan, Plan } from './plan.js';
import { findPlaced, positionsOf } from './positions.js';
import { Term, Terms } from './term-matchers.js';

const termLists = new TermListReader();

/** Gives nothing if the segment has no match. `floor` is that of the search so far. */
export function matcherOf(run: Run, plan: Plan, segment: number, floor: number): Matcher | undefined {
  if (plan.kind === 'terms') {
    const lists = plan.lists.get(segment);
    return lists && (lists.length === 1 ? new Term(run, plan.weight, lists[0], floor) : new Terms(run, plan, lists));
  }
  const required = plan.kind === 'all' ? plan.required : plan.parts;
  const parts = matchersOf(run, required, segment, floor);
  if (plan.kind === 'any') return parts.length < 2 ? parts[0] : new Any(run, parts);
  if (parts.length < required.length) return undefined;
  if (plan.kind === 'placed') return new Placed(run, parts, plan);
  return new All(
    run,
    parts,
    matchersOf(run, plan.optional, segment, floor),
    matchersOf(run, plan.excluded, segment, floor),
  );
}

function matchersOf(run: Run, plans: readonly Plan[], segment: number, floor: number): Matcher[] {
  const matchers: Matcher[] = [];
  for (const plan of plans) {
    const matcher = matcherOf(run, plan, segment, floor);
    if (matcher !== undefined) matchers.push(matcher);
  }
  return matchers;
}

const totalOf = (matchers: readonly Matcher[], field: 'most' | 'size'): number =>
  matchers.reduce((sum, matcher) => sum + matcher[field], 0);

/** A part of an `Any`. */
class Branch implements Guide {
  /** The next weaker part. */
  weaker: Branch | undefined = undefined;
  /** The most that all weaker parts can add. */
  help = 0;
  /** That of the `Any`. */
  floor = 0;
  /** What it adds to the document at hand. */
  gain = 0;

  constructor(readonly matcher: Matcher) {
    matcher.guide = this;
  }

  floorWithin(from: number, to: number): number {
    let help = 0;
    for (let other = this.weaker; other !== undefined; other = other.weaker) help += other.matcher.mostWithin(from, to);
    return this.floor - help;
  }
}

/**
 * MaxScore. A document that reaches the floor is proposed by the strongest part that it has, which therefore may count
 * on help only from weaker ones. Parts that are too weak for that propose nothing, and are only asked for their scores.
 */
class Any extends Matcher {
  /** Scores are summed in the query's order, so that they depend neither on the segment nor on pruning. */
  private readonly branches: Branch[];
  /** The strongest first. */
  private readonly byMost: Branch[];

  constructor(run: Run, parts: readonly Matcher[]) {
    super(run);
    this.branches = parts.map((matcher) => new Branch(matcher));
    this.byMost = this.branches.toSorted((a, b) => b.matcher.most - a.matcher.most);
    for (let index = parts.length - 1; index >= 0; index--) {
      const branch = this.byMost[index];
      branch.weaker = this.byMost.at(index + 1);
      branch.help = this.most;
      this.most += branch.matcher.most;
      this.size += branch.matcher.size;
    }
  }

  protected find(target: number, floor: number): number {
    const { byMost } = this;
    const spare = this.most - floor;
    for (let from = target; ; ) {
      let slot = END;
      let proposer = 0;
      for (let index = 0; index < byMost.length; index++) {
        const branch = byMost[index];
        const { matcher, help } = branch;
        if (matcher.most + help < floor) break;
        branch.floor = floor;
        const found = matcher.seek(from, matcher.looksBack ? floor - help : matcher.most - spare);
        if (found >= slot) continue;
        slot = found;
        proposer = index;
      }
      if (slot >= this.run.horizon || this.reaches(slot, proposer, floor)) return slot;
      from = slot + 1;
    }
  }

  /** Scores a document, unless that is in vain. If a part before the proposer has it too, it is below the floor. */
  private reaches(slot: number, proposer: number, floor: number): boolean {
    const { byMost } = this;
    const { length } = byMost[proposer].matcher;
    const spare = this.most - floor;
    for (let index = 0, score = 0; index < byMost.length; index++) {
      const branch = byMost[index];
      const { matcher, help } = branch;
      branch.gain = index < proposer ? 0 : matcher.scoreAt(slot, matcher.most - spare, floor - help - score, length);
      score += branch.gain;
      if (score + help < floor) return false;
    }
    this.score = 0;
    for (const { gain } of this.branches) this.score += gain;
    return true;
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
      let score = 0;
      for (const part of this.required) score += part.score;
      if (score + this.optionalMost < floor) continue;
      for (const part of this.optional) score += part.scoreAt(slot, part.most - spare, part.most - spare, 0);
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
    const reader = termLists.open(stored);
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
