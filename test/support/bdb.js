import assert from 'node:assert/strict';
import * as BDB from 'spindledb/bdb';
import { define } from '../../dist/src/bdb/define.js';
import { envCoreOf } from '../../dist/src/bdb/env-core.js';
import { step } from '../../dist/src/bdb/steps.js';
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

export const db_put = define(function* (call, db, txn, key, data, flags) {
  call.enter(db.env, txn);
  yield* step(db.database.put(key, data, flags ? { flags } : call.writeOptions));
  return { status: 0 };
});

export const db_get = define(function* (call, db, txn, key) {
  call.enter(db.env, txn);
  const data = yield* step(db.database.get(key, call.readOptions));
  return data === undefined ? { status: BDB.NOTFOUND } : { status: 0, data: Buffer.from(data) };
});

/** Opens an environment, and in it a btree. */
export function openHome(home, flags = TRANSACTIONAL) {
  const env = BDB.db_env_create();
  succeeded(BDB.db_env_open(env, home, flags, 0o600).wait());
  const core = envCoreOf(env);
  const db = { env: core, database: core.environment.database('table', { keys: 'utf8', values: 'utf8' }).wait() };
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
