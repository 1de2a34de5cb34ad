/** `spindledb/keyv`: a store for Keyv 5 and 6. */

import { EventEmitter } from 'node:events';
import type { BatchOperation } from '../api/batch.js';
import type { Database } from '../api/database.js';
import { pathOf } from '../api/directory.js';
import type { Environment } from '../api/environment.js';
import { type OpenOptions, open } from '../api/open.js';
import { ignore } from '../common/ignore.js';

/** The options of `SpindleKeyv`: those of `open`. */
export type SpindleKeyvOptions = OpenOptions;

/** One item of `setMany`. */
export interface SpindleKeyvEntry {
  key: string;
  value: unknown;
  /** In milliseconds. Absent or 0 for none. */
  ttl?: number;
}

type Space = Database<string, unknown>;
function stepFor({ key, value, ttl }: SpindleKeyvEntry): BatchOperation<string, unknown> {
  return ttl !== undefined && ttl < 0 ? { type: 'delete', key } : { type: 'put', key, value, ttl: ttl || undefined };
}

/**
 * A Keyv store. Each namespace is a hash database called `keyv:NAME`, so keys may have any length, and records expire
 * by themselves. The store opens at the first call, and again after `disconnect`.
 */
export class SpindleKeyv extends EventEmitter {
  /** Keyv 5 gives `iterator()` only to the dialects on a list of its own, and this is the nearest. */
  readonly opts: Record<string, unknown> = { dialect: 'sqlite', url: '' };
  readonly #path: string | null;
  readonly #options: SpindleKeyvOptions;
  #namespace: string | undefined;
  /** All that it has had. Several Keyv 5 instances may share one store, and each starts its keys with its own. */
  readonly #namespaces = new Set<string>();
  #env: Promise<Environment> | undefined;
  #spaces = new Map<string, Promise<Space>>();

  /** `path` is a directory, or `null` for a store in memory. */
  constructor(path: string | URL | null, options: SpindleKeyvOptions = {}) {
    super();
    this.#path = path === null ? null : pathOf(path, 'The path');
    this.#options = { ...options };
  }

  /** Keyv sets it. */
  get namespace(): string | undefined {
    return this.#namespace;
  }

  set namespace(namespace: string | undefined) {
    this.#namespace = namespace;
    if (namespace) this.#namespaces.add(namespace);
  }

  /** The open store, for its `backup`, `compact` and `stats`. */
  environment(): Promise<Environment> {
    if (this.#env !== undefined) return this.#env;
    const opening = open(this.#path, this.#options);
    this.#env = opening;
    opening.catch(() => {
      if (this.#env === opening) this.#env = undefined;
    });
    return opening;
  }

  /** The value, or `undefined` if it is absent or has expired. */
  async get<Value>(key: string): Promise<Value | undefined> {
    return (await this.#spaceOf(key)).get(key) as Promise<Value | undefined>;
  }

  /** The values in the order given. */
  async getMany<Value>(keys: string[]): Promise<(Value | undefined)[]> {
    return (await this.#spaceOf(keys[0])).getMany(keys) as Promise<(Value | undefined)[]>;
  }

  /** Whether the key has a value that has not expired. */
  async has(key: string): Promise<boolean> {
    return (await this.#spaceOf(key)).has(key);
  }

  /** The same for each key. */
  async hasMany(keys: string[]): Promise<boolean[]> {
    const space = await this.#spaceOf(keys[0]);
    return Promise.all(keys.map((key) => space.has(key)));
  }

  /** Stores a value, for `ttl` milliseconds if that is given and not 0. */
  async set(key: string, value: unknown, ttl?: number): Promise<boolean> {
    await (await this.#spaceOf(key)).batch([stepFor({ key, value, ttl })]);
    return true;
  }

  /** Stores all of them, or none. Gives `true` for each. */
  // biome-ignore lint/suspicious/noExplicitAny: Keyv's versions disagree on this type, and no other fits both
  async setMany(entries: SpindleKeyvEntry[]): Promise<any> {
    await (await this.#spaceOf(entries[0]?.key)).batch(entries.map(stepFor));
    return entries.map(() => true);
  }

  /** Gives whether the key was there. */
  async delete(key: string): Promise<boolean> {
    return (await this.#spaceOf(key)).delete(key);
  }

  /** Gives whether all of them were there. */
  // biome-ignore lint/suspicious/noExplicitAny: Keyv's versions disagree on this type, and no other fits both
  async deleteMany(keys: string[]): Promise<any> {
    const space = await this.#spaceOf(keys[0]);
    return (await Promise.all(keys.map((key) => space.delete(key)))).every(Boolean);
  }

  /** Empties the namespace. */
  async clear(): Promise<void> {
    await (await this.#space(this.#namespace)).clear();
  }

  /** The `[key, value]` pairs of a namespace, from one snapshot, in no particular order. */
  // biome-ignore lint/suspicious/noExplicitAny: Keyv's versions disagree on this type, and no other fits both
  async *iterator(namespace: string | undefined = this.#namespace): AsyncGenerator<[string, any], void> {
    for await (const { key, value } of (await this.#space(namespace)).range()) yield [key, value];
  }

  /** Waits for the calls that have been made, and closes the store. */
  async disconnect(): Promise<void> {
    const opening = this.#env;
    const spaces = [...this.#spaces.values()];
    this.#env = undefined;
    this.#spaces = new Map();
    await Promise.allSettled(spaces);
    await (await opening?.catch(ignore))?.close();
  }

  #spaceOf(key: string | undefined): Promise<Space> {
    const owns = (namespace: string | undefined): boolean => String(key).startsWith(`${namespace}:`);
    if (this.#namespaces.size <= 1 || owns(this.#namespace)) return this.#space(this.#namespace);
    return this.#space([...this.#namespaces].find(owns) ?? this.#namespace);
  }

  #space(namespace = ''): Promise<Space> {
    const spaces = this.#spaces;
    let space = spaces.get(namespace);
    if (space === undefined) {
      space = this.environment().then((env) => env.database<string, unknown>(`keyv:${namespace}`, { type: 'hash' }));
      spaces.set(namespace, space);
      space.catch(() => spaces.delete(namespace));
    }
    return space;
  }
}
