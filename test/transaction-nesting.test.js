import assert from 'node:assert/strict';
import { test } from 'node:test';
import { failure, freshStore } from './support/store.js';
import { fill, gate, TINY_CACHE, times } from './support/transactions.js';

test('transactions nest 10,000 deep, and an abort halfway undoes only what lies within', async (t) => {
  const { env, db } = await freshStore(t, TINY_CACHE);
  const family = [];
  for (let depth = 0; depth < 10_000; depth++) {
    const txn = env.begin({ parent: family.at(-1) }).wait();
    db.put(depth, depth, { txn }).wait();
    family.push(txn);
  }
  assert.equal(await db.count({ txn: family.at(-1) }), 10_000);
  assert.equal(await db.count({ txn: family[99] }), 100);
  await family[6000].abort();
  await assert.rejects(db.get(0, { txn: family.at(-1) }), failure('CLOSED', /aborted/));
  await Promise.all(times(6000, (index) => family[5999 - index].commit()));
  assert.deepEqual(await db.range().keys().toArray(), times(6000, Number));
});

test('callbacks nest 10,000 deep', async (t) => {
  const { env, db } = await freshStore(t);
  const nest = (depth, parent) =>
    env.transaction((txn) => (depth === 10_000 ? db.put('depth', depth, { txn }) : nest(depth + 1, txn)), { parent });
  await nest(1);
  assert.equal(await db.get('depth'), 10_000);
});

test('a parent may be read while it has a child, but not written, committed or prepared', async (t) => {
  const { env, db } = await freshStore(t);
  const parent = await env.begin();
  const child = await env.begin({ parent });
  await db.put('k', 1, { txn: child });
  assert.equal(await db.get('k', { txn: parent }), undefined);
  const refused = [db.put('k', 2, { txn: parent }), parent.commit(), parent.prepare('id'), env.begin({ parent })];
  await Promise.all(refused.map((request) => assert.rejects(request, failure('INVALID', /open child/))));
  await assert.rejects(child.prepare('id'), failure('INVALID', /outermost/));
  await child.commit();
  assert.deepEqual([await db.get('k', { txn: parent }), await db.get('k')], [1, undefined]);
  await parent.abort();
  assert.equal(await db.get('k'), undefined);
});

test('what an aborted child read still counts', async (t) => {
  const { env, db } = await freshStore(t);
  const parent = await env.begin();
  const child = await env.begin({ parent });
  const seen = await db.has('k', { txn: child });
  await child.abort();
  await Promise.all([db.put('seen', seen, { txn: parent }), db.put('k', 1)]);
  await assert.rejects(parent.commit(), failure('CONFLICT'));
});

test('children started together take turns in call order, and reuse their pages', async (t) => {
  const { env, db } = await freshStore(t);
  await fill(db, 2000, () => 'x'.repeat(100));
  const { pages } = await env.stats();
  const order = [];
  await env.transaction(async (parent) => {
    const step = (index) => async (txn) => {
      order.push(index);
      await db.put('n', ((await db.get('n', { txn })) ?? 0) + 1, { txn });
      if (index % 10 === 0) throw new Error('undo');
    };
    await Promise.allSettled(times(3000, (index) => env.transaction(step(index), { parent })));
    assert.ok((await env.stats()).pages < pages + 200);
  });
  assert.deepEqual([order, await db.get('n')], [times(3000, Number), 2700]);
});

test('a child that waits for its sibling can time out, be aborted, or end with its parent', async (t) => {
  const { env } = await freshStore(t);
  const parent = await env.begin();
  await env.begin({ parent });
  const wait = (options) => env.transaction(assert.fail, { parent, ...options });
  const controller = new AbortController();
  const [aborted, orphan] = [wait({ signal: controller.signal }), wait()];
  await assert.rejects(wait({ lockTimeout: 10 }), failure('LOCK_TIMEOUT', /pass the child as parent/));
  controller.abort();
  await assert.rejects(aborted, failure('ABORTED'));
  await Promise.all([parent.abort(), assert.rejects(orphan, failure('CLOSED', /aborted/))]);
});

test("a child's timeout leaves the parent whole, and lets the next child in", async (t) => {
  const { env, db } = await freshStore(t);
  await env.transaction(async (parent) => {
    const stuck = env.transaction((txn) => db.put('stuck', 1, { txn }).then(() => gate().opened), {
      parent,
      timeout: 20,
    });
    const next = env.transaction((txn) => db.put('next', 1, { txn }), { parent });
    await Promise.all([assert.rejects(stuck, failure('ABORTED', /timeout/)), next]);
  });
  assert.deepEqual(await db.range().keys().toArray(), ['next']);
});

test('a callback that returns before its child has ended is rolled back', async (t) => {
  const { env, db } = await freshStore(t);
  let child;
  const hasty = env.transaction(async (parent) => {
    await db.put('k', 1, { txn: parent });
    child = await env.begin({ parent });
  });
  await assert.rejects(hasty, failure('INVALID', /open child/));
  await assert.rejects(child.commit(), failure('CLOSED'));
  assert.equal(await db.count(), 0);
});
