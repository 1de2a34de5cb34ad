/** Keeps an index that is untouched and agrees with its records, and builds any other anew. */

import type { Slice } from '../../common/bytes.js';
import { hasCode, messageOf, throwIfInterruption } from '../../common/errors.js';
import type { Steps } from '../../common/progress.js';
import { indexProblem } from '../maintenance/check-methods.js';
import { EVERYTHING } from '../methods/databases.js';
import { writeDefinition } from '../methods/definition.js';
import { buildPart, type IndexDefinition } from '../methods/index-builder.js';
import type { TreeId } from '../storage/page-format.js';
import { DEFINITIONS_TREE } from '../txn/system-trees.js';
import { type Definitions, readDefinitions } from './definitions.js';
import type { SalvagedDatabase } from './findings.js';
import type { Site } from './site.js';
import type { Target } from './target.js';
import { silently } from './upkeep.js';

const RECORDS_IN_A_PART = 1000;

export type IndexState = SalvagedDatabase['indexes'][number]['state'];

export function* mendIndexes(site: Site): Steps<Map<TreeId, IndexState>> {
  const definitions = readDefinitions(site.target);
  const states = new Map<TreeId, IndexState>();
  for (const definition of definitions.values()) {
    if (definition.index === undefined) continue;
    states.set(definition.tree, yield* mendIndex(site, definition as IndexDefinition, definitions));
    site.holes.forget(definition.tree);
  }
  return states;
}

function* mendIndex(site: Site, definition: IndexDefinition, definitions: Definitions): Steps<IndexState> {
  const { target, holes, findings } = site;
  const { tree, index } = definition;
  const trees = [tree, index.primary, index.foreign?.tree ?? tree];
  const isTouched = holes.losesOf(DEFINITIONS_TREE, tree) || trees.some((other) => holes.of(other).length > 0);
  const needsCode = trees.some((other) => {
    const { compare, compareDuplicates, hash } = definitions.get(other) ?? {};
    return (index.extract ?? compare ?? compareDuplicates ?? hash) !== undefined;
  });
  if (!isTouched && !index.building && (needsCode || (yield* agrees(target, tree)))) return 'copied';
  const empty = (): IndexDefinition =>
    target.commit((draft) => {
      draft.clear(tree, EVERYTHING);
      return writeDefinition(draft, { ...definition, index: { ...index, building: true } }) as IndexDefinition;
    });
  const building = empty();
  if (needsCode) {
    findings.add('notes', 'index', tree, 'needs a function of yours, and will be built when it is next declared');
    return 'unbuilt';
  }
  try {
    yield* build(site, building);
    findings.add('notes', 'index', tree, 'was rebuilt');
    return 'rebuilt';
  } catch (error) {
    if (!isRefusal(error)) throw error;
    empty();
    const wayOut = 'Mend or delete the records that break it, and declare it again';
    findings.add('lost', 'index', tree, `could not be rebuilt. ${messageOf(error)}. ${wayOut}`);
    return 'unbuilt';
  }
}

/** Whether the records are at fault, and not the disk. */
function isRefusal(error: unknown): boolean {
  throwIfInterruption(error);
  return !hasCode(error, 'SPINDLE_IO') && !hasCode(error, 'SPINDLE_DISK_FULL');
}

function* agrees(target: Target, tree: TreeId): Steps<boolean> {
  try {
    return (yield* silently(indexProblem(target.methods.read(target.fork, undefined, tree)))) === undefined;
  } catch (error) {
    if (!isRefusal(error)) throw error;
    return false;
  }
}

function* build({ target, beginPhase }: Site, definition: IndexDefinition): Steps {
  const total = target.size(definition.index.primary);
  beginPhase('indexes', 'records', total);
  let after: Slice | undefined;
  do {
    after = target.commit((draft) => buildPart(target.methods, draft, definition, after, RECORDS_IN_A_PART));
    yield after === undefined
      ? total
      : target.methods.read(target.fork, undefined, definition.index.primary).span(after).to;
  } while (after !== undefined);
}
