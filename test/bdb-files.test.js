import assert from 'node:assert/strict';
import { existsSync, mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { open } from 'spindledb';
import * as BDB from 'spindledb/bdb';
import { contents, freshHome, openDb, openHome, statuses, succeeded } from './support/bdb.js';
import { scratchDirectory } from './support/store.js';

const { BTREE, CREATE, EEXIST, EINVAL, ENOENT, RDONLY, RECNO, UNKNOWN, db_close, db_create, db_put } = BDB;

function tryOpen(env, file, database, type, flags, configure = () => 0) {
  const db = db_create(env);
  configure(db);
  return { db, status: BDB.db_open(db, null, file, database, type, flags).wait().status };
}

async function namesIn(home) {
  const env = await open(home);
  const names = await env.databases();
  await env.close();
  return names;
}

test('opening checks its flags, and the handle against what is stored', (t) => {
  const { env } = freshHome(t);
  const setting = (flags) => (db) => db.set_flags(flags);
  openDb(env, 'sorted', BDB.HASH, setting(BDB.DUPSORT));
  const cases = [
    [ENOENT, 'absent', BTREE, 0],
    [EEXIST, 'table', BTREE, CREATE | BDB.EXCL],
    [EINVAL, 'table', BTREE, BDB.EXCL],
    [EINVAL, 'table', BTREE, CREATE | RDONLY],
    [EINVAL, 'table', BTREE, BDB.TRUNCATE],
    [EINVAL, 'table', BTREE, BDB.RMW],
    [EINVAL, 'table', BDB.HASH, CREATE],
    [EINVAL, 'table', UNKNOWN, CREATE],
    [EINVAL, 'table', 99, 0],
    [EINVAL, 'table', BTREE, 0, setting(BDB.DUP)],
    [EINVAL, 'new', RECNO, CREATE, setting(BDB.DUP)],
    [EINVAL, 'new', BTREE, CREATE, (db) => db.set_re_len(4)],
    [EINVAL, 'new', BDB.QUEUE, CREATE],
    [EINVAL, 'new', BTREE, CREATE, (db) => db.set_encrypt('secret')],
    [ENOENT, 'new', UNKNOWN, 0],
    [0, 'sorted', BDB.HASH, 0, setting(BDB.DUP)],
  ];
  for (const [status, file, ...rest] of cases)
    assert.equal(tryOpen(env, file, null, ...rest).status, status, `${file} ${rest}`);
  const { db } = tryOpen(env, 'sorted', null, UNKNOWN, RDONLY);
  assert.deepEqual(
    [db.type(), db.get_flags(), db.get_dbname(), db.Env()],
    [BDB.HASH, BDB.DUP | BDB.DUPSORT, ['sorted', null], env],
  );
  assert.deepEqual(
    statuses(db_put(db, null, 'a', 'b'), BDB.db_del(db, null, 'a'), BDB.db_truncate(db), BDB.db_c_del(db.cursor())),
    Array(4).fill(BDB.EACCES),
  );
  assert.equal(db.set_flags(BDB.DUP), EINVAL);
});

test('a handle refuses requests before it is open and after it is closed, and so do its cursors', (t) => {
  const { env, db } = freshHome(t);
  const cursor = db.cursor();
  assert.deepEqual(statuses(db_put(db_create(env), null, 'a', 'b'), BDB.db_get(env, null, 'a')), [EINVAL, EINVAL]);
  assert.deepEqual(statuses(db_put(db, null, 'a', 'b'), db_close(db), db_put(db, null, 'a', 'b'), db_close(db)), [
    0,
    0,
    EINVAL,
    EINVAL,
  ]);
  assert.deepEqual(statuses(BDB.db_c_get(cursor, null, null, BDB.FIRST), BDB.db_c_close(cursor)), [EINVAL, 0]);
  assert.deepEqual(contents(openDb(env, 'table')), ['a=b']);
});

test('a database that is made in a transaction shares its fate', (t) => {
  const { env } = freshHome(t);
  for (const [end, status] of [
    [BDB.db_txn_abort, ENOENT],
    [BDB.db_txn_commit, 0],
  ]) {
    const [txn, db] = [env.txn_begin(), db_create(env)];
    succeeded(BDB.db_open(db, txn, 'new', null, BTREE, CREATE).wait());
    assert.deepEqual(statuses(db_put(db, txn, 'a', 'b'), end(txn)), [0, 0]);
    assert.equal(tryOpen(env, 'new', null, BTREE, 0).status, status);
  }
});

test('a file holds several databases, which can be listed, renamed and removed', async (t) => {
  const { env, home } = freshHome(t);
  for (const name of ['b', 'a'])
    succeeded(await db_put(tryOpen(env, 'file', name, BTREE, CREATE).db, null, 'in', name));
  assert.deepEqual(contents(tryOpen(env, 'file', null, UNKNOWN, RDONLY).db), ['a=', 'b=']);
  succeeded(await BDB.db_rename(db_create(env), 'file', 'a', 'c'));
  succeeded(await BDB.db_env_dbrename(env, null, 'file', null, 'moved'));
  assert.deepEqual(await namesIn(home), ['moved/b', 'moved/c', 'table']);
  assert.deepEqual(contents(tryOpen(env, 'moved', 'c', BTREE, 0).db), ['in=a']);
  assert.equal((await BDB.db_env_dbrename(env, null, 'moved', null, 'table')).status, EEXIST);
  assert.equal((await BDB.db_env_dbrename(env, null, 'moved', 'b', 'c')).status, EEXIST);
  assert.equal((await BDB.db_env_dbremove(env, null, 'moved', 'a')).status, ENOENT);
  const txn = env.txn_begin();
  succeeded(await BDB.db_env_dbremove(env, txn, 'moved'));
  succeeded(await BDB.db_txn_abort(txn));
  succeeded(await BDB.db_remove(db_create(env), 'moved', 'b'));
  assert.deepEqual(await namesIn(home), ['moved/c', 'table']);
  succeeded(await BDB.db_remove(db_create(env), 'moved'));
  assert.deepEqual(await namesIn(home), ['table']);
});

test('a database without a file lasts as long as its handle, and with a name as long as the environment', async () => {
  const { env, home } = openHome(scratchDirectory());
  const [first, second] = [openDb(env, null), openDb(env, null)];
  const named = tryOpen(env, null, 'scratch', BTREE, CREATE).db;
  assert.deepEqual(statuses(db_put(first, null, 'a', '1'), db_put(named, null, 'b', '2'), db_close(named)), [0, 0, 0]);
  assert.deepEqual(
    [first, second, tryOpen(env, null, 'scratch', BTREE, 0).db].map((db) => contents(db)),
    [['a=1'], [], ['b=2']],
  );
  succeeded(await db_close(first));
  succeeded(await BDB.db_env_close(env));
  assert.deepEqual(await namesIn(home), ['table']);
});

test('without an environment, a file is a store of its own', async () => {
  const file = join(scratchDirectory(), 'fruit');
  assert.equal(tryOpen(null, file, null, BTREE, 0).status, ENOENT);
  const db = openDb(null, file, BDB.HASH, (handle) => handle.set_pagesize(8192) || handle.set_cachesize(0, 2 ** 20));
  succeeded(await db_put(db, null, 'apple', 'red'));
  assert.equal((await BDB.db_stat(db)).value.hash_pagesize, 8192);
  assert.equal(statSync(join(file, 'spindle.data')).mode & 0o077, 0);
  assert.equal((await BDB.db_remove(db_create(), file)).status, BDB.EBUSY);
  succeeded(await db_close(db));

  const retried = tryOpen(null, file, null, BTREE, 0);
  assert.equal(retried.status, EINVAL);
  succeeded(await BDB.db_open(retried.db, null, file, null, UNKNOWN, RDONLY));
  assert.deepEqual(contents(retried.db), ['apple=red']);
  succeeded(await db_close(retried.db));

  const emptied = tryOpen(null, file, null, BTREE, BDB.TRUNCATE).db;
  assert.deepEqual([emptied.type(), contents(emptied)], [BTREE, []]);
  succeeded(await db_close(emptied));
  succeeded(await BDB.db_rename(db_create(), file, null, `${file}2`));
  succeeded(await BDB.db_verify(db_create(), `${file}2`));
  succeeded(await BDB.db_remove(db_create(), `${file}2`));
  assert.deepEqual([file, `${file}2`].map(existsSync), [false, false]);
});

test('db_remove leaves a directory that is no store alone', async () => {
  const directory = scratchDirectory();
  mkdirSync(join(directory, 'photos'));
  assert.equal((await BDB.db_remove(db_create(), directory)).status, ENOENT);
  assert.ok(existsSync(join(directory, 'photos')));
});

test('db_verify finds damage', async () => {
  const file = join(scratchDirectory(), 'store');
  const db = openDb(null, file);
  succeeded(await db_put(db, null, 'key', 'precious'));
  succeeded(await db_close(db));
  const path = join(file, 'spindle.data');
  const bytes = readFileSync(path);
  bytes[bytes.indexOf('precious')] ^= 1;
  writeFileSync(path, bytes);
  const { status, error } = await BDB.db_verify(db_create(), file);
  assert.equal(status, BDB.VERIFY_BAD, error?.message);
});

test('a recno is read from its source file, and written back by db_sync and db_close', async () => {
  const source = join(scratchDirectory(), 'lines');
  writeFileSync(source, 'one;two;');
  const db = openDb(
    null,
    null,
    RECNO,
    (handle) => handle.set_re_source(source) || handle.set_re_delim(';') || handle.set_flags(BDB.RENUMBER),
  );
  assert.deepEqual(contents(db), ['1=one', '2=two']);
  db_put(db, null, null, 'three', BDB.APPEND);
  succeeded(await BDB.db_sync(db));
  assert.equal(readFileSync(source, 'utf8'), 'one;two;three;');
  BDB.db_del(db, null, 1);
  succeeded(await db_close(db));
  assert.equal(readFileSync(source, 'utf8'), 'two;three;');
  assert.equal(tryOpen(null, null, null, RECNO, CREATE, (handle) => handle.set_re_source(`${source}?`)).status, ENOENT);
});

test('the main API shares its databases, and one with encoded values can only be read', async (t) => {
  const { env, home, db } = freshHome(t);
  const main = await open(home);
  t.after(() => main.close());
  succeeded(await db_put(db, null, 'key', 'data'));
  assert.deepEqual(await (await main.database('table')).get(Buffer.from('key')), Buffer.from('data'));
  await (await main.database('users', { keys: 'utf8', values: 'json' })).put('ada', { born: 1815 });
  assert.equal(tryOpen(env, 'users', null, BTREE, 0).status, EINVAL);
  assert.deepEqual(contents(tryOpen(env, 'users', null, BTREE, RDONLY).db), ['ada={"born":1815}']);
});
