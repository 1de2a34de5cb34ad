/** Checks of what the access methods have built on trees that are sound. Each walk yields now and then. */

import { compareSlices } from '../../common/bytes.js';
import { messageOf, throwIfInterruption } from '../../common/errors.js';
import type { BeginPhase } from '../../common/progress.js';
import { Cursor } from '../btree/cursor.js';
import { sizeProblem } from '../eviction/accounting.js';
import { deadlineProblem, strayDeadlines } from '../expiry/check-deadlines.js';
import { listUnits } from '../layers/catalog.js';
import { listNames, namesByTree } from '../methods/databases.js';
import { type Definition, listDefinitions } from '../methods/definition.js';
import { showKey } from '../methods/index-entries.js';
import { indexKeys, Source } from '../methods/index-keys.js';
import type { Methods } from '../methods/methods.js';
import type { Records } from '../methods/records.js';
import type { TreeId } from '../storage/page-format.js';
import type { Roots } from '../txn/view.js';

type Check = Generator<number, string | undefined>;

/** Every user's tree must have one owner, and every link both of its ends. */
export function* definitionProblems(methods: Methods, roots: Roots, trees: readonly TreeId[]): Generator<string> {
  const cursor = new Cursor(methods.pager);
  const definitions = listDefinitions(cursor, roots);
  const unowned = new Set(trees);
  const unnamed = new Set(
    [...definitions.values()]
      .filter(({ index, layer, loading }) => !index?.hidden && !layer && !loading)
      .map(({ tree }) => tree),
  );
  for (const [name, tree] of listNames(cursor, roots)) {
    if (!unnamed.delete(tree)) yield `The database ${JSON.stringify(name)} has no definition of its own`;
  }
  for (const tree of unnamed) yield `The database of tree ${tree} has no name`;
  for (const definition of definitions.values()) {
    const { tree, blanks = tree } = definition;
    for (const own of new Set([tree, blanks])) if (!unowned.delete(own)) yield `Tree ${own} is defined, and missing`;
    if (!isLinked(definition, definitions)) yield `Tree ${tree} and its indexes disagree about each other`;
  }
  for (const tree of unowned) yield `Tree ${tree} belongs to no database`;
  yield* unitProblems(cursor, roots, definitions);
  yield* strayDeadlines(methods, roots, [...definitions.values()]);
}

function* unitProblems(cursor: Cursor, roots: Roots, definitions: Map<TreeId, Definition>): Generator<string> {
  const unclaimed = new Set([...definitions.values()].filter(({ layer }) => layer).map(({ tree }) => tree));
  for (const { tree, layer } of listUnits(cursor, roots)) {
    for (const part of [tree, ...Object.values(layer.parts)]) {
      if (!unclaimed.delete(part)) yield `Tree ${part} of ${layer.kind} ${JSON.stringify(layer.name)} is not defined`;
    }
  }
  for (const tree of unclaimed) yield `Tree ${tree} belongs to no XML collection or search index`;
}

function isLinked(
  { tree, index, indexes = [], referrers = [], followers = [] }: Definition,
  all: Map<TreeId, Definition>,
): boolean {
  return (
    indexes.every((other) => all.get(other)?.index?.primary === tree) &&
    referrers.every((other) => all.get(other)?.index?.foreign?.tree === tree) &&
    followers.every((other) => all.get(other)?.layer !== undefined) &&
    (index === undefined || all.get(index.primary)?.indexes?.includes(tree) === true) &&
    (index?.foreign === undefined || all.get(index.foreign.tree)?.referrers?.includes(tree) === true)
  );
}

/** Whether each record lies where a search would look. Only the user's functions can make that untrue. */
export function* orderProblem(records: Records): Check {
  const { schema } = records;
  const { compare, compareDuplicates, hash } = schema.definition;
  if (!compare && !compareDuplicates && !hash) return undefined;
  const headAt = (rank: number): Buffer => {
    const stored = records.storedKeyAt(rank);
    return stored.toBuffer().subarray(0, schema.form.headLength(stored));
  };
  for (let rank = 0; rank < records.size; rank++) {
    const key = records.keyAt(rank);
    let sound = !hash || schema.form.headOf?.(schema, key).toBuffer().equals(headAt(rank));
    if (rank > 0 && headAt(rank - 1).equals(headAt(rank))) {
      sound &&= !compareDuplicates || schema.dataOrder(records.dataAt(rank))(records.dataAt(rank - 1)) < 0;
    } else if (rank > 0 && compare) {
      sound &&= schema.keyOrder(key)(records.keyAt(rank - 1)) < 0;
    }
    if (!sound) return `the record ${showKey(schema, key)} is out of order`;
    yield rank;
  }
  return undefined;
}

export function* indexProblem(index: Records): Check {
  const { schema } = index;
  const link = schema.definition.index;
  if (link === undefined || link.building) return undefined;
  const primary = index.sibling(link.primary);
  const foreign = link.foreign && index.sibling(link.foreign.tree);
  let entries = 0;
  for (let rank = 0; rank < primary.size; rank++) {
    const source = new Source(primary.schema, primary.keyAt(rank), primary.dataAt(rank));
    const keys = indexKeys(schema, source);
    const record = (): string => `the record ${showKey(primary.schema, source.key)}`;
    if (!keys.every((key) => index.hasPair(key, source.key))) return `it lacks an entry for ${record()}`;
    if (foreign && !keys.every((key) => foreign.has(key))) return `${record()} refers to a key that is not there`;
    const stored = schema.definition.compare ? keys.map((key) => index.span(key).key).sort(compareSlices) : keys;
    entries += stored.filter((key, at) => at === 0 || compareSlices(key, stored[at - 1]) !== 0).length;
    yield rank;
  }
  return entries === index.size ? undefined : `it has ${index.size} entries, and the records give ${entries}`;
}

/** What needs a function that has not been handed over is not checked. */
export function* checkContents(methods: Methods, roots: Roots, beginPhase: BeginPhase): Generator<number, string[]> {
  let checked = 0;
  // A store with nothing to check here has no such phase.
  function* counting(check: Check): Check {
    for (let step = check.next(); ; step = check.next()) {
      if (step.done) return step.value;
      if (checked === 0) beginPhase('records', 'records');
      yield ++checked;
    }
  }
  const problems: string[] = [];
  const cursor = new Cursor(methods.pager);
  const names = namesByTree(cursor, roots);
  const isUsable = (tree: TreeId | undefined): boolean => {
    const schema = tree === undefined ? undefined : methods.findSchema(roots, tree);
    return !schema || (['compare', 'compareDuplicates', 'hash', 'extract'] as const).every((role) => schema.has(role));
  };
  for (const { tree, index } of listDefinitions(cursor, roots).values()) {
    if (![tree, index?.primary, index?.foreign?.tree].every(isUsable)) continue;
    const records = methods.read(roots, undefined, tree);
    const what = `${index ? 'index' : 'database'} ${JSON.stringify(index?.name ?? names.get(tree))}`;
    try {
      const problem =
        (yield* counting(orderProblem(records))) ??
        (yield* counting(indexProblem(records))) ??
        (yield* counting(deadlineProblem(records))) ??
        (yield* counting(sizeProblem(records)));
      if (problem !== undefined) problems.push(`The ${what} is wrong: ${problem}`);
    } catch (error) {
      throwIfInterruption(error);
      problems.push(`The ${what} could not be checked: ${messageOf(error)}`);
    }
  }
  return problems;
}
