/**
 * Old records of a database that a function of the user's keeps in order. Only that function could put them in their
 * places, so they go to a database of their own, from which the user can put them back.
 */

import { Slice } from '../../common/bytes.js';
import { hasCode } from '../../common/errors.js';
import type { Steps } from '../../common/progress.js';
import { ensureDatabase } from '../methods/databases.js';
import type { Definition } from '../methods/definition.js';
import { Records } from '../methods/records.js';
import { Schema } from '../methods/schema.js';
import type { TreeId } from '../storage/page-format.js';
import type { Draft } from '../txn/draft.js';
import { NAMES_TREE } from '../txn/system-trees.js';
import { freeName, readDefinitions } from './definitions.js';
import type { Site } from './site.js';
import { FIRST_SCRATCH_TREE, type Target } from './target.js';

const PART_BYTES = 2 ** 16;

/** The scratch tree that takes them as they were stored. */
export function asideTree(target: Target, tree: TreeId): TreeId {
  const aside = FIRST_SCRATCH_TREE + tree;
  if (target.fork.find(aside) === undefined) target.fork.createTree(aside);
  return aside;
}

export function* storeAside(site: Site): Steps {
  const { target } = site;
  const definitions = readDefinitions(target);
  for (const aside of target.scratchTrees) {
    const definition = definitions.get(aside - FIRST_SCRATCH_TREE);
    if (definition !== undefined && target.size(aside) > 0) yield* convert(site, definition, aside);
    target.fork.dropTree(aside);
  }
}

function* convert({ target, findings }: Site, definition: Definition, aside: TreeId): Steps {
  const { methods } = target;
  const { type, keys, values } = definition;
  const schema = new Schema({ ...definition, tree: aside }, '', methods.code, methods.pager);
  const name = freeName(`salvaged-${definition.tree}-old`, (other) => target.has(NAMES_TREE, Slice.ofText(other)));
  const { tree } = target.commit((draft) => ensureDatabase(draft, name, { type, keys, values, duplicates: 'ordered' }));
  let rank = 0;
  const addPart = (draft: Draft): void => {
    const records = new Records(methods, schema, draft, undefined);
    const editor = methods.edit(draft, tree);
    for (; rank < records.size && draft.redo.bytes < PART_BYTES; rank++) {
      const key = records.keyAt(rank);
      if (fitsKey(editor.schema, key)) editor.add(key, records.dataAt(rank), false);
    }
  };
  while (rank < target.size(aside)) yield target.commit(addPart);
  const records = target.size(tree);
  const text = `had ${records} records on old pages, whose place in its order is not known. They are in "${name}"`;
  findings.add('stale', 'records', definition.tree, text, { records });
}

function fitsKey(schema: Schema, key: Slice): boolean {
  try {
    schema.checkKey(key);
    return true;
  } catch (error) {
    if (hasCode(error, 'SPINDLE_LIMIT')) return false;
    throw error;
  }
}
