import { ClassicLevel } from 'classic-level';

const DURABLE = { sync: true };
const SCAN_ENTRIES = 1000;
/** The default of 16 KiB would cut each `nextv` short. */
const SCAN_BYTES = 2 ** 20;

/** LevelDB has no transactions, so there is no `update`. */
export async function open(directory, { cacheSizeBytes, holdsObjects }) {
  const db = new ClassicLevel(directory, {
    valueEncoding: holdsObjects ? 'json' : 'buffer',
    cacheSize: cacheSizeBytes,
  });
  await db.open();
  return {
    get: (key) => db.get(key),
    getSync: (key) => db.getSync(key),
    getter: (callback) => (key) => db.get(key).then(callback),
    put: (key, value) => db.put(key, value, DURABLE),
    putMany(keys, values) {
      const batch = db.batch();
      for (let i = 0; i < keys.length; i++) batch.put(keys[i], values[i]);
      return batch.write(DURABLE);
    },
    async scan(visit) {
      const iterator = db.iterator({ highWaterMarkBytes: SCAN_BYTES });
      for (;;) {
        const entries = await iterator.nextv(SCAN_ENTRIES);
        if (entries.length === 0) break;
        for (const entry of entries) visit(entry[0], entry[1]);
      }
      await iterator.close();
    },
    async range(gte, limit, visit) {
      for (const entry of await db.iterator({ gte, limit, highWaterMarkBytes: SCAN_BYTES }).all())
        visit(entry[0], entry[1]);
    },
    close: () => db.close(),
  };
}
