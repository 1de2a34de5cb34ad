import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Random } from './support/random.js';
import { failure, freshStore } from './support/store.js';
import { fill, times } from './support/transactions.js';
import { trials } from './support/trials.js';

test('a write from outside never joins, sees or is undone by an open transaction', async (t) => {
  const { env, db } = await freshStore(t);
  for (const exclusive of [false, true]) {
    await db.clear();
    const txn = await env.begin({ exclusive });
    await db.put('shared', 'inside', { txn });
    const outside = [db.put('shared', 'outside', { mode: 'insert' }), db.put('other', 'outside')];
    assert.deepEqual(await db.range({ txn }).values().toArray(), ['inside']);
    await txn.abort();
    assert.deepEqual(await Promise.all(outside), [true, true]);
    assert.deepEqual(await db.range().values().toArray(), ['outside', 'outside']);
  }
});

test('of two that update one key, the second to commit conflicts', async (t) => {
  const { env, db } = await freshStore(t);
  await db.put('n', 0);
  const both = await Promise.all([env.begin(), env.begin()]);
  for (const txn of both) await db.put('n', (await db.get('n', { txn })) + 1, { txn });
  await both[0].commit();
  await assert.rejects(both[1].commit(), failure('CONFLICT'));
  assert.equal(await db.get('n'), 1);
});

test('write skew across databases conflicts, even within one group of commits', async (t) => {
  const { env, db } = await freshStore(t);
  const other = await env.database('other');
  await Promise.all([db.put('onCall', true), other.put('onCall', true)]);
  const [first, second] = await Promise.all([env.begin(), env.begin()]);
  if (await other.get('onCall', { txn: first })) await db.put('onCall', false, { txn: first });
  if (await db.get('onCall', { txn: second })) await other.put('onCall', false, { txn: second });
  await Promise.all([first.commit(), assert.rejects(second.commit(), failure('CONFLICT'))]);
  assert.equal(await other.get('onCall'), true);
});

async function readUntil(range, last) {
  for await (const { key } of range) if (key === last) break;
}

/** Over the keys 0 to 4,999: a read, then keys whose change must conflict with it, then keys whose change must not. */
const READS = {
  get: [(db, txn) => db.get(7, { txn }), [7], [6, 7.5, 8]],
  'get of an absent key': [(db, txn) => db.get(7.5, { txn }), [7.5], [7, 8]],
  has: [(db, txn) => db.has(7.5, { txn }), [7.5], [7]],
  getMany: [(db, txn) => db.getMany([1, 7.5, 4000], { txn }), [1, 7.5, 4000], [2]],
  'a put that depends on the key': [(db, txn) => db.put(7.5, 0, { txn, mode: 'insert' }), [7.5], [7]],
  delete: [(db, txn) => db.delete(7.5, { txn }), [7.5], [7]],
  clear: [(db, txn) => db.clear({ gte: 7.1, lt: 7.9, txn }), [7.5], [7, 8]],
  range: [(db, txn) => db.range({ gt: 10, lte: 3000, txn }).toArray(), [10.5, 1500.5, 3000], [10, 3000.5]],
  'an empty range': [(db, txn) => db.range({ gt: 10, lt: 11, txn }).toArray(), [10.5], [10, 11]],
  'a range to the end': [(db, txn) => readUntil(db.range({ gte: 2000, txn })), [2000, 3500.5, 'last'], [1999.5]],
  count: [(db, txn) => db.count({ gte: 10, lt: 3000, txn }), [10.5, 2999.5], [9.5, 3000]],
  limit: [(db, txn) => db.range({ limit: 3, txn }).toArray(), [-1, 1.5, 2], [2.5, 3]],
  'a limit not reached': [(db, txn) => db.range({ gte: 4998, limit: 3, txn }).toArray(), [6000], [4997]],
  offset: [(db, txn) => db.range({ offset: 500, limit: 1, txn }).toArray(), [0.5, 500], [500.5]],
  reverse: [(db, txn) => db.range({ reverse: true, limit: 2, txn }).toArray(), [6000, 4998], [4997.5]],
  'an early break': [(db, txn) => readUntil(db.range({ txn }), 200), [0.5, 199.5, 200], [4500.5]],
  'an early break in reverse': [(db, txn) => readUntil(db.range({ reverse: true, txn }), 4990), [4990.5, 6000], [5]],
};

