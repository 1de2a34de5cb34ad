import { join } from 'node:path';
import Database from 'better-sqlite3';

const SCAN_ROWS = 1000;
/** SQLite advises `WITHOUT ROWID` only for rows of up to a twentieth of a page. */
const SMALL_ROW_BYTES = 200;

const asItIs = (value) => value;

/** Every call is synchronous, so requests "in flight" run one after another, and each write has its own sync. */
export function open(directory, { cacheSizeBytes, holdsObjects, valueBytes }) {
  const db = new Database(join(directory, 'records.sqlite'));
  db.pragma('journal_mode = WAL');
  db.pragma('synchronous = FULL');
  // On macOS a plain fsync stops at the drive's cache, and the other stores go further.
  db.pragma('fullfsync = ON');
  db.pragma(`cache_size = -${cacheSizeBytes / 1024}`);
  const columns = `key TEXT PRIMARY KEY, value ${holdsObjects ? 'TEXT' : 'BLOB'} NOT NULL`;
  db.exec(`CREATE TABLE IF NOT EXISTS records (${columns}) ${valueBytes > SMALL_ROW_BYTES ? '' : 'WITHOUT ROWID'}`);

  const [encode, decode] = holdsObjects ? [JSON.stringify, JSON.parse] : [asItIs, asItIs];
  const select = db.prepare('SELECT value FROM records WHERE key = ?').pluck();
  const page = db.prepare(`SELECT key, value FROM records WHERE key > ? ORDER BY key LIMIT ${SCAN_ROWS}`).raw();
  // A bare parameter as the limit would have SQLite compile the statement again for each call.
  const range = db.prepare('SELECT key, value FROM records WHERE key >= ? ORDER BY key LIMIT +?').raw();
  const upsert = db.prepare('INSERT INTO records VALUES (?, ?) ON CONFLICT (key) DO UPDATE SET value = excluded.value');
  const get = (key) => decode(select.get(key));
  const put = (key, value) => upsert.run(key, encode(value));
  return {
    get,
    getSync: get,
    put,
    putMany: db.transaction((keys, values) => {
      for (let i = 0; i < keys.length; i++) put(keys[i], values[i]);
    }),
    scan: db.transaction((visit) => {
      for (let rows = page.all(''); rows.length > 0; rows = page.all(rows.at(-1)[0])) {
        for (const row of rows) visit(row[0], decode(row[1]));
      }
    }),
    range(from, limit, visit) {
      for (const row of range.all(from, limit)) visit(row[0], decode(row[1]));
    },
    update: db.transaction((key, change) => put(key, change(get(key)))).immediate,
    close: () => db.close(),
  };
}
