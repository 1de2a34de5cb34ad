/** Making, rebuilding and dropping indexes while others write. `verify` compares each index with its records. */

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Random } from './support/random.js';
import { assertVerifies, failure, freshStore } from './support/store.js';
import { fill, times } from './support/transactions.js';

const FAST = { durability: 'none' };
const byA = (value) => value.a;
const byB = (value) => value.b;
const keysOf = (index, options) => index.range(options).keys().toArray();

/** Resolves, with the write lock, between two parts of a build. */
async function lockDuringBuild(env, db) {
  for (;;) {
    const txn = await env.begin({ exclusive: true });
    if ((await db.indexes({ txn })).length > 0) return txn;
    await txn.abort();
  }
}

test('builds, rebuilds and drops leave indexes whole under every kind of write', async (t) => {
  const random = Random.for(t);
  const { env, db } = await freshStore(t, FAST);
  const size = 2500;
  const value = () => ({ a: random.below(50), b: [random.below(50), 50] });
  await fill(db, size, value);
  const change = (txn) => {
    const key = random.below(size + 100);
    return random.chance(0.2) ? db.delete(key, { txn }) : db.put(key, value(), { txn });
  };
  const twoChanges = (txn) => change(txn).then(() => change(txn));
  const ways = [
    () => change(),
    () => env.transaction(twoChanges),
    () => env.transaction(twoChanges, { exclusive: true }),
    () => env.transaction((parent) => env.transaction(twoChanges, { parent })),
    async (id) => {
      const txn = await env.begin();
      await twoChanges(txn);
      await txn.prepare(`writer ${id}`).then(() => txn.commit(), failure('CONFLICT'));
    },
  ];
  let running = true;
  const writers = times(4, async (id) => {
    while (running) await random.pick(ways)(id);
  });
  try {
    for (const step of [
      () => db.index('path', { on: 'b' }),
      () => db.index('function', { on: byA }),
      () => db.index('function', { on: byB }),
      () => db.dropIndex('path'),
      () => env.transaction((txn) => db.index('path', { on: 'a', txn })),
    ]) {
      await Promise.race([step(), ...writers]);
      await assertVerifies(env);
    }
  } finally {
    running = false;
    await Promise.all(writers);
  }
  const count = await db.count();
  assert.deepEqual(
    [await (await db.index('path')).count(), await (await db.index('function')).count({ key: 50 })],
    [count, count],
  );
});

const CHANGES = {
  declared: (db) => db.index('other', { on: 'b' }),
  rebuilt: (db) => db.index('index', { on: byB }),
  dropped: (db) => db.dropIndex('index'),
};

for (const [what, change] of Object.entries(CHANGES)) {
  test(`a transaction that has written runs again if an index is ${what}`, async (t) => {
    const { env, db } = await freshStore(t, FAST);
    await db.index('index', { on: byA });
    let runs = 0;
    await env.transaction(async (parent) => {
      await env.transaction((txn) => db.put('k', { a: 1, b: 2 }, { txn }), { parent });
      if (++runs === 1) await change(db);
    });
    assert.deepEqual([runs, await db.count()], [2, 1]);
  });

  test(`a prepared transaction keeps an index from being ${what}, even in a database newer than itself`, async (t) => {
    const { env } = await freshStore(t, { ...FAST, lockTimeout: 20 });
    const txn = await env.begin();
    const db = await env.database('newer');
    await db.index('index', { on: byA });
    await db.put('k', { a: 1, b: 2 }, { txn });
    await txn.prepare('write');
    await assert.rejects(change(db), failure('LOCK_TIMEOUT', /prepared/));
    await txn.commit();
    await change(db);
  });
}

test('a transaction that has read an index conflicts with its drop, since nothing keeps its answer true', async (t) => {
  const { env, db } = await freshStore(t, FAST);
  const log = await env.database('log');
  const index = await db.index('a', { on: 'a' });
  const txn = await env.begin();
  assert.equal(await index.has(1, { txn }), false);
  await log.put('no record has 1', true, { txn });
  await db.dropIndex('a');
  await db.put('k', { a: 1 });
  await assert.rejects(txn.commit(), failure('CONFLICT'));
  await assert.rejects(index.has(1), failure('NOT_FOUND', /dropped/));
});

