/** Makes and destroys the trees that stand behind a definition, whether or not it has a name. */

import type { TreeId } from '../storage/page-format.js';
import type { Draft } from '../txn/draft.js';
import {
  COUNTERS_TREE,
  DEADLINES_TREE,
  DEFINITIONS_TREE,
  FIRST_USER_TREE,
  RELABELS_TREE,
  SCHEDULE_TREE,
  SEQUENCES_TREE,
  USAGE_TREE,
} from '../txn/system-trees.js';
import { Counter, peekCounter, raiseCounter } from './counters.js';
import { type DatabaseSettings, type Definition, prefixRange, treeKey, writeDefinition } from './definition.js';

function newTree(draft: Draft): TreeId {
  const last = Math.max(peekCounter(draft.lookup, draft, 0, Counter.lastTree), FIRST_USER_TREE - 1);
  const tree = draft.fork.claimTree(last + 1);
  raiseCounter(draft, 0, Counter.lastTree, tree);
  draft.createTree(tree);
  return tree;
}

/** Makes a database that has no name. */
export function createUnnamed(draft: Draft, settings: DatabaseSettings): Definition {
  const tree = newTree(draft);
  return writeDefinition(draft, { tree, ...settings, blanks: settings.renumber ? newTree(draft) : undefined });
}

export function destroy(draft: Draft, { tree, blanks, expires, cache }: Definition): void {
  const own = prefixRange(treeKey(tree));
  draft.dropTree(tree);
  if (blanks !== undefined) draft.dropTree(blanks);
  for (const system of [DEFINITIONS_TREE, COUNTERS_TREE, SEQUENCES_TREE, RELABELS_TREE]) draft.clear(system, own);
  if (cache) draft.clear(USAGE_TREE, own);
  if (expires) for (const system of [DEADLINES_TREE, SCHEDULE_TREE]) draft.clear(system, own);
}
