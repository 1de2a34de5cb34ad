import { invalid, SpindleError } from '../common/errors.js';
import { checkChoice, checkInteger, checkOptions } from '../common/validate.js';
import type { CachePolicy, CacheSettings } from '../engine/methods/definition.js';
import type { CodeSource } from '../protocol/operations.js';
import { sourceOf, type UserCode } from './code.js';
import type { Entry } from './range.js';

/** A record that is about to be evicted. Where an encoding is your own, it has the bytes. */
export interface CacheEntry<K, V> extends Entry<K, V> {
  size: number;
  hits: number;
  accessedAt: number;
}

/** What a cache stands in front of. A `Database` is one. Each call may be async. */
export interface BackingStore<K, V> {
  /** Gives `undefined` for a key that is absent. */
  get(key: K): V | undefined | PromiseLike<V | undefined>;
  put(key: K, value: V): unknown;
  /** May give `false` for a key that was absent. */
  delete(key: K): unknown;
}

/** Makes a database a cache. The limits and the policy are stored, and a later opening may change them. */
export interface CacheOptions<K = unknown, V = unknown> {
  /** The most bytes of keys and values, as encoded. `Infinity` lifts the limit. */
  maxSize?: number;
  maxRecords?: number;
  /** What goes first: the least recently used (the default), the least often read, or the least read for its size. */
  policy?: CachePolicy;
  /** Runs on the pool for a record that is about to be evicted. `true` spares it, as long as others can go. */
  keep?: UserCode<(entry: CacheEntry<K, V>) => boolean>;
  /** Is read on a miss, and written before the cache, by this handle. */
  store?: BackingStore<K, V>;
}

const FIELDS = new Set(['maxSize', 'maxRecords', 'policy', 'keep', 'store']);
const POLICIES = { lru: 'lru', lfu: 'lfu', gdsf: 'gdsf' } as const;

/** The option `cache`, checked. */
export class CacheWish {
  readonly limits: { -readonly [Name in keyof CacheSettings]?: CacheSettings[Name] } = {};
  readonly keep: CodeSource | undefined;
  readonly store: BackingStore<unknown, unknown> | undefined;

  constructor(options: CacheOptions) {
    checkOptions(options, FIELDS, 'cache');
    const { policy, keep, store } = options;
    for (const name of ['maxSize', 'maxRecords'] as const) {
      if (options[name] !== undefined)
        this.limits[name] = checkInteger(name, options[name], 1, Number.POSITIVE_INFINITY);
    }
    if (policy !== undefined) this.limits.policy = checkChoice('policy', policy, POLICIES);
    if (keep !== undefined) this.keep = sourceOf('keep', keep);
    if (store !== undefined && ![store?.get, store?.put, store?.delete].every((call) => typeof call === 'function')) {
      throw invalid('store must be a database, or an object with get, put and delete functions');
    }
    this.store = store;
  }

  /** `database` begins a sentence. */
  checkAgainst(database: string, stored: CacheSettings | undefined): void {
    if (stored === undefined) throw invalid(`${database} was made without cache. Leave the option out`);
    for (const [name, limit] of Object.entries(this.limits)) {
      if (limit === (stored[name as keyof CacheSettings] ?? Number.POSITIVE_INFINITY)) continue;
      throw new SpindleError('SPINDLE_READ_ONLY', `${database} has another ${name}, and the environment is read-only`);
    }
  }
}
