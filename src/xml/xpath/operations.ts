/**
 * The layer's reads for queries. An evaluation that has more parts to give is kept between them: in a transaction for as
 * long as the state that it reads, and otherwise by the writer's thread, until it is ended or crowded out. One that has
 * been lost, as in a takeover, begins again and passes over what it had given.
 */

import { SpindleError } from '../../common/errors.js';
import type { Steps } from '../../common/progress.js';
import type { Reading } from '../../engine/layers/layer.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import { DEFINITIONS_TREE } from '../../engine/txn/system-trees.js';
import type { NodeRecord } from '../nodes.js';
import type { XmlExplanation } from '../plan/explanation.js';
import { collectionToRead } from '../store/collection.js';
import { Navigator } from '../store/navigator.js';
import { Evaluation } from './evaluation.js';
import { MAX_KEPT_QUERIES } from './limits.js';
import type { XNode } from './model.js';
import type { Part, PartOrder, QueryOrder } from './orders.js';
import { Meter, some } from './pausing.js';
import { Results } from './results.js';

/** By store, or by a transaction's frozen roots, and then by token. The oldest come first. */
const kept = new WeakMap<object, Map<string, Results>>();

function prepare(reading: Reading, main: TreeId, query: QueryOrder, spentMs = 0): Steps<Evaluation> {
  const meter = new Meter(query.timeoutMs);
  meter.startClock(spentMs);
  return Evaluation.prepare(new Navigator(reading, collectionToRead(reading, main)), meter, query);
}

/** In a transaction, later parts read the state that the first one did. */
function stateFor(reading: Reading, main: TreeId, { scan }: PartOrder): Reading {
  const { transaction } = reading;
  if (scan === undefined || transaction === undefined) return reading;
  if (scan.begins && transaction.frozenRoots(scan.id) === undefined) {
    const { unit, dictionary } = collectionToRead(reading, main);
    transaction.freeze(scan.id, [DEFINITIONS_TREE, dictionary, main, ...Object.values(unit.layer.parts)]);
  }
  const roots = transaction.frozenRoots(scan.id);
  if (roots === undefined) throw new SpindleError('SPINDLE_CLOSED', 'The query has already ended');
  return { ...reading, roots };
}

function keep(owner: object, token: string, results: Results): void {
  const all = kept.get(owner) ?? new Map<string, Results>();
  kept.set(owner, all.set(token, results));
  if (all.size > MAX_KEPT_QUERIES) all.delete(all.keys().next().value as string);
}

function takeKept(owner: object, token: string | undefined): Results | undefined {
  const results = token === undefined ? undefined : kept.get(owner)?.get(token);
  if (results !== undefined) kept.get(owner)?.delete(token as string);
  return results;
}

export const queryReads = {
  *query(present: Reading, main: TreeId, order: PartOrder): Steps<Part> {
    const { query, token, use, spentMs } = order;
    const reading = stateFor(present, main, order);
    const owner = reading === present ? reading.store : reading.roots;
    const nothing: Part = { nodes: [], total: undefined, value: undefined, isKept: false, spentMs };
    let results = takeKept(owner, token);
    results?.evaluation.run.meter.startClock(spentMs);
    if (results === undefined) {
      if (query === undefined) return nothing;
      const evaluation = yield* prepare(reading, main, query, spentMs);
      if (order.takesValue && evaluation.type !== 'nodes') return { ...nothing, value: yield* evaluation.value() };
      results = new Results(evaluation, use === 'cursor');
    }
    const nodes = yield* results.take(order);
    const { total, evaluation } = results;
    const isKept = token !== undefined && (total === undefined || use === 'cursor');
    if (isKept) keep(owner, token, results);
    return { nodes, total, value: undefined, isKept, spentMs: evaluation.run.meter.spentMs };
  },

  *endQuery({ store }: Reading, _main: TreeId, token: string): Steps<null> {
    takeKept(store, token);
    yield;
    return null;
  },

  *countQuery(reading: Reading, main: TreeId, query: QueryOrder): Steps<number> {
    const evaluation = yield* prepare(reading, main, query);
    let count = 0;
    yield* evaluation.run.meter.settle(some(evaluation.nodes(false), () => ++count < 0));
    return count;
  },

  *explainQuery(reading: Reading, main: TreeId, query: QueryOrder): Steps<XmlExplanation> {
    const evaluation = yield* prepare(reading, main, query);
    const { meter } = evaluation.run;
    let results = Number(evaluation.type !== 'nodes');
    yield* results === 1 ? evaluation.value() : meter.settle(some(evaluation.nodes(true), () => ++results < 0));
    const { keysRead, nodesRead } = meter;
    return { plans: evaluation.planner.plans.map((plan) => plan()), results, keysRead, nodesRead };
  },

  *lastOfQuery(reading: Reading, main: TreeId, query: QueryOrder): Steps<NodeRecord | undefined> {
    const evaluation = yield* prepare(reading, main, query);
    const { meter } = evaluation.run;
    let last: XNode | undefined;
    yield* meter.settle(
      some(evaluation.nodes(true), (node) => {
        last = node;
        return false;
      }),
    );
    return last && (yield* meter.settle(() => evaluation.model.describe(last as XNode)));
  },
};
