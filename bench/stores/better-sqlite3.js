import { join } from 'node:path';
import Database from 'better-sqlite3';

const SCAN_ROWS = 1000;

/** Every call is synchronous, so requests "in flight" run one after another, and each write has its own sync. */
export function open(directory, { cacheSizeBytes }) {
  const db = new Database(join(directory, 'records.sqlite'));
  db.pragma('journal_mode = WAL');
  db.pragma('synchronous = FULL');
  // On macOS a plain fsync stops at the drive's cache, and the other stores go further.
  db.pragma('fullfsync = ON');
  db.pragma(`cache_size = -${cacheSizeBytes / 1024}`);
  db.exec('CREATE TABLE IF NOT EXISTS records (key TEXT PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID');

  const select = db.prepare('SELECT value FROM records WHERE key = ?').pluck();
  const page = db.prepare(`SELECT key, value FROM records WHERE key > ? ORDER BY key LIMIT ${SCAN_ROWS}`).raw();
  const upsert = db.prepare('INSERT INTO records VALUES (?, ?) ON CONFLICT (key) DO UPDATE SET value = excluded.value');
  return {
    get: (key) => select.get(key),
    getSync: (key) => select.get(key),
    put: (key, value) => upsert.run(key, value),
    putMany: db.transaction((keys, values) => {
      for (let i = 0; i < keys.length; i++) upsert.run(keys[i], values[i]);
    }),
    scan: db.transaction((visit) => {
      for (let rows = page.all(''); rows.length > 0; rows = page.all(rows.at(-1)[0])) {
        for (const row of rows) visit(row[0], row[1]);
      }
    }),
    update: db.transaction((key, change) => upsert.run(key, change(select.get(key)))).immediate,
    close: () => db.close(),
  };
}
