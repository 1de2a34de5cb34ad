/** Finds what indexes can do for conditions. A source that it gives has every node that meets them. */

import { joinRanges } from '../../common/strings.js';
import { type Part, SUBJECT_SLOT } from '../indexes/catalog.js';
import { type Bounds, type Bytes, encodeId, KEYED, PRESENT, withPrefix } from '../indexes/format.js';
import { ANY, covers, includes, type Link, type Pattern } from '../indexes/patterns.js';
import type { IndexScanner } from '../indexes/scan.js';
import { Kind } from '../store/format.js';
import type { ComparisonRules } from '../xpath/comparison-rules.js';
import { type Choice, type Condition, type Demand, EXISTS } from './conditions.js';
import { both, type Constraint, constraintsOf, IS_THERE } from './constraints.js';
import type { Costs } from './costs.js';
import { cheapest, either, lifted, type Probe, type Source, together } from './sources.js';

/** What is known of the nodes that a step gives. */
export interface Place {
  /** From their document. */
  readonly path: Pattern;
  /** They may be those of the path, or any below. */
  readonly isGap: boolean;
}

/** The probes that are tried on one index, at one place. */
const MAX_PROBES = 16;
const ITSELF: Demand = { stages: [], test: EXISTS };

export const below = ({ path, isGap }: Place, link: Link): Place => ({
  path: [...path, { ...link, isDeep: link.isDeep || isGap }],
  isGap: false,
});

const isDemand = (condition: Condition): condition is Demand => 'stages' in condition;
const linksOf = ({ stages }: Demand): Link[] => stages.map(({ link }) => link);

/** Whether two demands are on one node. Of several children, each might meet one. */
function areOnSameNode(a: Demand, b: Demand): boolean {
  const [[link, ...more], others] = [linksOf(a), linksOf(b)];
  if (link === undefined) return others.length === 0;
  return (
    more.length === 0 && !link.isDeep && link.kind === Kind.attribute && link.name !== ANY && includes([link], others)
  );
}

export class Matcher {
  constructor(
    private readonly scanners: readonly IndexScanner[],
    private readonly costs: Costs,
    private readonly rules: ComparisonRules,
    /** The one that the query is about, if any. */
    private readonly document: number | undefined,
    /** Whether a source must be one probe, whose order can be followed. */
    private readonly needsProbe: boolean,
  ) {}

  /** `hints` are true too, but are not worth following further. */
  sourceFor(place: Place, conditions: readonly Condition[], hints: readonly Condition[] = []): Source | undefined {
    const demands = [ITSELF, ...conditions, ...hints].filter(isDemand);
    const direct = place.isGap ? [] : this.scanners.flatMap((scanner) => this.probesAt(scanner, place.path, demands));
    const further = conditions.flatMap(
      (condition) => (isDemand(condition) ? this.fromBelow(place, condition) : this.fromAll(place, condition)) ?? [],
    );
    const sources = [...direct, ...further];
    if (!this.needsProbe) return together(sources, this.costs);
    return cheapest(
      sources.filter(({ type }) => type === 'index'),
      this.costs,
    );
  }

  private fromBelow(place: Place, { stages: [first, ...stages], test }: Demand): Source | undefined {
    const source = first && this.sourceFor(below(place, first.link), [...first.conditions, { stages, test }]);
    return source && lifted(source, first.link);
  }

  private fromAll(place: Place, { options }: Choice): Source | undefined {
    const sources: Source[] = [];
    for (const option of options) {
      const source = this.sourceFor(place, option);
      if (source === undefined) return undefined;
      sources.push(source);
    }
    return either(sources);
  }

  /** The nodes of the path may be the indexed ones, or those of the first part. */
  private probesAt(scanner: IndexScanner, path: Pattern, demands: readonly Demand[]): Probe[] {
    const { on, parts } = scanner.index;
    const demandsOn = (part: Part): Demand[] => demands.filter((demand) => includes(part.pattern, linksOf(demand)));
    const probes = covers(on, path) ? this.probes(scanner, parts.map(demandsOn), SUBJECT_SLOT) : [];
    const [{ pattern, slot }, ...others] = parts;
    const cut = path.length - pattern.length;
    if (cut === path.length || cut < 1 || !includes(pattern, path.slice(cut)) || !covers(on, path.slice(0, cut))) {
      return probes;
    }
    const own = demands.filter(({ stages }) => stages.length === 0);
    const known = others.map((part) => (part.pattern.length === 0 ? [ITSELF] : []));
    return [...probes, ...this.probes(scanner, [own, ...known], slot)];
  }

  /** `demands` has those on each part. */
  private probes(scanner: IndexScanner, demands: readonly (readonly Demand[])[], slot: number): Probe[] {
    const { parts } = scanner.index;
    if (parts.some(({ optional }, at) => !optional && demands[at].length === 0)) return [];
    const constraints = parts.map((part, at) => this.constraintsOn(part, demands[at]));
    const probes: Probe[] = [];
    const add = (all: readonly Bounds[], fixed: readonly Bytes[], says: readonly string[]): void => {
      const bounds = joinRanges(all);
      const keys = scanner.count(bounds);
      const said = says.join(' and ') || 'all keys';
      probes.push({ type: 'index', scanner, bounds, fixed, says: said, keys, slot, levels: 0, isOpen: false });
    };
    const extend = (at: number, heads: readonly (readonly Bytes[])[], says: readonly string[]): void => {
      const starts = heads.map((head) => head.join(''));
      const fixed = heads.length === 1 ? heads[0] : [];
      if (at === parts.length || constraints[at].length === 0) {
        const document = at === parts.length && this.document !== undefined ? encodeId(this.document) : '';
        add(at === 0 ? [KEYED] : starts.map((start) => withPrefix(start + document)), fixed, says);
      }
      for (const constraint of constraints[at] ?? []) {
        if (probes.length >= MAX_PROBES) return;
        const said = [...says, `${parts[at].path} ${constraint.says}`];
        if ('keys' in constraint) {
          extend(
            at + 1,
            heads.flatMap((head) => constraint.keys.map((key) => [...head, key])),
            said,
          );
        } else {
          const [lower, upper] = constraint.bounds;
          add(
            starts.map((start) => [start + lower, start + upper]),
            fixed,
            said,
          );
        }
      }
    };
    extend(0, [[]], []);
    return probes;
  }

  private constraintsOn(part: Part, demands: readonly Demand[]): Constraint[] {
    const found: [Demand, Constraint][] = [];
    for (const demand of demands) {
      for (const constraint of constraintsOf(part, demand.test, this.rules)) {
        const twin = part.type === 'number' ? found.find(([other]) => areOnSameNode(other, demand)) : undefined;
        if (twin === undefined) found.push([demand, constraint]);
        else twin[1] = both(twin[1], constraint);
      }
    }
    if (found.length > 0 || demands.length === 0) return found.map(([, constraint]) => constraint);
    return [part.type === 'presence' ? { says: IS_THERE.says, keys: [PRESENT] } : IS_THERE];
  }
}
