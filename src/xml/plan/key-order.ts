/** Results in the order of an index's keys. Nothing is held but a bit for each node given, where one could come twice. */

import { SUBJECT_SLOT } from '../indexes/catalog.js';
import { idIn, UNKEYED } from '../indexes/format.js';
import { ANY } from '../indexes/patterns.js';
import { ranksOf } from '../indexes/scan.js';
import type { Span } from '../indexes/tree.js';
import { Kind } from '../store/format.js';
import { IdSet } from '../store/id-set.js';
import { Compiler } from '../xpath/compiler.js';
import type { XNode } from '../xpath/model.js';
import type { Stream } from '../xpath/pausing.js';
import type { Run, Supply } from '../xpath/run.js';
import { keepsApart } from '../xpath/steps.js';
import { Chain, kept } from '../xpath/streams.js';
import { type Path, relativePath, type Step } from '../xpath/syntax.js';
import type { Candidates, Work } from './candidates.js';
import type { Probe } from './sources.js';

/** Gives a test that each key passes once. */
function onceEach(): (key: XNode['key']) => boolean {
  const ids = new IdSet();
  const others = new Set<string>();
  return (key) => (typeof key === 'string' ? others.size < others.add(key).size : ids.add(key));
}

/** Whether no two entries lead to the same node. */
function givesEachOnce({ scanner, levels, slot }: Probe): boolean {
  const isSingle = scanner.index.parts.every(({ type, pattern: [link] }) => {
    const isOneNode = link === undefined || (link.kind === Kind.attribute && link.name !== ANY);
    return isOneNode && (type === 'text' || type === 'number' || type === 'presence');
  });
  return isSingle && levels === 0 && slot === SUBJECT_SLOT;
}

/** Oversized nodes come last, either way. */
export function* inKeyOrder(
  candidates: Candidates,
  probe: Probe,
  isReverse: boolean,
  only: number | undefined,
): Work<XNode> {
  const { scanner, bounds, fixed } = probe;
  const { tree, index } = scanner.use();
  const isNew = givesEachOnce(probe) ? () => true : onceEach();
  function* spans(): Generator<Span> {
    const [start, end] = [false, true].map((isAfter) => ({ parts: fixed, isAfter }));
    yield* scanner.spans({ bounds, start, end }, isReverse);
    tree.note(UNKEYED);
    yield tree.spanOf(UNKEYED);
  }
  for (const rank of ranksOf(spans(), isReverse)) {
    yield;
    if (rank === undefined) continue;
    const key = candidates.keyAt(probe, rank);
    const document = idIn(key, index.tailOf(key));
    const ids = document === (only ?? document) ? candidates.idsOf(probe, rank, key) : [];
    for (const id of ids ?? []) if (isNew(id)) yield candidates.model.find(id) ?? undefined;
    if (ids === undefined)
      for (const node of candidates.allIn(document)) yield node && isNew(node.key) ? node : undefined;
  }
}

/** A path whose step `at` takes the candidates in the order in which they come. The steps after it follow from each. */
export function following(run: Run, path: Path, steps: readonly Step[], at: number, candidates: Stream): Stream {
  const supplier = (): Supply => ({ step: at, candidates });
  const { stream } = new Compiler({ ...run, supplier }).nodes({ ...path, steps: steps.slice(0, at + 1) }, false);
  const rest = steps.slice(at + 1);
  if (rest.length === 0) return stream;
  const inner = new Compiler(run, true);
  const onward = inner.nodes(relativePath(rest), true).stream;
  const open = (node: XNode): void => {
    inner.focus.node = node;
    onward.open();
  };
  const nodes = new Chain(stream, { open, next: () => onward.next() });
  if (rest.every(({ axis }) => keepsApart(axis))) return nodes;
  return kept(nodes, () => {
    const isNew = onceEach();
    return (node) => isNew(node.key);
  });
}
