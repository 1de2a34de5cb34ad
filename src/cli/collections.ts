/** What the commands of `spindle xml` share: their options, and finding a collection and its documents. */

import type { ReadOptions } from '../api/options.js';
import { SpindleError } from '../common/errors.js';
import { listXml, openXml } from '../xml/api/open.js';
import type { ComparisonRules, DocumentInfo, XmlCollection, XmlIndex } from '../xml/index.js';
import { RULE_NAMES } from '../xml/xpath/comparison-rules.js';
import { chosenName, noSuch } from './databases.js';
import { InvalidArgumentError } from './options.js';
import type { Shell } from './shell.js';
import type { Store } from './store.js';

export interface CollectionOptions {
  collection?: string;
}

export interface MatchingOptions {
  namespace?: Record<string, string>;
  ignoreCase?: boolean;
  comparison?: ComparisonRules;
}

const PAGE_DOCUMENTS = 1000;

/** A URI may hold `=` too, but not before its first `:` or `/`. */
function binding(text: string, earlier?: Record<string, string>): Record<string, string> {
  const [, prefix = '', uri] = /^(?:([^:/=]*)=)?(.*)$/s.exec(text) as RegExpExecArray;
  return { ...earlier, [prefix]: uri };
}

function rulesIn(text: string): ComparisonRules {
  const names = text.split(',');
  if (names.every((name) => (RULE_NAMES as readonly string[]).includes(name))) {
    return Object.fromEntries(names.map((name) => [name, true]));
  }
  throw new InvalidArgumentError(`The rules are ${RULE_NAMES.join(', ')}.`);
}

export const COLLECTION = ['-c, --collection <name>', 'the collection (default: the only one, else "main")'] as const;
export const NAMESPACE = [
  '-N, --namespace <[prefix=]uri>',
  'bind a prefix, or give a namespace to elements without one; may be repeated',
  binding,
] as const;
export const IGNORE_CASE = ['-i, --ignore-case', 'compare strings without regard to case'] as const;
export const COMPARISON = [
  '--comparison <rules>',
  'rules for comparing strings, as in ignoreDashes,compressWhitespace',
  rulesIn,
] as const;

export function comparisonOf({ ignoreCase, comparison }: MatchingOptions): ComparisonRules | undefined {
  return ignoreCase ? { ...comparison, ignoreCase } : comparison;
}

export async function noSuchCollection({ env }: Store, name: string, advice = ''): Promise<SpindleError> {
  return noSuch('XML collection', name, await listXml(env), advice);
}

export async function findCollection(
  { signal }: Shell,
  store: Store,
  given: CollectionOptions,
): Promise<XmlCollection> {
  const names = await listXml(store.env, { signal });
  const name = chosenName(given.collection, names);
  if (names.includes(name)) return openXml(store.env, name, { create: false, signal });
  throw await noSuchCollection(store, name, given.collection === undefined ? '. Pick one with --collection' : '');
}

/** Gives its id. */
export async function findDocument(
  collection: XmlCollection,
  key: string | number,
  read: ReadOptions,
): Promise<number> {
  const found = await collection.document(key, read);
  if (found !== undefined) return found.id;
  const what = typeof key === 'number' ? `with the id ${key}` : `called ${JSON.stringify(key)}`;
  const advice =
    typeof key === 'string' && /^\d+$/.test(key) ? 'For an id, give --id' : '"spindle xml documents" lists them';
  throw new SpindleError(
    'SPINDLE_NOT_FOUND',
    `The collection ${JSON.stringify(collection.name)} has no document ${what}. ${advice}`,
  );
}

export async function findIndex(collection: XmlCollection, name: string, signal: AbortSignal): Promise<XmlIndex> {
  const names = await collection.indexes({ signal });
  if (names.includes(name)) return collection.index(name, { signal });
  throw noSuch('index', name, names, '', 'collection');
}

export async function* pagesOf(collection: XmlCollection, options: ReadOptions): AsyncGenerator<DocumentInfo[]> {
  for (let after: DocumentInfo | undefined; ; ) {
    const page = await collection.documents({ ...options, after, limit: PAGE_DOCUMENTS });
    if (page.length === 0) return;
    yield page;
    after = page.at(-1);
  }
}
