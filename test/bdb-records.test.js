// What the recorded traces do not show: the parts of the interface that libdb does not have, or has otherwise.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import * as BDB from 'spindledb/bdb';
import { contents, freshHome, openDb, statuses, succeeded } from './support/bdb.js';

const { BTREE, EINVAL, NOTFOUND, db_c_get, db_get, db_put } = BDB;
const openQueue = (env) => openDb(env, 'queue', BDB.QUEUE, (db) => db.set_re_len(4) || db.set_re_pad('.'));
const fill = (db, count) =>
  statuses(...Array.from({ length: count }, (_, n) => db_put(db, null, `k${1000 + n}`, 'data')));

test('strings and bytes go in, Buffers come out, and anything else is refused', async (t) => {
  const { db } = freshHome(t);
  succeeded(await db_put(db, null, 'größe', Uint8Array.of(0, 255)));
  assert.deepEqual(await db_get(db, null, Buffer.from('größe')), { status: 0, data: Buffer.of(0, 255) });
  assert.deepEqual(
    statuses(
      db_put(db, null, 1, 'a'),
      db_put(db, null, 'a'),
      db_get(db, null, null),
      db_put(db, null, 'k'.repeat(3000), ''),
    ),
    Array(4).fill(EINVAL),
  );
  assert.equal(db.status(), EINVAL);
  const seen = [];
  for (const optional of [[], [null], [null, 0], [null, BDB.RMW]])
    db_get(db, null, 'absent', ...optional, ({ status }) => seen.push(status));
  BDB.flush();
  assert.deepEqual([...seen, db.status()], Array(5).fill(NOTFOUND));
});

test('each waiting consumer gets one record, and closing or a timeout ends the wait', async (t) => {
  const { env } = freshHome(t);
  const queue = openQueue(env);
  const consume = () => db_get(queue, null, null, null, BDB.CONSUME_WAIT);
  const [first, second, withdrawn, left] = [consume(), consume(), consume(), consume()];
  await sleep(10);
  assert.equal(withdrawn.cancel(), true);
  for (const job of ['a', 'b']) db_put(queue, null, null, job, BDB.APPEND);
  assert.deepEqual(
    (await Promise.all([first, second])).map(({ key, data }) => `${key}=${data}`),
    ['1=a...', '2=b...'],
  );
  assert.equal((await withdrawn).status, BDB.ECANCELED);
  env.set_timeout(0.01, BDB.SET_LOCK_TIMEOUT);
  assert.equal(consume().wait().status, BDB.LOCK_NOTGRANTED);
  succeeded(await BDB.db_close(queue));
  assert.equal((await left).status, BDB.ECANCELED);
});

test('a bulk read stops at its size, and the cursor goes on from there', async (t) => {
  const { db } = freshHome(t);
  fill(db, 500);
  const cursor = db.cursor();
  assert.equal(cursor.set_bulk_size(1024), 0);
  const batches = [];
  for (let read; read?.status !== NOTFOUND; ) {
    read = await db_c_get(cursor, null, null, BDB.NEXT | BDB.MULTIPLE_KEY);
    if (read.status !== NOTFOUND) batches.push(succeeded(read).entries.map(({ key, data }) => `${key}=${data}`));
  }
  assert.ok(batches.length > 5);
  assert.deepEqual(batches.flat(), contents(db));
  assert.equal(`${(await db_c_get(cursor, null, null, BDB.CURRENT)).key}`, 'k1499');
});

test("a cursor's requests run in call order, awaited or not", (t) => {
  const { db } = freshHome(t);
  const cursor = db.cursor();
  BDB.db_c_put(cursor, 'a', '1', BDB.KEYLAST);
  BDB.db_c_put(cursor, null, '2', BDB.CURRENT);
  const copy = cursor.dup(BDB.POSITION);
  BDB.db_c_put(cursor, 'b', '3', BDB.KEYLAST);
  assert.equal(`${db_c_get(copy, null, null, BDB.CURRENT).wait().data}`, '2');
  assert.deepEqual(statuses(BDB.db_c_close(cursor), BDB.db_c_del(cursor), BDB.db_c_close(cursor)), [0, EINVAL, EINVAL]);
  assert.equal(BDB.db_truncate(db).wait().count, 2);
  assert.equal(db_c_get(copy, null, null, BDB.CURRENT).wait().status, BDB.KEYEMPTY);
});

