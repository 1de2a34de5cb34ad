/**
 * The stores under test. An adapter exports `open(directory, { cacheSizeBytes, ...options })`, which gives a `Store`
 * whose every write is on the disk before it is acknowledged. Keys are strings and values are bytes.
 *
 * @typedef {object} Store Any method but `getSync` and `getter` may give a promise.
 * @property {(key: string) => Buffer | undefined} get
 * @property {(key: string) => Buffer | undefined} getSync
 * @property {(key: string, value: Buffer) => unknown} put
 * @property {(keys: string[], values: Buffer[]) => unknown} putMany One atomic commit.
 * @property {(visit: (key: string, value: Buffer) => void) => unknown} scan Every record, in key order.
 * @property {(key: string, change: (value: Buffer) => Buffer) => unknown} [update] A read-modify-write transaction.
 * @property {(callback: (value: Buffer) => void) => (key: string) => void} [getter] Makes a `get` that calls back.
 * @property {(indexedField?: string) => { putMany, scan }} [objects] Object values. `scan` goes by the index, if any.
 * @property {() => { push, consume }} [queue] Of byte values. Each call is a commit.
 * @property {boolean} [isClient] Whether another process owns it.
 * @property {(records: number) => number} [loadThroughOwner] Has the owner load on and on. Gives the records stored, once there are that many.
 * @property {() => unknown} [killOwner]
 * @property {() => unknown} close
 */

/** A `peer` is a package of bench/package.json. `only` names the workloads of a store that does not run them all. */
export const STORES = [
  { name: 'spindle', adapter: 'spindle' },
  { name: 'spindle-pool', adapter: 'spindle', options: { inlineReads: false }, only: ['get', 'get-256', 'scan'] },
  { name: 'spindle-encrypted', adapter: 'spindle', options: { password: 'benchmark' }, only: ['load'] },
  { name: 'spindle-bdb', adapter: 'spindle-bdb', only: ['db-get'] },
  { name: 'spindle-client', adapter: 'spindle-client', only: ['client-get', 'client-put', 'takeover'] },
  { name: 'lmdb', adapter: 'lmdb', peer: true },
  { name: 'classic-level', adapter: 'classic-level', peer: true },
  { name: 'better-sqlite3', adapter: 'better-sqlite3', peer: true },
];

/** Imports one store's code and no other's, and gives the function that opens it. */
export async function importStore(name) {
  const { adapter, options } = STORES.find((store) => store.name === name);
  const { open } = await import(`./${adapter}.js`);
  return (directory, cacheSizeBytes) => open(directory, { cacheSizeBytes, ...options });
}
