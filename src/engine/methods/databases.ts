/** Named databases. The names tree maps each name, as UTF-8, to its big-endian u32 tree. */

import { Slice } from '../../common/bytes.js';
import { refusal, SpindleError } from '../../common/errors.js';
import { KeyRange } from '../../common/key-range.js';
import type { Cursor } from '../btree/cursor.js';
import type { Lookup } from '../btree/lookup.js';
import { dropUnit } from '../layers/catalog.js';
import type { TreeId } from '../storage/page-format.js';
import type { Draft } from '../txn/draft.js';
import { NAMES_TREE } from '../txn/system-trees.js';
import { type Roots, rootOf } from '../txn/view.js';
import {
  type DatabaseSettings,
  type Definition,
  findDefinition,
  listDefinitions,
  readDefinition,
  treeKey,
  writeDefinition,
} from './definition.js';
import { createUnnamed, destroy } from './trees.js';

export const EVERYTHING: KeyRange = new KeyRange();

function treeIn({ block, start }: Slice): TreeId {
  return block.view.getUint32(start);
}

export function findDatabase(lookup: Lookup, roots: Roots, name: string): Definition | undefined {
  if (!lookup.has(rootOf(roots, NAMES_TREE), Slice.ofText(name))) return undefined;
  return findDefinition(lookup, roots, treeIn(lookup.stored));
}

/** The tree of each name, in the order of the names' bytes. */
export function listNames(cursor: Cursor, roots: Roots): Map<string, TreeId> {
  const root = rootOf(roots, NAMES_TREE);
  const trees = new Map<string, TreeId>();
  cursor.open(root);
  for (let rank = 0; rank < root.records; rank++) {
    cursor.moveTo(rank);
    trees.set(cursor.key.toString(), treeIn(cursor.stored));
  }
  return trees;
}

export function namesByTree(cursor: Cursor, roots: Roots): Map<TreeId, string> {
  return new Map([...listNames(cursor, roots)].map(([name, tree]) => [tree, name]));
}

export function listDatabases(cursor: Cursor, roots: Roots): Map<string, Definition> {
  const definitions = listDefinitions(cursor, roots);
  return new Map([...listNames(cursor, roots)].map(([name, tree]) => [name, definitions.get(tree) as Definition]));
}

export function noDatabase(name: string): SpindleError {
  return new SpindleError('SPINDLE_NOT_FOUND', `There is no database called ${JSON.stringify(name)}`);
}

export function nameTaken(name: string): SpindleError {
  const message = `There already is a database called ${JSON.stringify(name)}. Drop it first, or pick another name`;
  return refusal('SPINDLE_INVALID', 'EXISTS', message);
}

export function readDatabase(draft: Draft, name: string): Definition | undefined {
  return draft.has(NAMES_TREE, Slice.ofText(name)) ? readDefinition(draft, treeIn(draft.lookup.stored)) : undefined;
}

/** Gives the database of that name, after making it with `settings` if there is none. */
export function ensureDatabase(draft: Draft, name: string, settings: DatabaseSettings): Definition {
  const existing = readDatabase(draft, name);
  if (existing !== undefined) return existing;
  const definition = createUnnamed(draft, settings);
  draft.put(NAMES_TREE, Slice.ofText(name), treeKey(definition.tree));
  return definition;
}

export function renameDatabase(draft: Draft, from: string, to: string): Definition {
  const definition = readDatabase(draft, from);
  if (definition === undefined) throw noDatabase(from);
  if (from === to) return definition;
  if (readDatabase(draft, to) !== undefined) throw nameTaken(to);
  draft.delete(NAMES_TREE, Slice.ofText(from));
  draft.put(NAMES_TREE, Slice.ofText(to), treeKey(definition.tree));
  return definition;
}

/** Gives what it dropped. Its indexes go with it. */
export function dropDatabase(draft: Draft, name: string): Definition | undefined {
  const definition = readDatabase(draft, name);
  if (definition === undefined) return undefined;
  const { indexes = [], referrers = [] } = definition;
  const outsider = referrers.find((referrer) => !indexes.includes(referrer));
  if (outsider !== undefined) {
    const index = JSON.stringify(readDefinition(draft, outsider)?.index?.name);
    const message = `The index ${index} of another database refers to ${JSON.stringify(name)}. Drop that index first`;
    throw refusal('SPINDLE_CONSTRAINT', 'FOREIGN', message);
  }
  dropUnnamed(draft, definition);
  draft.delete(NAMES_TREE, Slice.ofText(name));
  return definition;
}

export function dropUnnamed(draft: Draft, definition: Definition): void {
  for (const index of definition.indexes ?? []) dropIndex(draft, index);
  for (const main of definition.followers ?? []) dropUnit(draft, main);
  unlink(draft, definition);
  destroy(draft, definition);
}

/** An index that has a name of its own stays, as an empty database. */
export function dropIndex(draft: Draft, tree: TreeId): void {
  const definition = readDefinition(draft, tree);
  if (definition?.index === undefined) return;
  unlink(draft, definition);
  if (definition.index.hidden) {
    destroy(draft, definition);
  } else {
    draft.clear(tree, EVERYTHING);
    writeDefinition(draft, { ...definition, index: undefined });
  }
}

/** Adds an index to one of a database's lists, or takes it out. */
export function setListed(
  draft: Draft,
  owner: TreeId,
  list: 'indexes' | 'referrers' | 'followers',
  tree: TreeId,
  on: boolean,
): void {
  const definition = readDefinition(draft, owner) as Definition;
  const trees = (definition[list] ?? []).filter((other) => other !== tree).concat(on ? [tree] : []);
  // A prepared transaction's changes were made without the index in mind.
  if (on) draft.reservations?.checkTree(owner);
  writeDefinition(draft, { ...definition, [list]: trees.length > 0 ? trees : undefined });
}

function unlink(draft: Draft, { tree, index }: Definition): void {
  if (index !== undefined) setListed(draft, index.primary, 'indexes', tree, false);
  if (index?.foreign !== undefined) setListed(draft, index.foreign.tree, 'referrers', tree, false);
}
