/**
 * Chooses, for each path of a query, a scan or a step that takes its nodes from indexes. An index only ever gives
 * candidates: the evaluator tests each as it would any node, so a plan can be slow but not wrong.
 */

import { invalid } from '../../common/errors.js';
import { indexesOf, readIndexes, requireIndex } from '../indexes/catalog.js';
import { ANY, isStill, type Link, linkOf, type Numbering, pathOf } from '../indexes/patterns.js';
import { IndexScanner } from '../indexes/scan.js';
import { Kind } from '../store/format.js';
import type { NodeCursor } from '../store/node-cursor.js';
import { Compiler } from '../xpath/compiler.js';
import type { QueryOrder } from '../xpath/orders.js';
import { countCheckable } from '../xpath/paths.js';
import type { Stream } from '../xpath/pausing.js';
import type { Run, Supply } from '../xpath/run.js';
import type { StoredModel } from '../xpath/stored-model.js';
import type { Expression, Step } from '../xpath/syntax.js';
import { Candidates } from './candidates.js';
import { Conditions, EXISTS } from './conditions.js';
import { Costs } from './costs.js';
import { showPath, showSource, type XmlPathPlan } from './explanation.js';
import { inDocumentOrder } from './gathering.js';
import { following, inKeyOrder } from './key-order.js';
import { below, Matcher, type Place } from './matcher.js';
import { costOf, type Probe, type Source, yieldOf } from './sources.js';

type Start = 'root' | 'context';

interface Choice {
  readonly step: number;
  readonly source: Source;
  readonly target: Link | undefined;
  readonly cost: number;
}

/** A query's way to the indexes of one state of a collection. */
export class Planner {
  /** For each path so far. Working them out is left to whoever asks. */
  readonly plans: (() => XmlPathPlan)[] = [];
  private readonly scanners: IndexScanner[];
  private readonly numberOf: Numbering;
  private isUsed = false;

  constructor(
    private readonly model: StoredModel,
    private readonly query: QueryOrder,
  ) {
    const { reading, collection, dictionary } = model.navigator;
    const { index } = query;
    const open = (each: IndexScanner['index']): IndexScanner => new IndexScanner(reading, each);
    if (typeof index === 'string') this.scanners = [open(requireIndex(reading, collection, index)).use()];
    else this.scanners = (index === false ? [] : indexesOf(collection)).map(open).filter(({ isWhole }) => isWhole);
    this.numberOf = (kind, local, uri) => dictionary.numberOf(kind, local, uri);
  }

  get followsKeys(): boolean {
    return typeof this.query.index === 'string' && this.query.order !== 'document';
  }

  /** See `Supplier`. */
  supply(run: Run, start: Start, steps: readonly Step[], checkable: number): Supply | undefined {
    const choice = this.choose(run, start, steps, checkable, false);
    if (choice === undefined) return undefined;
    const candidates = new Candidates(this.model, run.meter, choice.target);
    const work = () => inDocumentOrder(candidates, choice.source, run.origin?.document);
    return { step: choice.step, candidates: candidates.streamOf(work) };
  }

  /** The nodes of a query that is to follow its index's order. */
  inKeyOrder(run: Run, path: Expression): Stream {
    if (path.type !== 'path' || typeof path.start !== 'string') {
      throw invalid("Only one location path can follow an index's order. Pass { order: 'document' }");
    }
    const compiler = new Compiler(run);
    const steps = compiler.analysis.simplify(path.steps);
    const choice = this.choose(run, path.start, steps, countCheckable(compiler, steps), true);
    if (choice === undefined) throw this.unusable();
    const candidates = new Candidates(this.model, run.meter, choice.target);
    const isReverse = this.query.order === 'descending';
    const work = () => inKeyOrder(candidates, choice.source as Probe, isReverse, run.origin?.document);
    return following(run, path, steps, choice.step, candidates.streamOf(work));
  }

  /** Passes on what has been compiled, unless that does without an index that the caller forced. */
  checked<T>(compiled: T): T {
    if (typeof this.query.index === 'string' && !this.isUsed) throw this.unusable();
    return compiled;
  }

  private unusable(): Error {
    return invalid(
      `The index ${JSON.stringify(this.query.index)} cannot serve this query, since it may lack some of its nodes. ` +
        "The query must stay within the index's path, and demand each part that is not optional, as in //person[last]",
    );
  }