test('a cursor ends with its transaction, and Txn gives requests a default one', (t) => {
  const { env, db, read } = freshHome(t);
  const txn = env.txn_begin();
  txn.Txn(db);
  const cursor = db.db_cursor();
  succeeded(db_put(db, null, 'key', 'data').wait());
  succeeded(db_c_get(cursor, null, null, BDB.FIRST).wait());
  succeeded(BDB.db_txn_abort(txn).wait());
  assert.deepEqual(statuses(db_c_get(cursor, null, null, BDB.FIRST), BDB.db_c_close(cursor)), [EINVAL, 0]);
  db.Txn(null);
  assert.equal(read('key'), undefined);
});

test('with INIT_CDB only a WRITECURSOR writes', async (t) => {
  const { db } = freshHome(t, BDB.CREATE | BDB.INIT_CDB | BDB.INIT_MPOOL);
  const put = (flags) => BDB.db_c_put(db.cursor(null, flags), 'a', 'b', BDB.KEYLAST);
  assert.deepEqual(statuses(put(0), put(BDB.WRITECURSOR)), [BDB.EPERM, 0]);
  assert.equal(succeeded(await BDB.db_cds_lock(db)).lock.cds_unlock(), 0);
  assert.throws(() => freshHome(t).db.cursor(null, BDB.WRITECURSOR), /INIT_CDB/);
});

test('filters stand between the program and what is stored', async (t) => {
  const { env, db } = freshHome(t);
  assert.equal(
    db.filter_store_key((key) => `${key}\0`),
    null,
  );
  db.filter_fetch_key((key) => Number(key.subarray(0, -1)));
  db.filter_store_value(JSON.stringify);
  db.filter_fetch_value(JSON.parse);
  succeeded(await db_put(db, null, 7, { a: 1 }));
  assert.deepEqual((await db_get(db, null, 7)).data, { a: 1 });
  assert.deepEqual(await db_c_get(db.cursor(), null, null, BDB.FIRST), { status: 0, key: 7, data: { a: 1 } });
  assert.deepEqual(contents(openDb(env, 'table')), ['7\0={"a":1}']);
  assert.equal(db.filter_store_value(null), JSON.stringify);
  succeeded(await db_put(db, null, 8, 'no JSON'));
  assert.match((await db_get(db, null, 8)).error.message, /A filter threw/);
});

test('a stream reads and writes parts of its record', async (t) => {
  const { db } = freshHome(t);
  const cursor = db.cursor();
  succeeded(await BDB.db_c_put(cursor, 'blob', Buffer.alloc(200_000, 'x'), BDB.KEYLAST));
  const stream = cursor.db_stream(BDB.STREAM_WRITE | BDB.STREAM_SYNC_WRITE);
  assert.equal((await cursor.db_stream().write('no')).status, BDB.EACCES);
  succeeded(await BDB.db_c_close(cursor));
  succeeded(await stream.write('énd', 199_998));
  assert.equal((await stream.size()).value, 200_002);
  assert.equal(`${(await stream.read(null, 199_996, 100)).data}`, 'xxénd');
  assert.deepEqual(
    [db.partial_set(1, 2), db.partial_clear()],
    [
      [false, 0, 0],
      [true, 1, 2],
    ],
  );
  succeeded(await BDB.db_del(db, null, 'blob'));
  assert.deepEqual(statuses(stream.size(), stream.close(), stream.size()), [BDB.KEYEMPTY, 0, EINVAL]);
});