for (const [name, [read, conflicting, harmless]] of Object.entries(READS)) {
  test(`no phantom or changed record gets past ${name}`, async (t) => {
    const { env, db } = await freshStore(t, { durability: 'none' });
    const notes = await env.database('notes');
    for (const key of [...conflicting, ...harmless]) {
      for (const change of Number.isInteger(key) && key >= 0 && key < 5000 ? ['put', 'delete'] : ['put']) {
        await Promise.all([db.clear(), fill(db, 5000, () => 'old')]);
        const txn = await env.begin();
        await read(db, txn);
        await notes.put('seen', true, { txn });
        await (change === 'put' ? db.put(key, 'new') : db.delete(key));
        if (harmless.includes(key)) await txn.commit();
        else await assert.rejects(txn.commit(), failure('CONFLICT'), `${change} ${key}`);
      }
    }
  });
}

test('a transaction that only reads, or only writes, never conflicts', async (t) => {
  const { env, db } = await freshStore(t);
  const [reader, writer] = await Promise.all([env.begin(), env.begin()]);
  await Promise.all([db.get('k', { txn: reader }), db.put('k', 'late', { txn: writer }), db.put('k', 'early')]);
  assert.equal(await db.get('k', { txn: reader }), undefined);
  await Promise.all([reader.commit(), writer.commit()]);
  assert.equal(await db.get('k'), 'late');
});

test('the fourth run takes the write lock, and `retries` caps the runs', async (t) => {
  const { env, db } = await freshStore(t);
  let runs = 0;
  const rivals = [];
  const contested = async (txn) => {
    await db.get('k', { txn });
    rivals.push(db.put('k', rivals.length));
    await db.put('runs', ++runs, { txn });
  };
  await env.transaction(contested);
  assert.equal(await db.get('runs'), 4);
  for (const retries of [0, 2]) {
    runs = 0;
    await assert.rejects(env.transaction(contested, { retries }), failure('CONFLICT'));
    assert.equal(runs, retries + 1);
  }
  await Promise.all(rivals);
});

test('1,000 concurrent increments of one key give 1,000', async (t) => {
  const { env, db } = await freshStore(t);
  const increment = async (txn) => {
    const next = ((await db.get('n', { txn })) ?? 0) + 1;
    await db.put('n', next, { txn });
    return next;
  };
  const results = await Promise.all(times(1000, () => env.transaction(increment)));
  assert.deepEqual([await db.get('n'), new Set(results).size], [1000, 1000]);
});

test('concurrent transfers keep their total in every snapshot', async (t) => {
  const random = Random.for(t);
  const { env, db } = await freshStore(t);
  const banks = [db, await env.database('savings')];
  for (const bank of banks) await fill(bank, 200, () => 100);
  const add = async (txn, amount) => {
    const [bank, key] = [random.pick(banks), random.below(random.chance(0.5) ? 5 : 200)];
    await bank.put(key, (await bank.get(key, { txn })) + amount, { txn });
  };
  let left = trials(500, 2000);
  const transfer = async () => {
    while (left-- > 0) {
      const amount = random.below(50);
      await env.transaction((txn) => add(txn, -amount).then(() => add(txn, amount)));
    }
  };
  const audit = async (view) => {
    do {
      const txn = await view();
      let total = 0;
      for (const bank of banks) for await (const value of bank.range({ txn }).values()) total += value;
      await txn.commit();
      assert.equal(total, 40_000);
    } while (left > 0);
  };
  await Promise.all([...times(32, transfer), audit(() => env.snapshot()), audit(() => env.begin())]);
  await audit(() => env.snapshot());
});
