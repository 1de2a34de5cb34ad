import * as BDB from '../../dist/src/bdb/index.js';

const ENV_FLAGS = BDB.CREATE | BDB.INIT_LOCK | BDB.INIT_LOG | BDB.INIT_MPOOL | BDB.INIT_TXN | BDB.RECOVER;

function succeeded(result) {
  if (result.status !== 0) throw result.error ?? new Error(BDB.strerror(result.status));
  return result;
}

/** `spindledb/bdb`, whose every request goes through the pool. */
export async function open(directory, { cacheSizeBytes }) {
  const env = BDB.db_env_create();
  succeeded({ status: env.set_cachesize(0, cacheSizeBytes, 0) });
  succeeded(await BDB.db_env_open(env, directory, ENV_FLAGS, 0o600));
  const db = BDB.db_create(env);
  succeeded(await BDB.db_open(db, null, 'records', null, BDB.BTREE, BDB.CREATE | BDB.AUTO_COMMIT, 0o600));
  return {
    getSync: (key) => BDB.db_get(db, null, key, null, 0).wait().data,
    getter(callback) {
      const done = (result) => callback(result.data);
      return (key) => BDB.db_get(db, null, key, null, 0, done);
    },
    async putMany(keys, values) {
      const txn = env.txn_begin(null, 0);
      const puts = keys.map((key, i) => BDB.db_put(db, txn, key, values[i], 0));
      (await Promise.all([...puts, BDB.db_txn_commit(txn, 0)])).forEach(succeeded);
    },
    async close() {
      succeeded(await BDB.db_close(db, 0));
      succeeded(await BDB.db_env_close(env, 0));
    },
  };
}
