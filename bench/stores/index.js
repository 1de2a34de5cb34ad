/**
 * The stores under test. An adapter exports `open(directory, { cacheSizeBytes, ...options })`, which gives a `Store`
 * whose every write is on the disk before it is acknowledged. Keys are strings. Values are bytes, or with
 * `holdsObjects` objects in the store's usual encoding. `valueBytes` is their size, for a store that needs a schema.
 *
 * @typedef {object} Store Any method but `getSync` and `getter` may give a promise.
 * @property {(key: string) => Buffer | undefined} get
 * @property {(key: string) => Buffer | undefined} getSync
 * @property {(key: string, value: Buffer) => unknown} put
 * @property {(keys: string[], values: Buffer[]) => unknown} putMany One atomic commit.
 * @property {(visit: (key: string, value: Buffer) => void) => unknown} scan Every record, in key order.
 * @property {(from: string, limit: number, visit: (key: string, value: Buffer) => void) => unknown} range
 * @property {() => unknown} [compact]
 * @property {(key: string, change: (value: Buffer) => Buffer) => unknown} [update] A read-modify-write transaction.
 * @property {(callback: (value: Buffer) => void) => (key: string) => void} [getter] Makes a `get` that calls back.
 * @property {(indexedField?: string) => { putMany, scan }} [objects] Object values. `scan` goes by the index, if any.
 * @property {() => { push, consume }} [queue] Of byte values. Each call is a commit.
 * @property {boolean} [isClient] Whether another process owns it.
 * @property {(records: number) => number} [loadThroughOwner] Has the owner load on and on. Gives the records stored, once there are that many.
 * @property {() => unknown} [killOwner]
 * @property {() => unknown} close
 */

export const CACHE_BYTES = 256 * 2 ** 20;

/** A `peer` is a package of bench/package.json. */
export const STORES = [
  { name: 'spindle', adapter: 'spindle' },
  {
    name: 'spindle-pool',
    adapter: 'spindle',
    options: { inlineReads: false },
    about: 'Spindle with `inlineReads: false`',
  },
  {
    name: 'spindle-encrypted',
    adapter: 'spindle',
    options: { password: 'benchmark' },
    about: 'Spindle with a password',
  },
  { name: 'spindle-bdb', adapter: 'spindle-bdb', about: '`spindledb/bdb`' },
  {
    name: 'spindle-client',
    adapter: 'spindle-client',
    about: 'Spindle with `shared: true`, and another process as the owner',
  },
  { name: 'lmdb', adapter: 'lmdb', peer: true },
  { name: 'classic-level', adapter: 'classic-level', peer: true },
  { name: 'better-sqlite3', adapter: 'better-sqlite3', peer: true },
];

export const PEERS = STORES.filter(({ peer }) => peer).map(({ name }) => name);

/** Imports one store's code and no other's, and gives the function that opens it. */
export async function importStore(name) {
  const { adapter, options } = STORES.find((store) => store.name === name);
  const { open } = await import(`./${adapter}.js`);
  return (directory, overrides) => open(directory, { cacheSizeBytes: CACHE_BYTES, ...options, ...overrides });
}
