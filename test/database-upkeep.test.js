/** A database as a whole: its options, statistics and truncation, and making, renaming and dropping it in transactions. */

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { failure, freshStore } from './support/store.js';
import { fill, times } from './support/transactions.js';

const FAST = { durability: 'none' };

test('options that do not go together, or contradict the stored ones, are refused', async (t) => {
  const { env } = await freshStore(t, FAST, { type: 'hash', duplicates: 'sorted' });
  for (const [name, options, expected] of [
    ['new', { type: 'queue', duplicates: 'sorted' }, /duplicates is for a btree or hash/],
    ['new', { renumber: true, inOrder: true }, /inOrder is for a queue/],
    ['new', { duplicates: 'ordered', compareDuplicates: () => 0 }, /sorted/],
    ['new', { recordLength: 8, values: 'msgpack' }, /Padding/],
    ['new', { pad: '.' }, /needs a recordLength/],
    ['new', { recordLength: 8, pad: 'é' }, /ASCII/],
    ['main', { type: 'btree' }, /made with type "hash"/],
    ['main', { duplicates: 'ordered' }, /made with duplicates "sorted"/],
  ]) {
    await assert.rejects(env.database(name, options), failure('INVALID', expected));
  }
  await assert.rejects(env.database('new', { create: false }), failure('NOT_FOUND'));
  assert.deepEqual(await env.databases(), ['main']);
});

test('keys and bounds that an access method cannot take are refused', async (t) => {
  const { env, db: recno } = await freshStore(t, FAST, { renumber: true });
  const hash = await env.database('hash', { type: 'hash' });
  const repeated = await env.database('repeated', { duplicates: 'sorted', keys: 'binary' });
  for (const key of [0, 1.5, '1', 2 ** 53]) await assert.rejects(recno.put(key, 1), failure('INVALID'));
  await assert.rejects(recno.put(2 ** 30, 1), failure('LIMIT', /empty slots/));
  await assert.rejects(repeated.put(Buffer.alloc(900), 1), failure('LIMIT', /where keys may repeat/));
  await assert.rejects(hash.clear({ gt: 1 }), failure('INVALID', /no order/));
  await assert.rejects(hash.insert(1, 1), failure('INVALID', /renumber/));
  assert.deepEqual(await Promise.all([recno, hash, repeated].map((db) => db.count())), [0, 0, 0]);
});

test('a heap refuses what would pass its maxSize, until there is room', async (t) => {
  const { db } = await freshStore(t, FAST, { maxSize: 10, values: 'utf8' });
  const [first, second] = [await db.push('12345'), await db.push('1234')];
  await assert.rejects(db.push('12'), failure('LIMIT', /maxSize is 10/));
  await assert.rejects(db.write(second, '12', { offset: 4 }), failure('LIMIT'));
  await db.put(first, '1');
  await db.push('12345');
  assert.equal(await db.truncate(), 3);
  assert.equal(await db.push('1234567890'), 1);
});

test('truncate empties indexes and starts record numbers again, which clear does not', async (t) => {
  const { env, db } = await freshStore(t, FAST, { type: 'recno' });
  const index = await db.index('a', { on: 'a' });
  await Promise.all(times(3, (a) => db.push({ a })));
  assert.deepEqual([await db.clear(), await db.push({ a: 1 })], [3, 4]);
  const txn = await env.begin();
  assert.deepEqual([await db.truncate({ txn }), await index.count({ txn }), await db.push({}, { txn })], [1, 0, 1]);
  await txn.abort();
  assert.deepEqual([await index.count(), await db.push({})], [1, 5]);
  assert.deepEqual([await db.truncate(), await index.count(), await db.push({})], [2, 0, 1]);
});

