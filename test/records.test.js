import assert from 'node:assert/strict';
import { test } from 'node:test';
import { open } from 'spindledb';
import { failure, freshStore, scratchDirectory } from './support/store.js';

const fill = (db, count) => db.batch(Array.from({ length: count }, (_, key) => ({ type: 'put', key, value: key })));

test('append joins strings, bytes and arrays, and refuses a mixture', async (t) => {
  const { env, db } = await freshStore(t);
  await Promise.all([db.append('s', 'ab'), db.append('s', 'ç'), db.append('a', [1]), db.append('a', [[2], 3])]);
  await Promise.all([db.append('b', Buffer.of(1)), db.append('b', Buffer.of(2))]);
  assert.deepEqual(await db.getMany(['s', 'a', 'b']), ['abç', [1, [2], 3], Buffer.of(1, 2)]);
  await assert.rejects(db.append('s', [1]), failure('INVALID', /an array to a string/));
  await assert.rejects(db.append('new', 1), failure('INVALID', /not a number/));
  await assert.rejects((await env.database('d', { duplicates: 'sorted' })).append(1, 'x'), failure('INVALID'));
  await assert.rejects((await env.database('h', { type: 'heap' })).append(1, 'x'), failure('NOT_FOUND'));
  await assert.rejects((await env.database('f', { recordLength: 4 })).append(1, 'x'), failure('INVALID'));
});

test('appends to raw values keep their order as the value grows large, and keep indexes up', async (t) => {
  const { env, db } = await freshStore(t, {}, { values: 'utf8', type: 'hash' });
  const parts = Array.from({ length: 300 }, (_, at) => `${at},`.repeat(at));
  await Promise.all(parts.map((part) => db.append('log', part)));
  assert.equal(await db.get('log'), parts.join(''));
  const words = await env.database('words', { values: 'utf8' });
  const byLength = await words.index('length', { on: (value) => value.length });
  await Promise.all([words.append(1, 'ab'), words.append(1, 'c')]);
  assert.deepEqual(await byLength.range().keys().toArray(), [3]);
});

test('compareAndSet lets exactly one of many through, and compares values, not their bytes', async (t) => {
  const { db } = await freshStore(t);
  const wins = await Promise.all([1, 2, 3].map((n) => db.compareAndSet('k', undefined, { a: n, b: null })));
  assert.deepEqual(wins, [true, false, false]);
  assert.equal(await db.compareAndSet('k', { a: 1 }, 0), false);
  assert.equal(await db.compareAndSet('k', { b: null, a: 1 }, null), true);
  assert.equal(await db.compareAndSet('k', undefined, undefined), false);
  assert.equal(await db.compareAndSet('k', null, undefined), true);
  assert.equal(await db.has('k'), false);
  assert.equal(await db.compareAndSet('k', undefined, undefined), true);
});

test('increment is atomic and loses no precision', async (t) => {
  const { env, db } = await freshStore(t);
  const sums = await Promise.all(Array.from({ length: 100 }, () => db.increment('n')));
  assert.deepEqual(
    sums,
    Array.from({ length: 100 }, (_, at) => at + 1),
  );
  assert.equal(await db.increment('n', -0.5), 99.5);
  await assert.rejects(db.increment('n', 1n), failure('INVALID', /not whole/));
  await assert.rejects(db.increment('n', Number.MAX_SAFE_INTEGER), failure('LIMIT'));
  await assert.rejects(db.increment('n', 1e-30), failure('LIMIT'));
  await assert.rejects(db.increment('n', '1'), failure('INVALID'));
  assert.equal(await db.increment('big', 12345678n), 12345678n);
  assert.equal(await db.increment('big'), 12345679n);
  await assert.rejects(db.increment('big', 2n ** 64n), failure('INVALID', /64 bits/));
  await db.put('text', '1');
  await assert.rejects(db.increment('text'), failure('INVALID', /holds a string/));

  const text = await env.database('text', { values: 'utf8' });
  await text.put('n', '9007199254740993');
  await assert.rejects(text.increment('n'), failure('LIMIT'));
  assert.equal(await text.increment('n', 10n ** 30n), 10n ** 30n + 9007199254740993n);
  assert.equal(await text.increment('m', 1.5), 1.5);
  assert.equal(await text.get('m'), '1.5');
  await text.put('m', '');
  await assert.rejects(text.increment('m'), failure('INVALID'));
  await assert.rejects((await env.database('json', { values: 'json' })).increment(1, 1n), failure('INVALID'));
  await assert.rejects((await env.database('raw', { values: 'binary' })).increment(1), failure('INVALID'));
});

test('in transactions they conflict like a read and a write, and a refusal spoils nothing', async (t) => {
  const { env, db } = await freshStore(t);
  const bump = async (txn) => {
    await db.append('log', [await db.increment('n', 1, { txn })], { txn });
    await assert.rejects(db.increment('log', 1, { txn }), failure('INVALID'));
  };
  await Promise.all(Array.from({ length: 8 }, () => env.transaction(bump)));
  assert.deepEqual(await db.get('log'), [1, 2, 3, 4, 5, 6, 7, 8]);
});

