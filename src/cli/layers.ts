/** What a store holds beside its databases: XML collections and search indexes. */

import { listSearch, openSearch } from '../search/api/open.js';
import { listXml, openXml } from '../xml/api/open.js';
import { quotedNames } from './databases.js';
import type { Store } from './store.js';
import { table } from './terminal/table.js';
import { formatCount } from './terminal/units.js';

interface Described {
  readonly name: string;
  readonly documents: number;
  /** Those of a collection. */
  readonly indexes?: string[];
}

export interface LayerReport {
  readonly collections?: Described[];
  readonly searchIndexes?: Described[];
}

export async function describeCollections({ env }: Store, signal: AbortSignal): Promise<Described[]> {
  const described: Described[] = [];
  for (const name of await listXml(env, { signal })) {
    const collection = await openXml(env, name, { create: false, signal });
    described.push({
      name,
      documents: await collection.count({ signal }),
      indexes: await collection.indexes({ signal }),
    });
  }
  return described;
}

/** For a store that is open read-only. In any other, opening a search index would finish its build. */
export async function describeLayers(store: Store, signal: AbortSignal): Promise<Required<LayerReport>> {
  const described: Described[] = [];
  for (const name of await listSearch(store.env, { signal })) {
    const index = await openSearch(store.env, name, { create: false, signal });
    described.push({ name, documents: (await index.stats({ signal })).documents });
  }
  return { collections: await describeCollections(store, signal), searchIndexes: described };
}

export function layerTables({ collections = [], searchIndexes = [] }: LayerReport): string[][] {
  const tableOf = (headings: string[], all: Described[]): string[][] => {
    const rows = all.map(({ name, documents, indexes = [] }) => [name, formatCount(documents), indexes.join(', ')]);
    return rows.length === 0 ? [] : [table('lrl', [headings, ...rows])];
  };
  return [
    ...tableOf(['XML collection', 'Documents', 'Indexes'], collections),
    ...tableOf(['Search index', 'Documents'], searchIndexes),
  ];
}

/** As in `the XML collection "books" and the search indexes "a", "b"`. Nothing if there are none. */
export async function nameLayers({ env }: Store, signal: AbortSignal): Promise<string | undefined> {
  const phrase = (one: string, many: string, names: string[]): string[] =>
    names.length === 0 ? [] : [`the ${names.length === 1 ? one : many} ${quotedNames(names)}`];
  const phrases = [
    ...phrase('XML collection', 'XML collections', await listXml(env, { signal })),
    ...phrase('search index', 'search indexes', await listSearch(env, { signal })),
  ];
  return phrases.join(' and ') || undefined;
}
