import type { Database } from '../../api/database.js';
import type { ReadOptions, WriteOptions } from '../../api/options.js';
import type { OrderedKey } from '../../codecs/index.js';
import type { Language } from '../common/languages.js';

/** The options of `openSearch`. All but `create` are stored: reopening needs none, and contradicting them is an error. */
export interface SearchIndexOptions<D = unknown, K = OrderedKey> extends WriteOptions {
  /** The language to stem words in. Default `null`: no stemming. */
  language?: Language | null;
  /** Fields and their weights, whole numbers from 1 to 100. Any other field has the weight 1. */
  fields?: Readonly<Record<string, number>> | readonly string[];
  /** Words to leave out of the index, or `true` for the language's usual ones. Default: none. */
  stopWords?: boolean | readonly string[];
  /** Whether the documents' words are spellings, beside those that are added. Default true. */
  spelling?: boolean;
  /** A database whose records are the documents. `fields` and `values` are then paths into them. */
  follow?: Database<K, D>;
  /** With `follow`: the fields to filter, sort and count by. */
  values?: readonly string[];
  /** Whether to make the index if there is none. Default true. */
  create?: boolean;
}

/** What can be filtered, sorted and counted. Values order as `ordered` keys do. */
export type Value = string | number | bigint | boolean | Date | Uint8Array;

/** One, several or none. */
export type OneOrMany<T> = T | readonly T[] | null | undefined;

/** What is added to an index. */
export interface SearchDocument<D = unknown, K = OrderedKey> {
  /** What is searched. It is not stored: put it in `data` too, if you want it back. */
  text: string | Readonly<Record<string, OneOrMany<string>>>;
  /** Comes back with each hit. Anything that MessagePack holds. */
  data?: D;
  /** A name of your own for the document. One that has it already is replaced. */
  key?: K;
  values?: Readonly<Record<string, OneOrMany<Value>>>;
}

/** A document's id, or its key. */
export type DocumentReference<K = OrderedKey> = number | { key: K };

/** What is kept of a document. */
export interface StoredDocument<D = unknown, K = OrderedKey> {
  id: number;
  /** Present if it has one. */
  key?: K;
  /** In an index that follows a database, the record. */
  data: D;
  /** Present if it has any. Several of one name are an array. */
  values?: Record<string, Value | Value[]>;
}

/** A document that matches. */
export interface Hit<D = unknown, K = OrderedKey> extends StoredDocument<D, K> {
  score: number;
  /** Present if it was asked for, and the data has the text. */
  snippet?: Snippet;
}

/** The part of a text that best shows a query. Offsets are into the whole text, as `slice` takes them. */
export interface Snippet {
  text: string;
  start: number;
  end: number;
  matches: { start: number; end: number }[];
  /** The text, escaped, with `<mark>` around the matches and `…` where it is cut. */
  html: string;
}

/** The bounds of values. Only values of the bounds' type lie within them. */
export interface ValueRange {
  gt?: Value;
  gte?: Value;
  lt?: Value;
  lte?: Value;
}

/** A value to sort by. */
export type Sort = string | { by: string; reverse?: boolean };

/** How a query is read. */
export interface QueryReading extends ReadOptions {
  /** What joins words that have no operator between them. Default `'or'`. */
  operator?: 'and' | 'or';
  /** Whether words also stand for their synonyms. Default true. */
  synonyms?: boolean;
}

/** How a snippet is chosen. */
export interface SnippetShape {
  /** The field that the text is. In a search, also its path in `data`; without it, `data` is the text. */
  field?: string;
  /** In UTF-16 code units, at most. Default 200. */
  length?: number;
}

/** The options of `snippet`. */
export interface SnippetOptions extends QueryReading, SnippetShape {}

/** The options of `search`. */
export interface SearchOptions extends QueryReading {
  /** Default 10. */
  limit?: number;
  offset?: number;
  /** Counts all matches, which takes longer than finding the best. */
  total?: boolean;
  /** For each name: a value, a range, or an array of these of which one must be met. */
  where?: Readonly<Record<string, Value | ValueRange | readonly (Value | ValueRange)[] | undefined>>;
  /** Comes before the score. Documents without the value come last. */
  sort?: Sort | readonly Sort[];
  /** The values to count, over all matches. */
  facets?: readonly string[];
  /** How many of each are given, the most frequent first. Default 100. */
  facetLimit?: number;
  snippet?: boolean | SnippetShape;
}

/** What a search has found. */
export interface SearchResult<D = unknown, K = OrderedKey> {
  /** The best first, and among equals the lowest id. */
  hits: Hit<D, K>[];
  /** Present if it was asked for. */
  total?: number;
  /** Present if they were asked for. */
  facets?: Record<string, { value: Value; count: number }[]>;
  /** Present if the query was too long, or a prefix stood for too many words, so that some were left out. */
  truncated?: true;
}

/** The figures of a whole index. */
export interface SearchStats {
  documents: number;
  /** The highest id that a document has had. */
  lastId: number;
  averageLength: number;
}

/** The figures of one term. An occurrence counts as often as its field's weight says. */
export interface TermStats {
  documents: number;
  occurrences: number;
}

/** One document that has a term. */
export interface Posting {
  id: number;
  occurrences: number;
  /** The document's. */
  length: number;
}

/** The options of the reads of a term. */
export interface TermOptions extends ReadOptions {
  /** Counts only what is in this field. */
  field?: string;
}

/** The options of a list. */
export interface ListOptions extends ReadOptions {
  prefix?: string;
}
