import { open as openEnvironment } from '../../dist/src/index.js';

export async function open(directory, { cacheSizeBytes, ...options }) {
  const env = await openEnvironment(directory, { cacheSize: cacheSizeBytes, durability: 'sync', ...options });
  const db = await env.database('records', { values: 'binary' });
  return {
    get: (key) => db.get(key),
    getSync: (key) => db.getSync(key),
    put: (key, value) => db.put(key, value),
    putMany: (keys, values) => db.batch(keys.map((key, i) => ({ type: 'put', key, value: values[i] }))),
    async scan(visit) {
      for await (const entries of db.range().batches()) {
        for (const { key, value } of entries) visit(key, value);
      }
    },
    update: (key, change) =>
      env.transaction(async (txn) => {
        await db.put(key, change(await db.get(key, { txn })), { txn });
      }),
    close: () => env.close(),
  };
}