test('traverse sees one snapshot, may write, and stops at false', async (t) => {
  const { env, db } = await freshStore(t);
  await fill(db, 2000);
  assert.equal(await db.traverse(), 2000);
  assert.equal(await db.traverse(null, { gte: 1990 }), 10);
  assert.equal(await db.traverse(async ({ key }) => key < 200), 201);
  assert.equal(db.traverse(({ key }) => db.put(key + 2000, 0, { durability: 'none' })).wait(), 2000);
  assert.equal(await env.transaction((txn) => db.traverse(({ key }) => db.put(-key - 1, 0, { txn }), { txn })), 4000);
  assert.equal(await db.count(), 8000);
  const thrown = new Error('mine');
  await assert.rejects(
    db.traverse(() => Promise.reject(thrown)),
    thrown,
  );
  const controller = new AbortController();
  await assert.rejects(
    db.traverse(() => controller.abort(), { signal: controller.signal }),
    failure('ABORTED'),
  );
  await assert.rejects(db.traverse({ gte: 1 }), failure('INVALID', /takes a function/));
  assert.equal((await env.stats()).oldestReader, null);
});

for (const options of [{}, { type: 'hash' }, { duplicates: 'sorted' }, { compare: (a, b) => b - a }]) {
  test(`firstKey and nextKey visit each key once while they are deleted: ${Object.keys(options)}`, async (t) => {
    const { db } = await freshStore(t, { durability: 'none' }, options);
    assert.equal(await db.firstKey(), undefined);
    await fill(db, 50);
    await db.put(7, 'again');
    const expected = [...new Set(await db.range().keys().toArray())];
    const seen = [];
    for (let key = await db.firstKey(); key !== undefined; key = await db.nextKey(key)) {
      seen.push(key);
      if (key % 2 === 0) await db.delete(key);
    }
    assert.deepEqual(seen, expected);
  });
}

test('prune spares a record that changed after the predicate saw it', async (t) => {
  const { env, db } = await freshStore(t);
  await fill(db, 3000);
  const removed = await db.prune(async ({ key, value }) => {
    if (key === 10) await db.put(10, 'changed');
    if (key === 12) await db.delete(12);
    return value % 2 === 0;
  });
  assert.equal(removed, 1498);
  assert.equal(await db.get(10), 'changed');
  const txn = await env.begin();
  assert.equal(await db.prune(() => true, { txn, lt: 100 }), 51);
  await txn.abort();
  assert.equal(await db.count(), 1501);
  await assert.rejects(
    db.prune(() => false, { txn: env.snapshot() }),
    failure('READ_ONLY'),
  );
});

test('prune takes single duplicates, and follows renumbering', async (t) => {
  const { env, db } = await freshStore(t, {}, { duplicates: 'ordered' });
  await Promise.all([1, 2, 1, 3].map((value) => db.put('k', value)));
  assert.equal(await db.prune(({ value }) => value === 1), 2);
  assert.deepEqual(await db.getAll('k'), [2, 3]);
  for (const reverse of [false, true]) {
    const list = await env.database(`list ${reverse}`, { renumber: true });
    const values = Array.from({ length: 1500 }, (_, at) => at);
    await Promise.all(values.map((value) => list.push(value)));
    assert.equal(await list.prune(({ value }) => value % 3 > 0, { reverse }), 1000);
    assert.deepEqual(
      await list.range().values().toArray(),
      values.filter((value) => value % 3 === 0),
    );
  }
});

test('verify hands every record to check, even of databases that are not open', async () => {
  const directory = scratchDirectory();
  let env = await open(directory);
  const custom = { encode: (text) => text, decode: String };
  await (await env.database('own', { values: custom, compare: (a, b) => b - a })).put(1, 'x');
  await fill(await env.database('plain'), 300);
  await env.close();
  env = await open(directory, { readOnly: true });
  const seen = [];
  assert.deepEqual(await env.verify({ check: (record) => void seen.push(record) }), { ok: true, problems: [] });
  assert.deepEqual(seen.slice(0, 2), [
    { database: 'own', key: 1, value: Buffer.from('x') },
    { database: 'plain', key: 0, value: 0 },
  ]);
  assert.equal(seen.length, 301);
  assert.deepEqual(await env.verify({ check: async ({ value }) => (value === 7 ? 'unlucky' : value !== 9) }), {
    ok: false,
    problems: [
      'The record 7 of the database "plain" fails the check: unlucky',
      'The record 9 of the database "plain" fails the check',
    ],
  });
  assert.equal((await env.verify({ check: () => false })).problems.length, 100);
  await assert.rejects(env.verify({ check: true }), failure('INVALID'));
  await env.close();
});

test('lastCommit rises with each change, and only then', async (t) => {
  const { env, db } = await freshStore(t);
  const before = await env.lastCommit();
  await Promise.all([db.get(1), db.delete(1), db.compareAndSet(1, 1, 2)]);
  assert.equal(await env.lastCommit(), before);
  await db.put(1, 1);
  assert.equal(await env.lastCommit(), before + 1);
});
