import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { open } from 'spindledb';
import { Random } from './support/random.js';
import { until } from './support/scenario.js';
import { Sharer } from './support/sharers.js';
import { failure, freshStore } from './support/store.js';

const isFree = (db, options) => db.tryLock(options).then((lock) => lock?.release().then(() => true) ?? false);

test('which locks keep each other out', async (t) => {
  const { env, db } = await freshStore(t);
  const kinds = [{}, { shared: true }, { key: 'a' }, { key: 'a', shared: true }, { key: 'b' }];
  const table = [];
  for (const first of kinds) {
    const lock = await db.lock(first);
    let row = '';
    for (const second of kinds) row += (await isFree(db, second)) ? '+' : '-';
    for (const second of kinds) assert.ok(await isFree(db, { ...second, owner: lock }));
    assert.ok(await isFree(await env.database('other')));
    assert.ok(await db.put('a', 1));
    table.push(row);
    await lock.release();
  }
  assert.deepEqual(table, ['-----', '-+-+-', '----+', '-+-++', '--++-']);
});

test('locks nest under one owner, and the last release frees them', async (t) => {
  const { db } = await freshStore(t);
  const [outer, inner] = [await db.lock({ owner: 'job' }), await db.lock({ owner: 'job' })];
  await outer.release();
  await outer.release();
  assert.equal(await isFree(db), false);
  await inner.release();
  assert.equal(await db.withLock((lock) => db.withLock(() => 7, { key: 1, owner: lock })), 7);
  await assert.rejects(
    db.withLock(() => Promise.reject(new Error('mine'))),
    /mine/,
  );
  assert.deepEqual(await db.locks(), []);
});

test('waiters go in order, are visible, time out and can be withdrawn', async (t) => {
  const { db } = await freshStore(t);
  const reader = await db.lock({ key: ['k', 1], shared: true, owner: 'reader' });
  const controller = new AbortController();
  const writer = db.lock({ signal: controller.signal });
  const lateReader = db.lock({ key: ['k', 1], shared: true });
  const locks = await db.locks();
  assert.deepEqual(
    locks.map(({ key, shared, held, owner, pid }) => [key, shared, held, owner, pid]),
    [
      [['k', 1], true, true, 'reader', process.pid],
      [undefined, false, false, undefined, process.pid],
      [['k', 1], true, false, undefined, process.pid],
    ],
  );
  assert.ok(await isFree(db, { key: 'other', owner: reader }), 'a holder goes ahead of those who wait for it');
  controller.abort();
  await assert.rejects(writer, failure('ABORTED'));
  await lateReader;
  await assert.rejects(db.lock({ timeout: 10 }), failure('LOCK_TIMEOUT', /10 ms.*"reader".*owner/));
});

test('a deadlock is an error for the request that would close it, across processes', async (t) => {
  const { directory, db } = await freshStore(t, { shared: true, lockTimeout: 60_000 });
  const other = await Sharer.on(t, directory, { open: { lockTimeout: 60_000 } });
  const mine = await db.lock({ key: 'a' });
  const theirs = other.run(({ db }) =>
    db.withLock((owner) => db.withLock(() => 'both', { key: 'a', owner }), { key: 'b' }),
  );
  await until(async () => (await db.locks()).length === 3);
  assert.deepEqual(
    (await db.locks()).map(({ pid }) => pid),
    [process.pid, other.pid, other.pid],
  );
  await assert.rejects(db.lock({ key: 'b', owner: mine }), failure('CONFLICT', new RegExp(`Deadlock.*${other.pid}`)));
  await mine.release();
  assert.equal(await theirs, 'both');

  const [first, second] = [await db.lock({ shared: true }), await db.lock({ shared: true })];
  const upgrade = db.lock({ owner: first });
  await assert.rejects(db.lock({ owner: second }), failure('CONFLICT', /Deadlock/));
  await second.release();
  await upgrade;
});

test('closing a handle frees its locks and ends its waits', async (t) => {
  const { directory, db } = await freshStore(t);
  const env = await open(directory);
  const same = await env.database('main');
  await same.lock({ key: 1 });
  const waiting = assert.rejects(same.lock({ key: 1 }), failure('CLOSED'));
  await env.close();
  await waiting;
  assert.deepEqual(await db.locks(), []);
});

test('wrong arguments are refused', async (t) => {
  const { db } = await freshStore(t);
  for (const options of [
    { key: undefined },
    { shared: 1 },
    { owner: {} },
    { owner: '' },
    { timeout: -1 },
    { txn: 1 },
  ]) {
    await assert.rejects(db.lock(options), failure('INVALID'));
  }
  await assert.rejects(db.tryLock({ timeout: 5 }), failure('INVALID', /no option/));
  await assert.rejects(db.withLock({ key: 1 }), failure('INVALID', /function/));
});

test('tasks that take random locks never overlap where they must not, and all finish', async (t) => {
  const random = Random.for(t);
  const { db } = await freshStore(t, { lockTimeout: 60_000 });
  const held = new Set();
  const clash = (a, b) =>
    a.owner !== b.owner && !(a.shared && b.shared) && (!('key' in a && 'key' in b) || a.key === b.key);
  let deadlocks = 0;
  const take = (owner, depth) => {
    const options = { owner, shared: random.chance(0.5), ...(random.chance(0.8) && { key: random.below(4) }) };
    return db.withLock(async () => {
      assert.ok(![...held].some((other) => clash(other, options)));
      held.add(options);
      await (depth > 0 ? take(owner, depth - 1) : nextTurn()).finally(() => held.delete(options));
    }, options);
  };
  const task = async (_, index) => {
    for (let round = 0; round < 100; round++) {
      await take(`task ${index}`, random.below(3)).catch(
        (error) => failure('CONFLICT', /Deadlock/)(error) && deadlocks++,
      );
    }
  };
  await Promise.all(Array.from({ length: 8 }, task));
  assert.ok(deadlocks > 0);
  assert.deepEqual(await db.locks(), []);
});
