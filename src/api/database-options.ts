import type { CustomEncoding, KeyEncodingName, ValueEncodingName } from '../codecs/index.js';
import type { AccessMethod } from '../engine/methods/definition.js';
import type { CacheOptions } from './cache-options.js';
import type { UserCode } from './code.js';
import type { WriteOptions } from './options.js';

/**
 * The options of `env.database`. They are stored, so reopening needs none, and contradicting them is an error.
 * Functions and encodings of your own are not stored, and have to be given at every opening.
 */
export interface DatabaseOptions<K = unknown, V = unknown> extends WriteOptions {
  /** Default `btree`, or the type that another option implies. The keys of the last three are record numbers. */
  type?: AccessMethod;
  /** Default `ordered`. */
  keys?: KeyEncodingName | CustomEncoding<K>;
  /** Default `msgpack`, or `utf8` with a `recordLength` or a `source`. */
  values?: ValueEncodingName | CustomEncoding<V>;
  /** For a btree or hash: lets a key have many records, in the order of their puts or of their values. */
  duplicates?: 'ordered' | 'sorted';
  /** For a btree: the order of keys. Keys that it holds equal are one key. */
  compare?: UserCode<(a: K, b: K) => number>;
  /** The order of sorted duplicates. Default: that of their encoded bytes. */
  compareDuplicates?: UserCode<(a: V, b: V) => number>;
  /** For a hash: a whole number for each key, of which 32 bits count. */
  hash?: UserCode<(key: K) => number>;
  /** For a recno: whether deleting or inserting a record changes the numbers of those after it. Default false. */
  renumber?: boolean;
  /** For a recno or queue: the bytes that every record is padded to. A longer one is refused. */
  recordLength?: number;
  /** The byte, or ASCII character, to pad with. Default a space. */
  pad?: number | string;
  /**
   * For a recno: a text file, which is read now and written back by `sync` and `close`. The path is not stored.
   * The file must exist, unless `create` is given as true.
   */
  source?: string | URL;
  /** The byte, or ASCII character, that ends each record in the source file. Default a newline. */
  delimiter?: number | string;
  /** For a queue: whether a consumer must take the first record even while another transaction has it. Default false. */
  inOrder?: boolean;
  /** For a heap: the most bytes that its values may take together. */
  maxSize?: number;
  /** For a btree or hash: makes it a cache, which evicts records to stay within a size. */
  cache?: CacheOptions<K, V>;
  /** Whether to make the database if there is none. Default true. */
  create?: boolean;
  /** Empties it, unless it has been opened by someone who still has the store open. Not stored. Default false. */
  clearIfFirst?: boolean;
}

/** The types that each option is for. The first is the one that it implies. */
export const TYPES_OF_OPTION = {
  keys: ['btree', 'hash'],
  duplicates: ['btree', 'hash'],
  compare: ['btree'],
  compareDuplicates: ['btree', 'hash'],
  hash: ['hash'],
  renumber: ['recno'],
  recordLength: ['recno', 'queue'],
  pad: ['recno', 'queue'],
  source: ['recno'],
  delimiter: ['recno'],
  inOrder: ['queue'],
  maxSize: ['heap'],
  cache: ['btree', 'hash'],
} as const satisfies Record<string, readonly AccessMethod[]>;

export const DATABASE_OPTIONS = ['type', 'values', 'create', 'clearIfFirst', ...Object.keys(TYPES_OF_OPTION)];