test('statistics, key ranges and the size of a heap', async (t) => {
  const { env, db } = freshHome(t);
  fill(db, 1000);
  assert.deepEqual((await BDB.db_key_range(db, null, 'k1250')).range, [0.25, 0.001, 0.749]);
  const { bt_nkeys, bt_levels, bt_int_pg } = (await BDB.db_stat(db)).value;
  assert.deepEqual([bt_nkeys, bt_levels, bt_int_pg], [1000, 2, 1]);
  let printed = '';
  env.set_msgfile({ write: (text) => (printed += text) });
  succeeded(await BDB.db_stat_print(db));
  assert.match(printed, /^1000\tbt_ndata$/m);

  const queue = openQueue(env);
  statuses(
    ...['a', 'b'].map((job) => db_put(queue, null, null, job, BDB.APPEND)),
    db_get(queue, null, null, null, BDB.CONSUME),
  );
  const { qs_first_recno, qs_cur_recno, qs_re_len } = (await BDB.db_stat(queue)).value;
  assert.deepEqual([qs_first_recno, qs_cur_recno, qs_re_len], [2, 3, 4]);
  assert.deepEqual(statuses(BDB.db_key_range(queue, null, 1), BDB.db_compact(db)), [EINVAL, 0]);

  const heap = openDb(env, 'heap', BDB.HEAP, (handle) => handle.set_heapsize(0, 10));
  assert.deepEqual(statuses(...[1, 2].map(() => db_put(heap, null, null, 'sixsix', BDB.APPEND))), [0, BDB.HEAP_FULL]);
});

test('a secondary never goes stale, and a callback that captures a variable is refused', async (t) => {
  const { env, db, home } = freshHome(t);
  const colours = openDb(env, 'colours', BTREE, (handle) => handle.set_flags(BDB.DUPSORT));
  succeeded(await db_put(db, null, 'apple', 'red'));
  assert.match((await db.associate(colours, () => home)).error.message, /cannot take along home/);
  succeeded(await BDB.associate(db, null, colours, (_key, data) => data));
  assert.equal(`${(await BDB.db_pget(colours, null, 'red')).pkey}`, 'apple');
  assert.deepEqual(statuses(db_put(colours, null, 'a', 'b'), BDB.db_pget(db, null, 'apple')), [EINVAL, EINVAL]);
  const unplaced = succeeded(await BDB.db_join(db, [colours.cursor()])).cursor;
  assert.match((await db_c_get(unplaced, null, null, 0)).error.message, /must be on a record/);
  succeeded(await BDB.db_env_close(env));

  const again = BDB.db_env_create();
  succeeded(await BDB.db_env_open(again, home, 0));
  t.after(() => BDB.db_env_close(again));
  assert.match((await db_put(openDb(again, 'table'), null, 'lime', 'green')).error.message, /needs its index function/);
});

test('a sequence has 64 bits, checks its settings, and shares its cache between handles', async (t) => {
  const { env, db } = freshHome(t);
  const [first, second] = [db.sequence(), db.sequence()];
  assert.deepEqual(
    [first.set_range(5, 5), first.set_flags(BDB.SEQ_INC | BDB.SEQ_DEC), first.initial_value(0.5)],
    Array(3).fill(EINVAL),
  );
  assert.equal(first.initial_value(2n ** 62n), 0);
  for (const sequence of [first, second]) {
    sequence.set_cachesize(10);
    succeeded(await BDB.db_sequence_open(sequence, null, 'ids', BDB.CREATE));
  }
  const values = await Promise.all([first, second, first].map((sequence) => BDB.db_sequence_get(sequence, null, 2)));
  assert.deepEqual(
    values.map(({ value }) => value - 2n ** 62n),
    [0n, 2n, 4n],
  );
  assert.deepEqual(
    [second.get_key(), second.get_flags(), second.set_flags(BDB.SEQ_WRAP)],
    ['ids', BDB.SEQ_INC, EINVAL],
  );
  assert.equal((await BDB.db_sequence_get(first, env.txn_begin(), 1)).status, EINVAL);
  succeeded(await BDB.db_sequence_remove(first));
  assert.deepEqual(contents(db), []);
});
