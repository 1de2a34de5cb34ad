/** Ways to get a step's candidates from indexes, and what they cost. See costs.ts for the unit. */

import { joinRanges } from '../../common/strings.js';
import { SUBJECT_SLOT } from '../indexes/catalog.js';
import type { Bounds, Bytes } from '../indexes/format.js';
import { MAX_GATHERED_NODES } from '../indexes/limits.js';
import type { Link } from '../indexes/patterns.js';
import type { IndexScanner } from '../indexes/scan.js';
import { type Costs, KEY_COST } from './costs.js';

/** Reads keys of one index. */
export interface Probe {
  readonly type: 'index';
  readonly scanner: IndexScanner;
  /** In order and apart. */
  readonly bounds: readonly Bounds[];
  /** The first parts, where those are the same in all its keys. */
  readonly fixed: readonly Bytes[];
  readonly says: string;
  /** Its entries, those of oversized nodes included. */
  readonly keys: number;
  /** Which id of an entry's tail it begins at. */
  readonly slot: number;
  /** The candidate is so many levels above that node, or with `isOpen` any number more. */
  readonly levels: number;
  readonly isOpen: boolean;
}

interface Combination {
  readonly type: 'and' | 'or';
  readonly sources: readonly Source[];
}

export type Source = Probe | Combination;

/** Whether it has to read nodes to find its candidates. An entry has the id of the indexed node's parent. */
export const climbs = ({ slot, levels, isOpen }: Probe): boolean => isOpen || levels > (slot === SUBJECT_SLOT ? 1 : 0);

/** For the nodes from which `link` leads to those of a source. */
export function lifted(source: Source, link: Link): Source {
  if (source.type !== 'index') return { ...source, sources: source.sources.map((each) => lifted(each, link)) };
  return { ...source, levels: source.levels + 1, isOpen: source.isOpen || link.isDeep };
}

const isAlike = (a: Probe, b: Probe): boolean =>
  a.scanner === b.scanner && a.slot === b.slot && a.levels === b.levels && a.isOpen === b.isOpen;

/** Probes that differ only in their keys become one. */
export function either(sources: readonly Source[]): Source {
  const rest: Source[] = [];
  const groups: Probe[][] = [];
  for (const source of sources.flatMap((each) => (each.type === 'or' ? each.sources : each))) {
    const group = source.type === 'index' ? groups.find(([first]) => isAlike(first, source)) : undefined;
    if (source.type !== 'index') rest.push(source);
    else if (group === undefined) groups.push([source]);
    else group.push(source);
  }
  for (const group of groups) {
    const bounds = joinRanges(group.flatMap((probe) => probe.bounds));
    const says = group.map((probe) => probe.says).join(' or ');
    rest.push(
      group.length === 1 ? group[0] : { ...group[0], bounds, says, fixed: [], keys: group[0].scanner.count(bounds) },
    );
  }
  return rest.length === 1 ? rest[0] : { type: 'or', sources: rest };
}

/** The share of nodes that it is likely to let through. */
function shareOf(source: Source): number {
  if (source.type === 'index') return Math.min(source.keys / Math.max(source.scanner.tree.size, 1), 1);
  const shares = source.sources.map(shareOf);
  return source.type === 'and' ? Math.min(...shares) : Math.min(sum(shares), 1);
}

/** How many candidates it is likely to give. */
export function yieldOf(source: Source): number {
  if (source.type === 'index') return source.keys;
  if (source.type === 'or') return sum(source.sources.map(yieldOf));
  const [first, ...others] = source.sources;
  return others.reduce((left, other) => left * shareOf(other), yieldOf(first));
}

/** That of finding its candidates. Keys are read again for each time that as many are held as may be. */
function gatheringCost(source: Source, costs: Costs): number {
  if (source.type !== 'index') return sum(source.sources.map((each) => gatheringCost(each, costs)));
  const passes = Math.max((2 * source.keys) / MAX_GATHERED_NODES, 1);
  return source.keys * KEY_COST * passes + (climbs(source) ? costs.ofFetching(source.keys) : 0);
}

/** That of finding its candidates and testing them. */
export function costOf(source: Source, costs: Costs): number {
  return gatheringCost(source, costs) + costs.ofFetching(yieldOf(source) * costs.share);
}

export const cheapest = <T extends Source>(sources: readonly T[], costs: Costs): T | undefined =>
  sources.reduce<T | undefined>(
    (best, each) => (best === undefined || costOf(each, costs) < costOf(best, costs) ? each : best),
    undefined,
  );

/** Whether `wide` reads every key that a probe in `narrow` does, and so could take little away from it. */
function repeats(wide: Source, narrow: Source): boolean {
  if (narrow.type === 'and') return narrow.sources.some((each) => repeats(wide, each));
  if (wide.type !== 'index' || narrow.type !== 'index' || wide.scanner !== narrow.scanner) return false;
  return narrow.bounds.every(([lower, upper]) => wide.bounds.some(([from, to]) => from <= lower && upper <= to));
}

/** Of sources that all hold: the cheapest, narrowed by each other one that saves more than it costs. */
export function together(sources: readonly Source[], costs: Costs): Source | undefined {
  let best = cheapest(sources, costs);
  for (const source of sources.filter((each) => each !== best).sort((a, b) => yieldOf(a) - yieldOf(b))) {
    if (best === undefined || repeats(source, best)) continue;
    const narrowed: Source = { type: 'and', sources: [...(best.type === 'and' ? best.sources : [best]), source] };
    if (costOf(narrowed, costs) < costOf(best, costs)) best = narrowed;
  }
  return best;
}

function sum(numbers: readonly number[]): number {
  return numbers.reduce((total, number) => total + number, 0);
}
