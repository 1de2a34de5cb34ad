/** `spindledb/search`: ranked full-text search, in the same transactions as the data. */

export type { IndexReader } from './api/index-reader.js';
export type { IndexTables, SpellingOptions } from './api/index-tables.js';
export type { Listing } from './api/listing.js';
export { dropSearch, listSearch, openSearch } from './api/open.js';
export type { SearchIndex } from './api/search-index.js';
export type * from './api/types.js';
export { LANGUAGES, type Language } from './common/languages.js';
export type { Query, QueryObject, QueryOptions, TextQueryOptions } from './common/query.js';
