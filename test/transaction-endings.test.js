import assert from 'node:assert/strict';
import { test } from 'node:test';
import { open, SpindleError } from 'spindledb';
import { whileHeld } from './support/pool.js';
import { failure, freshStore, scratchDirectory } from './support/store.js';
import { gate, untilWaiting } from './support/transactions.js';

const forever = () => new Promise(() => {});

async function assertNoneOpen(env) {
  const { transactions, oldestReader } = await env.stats();
  assert.deepEqual({ transactions, oldestReader }, { transactions: 0, oldestReader: null });
}

for (const exclusive of [false, true]) {
  const kind = exclusive ? 'exclusive' : 'optimistic';

  test(`${kind}: commits across databases when the callback resolves, and not when it throws`, async (t) => {
    const { env, db } = await freshStore(t);
    const other = await env.database('other');
    const write = (txn, value) => Promise.all([db.put('k', value, { txn }), other.put('k', value, { txn })]);
    assert.equal(await env.transaction((txn) => write(txn, 1).then(() => 'result'), { exclusive }), 'result');
    const thrown = new Error('no');
    const failing = env.transaction((txn) => write(txn, 2).then(() => Promise.reject(thrown)), { exclusive });
    await assert.rejects(failing, (error) => error === thrown);
    assert.deepEqual([await db.get('k'), await other.get('k')], [1, 1]);
    await assertNoneOpen(env);
  });

  test(`${kind}: requests run in call order, awaited or not`, async (t) => {
    const { env, db } = await freshStore(t);
    const txn = await env.begin({ exclusive });
    const results = [
      db.put('k', 1, { txn, priority: -4 }),
      db.get('k', { txn, priority: 4 }),
      db.delete('k', { txn }),
      db.count({ txn }),
      db.put('k', 2, { txn }),
      txn.commit(),
    ];
    assert.deepEqual(await Promise.all(results), [true, 1, true, 0, true, undefined]);
    assert.equal(await db.get('k'), 2);
  });

  test(`${kind}: a finished transaction refuses further use`, async (t) => {
    const { env, db } = await freshStore(t);
    for (const ending of ['commit', 'abort']) {
      const txn = await env.begin({ exclusive });
      await txn[ending]();
      const closed = failure('CLOSED', new RegExp(`already been ${ending}`));
      const uses = [db.get(1, { txn }), db.put(1, 1, { txn }), db.count({ txn }), db.range({ txn }).toArray()];
      uses.push(txn.commit(), txn.prepare('id'), env.begin({ parent: txn }), env.transaction(forever, { parent: txn }));
      await Promise.all(uses.map((use) => assert.rejects(use, closed)));
      assert.throws(() => db.getSync(1, { txn }), closed);
    }
    const leaked = await env.transaction((txn) => txn, { exclusive });
    await assert.rejects(db.put(1, 1, { txn: leaked }), failure('CLOSED', /already been committed/));
    await assert.rejects(leaked.abort(), failure('CLOSED'));
    await assertNoneOpen(env);
  });

  test(`${kind}: a timeout or a signal rolls back a callback that never ends`, async (t) => {
    const { env, db } = await freshStore(t);
    const stuck = (txn) => db.put('k', 1, { txn }).then(forever);
    await assert.rejects(env.transaction(stuck, { exclusive, timeout: 20 }), failure('ABORTED', /timeout of 20 ms/));
    const controller = new AbortController();
    const aborting = (txn) =>
      db
        .put('k', 1, { txn })
        .then(() => controller.abort())
        .then(forever);
    await assert.rejects(env.transaction(aborting, { exclusive, signal: controller.signal }), failure('ABORTED'));
    assert.equal(await db.put('k', 2, { mode: 'insert' }), true);
    await assertNoneOpen(env);
  });

  test(`${kind}: a commit that is withdrawn rolls back`, async (t) => {
    const { env, db } = await freshStore(t);
    const cancelled = (request) => assert.equal(request.cancel(), true) ?? request;
    const ways = [
      (txn) => cancelled(txn.commit()),
      (txn) => cancelled(txn.prepare('id')),
      (txn) => txn.commit({ signal: AbortSignal.abort() }),
      (txn) => txn.prepare('id', { signal: AbortSignal.abort() }),
    ];
    for (const way of ways) {
      const txn = await env.begin({ exclusive });
      await db.put('k', 1, { txn });
      await assert.rejects(
        whileHeld(() => way(txn)),
        failure('ABORTED'),
      );
      await assert.rejects(db.get('k', { txn }), failure('CLOSED', /commit failed/));
      await txn.abort();
      await assertNoneOpen(env);
    }
    assert.deepEqual([await db.count(), await env.prepared()], [0, []]);
  });
}

