/** A collection's indexes. Its settings list them, and each has one or two of its trees. */

import { SpindleError } from '../../common/errors.js';
import { saveSettings } from '../../engine/layers/catalog.js';
import type { Reading } from '../../engine/layers/layer.js';
import { treeKey } from '../../engine/methods/definition.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import type { Draft } from '../../engine/txn/draft.js';
import { DEFINITIONS_TREE } from '../../engine/txn/system-trees.js';
import { type Collection, type CollectionSettings, findCollection } from '../store/collection.js';
import { NUMBER_BYTES } from '../store/format.js';
import { type Fold, foldOf } from '../xpath/comparison-rules.js';
import type { StoredDefinition, StoredPart } from './definition.js';
import { type Bytes, OVERSIZED } from './format.js';
import { MAX_KEY_CHARACTERS, MAX_PART_CHARACTERS, MAX_SUBSTRING_CHARACTERS } from './limits.js';
import type { Pattern } from './patterns.js';

/** A definition's paths, by the dictionary's numbers. */
export interface Patterns {
  readonly on: Pattern;
  readonly parts: readonly Pattern[];
  readonly data: readonly Pattern[];
}

interface IndexSettings {
  readonly name: string;
  readonly definition: StoredDefinition;
  readonly patterns: Patterns;
  /** While it is suspended: imported documents with this id or a later one are not indexed. */
  readonly suspendedFrom?: number;
}

interface Settings extends CollectionSettings {
  readonly indexes?: readonly IndexSettings[];
}

export interface Part extends StoredPart {
  readonly pattern: Pattern;
  readonly fold: Fold | undefined;
  /** What a key keeps of its text. */
  readonly characters: number;
  /** The place of its node among the ids of a tail. */
  readonly slot: number;
}

export const SUBJECT_SLOT = 1;
export const keysPart = (name: string): string => `keys of ${name}`;
export const orderPart = (name: string): string => `order of ${name}`;

export class Index {
  readonly name: string;
  readonly on: Pattern;
  readonly parts: readonly Part[];
  readonly keys: TreeId;
  /** Only with a language. */
  readonly order: TreeId | undefined;
  /** Whether Unicode's tables decide its keys or their order. */
  readonly needsIcu: boolean;
  private readonly tailBytes: number;

  constructor(
    readonly settings: IndexSettings,
    trees: Readonly<Record<string, TreeId>>,
  ) {
    const { name, definition, patterns } = settings;
    const share = Math.min(MAX_PART_CHARACTERS, Math.floor(MAX_KEY_CHARACTERS / definition.parts.length));
    let slots = SUBJECT_SLOT + 1;
    this.name = name;
    this.on = patterns.on;
    this.parts = definition.parts.map((part, at) => ({
      ...part,
      pattern: patterns.parts[at],
      fold: foldOf(part.comparison),
      characters: part.type === 'substring' ? MAX_SUBSTRING_CHARACTERS : share,
      slot: patterns.parts[at].length === 0 ? SUBJECT_SLOT : slots++,
    }));
    this.keys = trees[keysPart(name)];
    this.order = trees[orderPart(name)];
    this.needsIcu = this.parts.some(
      ({ type, language, comparison }) => language || comparison.ignoreCase || type === 'words' || type === 'metaphone',
    );
    this.tailBytes = slots * NUMBER_BYTES;
  }

  get trees(): TreeId[] {
    return this.order === undefined ? [this.keys] : [this.keys, this.order];
  }

  /** Where the tail of an entry's key begins. */
  tailOf(key: Bytes): number {
    return key[0] === OVERSIZED ? 1 : key.length - this.tailBytes;
  }
}

const known = new WeakMap<Collection, readonly Index[]>();

export function indexesOf(collection: Collection): readonly Index[] {
  let indexes = known.get(collection);
  if (indexes === undefined) {
    const { settings, parts } = collection.unit.layer;
    indexes = ((settings as Settings).indexes ?? []).map((each) => new Index(each, parts));
    known.set(collection, indexes);
  }
  return indexes;
}

/** As `indexesOf`, for an outcome that a transaction is to depend on. */
export function readIndexes({ draft }: Reading, collection: Collection): readonly Index[] {
  draft?.noteKey(DEFINITIONS_TREE, treeKey(collection.documents));
  return indexesOf(collection);
}

export function findIndex(reading: Reading, collection: Collection, name: string): Index | undefined {
  return readIndexes(reading, collection).find((index) => index.name === name);
}

/** Whether the collection called `owner` exists, and has the index. */
export function hasIndex(reading: Reading, owner: string, name: string): boolean {
  const collection = findCollection(reading, owner);
  return collection !== undefined && findIndex(reading, collection, name) !== undefined;
}

export function requireIndex(reading: Reading, collection: Collection, name: string): Index {
  const index = findIndex(reading, collection, name);
  if (index !== undefined) return index;
  const message = `The collection has no index called ${JSON.stringify(name)}. Pass { on } to index() to make one`;
  throw new SpindleError('SPINDLE_NOT_FOUND', message);
}

/** Stores the settings of the index called `name`, or without any removes them. */
export function saveIndex(draft: Draft, collection: Collection, name: string, settings?: IndexSettings): void {
  const others = indexesOf(collection).flatMap((index) => (index.name === name ? [] : index.settings));
  const indexes = others.concat(settings ?? []).sort((a, b) => (a.name < b.name ? -1 : 1));
  // A prepared transaction's changes were made with the old settings in mind.
  draft.reservations?.checkTree(collection.documents);
  saveSettings<Settings>(draft, collection.documents, { ...collection.unit.layer.settings, indexes });
}
