import { invalid, SpindleError } from '../../common/errors.js';
import type { Steps } from '../../common/progress.js';
import { compareStrings } from '../../common/strings.js';
import { checkName } from '../../common/validate.js';
import type { Reading, Writing } from '../../engine/layers/layer.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import { findIndex, indexesOf } from '../indexes/catalog.js';
import { ensureIndex, indexUsing, patternsOf } from '../indexes/declare.js';
import type { StoredDefinition } from '../indexes/definition.js';
import type { DefinitionKey, DefinitionKind, XmlDefinition } from '../protocol.js';
import { XML_URI } from '../read/index.js';
import {
  type Collection,
  ensureDictionary,
  findCollection,
  findDictionary,
  listCollections,
} from '../store/collection.js';
import { readDefinitions, writeDefinitions } from '../store/definition-documents.js';
import { Dictionary, type Name, NameKind, NO_NAME, spell } from '../store/dictionary.js';
import { Documents } from '../store/documents.js';
import { deleteName, NameBook } from '../store/name-book.js';
import { checkBinding, checkPlainName } from '../store/rules.js';
import { usesOf } from '../store/uses.js';
import { dropCollection, ensureCollection } from './collections.js';

const KINDS = Object.keys(NameKind) as DefinitionKind[];

function definitionOf(reading: Reading, kind: DefinitionKind, { number, local, uri }: Name): XmlDefinition {
  const collection = kind === 'index' ? findCollection(reading, uri) : undefined;
  const index = collection && findIndex(reading, collection, local)?.settings.definition;
  return { kind, number, name: local, namespace: uri, ...(index && { index }) };
}

function dictionaryOf(reading: Reading): Dictionary | undefined {
  const tree = findDictionary(reading);
  return tree === undefined ? undefined : new Dictionary(reading, tree);
}

function find(reading: Reading, { kind, key, namespace }: DefinitionKey): XmlDefinition | undefined {
  const dictionary = dictionaryOf(reading);
  const number = typeof key === 'number' ? key : dictionary?.numberOf(NameKind[kind], key, namespace);
  const name = dictionary?.find(NameKind[kind], number ?? NO_NAME);
  return name && definitionOf(reading, kind, name);
}

function* list(reading: Reading, kinds: readonly DefinitionKind[]): Steps<XmlDefinition[]> {
  const dictionary = dictionaryOf(reading);
  const found: XmlDefinition[] = [];
  for (const kind of kinds) {
    for (const name of dictionary?.list(NameKind[kind]) ?? []) {
      found.push(definitionOf(reading, kind, name));
      yield;
    }
  }
  return found;
}

function check({ kind, name, namespace, index }: XmlDefinition): void {
  if (index !== undefined) {
    checkName('The name of an index', name);
    checkName('The name of a collection', namespace);
    patternsOf(index as StoredDefinition, () => NO_NAME);
    return;
  }
  if (kind === 'index')
    throw invalid(`The index ${JSON.stringify(name)} needs more than a name. Create it on its collection`);
  if (kind === 'collection') checkName('The name of a collection', name);
  // The reader lets an attribute's name begin with a colon.
  else
    checkPlainName(kind === 'attribute' ? name.replace(/^:(.*)/, (_, rest) => `_${rest.replaceAll(':', '_')}`) : name);
  if (namespace === '' || (namespace === XML_URI && (kind === 'element' || kind === 'attribute'))) return;
  if (kind !== 'element' && kind !== 'attribute') throw invalid(`A ${kind} has no namespace`);
  checkBinding('', namespace);
}

/** Each new one gets its `number`, if that is free. */
function define(writing: Writing, wanted: readonly XmlDefinition[]): XmlDefinition[] {
  for (const definition of wanted) check(definition);
  const dictionary = ensureDictionary(writing);
  const wishesFirst = wanted.toSorted((a, b) => Number(a.number === NO_NAME) - Number(b.number === NO_NAME));
  for (const { kind, name, namespace, number } of wishesFirst) {
    if (kind === 'index') continue;
    const names = new NameBook(() => writing, dictionary);
    if (kind === 'collection') ensureCollection(writing, name, number);
    else names.numberOf(NameKind[kind], name, namespace, number);
    names.define(writing);
  }
  for (const { name, namespace, number, index } of wishesFirst) {
    if (index) ensureIndex(writing, ensureCollection(writing, namespace), name, index as StoredDefinition, number);
  }
  return wanted.map(({ kind, name, namespace }) => find(writing, { kind, key: name, namespace }) as XmlDefinition);
}

function inUse({ kind, name }: XmlDefinition, how: string): SpindleError {
  return new SpindleError('SPINDLE_CONSTRAINT', `The ${kind} ${JSON.stringify(name)} is in use: ${how}`);
}

export const dictionaryReads = {
  *definition(reading: Reading, _: TreeId, key: DefinitionKey): Steps<XmlDefinition | undefined> {
    yield;
    return find(reading, key);
  },

  *definitions(reading: Reading, _: TreeId, input: { kind: DefinitionKind; byName: boolean }): Steps<XmlDefinition[]> {
    const found = yield* list(reading, [input.kind]);
    return input.byName
      ? found.sort((a, b) => compareStrings(a.name, b.name) || compareStrings(a.namespace, b.namespace))
      : found;
  },

  *exportDefinitions(reading: Reading, _: TreeId, kind: DefinitionKind | undefined): Steps<string> {
    return writeDefinitions(yield* list(reading, kind === undefined ? KINDS : [kind]));
  },
};

export const dictionaryWrites = {
  define: (writing: Writing, _: TreeId, wanted: XmlDefinition): XmlDefinition => define(writing, [wanted])[0],

  loadDefinitions: (writing: Writing, _: TreeId, source: string | Uint8Array): XmlDefinition[] =>
    define(writing, readDefinitions(source)),

  deleteDefinition(writing: Writing, _: TreeId, key: DefinitionKey): boolean {
    const definition = find(writing, key);
    if (definition === undefined) return false;
    const { kind, name, namespace, number } = definition;
    if (kind === 'index') throw inUse(definition, 'drop it from its collection');
    if (kind === 'collection') {
      const collection = findCollection(writing, name) as Collection;
      const { count } = new Documents(writing, collection);
      if (count > 0) throw inUse(definition, `it has ${count} documents. Use dropXml to remove them with it`);
      if (indexesOf(collection).length > 0)
        throw inUse(definition, 'it has indexes. Use dropXml to remove them with it');
      dropCollection(writing, collection);
      return true;
    }
    for (const collection of listCollections(writing)) {
      const index = indexUsing(writing, collection, NameKind[kind], number);
      if (index !== undefined) throw inUse(definition, `the index ${JSON.stringify(index.name)} has it in a path`);
      const count = usesOf(writing, collection, NameKind[kind], number);
      if (count > 0) throw inUse(definition, `the collection ${JSON.stringify(collection.name)} has it ${count} times`);
    }
    deleteName(writing.draft, ensureDictionary(writing), NameKind[kind], number, spell(name, namespace));
    return true;
  },
};
