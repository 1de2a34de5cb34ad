/** A collection is a unit of the layer. So is the dictionary, which all collections share, under the empty name. */

import { SpindleError } from '../../common/errors.js';
import { Cursor } from '../../engine/btree/cursor.js';
import { createUnit, findUnit, isUnit, listUnits, type Unit, type UnitMark } from '../../engine/layers/catalog.js';
import type { Reading, Writing } from '../../engine/layers/layer.js';
import type { Definition } from '../../engine/methods/definition.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import type { Draft } from '../../engine/txn/draft.js';

const LAYER = 'xml';
export const DICTIONARY_UNIT = '';
/** Of the format of all collections and their indexes. The dictionary's settings hold it. */
const VERSION = 1;
const PARTS = ['names', 'content', 'ids', 'uses', 'hidden'] as const;

export interface CollectionSettings {
  readonly dictionary: TreeId;
}

/** Its trees, which format.ts describes. `documents` is the main one. */
export interface Collection extends Readonly<Record<(typeof PARTS)[number] | 'documents' | 'dictionary', TreeId>> {
  readonly name: string;
  readonly unit: Unit<CollectionSettings>;
}

const known = new WeakMap<Definition, Collection>();

export function collectionOf(definition: Definition): Collection {
  let collection = known.get(definition);
  if (collection !== undefined) return collection;
  if (!isUnit(definition)) throw droppedCollection();
  const unit = definition as Unit<CollectionSettings>;
  const { name, settings, parts } = unit.layer;
  const { names, content, ids, uses, hidden } = parts;
  collection = { name, unit, documents: unit.tree, dictionary: settings.dictionary, names, content, ids, uses, hidden };
  known.set(definition, collection);
  return collection;
}

export function collectionToRead({ methods, roots, draft }: Reading, main: TreeId): Collection {
  return collectionOf((methods.findSchema(roots, main) ?? methods.read(roots, draft, main).schema).definition);
}

export function collectionToWrite(writing: Writing, main: TreeId): Collection {
  collectionToRead(writing, main);
  return collectionOf(writing.methods.schemaToWrite(writing.draft, main).definition);
}

export function findCollection({ methods, roots, draft }: Reading, name: string): Collection | undefined {
  const unit = findUnit(methods.lookup, roots, draft, LAYER, name);
  return unit && collectionOf(unit);
}

export function listCollections({ methods, roots, draft }: Reading): Collection[] {
  const units = listUnits(new Cursor(methods.pager), roots, draft, LAYER);
  return units.filter(({ layer }) => layer.name !== DICTIONARY_UNIT).map(collectionOf);
}

export function createCollection(draft: Draft, name: string, dictionary: TreeId): Collection {
  return collectionOf(createUnit<CollectionSettings>(draft, LAYER, name, { dictionary }, PARTS));
}

export function findDictionary({ methods, roots, draft }: Reading): TreeId | undefined {
  return findUnit(methods.lookup, roots, draft, LAYER, DICTIONARY_UNIT)?.tree;
}

export function ensureDictionary(writing: Writing): TreeId {
  return findDictionary(writing) ?? createUnit(writing.draft, LAYER, DICTIONARY_UNIT, { version: VERSION }, []).tree;
}

/** A unit's parts are made right after its main tree. Nothing tells of its indexes. */
export function deduceUnit(name: string, main: TreeId, mainOf: (name: string) => TreeId | undefined): UnitMark {
  if (name === DICTIONARY_UNIT) return { kind: LAYER, name, parts: {}, settings: { version: VERSION } };
  const parts = Object.fromEntries(PARTS.map((part, index) => [part, main + 1 + index]));
  return { kind: LAYER, name, parts, settings: { dictionary: mainOf(DICTIONARY_UNIT) } };
}

export function checkVersion({ layer }: Unit): void {
  if (layer.name !== DICTIONARY_UNIT) return;
  const { version } = layer.settings as { version: number };
  if (version <= VERSION) return;
  const message = `The store's XML has format version ${version}, and this release reads version ${VERSION}. Upgrade spindledb`;
  throw new SpindleError('SPINDLE_VERSION', message);
}

function droppedCollection(): SpindleError {
  const message = 'The collection has been dropped, or did not yet exist in this snapshot. Open it again';
  return new SpindleError('SPINDLE_NOT_FOUND', message);
}
