import type { Steps } from '../../common/progress.js';
import { dropUnit } from '../../engine/layers/catalog.js';
import type { Reading, Writing } from '../../engine/layers/layer.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import { indexesOf } from '../indexes/catalog.js';
import { forgetIndex } from '../indexes/declare.js';
import {
  type Collection,
  createCollection,
  ensureDictionary,
  findCollection,
  listCollections,
} from '../store/collection.js';
import { Dictionary, NameKind, NO_NAME, spell } from '../store/dictionary.js';
import { deleteName, NameBook } from '../store/name-book.js';

/** A new one gets the number `wish`, if that is free. */
export function ensureCollection(writing: Writing, name: string, wish: number = NO_NAME): Collection {
  const existing = findCollection(writing, name);
  if (existing !== undefined) return existing;
  const dictionary = ensureDictionary(writing);
  const names = new NameBook(() => writing, dictionary);
  names.numberOf(NameKind.collection, name, '', wish);
  names.define(writing);
  return createCollection(writing.draft, name, dictionary);
}

export function dropCollection(writing: Writing, collection: Collection): void {
  const { name, documents, dictionary } = collection;
  for (const index of indexesOf(collection)) forgetIndex(writing, collection, index);
  const number = new Dictionary(writing, dictionary).numberOf(NameKind.collection, name);
  dropUnit(writing.draft, documents);
  deleteName(writing.draft, dictionary, NameKind.collection, number, spell(name, ''));
  // An empty dictionary goes too, so that a collection which was never used leaves nothing behind.
  const rest = new Dictionary(writing, dictionary);
  if (Object.values(NameKind).every((kind) => rest.list(kind).next().done)) dropUnit(writing.draft, dictionary);
}

export const collectionReads = {
  *findCollection(reading: Reading, _: TreeId, name: string): Steps<TreeId | undefined> {
    yield;
    return findCollection(reading, name)?.documents;
  },

  *collections(reading: Reading, _: TreeId, __: null): Steps<string[]> {
    yield;
    return listCollections(reading).map(({ name }) => name);
  },
};

export const collectionWrites = {
  ensureCollection: (writing: Writing, _: TreeId, name: string): TreeId => ensureCollection(writing, name).documents,

  dropCollection(writing: Writing, _: TreeId, name: string): boolean {
    const collection = findCollection(writing, name);
    if (collection !== undefined) dropCollection(writing, collection);
    return collection !== undefined;
  },
};
