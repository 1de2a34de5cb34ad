import assert from 'node:assert/strict';
import { test } from 'node:test';
import { open } from 'spindledb';
import { Random } from './support/random.js';
import { failure, freshStore, inspect, scratchDirectory } from './support/store.js';
import { times } from './support/transactions.js';

const FAST = { durability: 'none' };
const MIN = -(2n ** 63n);
const MAX = 2n ** 63n - 1n;
const take = (sequence, count) => Promise.all(times(count, () => sequence.next()));

test('a sequence counts through its range, either way, and then wraps or runs out', async (t) => {
  const { db } = await freshStore(t, FAST);
  const cases = [
    [{ max: 3 }, [1n, 2n, 3n]],
    [{ min: -2, descending: true }, [-1n, -2n]],
    [{ min: 5, max: 7, descending: true }, [7n, 6n, 5n]],
    [{ start: MAX - 1n }, [MAX - 1n, MAX]],
    [{ start: MIN + 1n, descending: true }, [MIN + 1n, MIN]],
    [{ min: 1, max: 3, start: 2, wrap: true }, [2n, 3n, 1n, 2n, 3n, 1n]],
    [{ start: MAX, wrap: true }, [MAX, MIN, MIN + 1n]],
    [{ start: MIN, wrap: true, descending: true }, [MIN, MAX, MAX - 1n]],
  ];
  for (const cache of [0, 2, 100]) {
    for (const [at, [options, expected]] of cases.entries()) {
      const sequence = await db.sequence(`${cache} ${at}`, { ...options, cache });
      assert.deepEqual(await take(sequence, expected.length), expected);
      if (!options.wrap) await assert.rejects(sequence.next(), failure('LIMIT', /does not have 1 more/));
    }
  }
  assert.equal(await db.count(), 0);
});

test('count takes values in a row, which never straddle the end', async (t) => {
  const { db } = await freshStore(t, FAST);
  const wrapping = await db.sequence('wraps', { min: 1, max: 10, wrap: true });
  const ending = await db.sequence('ends', { min: 1, max: 10 });
  assert.deepEqual(await Promise.all([4, 4, 4, 6].map((count) => wrapping.next({ count }))), [1n, 5n, 1n, 5n]);
  for (const sequence of [wrapping, ending]) await assert.rejects(sequence.next({ count: 11 }), failure('LIMIT'));
  assert.equal(await ending.next({ count: 10 }), 1n);
});

test('handles with any caches, in and out of transactions, never share a value', async (t) => {
  const random = Random.for(t);
  const { env, db } = await freshStore(t, FAST);
  const handles = await Promise.all([0, 3, 50].map((cache) => db.sequence('ids', { cache })));
  const given = [];
  const taker = async () => {
    for (let turn = 0; turn < 60; turn++) {
      const [sequence, count] = [random.pick(handles), 1 + random.below(4)];
      const first = await (random.chance(0.3)
        ? env.transaction((txn) => sequence.next({ count, txn }))
        : sequence.next({ count }));
      given.push(...times(count, (step) => first + BigInt(step)));
    }
  };
  await Promise.all(times(6, taker));
  assert.equal(new Set(given).size, given.length);
});

test('a rollback gives its values back', async (t) => {
  const { env, db } = await freshStore(t, FAST);
  const sequence = await db.sequence('ids', { cache: 10 });
  const txn = await env.begin();
  assert.equal(await sequence.next({ txn, count: 5 }), 1n);
  await txn.abort();
  assert.equal(await sequence.next(), 1n);
});

test('reopening skips what was cached, and keeps the stored options', async () => {
  const directory = scratchDirectory();
  const env = await open(directory);
  const sequence = await (await env.database('main')).sequence('ids', { cache: 10, max: 100 });
  assert.deepEqual(await take(sequence, 2), [1n, 2n]);
  await env.close();
  await inspect(directory, async (db) => {
    await assert.rejects(db.sequence('ids', { max: 50 }), failure('INVALID', /made with max 100/));
    assert.equal(await (await db.sequence('ids', { start: 70 })).next(), 11n);
  });
  const next = async (db) => (await db.sequence('ids')).next();
  await assert.rejects(inspect(directory, next, { readOnly: true }), failure('READ_ONLY'));
});

test('a sequence outlasts truncate, and goes with dropSequence or its database', async (t) => {
  const { env, db } = await freshStore(t, FAST);
  const sequence = await db.sequence('ids', { cache: 10 });
  await Promise.all([sequence.next(), db.truncate()]);
  assert.equal(await sequence.next(), 2n);
  assert.deepEqual([await db.dropSequence('ids'), await db.dropSequence('ids')], [true, false]);
  await assert.rejects(sequence.next(), failure('NOT_FOUND'));
  assert.equal(await (await db.sequence('ids', { cache: 10 })).next(), 1n);
  await env.drop('main');
  assert.equal(await (await (await env.database('main')).sequence('ids')).next(), 1n);
});

test('wrong options are refused, and make and take nothing', async (t) => {
  const { db } = await freshStore(t, FAST);
  for (const options of [
    { min: 3, max: 3 },
    { start: 0, min: 1 },
    { max: MAX + 1n },
    { start: 2 ** 53 },
    { start: '1' },
    { cache: -1 },
    { wrap: 1 },
  ]) {
    await assert.rejects(db.sequence('ids', options), failure('INVALID'));
  }
  assert.equal(await db.dropSequence('ids'), false);
  const sequence = await db.sequence('ids');
  for (const count of [0, 1.5, '2']) await assert.rejects(sequence.next({ count }), failure('INVALID', /count/));
  assert.equal(await sequence.next(), 1n);
});
