import { open as openEnvironment } from '../../dist/src/index.js';

const putManyTo = (db) => (keys, values) => db.batch(keys.map((key, i) => ({ type: 'put', key, value: values[i] })));

const scanOf = (db) => async (visit) => {
  for await (const entries of db.range().batches()) {
    for (const { key, value } of entries) visit(key, value);
  }
};

export async function open(directory, { cacheSizeBytes, holdsObjects, inlineReads, password, shared }) {
  const env = await openEnvironment(directory, { cacheSize: cacheSizeBytes, inlineReads, password, shared });
  const db = await env.database('records', { values: holdsObjects ? 'msgpack' : 'binary' });
  return {
    get: (key) => db.get(key),
    getSync: (key) => db.getSync(key),
    put: (key, value) => db.put(key, value),
    putMany: putManyTo(db),
    scan: scanOf(db),
    async range(gte, limit, visit) {
      for (const { key, value } of await db.range({ gte, limit }).toArray()) visit(key, value);
    },
    compact: () => env.compact(),
    update: (key, change) =>
      env.transaction(async (txn) => {
        await db.put(key, change(await db.get(key, { txn })), { txn });
      }),
    async objects(indexedField) {
      const objects = await env.database('objects');
      const index = indexedField && (await objects.index(indexedField, { on: indexedField }));
      return { putMany: putManyTo(objects), scan: scanOf(index ?? objects) };
    },
    async queue() {
      const queue = await env.database('queue', { type: 'queue', values: 'binary' });
      return { push: (value) => queue.push(value), consume: async () => (await queue.consume())?.value };
    },
    close: () => env.close(),
  };
}
