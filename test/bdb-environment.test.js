import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { open } from 'spindledb';
import * as BDB from 'spindledb/bdb';
import { db_put, freshHome, openHome, statuses, succeeded, TRANSACTIONAL } from './support/bdb.js';
import { times } from './support/pool.js';
import { assertVerifies, scratchDirectory } from './support/store.js';

const { EINVAL, ENOENT, ENOTSUP } = BDB;
const HEADER = '/usr/include/db.h';

function collector() {
  return {
    text: '',
    write(text) {
      this.text += text;
    },
  };
}

const header = existsSync(HEADER) ? readFileSync(HEADER, 'utf8') : '';
test('the constants have the values of Berkeley DB 5.3', { skip: !header.includes('Berkeley DB 5.3.28') }, () => {
  const pairs = [...header.matchAll(/^(?:#define)?\s+DB_(\w+)[\s=(]+(-?(?:0x[\da-f]+|\d+))/gm)].filter(
    ([, name]) => name in BDB,
  );
  assert.ok(pairs.length > 150);
  for (const [, name, value] of pairs) assert.equal(Reflect.get(BDB, name), Number(value), name);
});

test('the store lives in the home, beside other files, and the main API sees it', async () => {
  const home = scratchDirectory();
  writeFileSync(join(home, 'notes.txt'), 'mine');
  const { env, db } = openHome(home);
  await db_put(db, null, 'key', 'data');
  const main = await open(home);
  succeeded(await BDB.db_env_close(env));
  assert.equal(await (await main.database('table')).count(), 1);
  await assertVerifies(main);
  await main.close();
  assert.equal(readFileSync(join(home, 'notes.txt'), 'utf8'), 'mine');
});

test('the files of a store have the mode that was asked for', { skip: process.platform === 'win32' }, (t) => {
  const { home, db } = freshHome(t);
  db_put(db, null, 'key', 'data').wait();
  const files = readdirSync(home).filter((name) => /\.(data|log)$/.test(name));
  assert.deepEqual(
    files.map((name) => statSync(join(home, name)).mode & 0o777),
    [0o600, 0o600],
  );
});

test('opening gives the status that fits, and may be tried again', (t) => {
  const home = join(scratchDirectory(), 'home');
  const env = BDB.db_env_create();
  const tryOpen = (flags) => BDB.db_env_open(env, home, flags, 0).wait().status;
  assert.deepEqual(statuses(BDB.db_env_memp_sync(env)), [EINVAL]);
  assert.equal(tryOpen(BDB.INIT_MPOOL), ENOENT);
  assert.equal(tryOpen(TRANSACTIONAL | BDB.INIT_CDB), EINVAL);
  assert.equal(tryOpen(BDB.RECOVER | BDB.INIT_TXN), EINVAL);
  assert.equal(tryOpen(TRANSACTIONAL | (2 ** 30)), EINVAL);
  assert.equal(tryOpen(TRANSACTIONAL | BDB.INIT_REP), ENOTSUP);
  assert.equal(existsSync(home), false);
  assert.equal(tryOpen(TRANSACTIONAL | BDB.RECOVER | BDB.THREAD), 0);
  assert.equal(tryOpen(TRANSACTIONAL), EINVAL);

  const joiner = BDB.db_env_create();
  process.env.DB_HOME = home;
  t.after(() => delete process.env.DB_HOME);
  succeeded(BDB.db_env_open(joiner, null, BDB.USE_ENVIRON).wait());
  assert.equal(joiner.get_home(), env.get_home());
  const ends = [
    BDB.db_txn_commit(joiner.txn_begin()),
    BDB.db_env_close(joiner),
    BDB.db_env_close(env),
    BDB.db_env_close(env),
  ];
  assert.deepEqual(statuses(...ends), [0, 0, 0, EINVAL]);
});

test('an environment that is closed while it opens lets go of its home', () => {
  const home = scratchDirectory();
  const env = BDB.db_env_create();
  assert.deepEqual(statuses(BDB.db_env_open(env, home, TRANSACTIONAL), BDB.db_env_close(env)), [0, 0]);
  assert.deepEqual(readdirSync(home), ['spindle.data']);
});

test('set_encrypt encrypts the environment, and nothing opens after it has failed', () => {
  const home = scratchDirectory();
  const opening = (password) => {
    const env = BDB.db_env_create();
    const set = password === undefined ? 0 : env.set_encrypt(password, BDB.ENCRYPT_AES);
    return { env, outcome: [set, ...statuses(BDB.db_env_open(env, home, TRANSACTIONAL))] };
  };
  assert.deepEqual(opening('').outcome, [EINVAL, EINVAL]);
  const { env, outcome } = opening('secret');
  const db = BDB.db_create(env);
  assert.deepEqual([...outcome, db.set_flags(BDB.ENCRYPT)], [0, 0, 0]);
  succeeded(BDB.db_open(db, null, 'table', null, BDB.BTREE, BDB.CREATE).wait());
  assert.deepEqual(statuses(db_put(db, null, 'key', 'in confidence'), BDB.db_env_close(env)), [0, 0]);
  assert.ok(!readFileSync(join(home, 'spindle.data')).includes('in confidence'));
  assert.deepEqual(opening(undefined).outcome, [0, BDB.EPERM]);
});

test('db_compact fills pages and shortens the file, as its flags say', (t) => {
  const { env, db, home } = freshHome(t);
  statuses(
    ...Array.from({ length: 2000 }, (_, index) => db_put(db, null, `${(index * 7919) % 2000}`, 'x'.repeat(200))),
  );
  const after = (flags) => {
    succeeded(BDB.db_compact(db, null, null, null, null, flags).wait());
    succeeded(BDB.db_env_txn_checkpoint(env).wait());
    return { leaves: BDB.db_stat(db).wait().value.bt_leaf_pg, bytes: statSync(join(home, 'spindle.data')).size };
  };
  const [loose, packed, cut] = [BDB.FREELIST_ONLY, 0, BDB.FREE_SPACE].map(after);
  assert.ok(packed.leaves < loose.leaves && packed.bytes >= loose.bytes && cut.bytes < loose.bytes);
});

test('every knob checks its arguments, and those that size things come before opening', (t) => {
  const early = {
    set_cachesize: [0, 2 ** 20],
    set_shm_key: [7],
    set_lk_max_lockers: [1],
    set_lk_max_locks: [1],
    set_lk_max_objects: [1],
    set_lg_bsize: [2 ** 16],
    set_tx_max: [1],
    set_thread_count: [8],
    mutex_set_increment: [1],
    mutex_set_max: [1],
    mutex_set_align: [64],
    set_blob_dir: ['blobs'],
    set_lg_dir: ['logs'],
  };
  const anyTime = {
    set_data_dir: ['data'],
    set_tmp_dir: ['tmp'],
    set_flags: [BDB.AUTO_COMMIT | BDB.TXN_NOSYNC, 1],
    set_verbose: [BDB.VERB_DEADLOCK],
    set_timeout: [1.5],
    set_mp_max_openfd: [10],
    set_mp_max_write: [10, 1],
    set_mp_mmapsize: [1],
    set_lk_detect: [BDB.LOCK_OLDEST],
    set_lg_max: [2 ** 20],
    log_set_config: [BDB.LOG_AUTO_REMOVE, 1],
    set_mutexlocks: [1],
    mutex_set_tas_spins: [1],
    set_blob_threshold: [100],
  };
  const env = BDB.db_env_create();
  const opened = freshHome(t).env;
  for (const [name, args] of Object.entries({ ...early, ...anyTime })) {
    const given = [env[name]({}), env.status(), env[name](...args), opened[name](...args)];
    assert.deepEqual(given, [EINVAL, EINVAL, 0, name in early ? EINVAL : 0], name);
  }
  assert.deepEqual([env.get_shm_key(), env.get_blob_dir(), env.get_blob_threshold()], [7, 'blobs', 100]);
  assert.equal(env.log_set_config(BDB.LOG_IN_MEMORY, 1), ENOTSUP);
  env.set_flags(BDB.TXN_WRITE_NOSYNC, 1);
  assert.equal(env.get_flags(), BDB.AUTO_COMMIT | BDB.TXN_WRITE_NOSYNC);
});

test('failures go to the error file, and statistics to the message file', () => {
  const env = BDB.db_env_create();
  const [errors, messages] = times(2, collector);
  env.set_errfile(errors);
  env.set_msgfile(messages);
  env.errPrefix('app');
  env.set_cachesize(0, 2 ** 20);
  env.set_flags(2 ** 30, 1);
  succeeded(BDB.db_env_open(env, scratchDirectory(), TRANSACTIONAL).wait());
  const printers = [BDB.db_env_stat_print, BDB.db_env_lock_stat_print, BDB.db_env_mutex_stat_print];
  assert.deepEqual(statuses(...printers.map((print) => print(env)), BDB.db_env_failchk(env)), [0, 0, 0, 0]);
  assert.match(messages.text, /^1048576\tCache size$.*write lock.*Threads/ms);
  env.set_flags(BDB.PANIC_ENVIRONMENT, 1);
  assert.deepEqual(statuses(BDB.db_env_lock_detect(env), BDB.db_env_close(env)), [BDB.RUNRECOVERY, 0]);
  assert.match(errors.text, /^app: set_flags does not take.*\napp: PANIC_ENVIRONMENT.*\n$/);
});

test('a checkpoint is taken when its thresholds say so', async (t) => {
  const { env, db, home } = freshHome(t);
  const main = await open(home);
  t.after(() => main.close());
  const takesOne = async (request) => {
    await db_put(db, null, 'key', 'x'.repeat(2000));
    succeeded(await request());
    return (await main.stats()).logBytes === 0;
  };
  assert.equal(await takesOne(() => BDB.db_env_txn_checkpoint(env, 1000, 60)), false);
  assert.equal(await takesOne(() => BDB.db_env_memp_trickle(env, 10)), false);
  assert.equal(await takesOne(() => BDB.db_env_log_flush(env)), false);
  assert.equal(await takesOne(() => BDB.db_env_txn_checkpoint(env, 1, 60)), true);
  assert.equal(await takesOne(() => BDB.db_env_txn_checkpoint(env, 1000, 60, BDB.FORCE)), true);
  assert.equal(await takesOne(() => BDB.db_env_memp_trickle(env, 100)), true);
  assert.equal(await takesOne(() => BDB.db_env_memp_sync(env)), true);
});

test('the CDS lock lets updates take turns', async (t) => {
  const { env, db, read } = freshHome(t, BDB.CREATE | BDB.INIT_CDB | BDB.INIT_MPOOL);
  const increment = async () => {
    const { lock } = succeeded(await BDB.db_env_cds_lock(env));
    await db_put(db, null, 'count', String(Number(read('count') ?? 0) + 1));
    assert.deepEqual([lock.cds_unlock(), lock.cds_unlock()], [0, EINVAL]);
  };
  await Promise.all(times(10, increment));
  assert.deepEqual([read('count'), env.cds_enabled()], ['10', true]);
  env.set_timeout(0.001, BDB.SET_LOCK_TIMEOUT);
  assert.deepEqual(statuses(BDB.db_env_cds_lock(env), BDB.db_env_cds_lock(env)), [0, BDB.LOCK_DEADLOCK]);
  env.set_timeout(0, BDB.SET_LOCK_TIMEOUT);
  assert.deepEqual(statuses(BDB.db_env_cds_lock(env), BDB.db_env_close(env)), [BDB.ECANCELED, 0]);
  assert.deepEqual(statuses(BDB.db_env_cds_lock(freshHome(t).env)), [EINVAL]);
});
