import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { open } from 'spindledb';
import { DISTANT, INSTANT, reaped, tick, withoutReaper } from './support/expiry.js';
import { Random } from './support/random.js';
import { runScenario, startScenario } from './support/scenario.js';
import { failure, freshStore, inspect, scratchDirectory } from './support/store.js';

const puts = (count, ttlOf) =>
  Array.from({ length: count }, (_, key) => ({ type: 'put', key, value: key, ttl: ttlOf(key) }));

test('a put clears a deadline, and changes in place keep it', async (t) => {
  const { db } = await freshStore(t, {}, { values: 'utf8' });
  const before = Date.now();
  await db.increment('k', 1, { ttl: DISTANT });
  const { expiresAt } = await db.info('k');
  assert.ok(expiresAt >= before + DISTANT && expiresAt <= Date.now() + DISTANT);
  await db.increment('k', 1, { ttl: INSTANT });
  await db.append('k', '0', { ttl: INSTANT });
  await db.write('k', '3');
  assert.deepEqual(await db.info('k'), { size: 2, expiresAt });
  await db.put('k', 'x');
  assert.deepEqual(await db.info('k'), { size: 1 });
  await db.expire('k', DISTANT);
  await once(db.createWriteStream('k').end('streamed'), 'finish');
  assert.deepEqual(await db.info('k'), { size: 8 });
});

test('an expired value is no part of what is written next', async (t) => {
  const { env, db } = await freshStore(t, {}, { values: 'utf8' });
  await env.transaction(async (txn) => {
    for (const key of [1, 2, 3]) await db.put(key, '999', { ttl: INSTANT, txn });
    tick();
    await Promise.all([db.append(1, 'a', { txn }), db.increment(2, 1, { txn }), db.write(3, 'c', { txn })]);
  });
  assert.deepEqual(await db.getMany([1, 2, 3]), ['a', '1', 'c']);
});

test('a wrong ttl, or a database that cannot have one, is refused', async (t) => {
  const { env, db } = await freshStore(t);
  for (const ttl of [0, -1, Number.NaN, '5', null])
    await assert.rejects(db.put(1, 1, { ttl }), failure('INVALID', /ttl/));
  await assert.rejects(db.batch([{ type: 'delete', key: 1, ttl: 5 }]), failure('INVALID'));
  await assert.rejects(db.expire(1), failure('INVALID'));
  for (const options of [{ duplicates: 'sorted' }, { renumber: true }]) {
    const other = await env.database(Object.keys(options)[0], options);
    await assert.rejects(other.put(1, 1, { ttl: 5 }), failure('INVALID', /cannot have a ttl/));
  }
  const child = await env.database('child');
  await child.index('parent', { on: 'parent', references: db });
  await assert.rejects(db.put(1, 1, { ttl: 5 }), failure('INVALID', /refers/));
  await child.put(1, {}, { ttl: DISTANT });
  await assert.rejects(
    (await env.database('grandchild')).index('x', { on: 'x', references: child }),
    failure('INVALID', /ttl/),
  );
});

test('an expired record holds up no foreign key and no new unique index', async (t) => {
  const { env, db } = await freshStore(t);
  const child = await env.database('child');
  await child.index('parent', { on: 'parent', references: db });
  await db.put('p', 1);
  await env.transaction(async (txn) => {
    await child.put(1, { parent: 'p', name: 'a' }, { ttl: INSTANT, txn });
    await child.put(2, { name: 'a' }, { ttl: INSTANT, txn });
    await child.put(3, { name: 'a' }, { txn });
    tick();
    assert.equal(await db.delete('p', { txn }), true);
    await child.index('name', { on: 'name', unique: true, txn });
  });
  assert.deepEqual(await child.range().keys().toArray(), [3]);
});

for (const inOrder of [false, true]) {
  test(`a queue's consumers pass over expired records, inOrder ${inOrder}`, async (t) => {
    const { env, db } = await freshStore(t, {}, { type: 'queue', inOrder });
    await env.transaction(async (txn) => {
      for (const ttl of [INSTANT, DISTANT, INSTANT]) await db.push(ttl, { ttl, txn });
      tick();
      assert.deepEqual(await db.consume({ txn }), { key: 2, value: DISTANT });
      assert.equal(await db.consume({ txn }), undefined);
    });
    await reaped(db, 0);
    assert.equal(await db.push('next'), 4);
  });
}