test('stats count records, keys, levels, pages and free bytes, in any state', async (t) => {
  const { env, db } = await freshStore(t, FAST, { duplicates: 'ordered', values: 'binary' });
  const none = { branch: 0, leaf: 0, value: 0 };
  const snapshot = env.snapshot();
  for (let turn = 0; turn < 2; turn++) await fill(db, 500, () => Buffer.alloc(100));
  const txn = await env.begin();
  await db.put('large', Buffer.alloc(40_000), { txn });
  const [empty, small, large] = await Promise.all([snapshot, undefined, txn].map((txn) => db.stats({ txn })));
  assert.deepEqual(empty, {
    records: 0,
    keys: 0,
    levels: 0,
    pageSize: 4096,
    pages: none,
    freeBytes: none,
    fill: { ...none, all: 0 },
  });
  assert.deepEqual(
    [small.records, small.keys, small.levels, small.pages.branch, small.pages.value],
    [1000, 500, 2, 1, 0],
  );
  const usedBytes = small.pages.leaf * 4096 - small.freeBytes.leaf;
  assert.ok(usedBytes > 100_000 && usedBytes < 140_000, `${usedBytes}`);
  assert.ok(large.keys === 501 && large.pages.value >= 9 && large.pages.value <= 11, JSON.stringify(large));

  const queue = await env.database('queue', { type: 'queue' });
  await Promise.all([...times(3, () => queue.push(0)), queue.consume(), queue.delete(3)]);
  const { firstNumber, lastNumber } = await queue.stats();
  assert.deepEqual([firstNumber, lastNumber], [2, 3]);
});

for (const ending of ['commit', 'abort']) {
  test(`making, renaming and dropping databases waits for the transaction's ${ending}`, async (t) => {
    const { env, db } = await freshStore(t, FAST);
    const doomed = await env.database('doomed', { renumber: true });
    await doomed.put(3, 'kept');
    const txn = await env.begin();
    const made = await env.database('made', { txn });
    await Promise.all([made.put(1, 1, { txn }), env.rename('main', 'renamed', { txn }), env.drop('doomed', { txn })]);
    await assert.rejects(
      doomed
        .put(1, 1)
        .then(() => doomed.delete(1))
        .then(() => env.rename('made', 'x')),
      failure('NOT_FOUND'),
    );
    assert.deepEqual(
      [await env.databases({ txn }), await env.databases(), db.name],
      [['made', 'renamed'], ['doomed', 'main'], 'main'],
    );
    await txn[ending]();
    const commits = ending === 'commit';
    assert.deepEqual(
      [await env.databases(), db.name],
      commits ? [['made', 'renamed'], 'renamed'] : [['doomed', 'main'], 'main'],
    );
    await assert.rejects((commits ? doomed : made).put(1, 1), failure('NOT_FOUND', /dropped/));
    assert.equal(await (commits ? made : doomed).count(), 1);
  });
}

test("a database can be replaced in one transaction, and a child's abort brings it back", async (t) => {
  const { env, db } = await freshStore(t, FAST);
  await db.put('k', 'old');
  const replace = async (txn) => {
    await env.drop('main', { txn });
    await (await env.database('main', { type: 'hash', txn })).put('k', 'new', { txn });
  };
  await env.transaction((parent) => env.transaction((txn) => replace(txn).then(() => txn.abort()), { parent }));
  assert.equal(await db.get('k'), 'old');
  await env.transaction(replace);
  await assert.rejects(db.get('k'), failure('NOT_FOUND'));
  assert.equal(await (await env.database('main')).get('k'), 'new');
});

test('transactions that make one name conflict, and those that make different names do not', async (t) => {
  const { env } = await freshStore(t, FAST);
  const txns = await Promise.all(times(3, () => env.begin()));
  for (const [at, txn] of txns.entries()) await (await env.database('aba'[at], { txn })).put('by', at, { txn });
  await Promise.all([txns[0].commit(), txns[1].commit(), assert.rejects(txns[2].commit(), failure('CONFLICT'))]);
  assert.deepEqual(await Promise.all([...'ab'].map(async (name) => (await env.database(name)).get('by'))), [0, 1]);
});
