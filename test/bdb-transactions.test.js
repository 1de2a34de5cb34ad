import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as BDB from 'spindledb/bdb';
import { db_get, db_put, freshHome, openHome, statuses, succeeded } from './support/bdb.js';
import { times } from './support/pool.js';
import { until } from './support/scenario.js';
import { failure } from './support/store.js';

const { EINVAL, LOCK_DEADLOCK, LOCK_NOTGRANTED, NOTFOUND } = BDB;
const BAD_FLAGS = BDB.PREV_NODUP;

test('a transaction commits or aborts whole, with nothing awaited in between', (t) => {
  const { env, db, read } = freshHome(t);
  const [kept, dropped] = [env.txn_begin(), env.txn_begin(null, BDB.TXN_NOSYNC)];
  assert.notEqual(kept.id(), dropped.id());
  const writes = [db_put(db, kept, 'a', '1'), db_get(db, kept, 'absent'), db_put(db, dropped, 'b', '2')];
  assert.deepEqual(statuses(...writes, BDB.db_txn_finish(kept), BDB.db_txn_abort(dropped)), [0, NOTFOUND, 0, 0, 0]);
  assert.deepEqual([read('a'), read('b'), kept.failed], ['1', undefined, false]);
  assert.deepEqual(
    statuses(db_put(db, kept, 'c', ''), BDB.db_txn_commit(kept), BDB.db_txn_abort(kept)),
    times(3, () => EINVAL),
  );
});

test('a conflict is LOCK_DEADLOCK, and running again loses no update', async (t) => {
  const { env, db, read } = freshHome(t);
  let conflicts = 0;
  const increment = async () => {
    for (;;) {
      const txn = env.txn_begin();
      const { data = 0 } = await db_get(db, txn, 'count');
      db_put(db, txn, 'count', String(Number(data) + 1));
      const { status } = await BDB.db_txn_finish(txn);
      if (status === 0) return;
      assert.deepEqual([status, txn.failed], [LOCK_DEADLOCK, true]);
      succeeded(await BDB.db_txn_abort(txn));
      conflicts++;
    }
  };
  await Promise.all(times(8, increment));
  assert.equal(read('count'), '8');
  assert.ok(conflicts > 0);
});

test('after a failure the rest is skipped, and finishing aborts', (t) => {
  const { env, db, read } = freshHome(t);
  const txn = env.txn_begin();
  const requests = [db_put(db, txn, 'a', '1'), db_put(db, txn, 'b', '2', BAD_FLAGS), db_put(db, txn, 'c', '3')];
  assert.equal(txn.failed, true);
  assert.deepEqual(statuses(...requests, BDB.db_txn_finish(txn)), [0, EINVAL, LOCK_DEADLOCK, LOCK_DEADLOCK]);
  assert.deepEqual([read('a'), read('c')], [undefined, undefined]);
  assert.equal(BDB.db_env_txn_stat(env).wait().value.st_nactive, 0);
});

for (const nested of [false, true]) {
  test(`a failure stops a commit that was already submitted, nested ${nested}`, (t) => {
    const { env, db, read } = freshHome(t);
    BDB.max_parallel(0);
    const outer = env.txn_begin();
    const txn = nested ? env.txn_begin(outer) : outer;
    const requests = [db_put(db, txn, 'a', '1'), db_put(db, txn, 'b', '2'), db_put(db, txn, 'c', '3')];
    if (nested) BDB.db_txn_commit(txn);
    const finish = BDB.db_txn_finish(outer);
    assert.equal(requests[1].cancel(), true);
    BDB.max_parallel(3);
    assert.deepEqual(statuses(...requests, finish), [0, BDB.ECANCELED, LOCK_DEADLOCK, LOCK_DEADLOCK]);
    assert.deepEqual([read('a'), read('c')], [undefined, undefined]);
  });
}

test('children hand their writes up, or fail alone, and a parent commits those that are open', (t) => {
  const { env, db, read } = freshHome(t);
  const parent = env.txn_begin();
  const first = env.txn_begin(parent);
  assert.throws(() => env.txn_begin(parent), failure('INVALID', /open child/));
  db_put(db, first, 'first', '1');
  BDB.db_txn_commit(first);
  const failing = env.txn_begin(parent);
  db_put(db, failing, 'failing', '2');
  db_put(db, failing, 'failing', '2', BAD_FLAGS);
  assert.deepEqual([statuses(BDB.db_txn_finish(failing)), parent.failed], [[LOCK_DEADLOCK], false]);
  const grandchild = env.txn_begin(env.txn_begin(parent));
  db_put(db, grandchild, 'open', '3');
  succeeded(BDB.db_txn_commit(parent).wait());
  assert.deepEqual([read('first'), read('failing'), read('open')], ['1', undefined, '3']);
  assert.deepEqual(statuses(BDB.db_txn_commit(grandchild)), [EINVAL]);
});

test('a parent does not commit over an open child that has failed', (t) => {
  const { env, db, read } = freshHome(t);
  const parent = env.txn_begin();
  db_put(db, parent, 'a', '1');
  db_put(db, env.txn_begin(parent), 'b', '2', BAD_FLAGS);
  assert.deepEqual([statuses(BDB.db_txn_commit(parent)), read('a')], [[LOCK_DEADLOCK], undefined]);
});