test('an index declared in a transaction conflicts with a write that it has missed', async (t) => {
  const { env, db } = await freshStore(t, FAST);
  const txn = await env.begin();
  const index = await db.index('a', { on: 'a', txn });
  await db.put('k', { a: 1 });
  await assert.rejects(txn.commit(), failure('CONFLICT'));
  await assert.rejects(index.count(), failure('INVALID', /dropped/));
  assert.deepEqual(await db.indexes(), []);
});

test('a transaction cannot declare an index over a database that it does not have the records of', async (t) => {
  const { env } = await freshStore(t, FAST);
  const txn = await env.begin();
  const db = await env.database('newer');
  await assert.rejects(db.index('a', { on: 'a', txn }), failure('INVALID', /made after this transaction began/));
  await txn.commit();
});

test("an index declared in a child goes with the child's abort, and stays with its commit", async (t) => {
  const { env, db } = await freshStore(t, FAST);
  await env.transaction(async (parent) => {
    for (const name of ['abort', 'commit']) {
      const txn = await env.begin({ parent });
      const requests = [db.index(name, { on: byA, txn }), db.put(name, { a: name }, { txn })];
      // An abort does not wait for a function that is loading.
      if (name === 'abort') await Promise.all(requests);
      await Promise.all([...requests, txn[name]()]);
      await db.put(`after ${name}`, { a: `after ${name}` }, { txn: parent });
    }
  });
  assert.deepEqual(await db.indexes(), ['commit']);
  assert.deepEqual(await keysOf(await db.index('commit')), ['after abort', 'after commit', 'commit']);
});

test('a snapshot from before an index refuses to read it, and one from before a rebuild reads it as it was', async (t) => {
  const { env, db } = await freshStore(t, FAST);
  await db.put('k', { a: 1, b: 2 });
  const txn = env.snapshot();
  const index = await db.index('index', { on: byA });
  for (const read of [
    () => index.get(1, { txn }),
    () => index.count({ txn }),
    () => db.join([[index, 1]], { txn }).toArray(),
  ]) {
    await assert.rejects(read(), failure('INVALID', /made after this snapshot/));
  }
  const later = env.snapshot();
  await db.index('index', { on: byB });
  assert.deepEqual([await keysOf(index, { txn: later }), await keysOf(index)], [[1], [2]]);
});

test('a new index that cannot be built is not left behind', async (t) => {
  const { db } = await freshStore(t, FAST);
  await fill(db, 2500, (key) => ({ a: key % 2400 }));
  await assert.rejects(db.index('a', { on: 'a', unique: true }), failure('CONSTRAINT', /already has 0/));
  await assert.rejects(
    db.index('a', { on: (value, key) => (key < 2000 ? 1 : value.b.c) }),
    failure('INVALID', /threw/),
  );
  assert.deepEqual(await db.indexes(), []);
});

test('a build that is aborted, or whose index is dropped, stops and leaves nothing', async (t) => {
  const { env, db } = await freshStore(t, FAST);
  await fill(db, 30_000, (a) => ({ a }));
  for (const stop of [(controller) => controller.abort(), (_, txn) => db.dropIndex('a', { txn })]) {
    const controller = new AbortController();
    const building = assert.rejects(db.index('a', { on: 'a', signal: controller.signal }), failure('ABORTED'));
    const txn = await lockDuringBuild(env, db);
    await stop(controller, txn);
    await Promise.all([txn.commit(), building]);
    assert.deepEqual(await db.indexes(), []);
  }
});

test('a rebuild that fails leaves an index that refuses reads until it is built', async (t) => {
  const { db } = await freshStore(t, FAST);
  await fill(db, 2500, (key) => ({ a: key, b: key % 2400 }));
  const index = await db.index('index', { on: byA, unique: true });
  await assert.rejects(db.index('index', { on: byB }), failure('CONSTRAINT'));
  await assert.rejects(index.count(), failure('INVALID', /not fully built/));
  await db.clear({ gte: 2400 });
  await db.index('index', { on: byB });
  assert.equal(await index.count(), 2400);
});
