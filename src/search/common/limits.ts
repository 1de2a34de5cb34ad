/** Every limit of search that a user can meet. docs/search.md lists them. */

/** All the text of one document, in UTF-16 code units. */
export const MAX_TEXT_LENGTH = 2 ** 23;
/** The strings of one document, and separately its values. Each item of an array counts. */
export const MAX_DOCUMENT_ITEMS = 10_000;
/** Distinct. With the length, it bounds the memory that indexing one document takes. */
export const MAX_DOCUMENT_TERMS = 500_000;
/** A longer word is cut, in documents and queries alike. */
export const MAX_WORD_BYTES = 200;
/** A word or a prefix that a call names: beyond what a document can hold, and within what a tree's key can. */
export const MAX_TERM_LENGTH = 500;
/** The name of a field or a value, as UTF-8. */
export const MAX_FIELD_BYTES = 100;
export const MAX_WEIGHT = 100;
/** Encoded: a document's key, one of its values, or a key of metadata. */
export const MAX_ITEM_BYTES = 1024;
/** The fields that an index declares, and separately its values. */
export const MAX_DECLARED = 256;
export const MAX_STOP_WORDS = 10_000;
export const MAX_SYNONYM_WORDS = 4;

/** The text of a query past these two is left out. */
export const MAX_QUERY_LENGTH = 4096;
export const MAX_QUERY_WORDS = 256;
/** Deeper brackets are ignored, and a deeper object is refused. */
export const MAX_QUERY_DEPTH = 32;
export const MAX_QUERY_PARTS = 1024;
export const MAX_BOOST = 1e6;
/** A prefix stands for the most frequent of the words that it begins, among the first that it does. */
export const MAX_PREFIX_TERMS = 512;
/** The words that one query goes through for all its prefixes. */
export const MAX_PREFIX_WORDS = 100_000;
/** The terms that prefixes and synonyms add to one query. */
export const MAX_EXPANDED_TERMS = 2048;
/** The unknown words of a query that `suggest` tries to correct. */
export const MAX_CORRECTED_WORDS = 8;

export const MAX_HITS = 10_000;
/** `offset` plus `limit`. */
export const MAX_RANK = 100_000;
/** The distinct values that one search counts, in all its facets. */
export const MAX_FACET_VALUES = 250_000;
/** The occurrences of each term among which a snippet is chosen. */
export const MAX_SNIPPET_MATCHES = 1000;
