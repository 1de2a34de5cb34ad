import type { ReadOptions } from '../../api/options.js';
import { same } from '../../common/ignore.js';
import { checkString } from '../../common/validate.js';
import type { Request } from '../../requests/request.js';
import { unpackFound } from '../common/found.js';
import type { Language } from '../common/languages.js';
import { MAX_QUERY_LENGTH, MAX_TEXT_LENGTH } from '../common/limits.js';
import type { SearchOrder, TermOrder } from '../common/protocol.js';
import type { Query } from '../common/query.js';
import { checkWord, optionalField } from './arguments.js';
import { documentOf, referenceOf } from './documents.js';
import type { IndexLink } from './link.js';
import type { Listing } from './listing.js';
import { orderOf, questionOf, resultOf, shapeOf, snippetOf } from './searching.js';
import type {
  DocumentReference,
  ListOptions,
  Posting,
  SearchOptions,
  SearchResult,
  SearchStats,
  Snippet,
  SnippetOptions,
  StoredDocument,
  TermOptions,
  TermStats,
} from './types.js';

const READING = ['operator', 'synonyms'];
const SEARCH = ['limit', 'offset', 'total', 'where', 'sort', 'facets', 'facetLimit', 'snippet', ...READING];
const SNIPPET = ['field', 'length', ...READING];
const FIELD = ['field'];

export function prefixOf(options: ListOptions | undefined): { prefix: string } {
  return { prefix: checkWord('prefix', options?.prefix ?? '') };
}

function termOf(term: unknown, options: TermOptions | undefined): TermOrder {
  return { term: checkWord('A term', term), field: optionalField(options?.field) };
}

function postingsIn(numbers: number[]): Posting[] {
  return Array.from({ length: numbers.length / 3 }, (_, at) => ({
    id: numbers[3 * at],
    occurrences: numbers[3 * at + 1],
    length: numbers[3 * at + 2],
  }));
}

/** Searching an index, and reading its documents and terms. A term is what `analyze` makes of a word. */
export abstract class IndexReader<D, K> {
  readonly #index: IndexLink;

  /** @internal */
  constructor(index: IndexLink) {
    this.#index = index;
  }

  /** Its name among the environment's search indexes. */
  get name(): string {
    return this.#index.name;
  }

  /** The language that it stems words in. */
  get language(): Language | null {
    return this.#index.opened.settings.language;
  }

  /** The documents that match best, in one snapshot. No string is an error. */
  search(query: Query, options?: SearchOptions): Request<SearchResult<D, K>> {
    const index = this.#index;
    let order: SearchOrder;
    const input = (): SearchOrder => {
      order = orderOf(query, options ?? {});
      return order;
    };
    return index.read(['search', options, SEARCH], 'search', input, (found) => resultOf(index.codecs, order, found));
  }

  /** The part of `text` that best shows the query. */
  snippet(text: string, query: Query, options?: SnippetOptions): Request<Snippet> {
    return this.#index.read(
      ['snippet', options, SNIPPET],
      'snippet',
      () => ({
        ...questionOf(query, options ?? {}),
        ...shapeOf(options ?? {}),
        text: checkString('The text', text, MAX_TEXT_LENGTH),
      }),
      snippetOf,
    );
  }

  /** A document, or `undefined` if there is none. Its length counts each word by the weight of its field. */
  get(
    document: DocumentReference<K>,
    options?: ReadOptions,
  ): Request<(StoredDocument<D, K> & { length: number }) | undefined> {
    const { codecs } = this.#index;
    return this.#index.read(
      ['get', options],
      'get',
      () => referenceOf(codecs, document),
      (packed) => {
        const found = unpackFound(packed).at(0);
        return found && { ...documentOf<D, K>(codecs, found), length: found.length };
      },
    );
  }

  /** How many documents there are, the last id, and their average length. */
  stats(options?: ReadOptions): Request<SearchStats> {
    return this.#index.read(['stats', options], 'stats', () => null, same);
  }

  /** The terms that a short text gives, with their positions and their offsets in it. */
  analyze(
    text: string,
    options?: ReadOptions,
  ): Request<{ term: string; position: number; start: number; end: number }[]> {
    return this.#index.read(
      ['analyze', options],
      'analyze',
      () => checkString('The text', text, MAX_QUERY_LENGTH),
      same,
    );
  }

  /** How many documents have a word, and how often in all. The word is folded and stemmed, unless it is a term already. */
  term(word: string, options?: TermOptions): Request<TermStats> {
    return this.#index.read(['term', options, FIELD], 'term', () => termOf(word, options), same);
  }

  /** All terms, or those with a prefix, in the order of their UTF-8. */
  terms(options?: ListOptions & TermOptions): Listing<{ term: string } & TermStats> {
    const input = (): { prefix: string; field: string | undefined } => ({
      ...prefixOf(options),
      field: optionalField(options?.field),
    });
    return this.#index.list(['terms', options, ['prefix', 'field']], 'terms', input, same);
  }

  /** The documents that have a word or term, in the order of their ids. */
  postings(word: string, options?: TermOptions): Listing<Posting> {
    return this.#index.list(['postings', options, FIELD], 'postings', () => termOf(word, options), postingsIn);
  }

  /** All documents, in the order of their ids. */
  documents(options?: ReadOptions): Listing<{ id: number; length: number }> {
    return this.#index.list(
      ['documents', options],
      'postings',
      () => ({ term: undefined, field: undefined }),
      (numbers) => postingsIn(numbers).map(({ id, length }) => ({ id, length })),
    );
  }

  /** The terms of a document, in order. Positions count from 0, through all its fields. */
  termsOf(
    document: DocumentReference<K>,
    options?: ReadOptions,
  ): Listing<{ term: string; occurrences: number; positions: number[] }> {
    const index = this.#index;
    return index.list(['termsOf', options], 'termsOf', () => ({ document: referenceOf(index.codecs, document) }), same);
  }

  /** Where a document has a word or term. */
  positions(document: DocumentReference<K>, word: string, options?: TermOptions): Request<number[]> {
    const index = this.#index;
    return index.read(
      ['positions', options, FIELD],
      'positions',
      () => ({ ...termOf(word, options), document: referenceOf(index.codecs, document) }),
      same,
    );
  }
}