test('a long range passes over a backlog, whose space then comes back', async (t) => {
  const { env, db } = await freshStore(t);
  const lives = (key) => key % 5 === 0 && (key < 3000 || key > 12000);
  const held = await withoutReaper(env, (txn) =>
    db.batch(
      puts(20_000, (key) => (lives(key) ? undefined : INSTANT)),
      { txn },
    ),
  );
  const live = Array.from({ length: 20_000 }, (_, key) => key).filter(lives);
  assert.deepEqual(await db.range({ offset: 3 }).keys().toArray(), live.slice(3));
  assert.deepEqual(await db.range({ offset: 700, reverse: true }).values().toArray(), live.toReversed().slice(700));
  assert.equal(await db.traverse(() => {}), live.length);
  const before = await db.stats();
  assert.equal(before.records, 20_000);
  await held.release();
  await reaped(db, live.length);
  assert.ok((await db.stats()).pages.leaf < before.pages.leaf / 2);
});

test('a transaction that missed a record conflicts with one that had put its deadline off', async (t) => {
  const { env, db } = await freshStore(t);
  await db.put('k', 1, { ttl: 300 });
  const txn = await env.begin();
  const extended = await db.expire('k', null);
  while (await db.has('k', { txn })) await sleep(20);
  await db.put('missed', true, { txn });
  if (extended) await assert.rejects(txn.commit(), failure('CONFLICT'));
  else await txn.abort();
});

test('the reaper leaves what a prepared transaction holds, and holds up no writer meanwhile', async (t) => {
  const { env, db } = await freshStore(t);
  await db.put('k', 1, { ttl: DISTANT });
  const txn = await env.begin();
  await db.put('other', 1, { ttl: INSTANT, txn });
  await txn.prepare('p');
  await db.expire('k', INSTANT);
  await reaped(db, 0);
  await txn.commit();
  assert.equal(await db.count(), 0);
  await reaped(db, 0);
});

test('clearing, truncating and dropping take the deadlines along', async (t) => {
  const { env, db } = await freshStore(t);
  const other = await env.database('other', { keys: 'binary' });
  await other.put(Buffer.alloc(0), 1, { ttl: DISTANT });
  await other.put(Buffer.alloc(1), 1, { ttl: DISTANT });
  await db.batch(puts(100, () => DISTANT));
  assert.equal(await db.clear({ gte: 50 }), 50);
  assert.equal(await other.truncate(), 2);
  await other.put(Buffer.alloc(0), 1, { ttl: INSTANT });
  tick();
  assert.equal(await other.get(Buffer.alloc(0)), undefined);
  await env.drop('main');
});

test('after a restart records are hidden, read-only too, and reaped once their index has its function', async () => {
  const directory = scratchDirectory();
  const on = (value) => value % 3;
  let env = await open(directory);
  let db = await env.database('main');
  await db.index('rest', { on });
  await db.batch(puts(100, (key) => (key < 10 ? 200 : DISTANT)));
  await env.close();
  await sleep(201);
  for (const readOnly of [true, false]) {
    env = await open(directory, { readOnly });
    db = await env.database('main');
    assert.deepEqual([await db.get(0), await db.count(), await (await db.index('rest')).count()], [undefined, 90, 90]);
    if (!readOnly) await db.index('rest', { on }).then(() => reaped(db, 90));
    await env.close();
  }
});

test('SIGKILL, even while it reaps, keeps each record with its deadline', async (t) => {
  const random = Random.for(t);
  const directory = scratchDirectory();
  for (let round = 0; round < 2; round++) {
    const { child, ended } = startScenario('expiring-writer', directory);
    await Promise.race([once(child.stdout, 'data'), ended]);
    await sleep(60 + random.below(100));
    child.kill('SIGKILL');
    const { stdout, stderr } = await ended;
    assert.equal(stderr, '');
    await inspect(directory, async (db) => {
      const { number } = await db.get('last');
      assert.ok(number >= Number(stdout.trim().split('\n').at(-1)));
      assert.equal(await db.count({ prefix: ['near'] }), 0);
      assert.ok((await db.info(['far', number])).expiresAt > Date.now());
      await reaped(db, number + 1);
      assert.equal(await db.count(), number + 1);
    });
  }
});

test('a deadline ahead neither spins a thread nor keeps the process alive', async () => {
  await runScenario('idle-deadline', scratchDirectory());
});

test('a watch hears of a record that has expired or been evicted as a delete', async (t) => {
  const { db } = await freshStore(t, {}, { cache: { maxRecords: 1 } });
  const seen = [];
  const watch = db.watch();
  await db.put('evicted', 1);
  await db.put('brief', 1);
  await db.expire('brief', INSTANT);
  for await (const { type, key } of watch) if (seen.push(`${type} ${key}`) === 4) break;
  assert.deepEqual(seen, ['put evicted', 'put brief', 'delete evicted', 'delete brief']);
});
