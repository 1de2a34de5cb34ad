import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { failure, freshStore } from './support/store.js';
import { times, untilWaiting } from './support/transactions.js';

const PATIENT = { lockTimeout: Number.POSITIVE_INFINITY };

test('exclusive transactions, plain writes and commits get the lock in the order they asked', async (t) => {
  const { env, db } = await freshStore(t, PATIENT);
  const optimistic = await Promise.all(times(30, () => env.begin()));
  const holder = await env.begin({ exclusive: true });
  const requests = optimistic.flatMap((txn, index) => [
    db.put(['plain', index], 0),
    db.put(['optimistic', index], 0, { txn }),
    txn.commit(),
    env.transaction(async (txn) => assert.equal(await db.count({ txn }), 2 * (index + 1)), { exclusive: true }),
  ]);
  await untilWaiting(env, 90);
  assert.equal(await db.count(), 0);
  await Promise.all([holder.commit(), ...requests]);
});

test('each wait has its own timeout, and one that gives up has changed nothing', async (t) => {
  const { env, db } = await freshStore(t, PATIENT);
  const holder = await env.begin({ exclusive: true });
  const first = db.put('first', 1);
  const timedOut = [
    env.begin({ exclusive: true, lockTimeout: 0 }),
    env.begin({ exclusive: true, lockTimeout: 20 }),
    env.transaction((txn) => db.put('late', 1, { txn }), { lockTimeout: 10 }),
  ];
  const last = db.put('last', 1);
  await Promise.all(timedOut.map((request) => assert.rejects(request, failure('LOCK_TIMEOUT', /Waited \d+ ms/))));
  const { lockWaiters, transactions } = await env.stats();
  assert.deepEqual({ lockWaiters, transactions }, { lockWaiters: 2, transactions: 1 });
  await Promise.all([holder.abort(), first, last]);
  assert.deepEqual(await db.range().keys().toArray(), ['first', 'last']);
});

test('a line that moves does not time out, however long it is', async (t) => {
  const { env } = await freshStore(t, { lockTimeout: 1000 });
  await Promise.all(times(130, () => env.transaction(() => sleep(10), { exclusive: true })));
});

test('a wait for the lock can be withdrawn', async (t) => {
  const { env, db } = await freshStore(t, PATIENT);
  const holder = await env.begin({ exclusive: true });
  const controller = new AbortController();
  const cancelled = [env.begin({ exclusive: true }), env.transaction(assert.fail, { exclusive: true })];
  const signalled = env.transaction(assert.fail, { exclusive: true, signal: controller.signal });
  const behind = db.put('k', 1);
  await untilWaiting(env, 4);
  for (const request of cancelled) assert.deepEqual([request.state, request.cancel()], ['ready', true]);
  controller.abort();
  await Promise.all([...cancelled, signalled].map((request) => assert.rejects(request, failure('ABORTED'))));
  await untilWaiting(env, 1);
  await Promise.all([holder.commit(), behind]);
});

test('sync waits for the writes ahead of it, but not for the lock', async (t) => {
  const { env, db } = await freshStore(t, PATIENT);
  const holder = await env.begin({ exclusive: true });
  const requests = [db.put('k', 1), env.begin({ exclusive: true }), env.sync()];
  await untilWaiting(env, 3);
  await holder.abort();
  const [, next] = await Promise.all(requests);
  await next.abort();
});

test("a holder's timeout frees the lock", async (t) => {
  const { env, db } = await freshStore(t, PATIENT);
  const holder = await env.begin({ exclusive: true, timeout: 20 });
  await db.put('k', 1);
  await assert.rejects(holder.commit(), failure('ABORTED', /timeout/));
});

test('a write behind others that time out on a prepared transaction goes through', async (t) => {
  const { env, db } = await freshStore(t, { lockTimeout: 50 });
  const txn = await env.begin();
  await Promise.all([db.put('reserved', 1, { txn }), txn.prepare('slow')]);
  const blocked = times(500, () => assert.rejects(db.put('reserved', 2), failure('LOCK_TIMEOUT', /"slow"/)));
  await Promise.all([...blocked, db.put('free', 1)]);
  await txn.commit();
});