test('a timeout is noticed by a thread that never lets its timers run', async (t) => {
  const { env, db } = await freshStore(t);
  const txn = env.begin({ timeout: 5 }).wait();
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
  assert.throws(() => db.put(1, 1, { txn }).wait(), failure('ABORTED', /timeout/));
  assert.throws(() => txn.commit().wait(), failure('ABORTED', /timeout/));
});

test("withdrawing a child's commit leaves the parent free for the requests behind it", async (t) => {
  const { env, db } = await freshStore(t);
  const parent = await env.begin();
  const child = await env.begin({ parent });
  await db.put('child', 1, { txn: child });
  const requests = whileHeld(() => {
    const commit = child.commit();
    const behind = [db.put('parent', 1, { txn: parent }), parent.commit()];
    commit.cancel();
    return [assert.rejects(commit, failure('ABORTED')), ...behind];
  });
  await Promise.all(requests);
  assert.deepEqual(await db.range().keys().toArray(), ['parent']);
});

test('a signal withdraws a commit that waits for the write lock', async (t) => {
  const { env, db } = await freshStore(t, { lockTimeout: Number.POSITIVE_INFINITY });
  const holder = await env.begin({ exclusive: true });
  const controller = new AbortController();
  const waiting = env.transaction((txn) => db.put('k', 1, { txn }), { signal: controller.signal });
  await untilWaiting(env, 1);
  controller.abort();
  await assert.rejects(waiting, failure('ABORTED'));
  await untilWaiting(env, 0);
  await holder.commit();
  assert.equal(await db.has('k'), false);
  await assertNoneOpen(env);
});

test('a callback may abort its transaction and still give a result', async (t) => {
  const { env, db } = await freshStore(t);
  const result = await env.transaction((txn) => {
    db.put('k', 1, { txn });
    txn.abort();
    return 'declined';
  });
  assert.deepEqual([result, await db.count()], ['declined', 0]);
});

test('a conflict that the callback throws does not run it again', async (t) => {
  const { env } = await freshStore(t);
  for (const abortFirst of [false, true]) {
    let runs = 0;
    const throwing = env.transaction(async (txn) => {
      runs++;
      if (abortFirst) await txn.abort();
      throw new SpindleError('SPINDLE_CONFLICT', 'of another transaction');
    });
    await assert.rejects(throwing, failure('CONFLICT', /another/));
    assert.equal(runs, 1);
  }
});

test('disposing aborts a transaction, unless it has committed', async (t) => {
  const { env, db } = await freshStore(t);
  for (const key of ['dropped', 'kept']) {
    const txn = await env.begin();
    await db.put(key, 1, { txn });
    if (key === 'kept') await txn.commit();
    await txn[Symbol.asyncDispose]();
  }
  assert.deepEqual(await db.range().keys().toArray(), ['kept']);
});

test('closing aborts open transactions, and completes the writes that waited for them', async () => {
  const directory = scratchDirectory();
  let env = await open(directory);
  let db = await env.database('main');
  const holding = gate();
  const holder = env.transaction((txn) => db.put('held', 1, { txn }).then(holding.open).then(forever), {
    exclusive: true,
  });
  await holding.opened;
  const optimistic = await env.begin();
  await db.put('committed', 1, { txn: optimistic });
  const closed = failure('CLOSED', /closed while/);
  await Promise.all([
    assert.rejects(holder, closed),
    assert.rejects(env.begin({ exclusive: true }), closed),
    db.put('plain', 1),
    optimistic.commit(),
    env.close(),
  ]);
  env = await open(directory);
  db = await env.database('main');
  assert.deepEqual(await db.range().keys().toArray(), ['committed', 'plain']);
  await env.close();
});

test('closing one of two handles ends its wait for a lock that the other holds', async (t) => {
  const { directory, env, db } = await freshStore(t);
  const holder = await env.begin({ exclusive: true });
  const second = await open(directory);
  const waiting = assert.rejects(second.begin({ exclusive: true }), failure('CLOSED'));
  await untilWaiting(env, 1);
  await Promise.all([second.close(), waiting]);
  await holder.commit();
  await db.put('k', 1);
  await assertNoneOpen(env);
});
