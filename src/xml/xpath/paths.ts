/** Location paths: forward from their start, or from supplied nodes that are checked backwards. */

import { isAttached, kindsOn, principalKind } from './axes.js';
import type { Compiler } from './compiler.js';
import { ANY_KIND, ATTACHED, CONTAINERS, Kind, type Matcher, type XNode } from './model.js';
import { Focus, type Scalar, some } from './pausing.js';
import type { Supply } from './run.js';
import type { Predicate } from './selection.js';
import { type CompiledStep, keepsApart, type Nodes, Spread, Stepper } from './steps.js';
import { Chain, listed, Rooted } from './streams.js';
import type { Axis, Path, Step } from './syntax.js';

const KINDS = {
  node: ANY_KIND,
  container: CONTAINERS,
  text: Kind.text,
  comment: Kind.comment,
} as const;

/** The way back from a node to the contexts that it can be reached from. */
const INVERSES: Partial<Record<Axis, Axis>> = {
  child: 'parent',
  attribute: 'parent',
  descendant: 'ancestor',
  'descendant-or-self': 'ancestor-or-self',
  self: 'self',
};

export function compilePath(compiler: Compiler, { start, steps: written }: Path, needsOrder: boolean): Nodes {
  const { run, analysis } = compiler;
  const stepper = new Stepper(run.model, run.meter);
  const steps = analysis.simplify(written);
  const compiled = steps.map((step) => compileStep(compiler, step));
  const needsOrderAt = (index: number): boolean =>
    needsOrder || steps.slice(index).some(({ axis }) => !keepsApart(axis));
  if (typeof start !== 'string') return follow(compiler.nodes(start, needsOrderAt(0)), 0, undefined);
  const supply = compiler.isRepeated ? undefined : supplyFor(compiler, start, steps);
  if (supply === undefined) return follow(compiler.start(start), 0, compiler.origin(start));
  const checked = checkBackwards(compiler, stepper, start, compiled.slice(0, supply.step + 1), supply);
  return follow(checked, supply.step + 1, undefined);

  function follow(contexts: Nodes, from: number, origin: (() => XNode) | undefined): Nodes {
    let nodes = contexts;
    for (let index = from; index < steps.length; index++) {
      nodes = stepper.take(nodes, compiled[index], needsOrderAt(index + 1), index === 0 ? origin : undefined);
    }
    return nodes;
  }
}

function compileStep(compiler: Compiler, step: Step): CompiledStep {
  const { analysis } = compiler;
  const { axis, predicates } = step;
  const matcher = matcherOf(compiler, step);
  const isNamed = axis === 'attribute' && matcher.local !== undefined;
  return {
    axis,
    matcher: { ...matcher, kinds: matcher.kinds & kindsOn(axis) },
    predicates: predicates.map((predicate) => compiler.predicate(predicate)),
    countsPositions: analysis.countsPositions(predicates),
    takesNth: analysis.takesNth(predicates),
    givesOne: isNamed || axis === 'self' || axis === 'parent' || analysis.leavesOne(predicates),
  };
}

function matcherOf(compiler: Compiler, { axis, test }: Step): Matcher {
  if (test.type === 'variable') return { kinds: ANY_KIND, keys: compiler.nodeSet(test).keys };
  if (test.type === 'processing-instruction') return { kinds: Kind.instruction, local: test.target };
  if (test.type !== 'name') return { kinds: KINDS[test.type] };
  const kinds = principalKind(axis);
  const { prefix, local, at } = test;
  if (prefix === '' && local === '*') return { kinds };
  const bound = prefix !== '' || kinds === Kind.element ? compiler.run.namespaces.get(prefix) : undefined;
  if (bound === undefined && prefix !== '') {
    throw compiler.error(at, `The prefix ${prefix} has no namespace. Give it one in the option namespaces`);
  }
  return { kinds, uri: bound ?? '', local: local === '*' ? undefined : local };
}

/** How many of a path's first steps can be checked backwards. */
export function countCheckable(compiler: Compiler, steps: readonly Step[]): number {
  const { origin } = compiler.run;
  if (origin !== undefined && isAttached(origin)) return 0;
  const end = steps.findIndex(
    ({ axis, predicates }, index) =>
      INVERSES[axis] === undefined ||
      compiler.analysis.countsPositions(predicates) ||
      steps[index - 1]?.axis === 'attribute',
  );
  return end < 0 ? steps.length : end;
}

/** The smallest node source among the steps that can be checked backwards, or else the supplier's choice. */
function supplyFor(compiler: Compiler, start: 'root' | 'context', steps: readonly Step[]): Supply | undefined {
  const { meter, supplier } = compiler.run;
  const checkable = steps.slice(0, countCheckable(compiler, steps));
  const [source] = checkable
    .flatMap(({ test }, step) => (test.type === 'variable' ? { step, nodes: compiler.nodeSet(test).nodes } : []))
    .sort((a, b) => a.nodes.length - b.nodes.length);
  if (source !== undefined) return { step: source.step, candidates: listed(meter, () => source.nodes) };
  return supplier?.(steps, checkable.length, start);
}

/** The candidates that pass the last of the steps, and from which the others lead back to the start. */
function checkBackwards(
  compiler: Compiler,
  stepper: Stepper,
  start: 'root' | 'context',
  steps: readonly CompiledStep[],
  { candidates }: Supply,
): Nodes {
  const origin = compiler.origin(start)?.();
  const matcher: Matcher =
    origin === undefined ? { kinds: Kind.root } : { kinds: ANY_KIND, keys: new Set([origin.key]) };
  let earlier: CompiledStep = { ...steps[0], matcher, predicates: [] };
  for (const step of steps) {
    const focus = new Focus(compiler.focus.node);
    const way = new Rooted(() => focus.node, stepper.walk(earlier, INVERSES[step.axis]));
    const holds = rememberedByNode(
      focus,
      some(way, () => true),
    );
    const leadsBack: Predicate = { focus, holds, needsSize: false, lastPosition: Number.POSITIVE_INFINITY, cost: 1 };
    const kinds = step.axis === 'attribute' ? step.matcher.kinds : step.matcher.kinds & ~ATTACHED;
    const own = step.predicates.map((each) => ({ ...each, holds: rememberedByNode(each.focus, each.holds) }));
    earlier = { ...step, matcher: { ...step.matcher, kinds }, predicates: [leadsBack, ...own] };
  }
  const stream = new Chain(candidates, stepper.walk(earlier, 'self'));
  return { stream, spread: Spread.nested, kinds: earlier.matcher.kinds };
}

const REMEMBERED_NODES = 4096;

/** Many candidates have the same ancestors, and those are tested once. */
function rememberedByNode(focus: Focus, holds: Scalar<boolean>): Scalar<boolean> {
  const verdicts = new Map<XNode['key'], boolean>();
  return () => {
    const { key } = focus.node;
    const verdict = verdicts.get(key) ?? holds();
    if (verdict === undefined) return undefined;
    if (verdicts.size === REMEMBERED_NODES) verdicts.clear();
    verdicts.set(key, verdict);
    return verdict;
  };
}