  private choose(
    run: Run,
    start: Start,
    steps: readonly Step[],
    checkable: number,
    needsProbe: boolean,
  ): Choice | undefined {
    const { navigator } = this.model;
    const scanOnly = (): XmlPathPlan => {
      const cost = Math.round(this.costsOf(run, start).ofScan(this.linksOf(run, steps)));
      return { path: showPath(start, steps), step: undefined, source: undefined, cost, scanCost: cost };
    };
    const costs = this.scanners.length === 0 ? undefined : this.costsOf(run, start);
    const best = costs && this.cheapestStep(run, costs, start, steps, checkable, needsProbe);
    const isForced = typeof this.query.index === 'string';
    if (!costs || !best || (!isForced && best.cost >= costs.ofScan(this.linksOf(run, steps)))) {
      this.plans.push(scanOnly);
      return undefined;
    }
    const step = showPath(start, steps.slice(0, best.step + 1));
    this.plans.push(() => ({ ...scanOnly(), step, source: showSource(best.source), cost: Math.round(best.cost) }));
    this.isUsed = true;
    // What a transaction learns from an index holds only while that is kept up.
    readIndexes(navigator.reading, navigator.collection);
    return best;
  }

  private cheapestStep(
    run: Run,
    costs: Costs,
    start: Start,
    steps: readonly Step[],
    checkable: number,
    needsProbe: boolean,
  ): Choice | undefined {
    const conditions = new Conditions(new Compiler(run), this.numberOf);
    const matcher = new Matcher(this.scanners, costs, run.rules ?? {}, run.origin?.document, needsProbe);
    const origin = this.originOf(run, start);
    let place: Place | undefined = { path: origin === undefined ? [] : pathOf(origin), isGap: false };
    let best: Choice | undefined;
    for (let step = 0; step < checkable; step++) {
      place = this.placeAfter(run, place, steps[step]);
      if (place === undefined) break;
      const rest = steps.slice(step + 1);
      const [own, onward] = [conditions.ofAll(steps[step].predicates), conditions.ofPath(rest, EXISTS)];
      // A later step that can be supplied itself does better than one that is supplied for its sake.
      const source =
        step === checkable - 1 ? matcher.sourceFor(place, [...own, ...onward]) : matcher.sourceFor(place, own, onward);
      if (source === undefined) continue;
      const target = place.isGap ? undefined : place.path.at(-1);
      const cost = costOf(source, costs) + costs.ofRest(target, yieldOf(source) * costs.share, this.linksOf(run, rest));
      if (best === undefined || cost <= best.cost) best = { step, source, target, cost };
    }
    return best;
  }

  /** Undefined if no index could have the nodes of the step, or of any after it. */
  private placeAfter({ namespaces }: Run, place: Place, step: Step): Place | undefined {
    const { axis, test } = step;
    if (axis === 'self') return test.type !== 'variable' && (isStill(step) || !place.isGap) ? place : undefined;
    if (axis === 'descendant-or-self' && (test.type === 'node' || test.type === 'container')) {
      return { path: place.path, isGap: true };
    }
    const isAnywhere = axis === 'descendant-or-self';
    const link = linkOf(isAnywhere ? { ...step, axis: 'descendant' } : step, false, namespaces, this.numberOf);
    return link && below(isAnywhere ? { path: [], isGap: false } : place, link);
  }

  /** The steps as the costs see them: any that is not understood is taken for a step to all descendants. */
  private linksOf({ namespaces }: Run, steps: readonly Step[]): Link[] {
    return steps.flatMap((step) => {
      const isDeep = step.axis.startsWith('descendant') || step.axis === 'following' || step.axis === 'preceding';
      return (
        linkOf(step, false, namespaces, this.numberOf) ?? (isDeep ? { kind: Kind.element, name: ANY, isDeep } : [])
      );
    });
  }

  private originOf({ origin }: Run, start: Start): NodeCursor | undefined {
    return origin && this.model.navigator.node(start === 'root' ? origin.document : (origin.key as number));
  }

  private costsOf(run: Run, start: Start): Costs {
    return new Costs(this.model.navigator, this.originOf(run, start));
  }
}
