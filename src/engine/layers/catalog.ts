/**
 * What the layers keep, XML collections and search indexes, is made of plain trees. Each such unit has a main tree,
 * which stands for it, and any number of parts. All have ordinary definitions, marked with `layer`.
 * The layers tree maps `kind NUL name`, as UTF-8, to the big-endian u32 main tree, so each kind has names of its own.
 */

import { Slice } from '../../common/bytes.js';
import { refusal } from '../../common/errors.js';
import type { Cursor } from '../btree/cursor.js';
import type { Lookup } from '../btree/lookup.js';
import {
  type Definition,
  findDefinition,
  listDefinitions,
  prefixRange,
  readDefinition,
  treeKey,
  writeDefinition,
} from '../methods/definition.js';
import { createUnnamed, destroy } from '../methods/trees.js';
import type { TreeId } from '../storage/page-format.js';
import type { Draft } from '../txn/draft.js';
import { dropped } from '../txn/fork.js';
import { LAYERS_TREE } from '../txn/system-trees.js';
import { type Roots, rootOf } from '../txn/view.js';

/** The `layer` of a main tree's definition. */
export interface UnitMark<Settings = unknown> {
  readonly kind: string;
  readonly name: string;
  /** Its other trees, by the layer's names for them. */
  readonly parts: Readonly<Record<string, TreeId>>;
  /** JSON, and the layer's own. */
  readonly settings: Settings;
}

/** The `layer` of a part's definition. */
export interface PartMark {
  readonly main: TreeId;
  /** Whether a repair makes all of it again from the other trees, so that damage to it loses nothing. */
  readonly isDerived?: true;
}

export interface Unit<Settings = unknown> extends Definition {
  readonly layer: UnitMark<Settings>;
}

export const PLAIN = { type: 'btree', keys: 'binary', values: 'binary' } as const;

export const nameKey = (kind: string, name: string): Slice => Slice.ofText(`${kind}\0${name}`);

export const kindIn = (key: Slice): string => key.toString().split('\0', 1)[0];

export const nameIn = (key: Slice): string => key.toString().slice(kindIn(key).length + 1);

export function isUnit(definition: Definition | undefined): definition is Unit {
  return definition?.layer !== undefined && 'kind' in definition.layer;
}

/** `draft`, if there is one, hears what is read. */
export function findUnit<Settings>(
  lookup: Lookup,
  roots: Roots,
  draft: Draft | undefined,
  kind: string,
  name: string,
): Unit<Settings> | undefined {
  const key = nameKey(kind, name);
  draft?.noteKey(LAYERS_TREE, key);
  if (!lookup.has(rootOf(roots, LAYERS_TREE), key)) return undefined;
  const { block, start } = lookup.stored;
  return findDefinition(lookup, roots, block.view.getUint32(start)) as Unit<Settings>;
}

/** All units, or those of one kind, in the order of their names' bytes. */
export function listUnits(cursor: Cursor, roots: Roots, draft?: Draft, kind?: string): Unit[] {
  const range = prefixRange(kind === undefined ? new Slice() : nameKey(kind, ''));
  draft?.noteRange(LAYERS_TREE, range);
  const trees: TreeId[] = [];
  cursor.open(rootOf(roots, LAYERS_TREE));
  for (let rank = cursor.startOf(range), end = cursor.endOf(range); rank < end; rank++) {
    cursor.moveTo(rank);
    trees.push(cursor.stored.block.view.getUint32(cursor.stored.start));
  }
  if (trees.length === 0) return [];
  const definitions = listDefinitions(cursor, roots);
  return trees.map((tree) => definitions.get(tree)).filter(isUnit);
}

export function createUnit<Settings>(
  draft: Draft,
  kind: string,
  name: string,
  settings: Settings,
  partNames: readonly string[],
): Unit<Settings> {
  if (draft.has(LAYERS_TREE, nameKey(kind, name))) {
    throw refusal('SPINDLE_INVALID', 'EXISTS', `The name ${JSON.stringify(name)} is taken. Drop what has it first`);
  }
  const main = createUnnamed(draft, PLAIN);
  const parts = Object.fromEntries(partNames.map((part) => [part, createPart(draft, main.tree)]));
  draft.put(LAYERS_TREE, nameKey(kind, name), treeKey(main.tree));
  return save(draft, { ...main, layer: { kind, name, parts, settings } });
}

/** Transactions that have written to the unit then conflict. */
export function saveSettings<Settings>(draft: Draft, main: TreeId, settings: Settings): Unit<Settings> {
  const unit = readUnit<Settings>(draft, main);
  return save(draft, { ...unit, layer: { ...unit.layer, settings } });
}

export function addPart(draft: Draft, main: TreeId, name: string, isDerived?: true): TreeId {
  const unit = readUnit(draft, main);
  // A prepared transaction's changes were made without the part in mind.
  draft.reservations?.checkTree(main);
  const tree = createPart(draft, main, isDerived);
  save(draft, { ...unit, layer: { ...unit.layer, parts: { ...unit.layer.parts, [name]: tree } } });
  return tree;
}

export function dropPart(draft: Draft, main: TreeId, name: string): void {
  const unit = readUnit(draft, main);
  const { [name]: tree, ...parts } = unit.layer.parts;
  destroy(draft, { tree, ...PLAIN });
  save(draft, { ...unit, layer: { ...unit.layer, parts } });
}

export function dropUnit(draft: Draft, main: TreeId): void {
  const { kind, name, parts } = readUnit(draft, main).layer;
  for (const tree of [main, ...Object.values(parts)]) destroy(draft, { tree, ...PLAIN });
  draft.delete(LAYERS_TREE, nameKey(kind, name));
}

function readUnit<Settings>(draft: Draft, main: TreeId): Unit<Settings> {
  const definition = readDefinition(draft, main);
  if (!isUnit(definition)) throw dropped();
  return definition as Unit<Settings>;
}

function createPart(draft: Draft, main: TreeId, isDerived?: true): TreeId {
  return writeDefinition(draft, { ...createUnnamed(draft, PLAIN), layer: { main, isDerived } }).tree;
}

function save<Settings>(draft: Draft, unit: Unit<Settings>): Unit<Settings> {
  writeDefinition(draft, unit);
  return unit;
}