test('flags that do not fit are refused, and leave the transaction open', (t) => {
  const { env } = freshHome(t);
  for (const flags of [BDB.RMW, BDB.TXN_SYNC | BDB.TXN_NOSYNC, BDB.TXN_WAIT | BDB.TXN_NOWAIT, BDB.TXN_BULK, -1]) {
    assert.throws(
      () => env.txn_begin(null, flags),
      (error) => BDB.statusOf(error) === EINVAL,
    );
  }
  const txn = env.txn_begin(null, BDB.TXN_SNAPSHOT | BDB.READ_COMMITTED);
  assert.deepEqual([txn.set_timeout(-1), txn.set_timeout(1, 0), txn.set_timeout(60)], [EINVAL, EINVAL, 0]);
  assert.deepEqual(statuses(BDB.db_txn_commit(txn, BDB.RMW), BDB.db_txn_commit(txn, BDB.TXN_SYNC)), [EINVAL, 0]);
  assert.throws(() => freshHome(t, BDB.CREATE | BDB.INIT_MPOOL).env.txn_begin(), /INIT_TXN/);
});

test('TXN_BULK holds the write lock, for which others wait as long as they were told', (t) => {
  const { env, db, read } = freshHome(t);
  const { txn: bulk } = succeeded(BDB.db_env_txn_begin(env, null, BDB.TXN_BULK).wait());
  db_put(db, bulk, 'key', 'bulk');
  const commit = (txn) => statuses(db_put(db, txn, 'key', 'other'), BDB.db_txn_commit(txn))[1];
  assert.equal(commit(env.txn_begin(null, BDB.TXN_NOWAIT)), LOCK_DEADLOCK);
  env.set_flags(BDB.TIME_NOTGRANTED, 1);
  const impatient = env.txn_begin();
  impatient.set_timeout(0.001, BDB.SET_LOCK_TIMEOUT);
  assert.equal(commit(impatient), LOCK_NOTGRANTED);
  env.set_timeout(0.001, BDB.SET_LOCK_TIMEOUT);
  assert.deepEqual(statuses(db_put(db, null, 'key', 'plain')), [LOCK_NOTGRANTED]);
  succeeded(BDB.db_txn_commit(bulk).wait());
  assert.equal(read('key'), 'bulk');
});

test('a transaction that outlives its timeout fails', async (t) => {
  const { env, db, read } = freshHome(t);
  const txn = env.txn_begin();
  succeeded(await db_put(db, txn, 'key', 'data'));
  txn.set_timeout(0.001);
  env.set_timeout(0.001);
  const later = env.txn_begin();
  await until(() => txn.failed && later.failed);
  assert.deepEqual(statuses(db_get(db, txn, 'key'), BDB.db_txn_finish(txn)), [LOCK_DEADLOCK, LOCK_DEADLOCK]);
  assert.deepEqual([statuses(BDB.db_txn_abort(later)), read('key')], [[0], undefined]);
});

test('prepared transactions are found again by their global ids', (t) => {
  const { env, db, home } = freshHome(t);
  const gids = [Buffer.from('text'), Buffer.alloc(BDB.GID_SIZE, 0xff), Buffer.from('at once')];
  const txns = gids.map((gid, index) => {
    const txn = env.txn_begin();
    db_put(db, txn, `key ${index}`, 'data');
    BDB.db_txn_prepare(txn, gid);
    return txn;
  });
  const open = env.txn_begin();
  assert.deepEqual(statuses(BDB.db_txn_prepare(open, 'x'.repeat(129)), BDB.db_txn_discard(open)), [EINVAL, EINVAL]);
  assert.deepEqual(statuses(BDB.db_txn_commit(txns[2]), BDB.db_txn_discard(txns[0]), BDB.db_env_close(env)), [0, 0, 0]);

  const again = openHome(home);
  t.after(() => BDB.db_env_close(again.env));
  const { value } = succeeded(BDB.db_env_txn_recover(again.env).wait());
  const [text, bytes] = gids.map((wanted) => value.find(({ gid }) => gid.equals(wanted))?.txn);
  assert.deepEqual([value.length, ...statuses(BDB.db_txn_abort(text), BDB.db_txn_commit(bytes))], [2, 0, 0]);
  assert.deepEqual(
    times(3, (index) => again.read(`key ${index}`)),
    [undefined, 'data', 'data'],
  );
});

test('closing waits for a commit that was submitted, and aborts the transactions that are open', (t) => {
  const { env, db, home } = freshHome(t);
  const [committed, open] = [env.txn_begin(), env.txn_begin()];
  db_put(db, committed, 'a', '1');
  db_put(db, open, 'b', '2');
  assert.deepEqual(statuses(BDB.db_txn_commit(committed), BDB.db_env_close(env), BDB.db_txn_commit(open)), [
    0,
    0,
    EINVAL,
  ]);
  const again = openHome(home);
  t.after(() => BDB.db_env_close(again.env));
  assert.deepEqual([again.read('a'), again.read('b')], ['1', undefined]);
});
