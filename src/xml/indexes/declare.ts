/** Makes and drops indexes, and keeps the dictionary in step. */

import { isDeepStrictEqual } from 'node:util';
import { invalid, SpindleError } from '../../common/errors.js';
import { addPart, dropPart } from '../../engine/layers/catalog.js';
import type { Reading, Writing } from '../../engine/layers/layer.js';
import { type Collection, collectionToRead } from '../store/collection.js';
import { Dictionary, NameKind, NO_NAME, spell } from '../store/dictionary.js';
import { Kind } from '../store/format.js';
import { deleteName, NameBook } from '../store/name-book.js';
import { wakeAfter } from './background.js';
import {
  findIndex,
  type Index,
  indexesOf,
  keysPart,
  orderPart,
  type Patterns,
  readIndexes,
  requireIndex,
  saveIndex,
} from './catalog.js';
import type { StoredDefinition } from './definition.js';
import { MAX_INDEXES } from './limits.js';
import { restart } from './notes.js';
import { type Numbering, parsePattern } from './patterns.js';

export function patternsOf({ on, parts, data, namespaces }: StoredDefinition, numberOf: Numbering): Patterns {
  const subject = parsePattern(on, false, namespaces, numberOf);
  const below = (path: string) => parsePattern(path, true, namespaces, numberOf);
  const patterns = { on: subject, parts: parts.map(({ path }) => below(path)), data: data.map(below) };
  const last = subject[subject.length - 1];
  if (last.kind === Kind.element) return patterns;
  if ([...patterns.parts, ...patterns.data].some((pattern) => pattern.length > 0)) {
    throw invalid(`Nothing lies below ${JSON.stringify(on)}. Index its element instead, and make it one of the parts`);
  }
  if (last.kind === Kind.attribute) return patterns;
  // Adjacent text nodes are one to XPath, so only their element can answer for them.
  if (last.isDeep || subject.length === 1 || parts.length > 1 || data.length > 0 || parts[0].optional) {
    throw invalid(`An index cannot be on ${JSON.stringify(on)}. Index an element, or *, with text() as a part`);
  }
  return { on: subject.slice(0, -1), parts: [[last]], data: [] };
}

/** Throws unless `definition` says nothing new of the index. */
export function checkSame({ name, settings }: Index, definition: StoredDefinition): void {
  if (isDeepStrictEqual(settings.definition, definition)) return;
  throw invalid(`The index ${JSON.stringify(name)} has another definition. Leave that out, or drop the index first`);
}

/** Stores an index, with all its names, and leaves it empty and to be built. */
export function define(
  writing: Writing,
  collection: Collection,
  name: string,
  definition: StoredDefinition,
  wish: number = NO_NAME,
): Index {
  const { draft } = writing;
  const main = collection.documents;
  const names = new NameBook(() => writing, collection.dictionary);
  const patterns = patternsOf(definition, (kind, local, uri) => names.numberOf(kind, local, uri));
  const old = findIndex(writing, collection, name);
  names.numberOf(NameKind.index, name, collection.name, wish);
  names.define(writing);
  saveIndex(draft, collection, name, { ...old?.settings, name, definition, patterns });
  if (old === undefined) {
    addPart(draft, main, keysPart(name), true);
    if (definition.parts.some(({ language }) => language !== undefined)) addPart(draft, main, orderPart(name), true);
  }
  const index = requireIndex(writing, collectionToRead(writing, main), name);
  restart(writing, collection, index);
  return index;
}

/** A new one gets the number `wish`, if that is free. */
export function ensureIndex(
  writing: Writing,
  collection: Collection,
  name: string,
  definition: StoredDefinition,
  wish?: number,
): void {
  const existing = findIndex(writing, collection, name);
  if (existing !== undefined) {
    checkSame(existing, definition);
    return;
  }
  if (collection.name.includes('\0')) throw invalid('A collection with a NUL in its name cannot have indexes');
  if (indexesOf(collection).length >= MAX_INDEXES) {
    throw new SpindleError('SPINDLE_LIMIT', `The collection has ${MAX_INDEXES} indexes, which is the limit. Drop one`);
  }
  define(writing, collection, name, definition, wish);
  wakeAfter(writing);
}

export function forgetIndex(writing: Writing, { dictionary, name: owner }: Collection, { name }: Index): void {
  const number = new Dictionary(writing, dictionary).numberOf(NameKind.index, name, owner);
  deleteName(writing.draft, dictionary, NameKind.index, number, spell(name, owner));
}

export function dropIndex(writing: Writing, collection: Collection, name: string): boolean {
  const { draft } = writing;
  const index = findIndex(writing, collection, name);
  if (index === undefined) return false;
  saveIndex(draft, collection, name);
  dropPart(draft, collection.documents, keysPart(name));
  if (index.order !== undefined) dropPart(draft, collection.documents, orderPart(name));
  forgetIndex(writing, collection, index);
  return true;
}

/** An index whose paths have a name. */
export function indexUsing(
  reading: Reading,
  collection: Collection,
  kind: NameKind,
  number: number,
): Index | undefined {
  return readIndexes(reading, collection).find(({ settings: { patterns } }) =>
    [patterns.on, ...patterns.parts, ...patterns.data]
      .flat()
      .some((link) => link.kind === kind && link.name === number),
  );
}
