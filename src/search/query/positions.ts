/** Finds phrases, and words near each other, among the positions of their terms. */

import { firstWhere } from '../../common/bisect.js';
import { type Span, spanAt } from '../storage/term-list.js';
import type { PlacedPlan, TermsPlan } from './plan.js';

const firstFrom = (sorted: readonly number[], least: number): number =>
  firstWhere(0, sorted.length, (index) => sorted[index] >= least);

function sortedUnion(lists: readonly (readonly number[])[]): readonly number[] {
  return lists.length === 1 ? lists[0] : lists.flat().sort((a, b) => a - b);
}

/** For each part. Those that have the same terms get the same list. */
export function positionsOf(parts: readonly TermsPlan[], found: ReadonlyMap<string, number[]>): (readonly number[])[] {
  const unions = new Map<string, readonly number[]>();
  return parts.map(({ terms }) => {
    if (terms.length === 1) return found.get(terms[0]) ?? [];
    const present = terms.filter((term) => found.has(term));
    const name = present.join('\0');
    if (!unions.has(name)) unions.set(name, sortedUnion(present.map((term) => found.get(term) as number[])));
    return unions.get(name) as readonly number[];
  });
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

/**
 * From each start, every part takes its first position that no other has, and the rarest choose first. Parts that are
 * the same word share a list. Most starts fail by counting alone, with a pointer into each list that only goes forward.
 */
function findNear(positions: readonly (readonly number[])[], width: number, accept: Accept): boolean {
  const needs = [...new Set(positions)]
    .map((list) => ({ list, count: positions.filter((other) => other === list).length, at: 0 }))
    .sort((a, b) => a.list.length - b.list.length);
  return sortedUnion(needs.map(({ list }) => list)).some((start) => {
    const areEnough = needs.every((need) => {
      while (need.list[need.at] < start) need.at++;
      return need.list[need.at + need.count - 1] <= start + width;
    });
    if (!areEnough) return false;
    const taken = new Set<number>();
    for (const { list, count, at } of needs) {
      for (let index = at, wanted = taken.size + count; taken.size < wanted; index++) {
        if (!(list[index] <= start + width)) return false;
        taken.add(list[index]);
      }
    }
    return taken.has(start) && accept([...taken]);
  });
}
