import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { Random } from './support/random.js';
import { until } from './support/scenario.js';
import { clientStore, Sharer } from './support/sharers.js';
import { assertVerifies, failure } from './support/store.js';
import { runTakeovers } from './support/takeovers.js';
import { trials } from './support/trials.js';

const fill = (db) => db.batch(Array.from({ length: 5000 }, (_, key) => ({ type: 'put', key, value: key })));

test('when the owner dies, reads are retried, transactions conflict, and writes in flight are in doubt', async (t) => {
  const { owner, env, db } = await clientStore(t);
  await fill(db);
  const txn = await env.begin();
  await db.put('half', 1, { txn });
  const cursor = db.cursor();
  await cursor.find(7);
  let runs = 0;
  const resume = {};
  const gate = new Promise((resolve) => Object.assign(resume, { resolve }));
  const managed = env.transaction(async (txn) => {
    await db.put('a', ++runs, { txn });
    await gate;
    await db.put('b', runs, { txn });
  });
  await db.count();

  await owner.freeze();
  const reads = [db.get(3), db.range({ lt: 5000 }).values().toArray()];
  const doubted = assert.rejects(db.put('doubt', 1), failure('COMMIT_UNKNOWN'));
  await until(() => reads[0].state === 'execute');
  await sleep(20);
  await owner.kill();
  await doubted;
  assert.deepEqual([await reads[0], (await reads[1]).length], [3, 5000]);

  await assert.rejects(db.put('rest', 1, { txn }), failure('CONFLICT'));
  await assert.rejects(txn.commit(), failure('CONFLICT'));
  resume.resolve();
  await managed;
  assert.deepEqual(await db.getMany(['half', 'rest', 'a', 'b']), [undefined, undefined, 2, 2]);
  await assert.rejects(cursor.next(), failure('CONFLICT', /cursor/));
  assert.deepEqual([(await cursor.find(7)).key, (await cursor.next()).key], [7, 8]);
  assert.equal((await env.stats()).owner.pid, process.pid);
  await assertVerifies(env);
});

test('a snapshot outlives its owner if nothing has been written since, and never shows another state', async (t) => {
  const { owner, env, db } = await clientStore(t);
  await fill(db);
  const stale = env.snapshot();
  await db.delete(0);
  const current = env.snapshot();
  const keys = db.range().keys()[Symbol.asyncIterator]();
  await keys.next();
  await owner.kill();
  await assert.rejects(db.get(0, { txn: stale }), failure('CONFLICT', /changed owners/));
  assert.equal(await db.count({ txn: current }), 4999);
  let count = 1;
  for await (const _ of keys) count++;
  assert.equal(count, 4999);
});

for (const [how, leave] of [
  ['closes', ({ env }) => env.close()],
  ['exits', () => void setImmediate(() => process.exit(0))],
]) {
  test(`when the owner ${how}, every write is applied once and in order`, async (t) => {
    const { owner, env } = await clientStore(t);
    const log = await env.database('log', { type: 'recno' });
    const pushes = [];
    const leaving = owner.run(leave);
    for (let rounds = 0; rounds < 5; rounds += (await env.stats()).owner.pid === process.pid ? 1 : 0) {
      for (let count = 0; count < 50; count++) pushes.push(log.push(pushes.length));
      await pushes.at(-25);
    }
    await leaving;
    assert.deepEqual(
      await Promise.all(pushes),
      pushes.map((_, index) => index + 1),
    );
    assert.deepEqual(await log.range().values().toArray(), [...pushes.keys()]);
  });
}

test('a client that is blocked takes over, also from a thread, with its functions and locks', async (t) => {
  const { directory, owner, env, db } = await clientStore(t, { owner: { thread: true } });
  const words = await env.database('words', { compare: (a, b) => a.length - b.length });
  const lengths = await words.index('length', { on: (value) => value.length });
  const lock = await db.lock({ key: 'k' });
  const other = await Sharer.on(t, directory);
  await owner.kill();
  words.put('ccc', 'x', { mode: 'insert' }).catch(() => {});
  assert.equal(words.count({ gt: 'zzzz' }).wait(), 0);
  words.put('bb', 'xy').wait();
  assert.equal(lengths.get(2).wait().primaryKey, 'bb');
  assert.equal(await other.run(({ db }) => db.tryLock({ key: 'k' }).then(Boolean)), false);
  await lock.release();
  assert.equal(await other.run(({ db }) => db.tryLock({ key: 'k' }).then(Boolean)), true);
});

test('a keep hook, an index that is being built, a sequence and deadlines carry over', async (t) => {
  const { owner, env, db } = await clientStore(t);
  const cache = await env.database('cache', { cache: { maxRecords: 10, keep: ({ key }) => key === 'kept' } });
  await env.database('cache');
  await cache.put('kept', 0);
  await cache.put('brief', 0, { ttl: 1 });
  await fill(db);
  const sequence = await db.sequence('ids');
  const first = await sequence.next();
  const building = db.index('odd', { on: (value) => value % 2 });
  await until(() => building.state !== 'ready');
  await owner.kill();
  assert.equal(await (await building).count({ key: 1 }), 2500);
  assert.ok((await sequence.next()) > first);
  assert.equal(await cache.has('brief'), false);
  for (let key = 0; key < 30; key++) await cache.put(key, key, { durability: 'none' });
  assert.deepEqual([await cache.has('kept'), await cache.has(0)], [true, false]);
  await assertVerifies(env);
});

test('four processes count, lock and append while their owners are killed', async (t) => {
  t.diagnostic(JSON.stringify(await runTakeovers(t, Random.for(t), trials(2, 4), ['kill'])));
});
