/** Finds phrases, and words near each other, among the positions of their terms. */

import { firstWhere, type Span, spanAt } from '../storage/term-list.js';
import type { PlacedPlan, TermsPlan } from './plan.js';

const firstFrom = (sorted: readonly number[], least: number): number =>
  firstWhere(sorted.length, (index) => sorted[index] >= least);

function sortedUnion(lists: readonly (readonly number[])[]): readonly number[] {
  return lists.length === 1 ? lists[0] : lists.flat().sort((a, b) => a - b);
}

export function positionsOf({ terms }: TermsPlan, found: ReadonlyMap<string, number[]>): readonly number[] {
  if (terms.length === 1) return found.get(terms[0]) ?? [];
  return sortedUnion(terms.map((term) => found.get(term)).filter((positions) => positions !== undefined));
}

/** Gives the positions of each match to `visit`, until that returns true. Says whether it did. */
export function findPlaced(
  { offsets, width, field }: PlacedPlan,
  positions: readonly (readonly number[])[],
  spans: readonly Span[],
  visit: (match: readonly number[]) => boolean,
): boolean {
  const accept = (match: readonly number[]): boolean => {
    const span = spanAt(spans, Math.min(...match));
    return Math.max(...match) < span.end && (field ?? span.field) === span.field && visit(match);
  };
  return offsets === undefined ? findNear(positions, width, accept) : findPhrase(positions, offsets, accept);
}

type Accept = (match: readonly number[]) => boolean;

function findPhrase(positions: readonly (readonly number[])[], offsets: readonly number[], accept: Accept): boolean {
  const rarest = positions.reduce((best, list, part) => (list.length < positions[best].length ? part : best), 0);
  return positions[rarest].some((position) => {
    const start = position - offsets[rarest];
    const isThere = positions.every(
      (list, part) => list[firstFrom(list, start + offsets[part])] === start + offsets[part],
    );
    return isThere && accept(offsets.map((offset) => start + offset));
  });
}

/** From each start, every part takes its first position that no other has. The rarest choose first. */
function findNear(positions: readonly (readonly number[])[], width: number, accept: Accept): boolean {
  const lists = positions.toSorted((a, b) => a.length - b.length);
  return sortedUnion([...new Set(lists)]).some((start) => {
    const taken = new Set<number>();
    const isThere = lists.every((list) => {
      let index = firstFrom(list, start);
      while (taken.has(list[index])) index++;
      return taken.add(list[index]) && list[index] <= start + width;
    });
    return isThere && taken.has(start) && accept([...taken]);
  });
}
