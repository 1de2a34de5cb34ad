import assert from 'node:assert/strict';
import * as BDB from 'spindledb/bdb';
import { restorePoolAfter } from './pool.js';
import { scratchDirectory } from './store.js';

export const TRANSACTIONAL = BDB.CREATE | BDB.INIT_LOCK | BDB.INIT_LOG | BDB.INIT_MPOOL | BDB.INIT_TXN;

export function succeeded(result) {
  assert.equal(result.status, 0, result.error?.message);
  return result;
}

/** Waits for each of the requests, and gives their statuses. */
export function statuses(...requests) {
  return requests.map((request) => request.wait().status);
}

export const { db_get, db_put } = BDB;

/** Opens a database, and makes it if there is none. `configure` is given the handle first. */
export function openDb(env, file, type = BDB.BTREE, configure = () => 0) {
  const db = BDB.db_create(env);
  assert.equal(configure(db), 0);
  succeeded(BDB.db_open(db, null, file, null, type, BDB.CREATE, 0o600).wait());
  return db;
}

/** The records of a database, each as `key=data`. */
export function contents(db, txn = null) {
  const cursor = db.cursor(txn);
  const records = [];
  for (;;) {
    const { status, key, data } = BDB.db_c_get(cursor, null, null, BDB.NEXT).wait();
    if (status === BDB.NOTFOUND) break;
    assert.equal(status, 0);
    records.push(`${key}=${data}`);
  }
  succeeded(BDB.db_c_close(cursor).wait());
  return records;
}

/** Opens an environment, and in it a btree. */
export function openHome(home, flags = TRANSACTIONAL) {
  const env = BDB.db_env_create();
  succeeded(BDB.db_env_open(env, home, flags, 0o600).wait());
  const db = openDb(env, 'table');
  const read = (key, txn = null) => db_get(db, txn, key).wait().data?.toString();
  return { home, env, db, read };
}

/** The same in a new directory, for one test, which may change the pool's settings. */
export function freshHome(t, flags) {
  restorePoolAfter(t);
  const opened = openHome(scratchDirectory(), flags);
  t.after(() => BDB.db_env_close(opened.env));
  return opened;
}
