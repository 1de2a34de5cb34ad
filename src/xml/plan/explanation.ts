/** What `explain` gives. */

import type { Step } from '../xpath/syntax.js';
import type { Source } from './sources.js';

/** How a step's candidates are found: by a range of one index's keys, or by those that all, or any, of several give. */
export type XmlPlanSource =
  | { readonly type: 'index'; readonly index: string; readonly condition: string; readonly keys: number }
  | { readonly type: 'and' | 'or'; readonly sources: readonly XmlPlanSource[] };

/** The plan for one path. Costs are estimates, in nodes passed over. */
export interface XmlPathPlan {
  /** Its steps, without their predicates. */
  readonly path: string;
  /** The steps up to the one that takes its nodes from `source`. Both are absent for a scan. */
  readonly step: string | undefined;
  readonly source: XmlPlanSource | undefined;
  readonly cost: number;
  /** What it would cost with no index. */
  readonly scanCost: number;
}

/** How a query was answered, and what that took. */
export interface XmlExplanation {
  /** For each path that an index might serve. */
  readonly plans: readonly XmlPathPlan[];
  /** The nodes selected, or 1 for any other value. */
  readonly results: number;
  readonly keysRead: number;
  /** Every node that was looked at, each time that it was. */
  readonly nodesRead: number;
}

function showStep({ axis, test }: Step): string {
  const before = { child: '', attribute: '@', descendant: '/' }[axis as string] ?? `${axis}::`;
  if (test.type === 'name') return `${before}${test.prefix && `${test.prefix}:`}${test.local}`;
  if (test.type === 'container') return axis === 'descendant-or-self' ? '' : `${before}node()`;
  return before + (test.type === 'variable' ? `$${test.name}` : `${test.type}()`);
}

export function showPath(start: 'root' | 'context', steps: readonly Step[]): string {
  const text = steps.map((step) => `/${showStep(step)}`).join('');
  return start === 'root' ? text : `.${text}`;
}

export function showSource(source: Source): XmlPlanSource {
  if (source.type !== 'index') return { type: source.type, sources: source.sources.map(showSource) };
  return { type: 'index', index: source.scanner.index.name, condition: source.says, keys: source.keys };
}
