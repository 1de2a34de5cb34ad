import { open as openLmdb } from 'lmdb';

/** Its documentation advises shared structures for objects of one shape. */
const OBJECTS = { encoding: 'msgpack', sharedStructuresKey: Symbol.for('structures') };

/** LMDB maps its file and has no cache to size. */
export function open(directory, { holdsObjects }) {
  const encoding = holdsObjects ? OBJECTS : { encoding: 'binary' };
  // With `overlappingSync`, a write would resolve before it is on the disk.
  const db = openLmdb({ path: directory, noSubdir: false, overlappingSync: false, ...encoding });
  return {
    get: (key) => db.get(key),
    getSync: (key) => db.get(key),
    put: (key, value) => db.put(key, value),
    putMany: (keys, values) =>
      db.batch(() => {
        for (let i = 0; i < keys.length; i++) db.put(keys[i], values[i]);
      }),
    scan(visit) {
      for (const { key, value } of db.getRange()) visit(key, value);
    },
    range(start, limit, visit) {
      for (const { key, value } of db.getRange({ start, limit })) visit(key, value);
    },
    update: (key, change) =>
      db.transaction(() => {
        db.put(key, change(db.get(key)));
      }),
    queue() {
      let last = 0;
      return {
        push: (value) =>
          db.transaction(() => {
            db.put(++last, value);
          }),
        consume: () =>
          db.transaction(() => {
            for (const { key, value } of db.getRange({ limit: 1 })) {
              db.remove(key);
              return value;
            }
          }),
      };
    },
    close: () => db.close(),
  };
}
