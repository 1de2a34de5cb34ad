/** The operations of the search layer. Encoded values cross as Latin-1 strings, which compare as their bytes do. */

import type { TreeId } from '../../engine/storage/page-format.js';
import type { Language } from './languages.js';
import type { Query } from './query.js';

export const KIND = 'search';

/** The options of `openSearch` that are stored. Those left out are taken from the index, or have their defaults. */
export interface Wish {
  readonly language?: Language | null;
  /** Names and weights, in the order of the names. */
  readonly fields?: readonly (readonly [string, number])[];
  readonly stopWords?: boolean | readonly string[];
  readonly spelling?: boolean;
  readonly follow?: TreeId | null;
  readonly values?: readonly string[];
}

export interface Settings extends Required<Wish> {
  /** Of the stored formats and of the rules that make terms of text. */
  readonly version: number;
  /** The stop words, folded. A library's list may change, and this one must not. */
  readonly stopList: readonly string[];
  /** While set, writes keep it up, but older records of the database that it follows may be missing. */
  readonly building: boolean;
}

export interface Opened {
  readonly main: TreeId;
  readonly settings: Settings;
  /** How the keys and data of its documents are encoded. */
  readonly keys: string;
  readonly values: string;
}

/** An id, or an encoded key. */
export type Reference = number | Buffer;

/** Met by a document that has a value of this name in one of the ranges, each of which leaves its upper end out. */
export interface Condition {
  readonly name: string;
  /** In order and apart. */
  readonly ranges: readonly (readonly [lower: string, upper: string])[];
}

export interface Question {
  readonly query: Query;
  readonly operator: 'and' | 'or';
  readonly synonyms: boolean;
}

export interface SnippetOrder {
  readonly field: string | undefined;
  readonly length: number;
}

export interface SearchOrder extends Question {
  readonly offset: number;
  readonly limit: number;
  readonly total: boolean;
  readonly where: readonly Condition[];
  readonly sort: readonly { readonly by: string; readonly reverse: boolean }[];
  readonly facets: readonly string[];
  readonly facetLimit: number;
  readonly snippet: SnippetOrder | undefined;
}

/** A part of a text, and the matches in it, as offsets into the whole. */
export interface Excerpt {
  readonly text: string;
  readonly start: number;
  readonly end: number;
  readonly matches: { start: number; end: number }[];
  readonly isCutBefore: boolean;
  readonly isCutAfter: boolean;
}

export interface Findings {
  /** See found.ts. */
  readonly hits: Buffer;
  readonly scores: number[];
  /** For each hit, if snippets were asked for. */
  readonly excerpts: (Excerpt | undefined)[];
  readonly total: number;
  readonly facets: [value: string, count: number][][];
  readonly truncated: boolean;
}

/** Some items of a list. If there are more, `next` is the `after` that asks for them. */
export interface Page<Item> {
  readonly items: Item[];
  readonly next: string | number | undefined;
}

export interface PageOrder {
  readonly after: string | number | undefined;
}

export interface TermOrder {
  readonly term: string;
  readonly field: string | undefined;
}

interface Operation<Input, Output> {
  input: Input;
  output: Output;
}

type Listing<Input, Item> = Operation<Input & PageOrder, Page<Item>>;

export type Reads = {
  find: Operation<{ name: string; wish: Wish }, Opened | undefined>;
  names: Operation<null, string[]>;
  stats: Operation<null, { documents: number; lastId: number; averageLength: number }>;
  /** One document or none. See found.ts. */
  get: Operation<Reference, Buffer>;
  analyze: Operation<string, { term: string; position: number; start: number; end: number }[]>;
  term: Operation<TermOrder, { documents: number; occurrences: number }>;
  positions: Operation<TermOrder & { document: Reference }, number[]>;
  terms: Listing<
    { prefix: string; field: string | undefined },
    { term: string; documents: number; occurrences: number }
  >;
  termsOf: Listing<{ document: Reference }, { term: string; occurrences: number; positions: number[] }>;
  /** Without a term, all documents. Each posting is three items: id, occurrences and length. */
  postings: Listing<{ term: string | undefined; field: string | undefined }, number>;
  search: Operation<SearchOrder, Findings>;
  snippet: Operation<Question & SnippetOrder & { text: string }, Excerpt>;
  suggest: Operation<string, string | undefined>;
  corrections: Operation<{ word: string; limit: number }, { word: string; distance: number; frequency: number }[]>;
  spelling: Operation<string, number>;
  spellings: Listing<{ prefix: string }, { word: string; frequency: number }>;
  synonyms: Operation<string, string[]>;
  synonymKeys: Listing<{ prefix: string }, string>;
  metadata: Operation<string, Buffer | undefined>;
  metadataKeys: Listing<{ prefix: string }, string>;
};

export type Writes = {
  create: Operation<{ name: string; wish: Wish }, Opened>;
  /** Indexes some followed records, or in a transaction all. Gives the stored key to go on after, unless it is done. */
  build: Operation<{ after: Buffer | undefined; whole: boolean }, Buffer | undefined>;
  drop: Operation<string, boolean>;
  /** See documents.ts. */
  put: Operation<Buffer, number[]>;
  delete: Operation<Reference, boolean>;
  /** One step towards a single segment, from 0 on. Gives the input of the next, unless it is done. */
  compact: Operation<number, number | undefined>;
  addSpelling: Operation<{ word: string; count: number }, void>;
  addSynonym: Operation<{ word: string; synonym: string }, void>;
  removeSynonyms: Operation<{ word: string; synonym: string | undefined }, boolean>;
  setMetadata: Operation<{ key: string; value: Buffer | undefined }, boolean>;
};
