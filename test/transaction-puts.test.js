/** An optimistic transaction's plain puts reach its pages only when something needs them there. Nobody may notice. */

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { collect } from './support/model.js';
import { clientStore } from './support/sharers.js';
import { failure, freshStore } from './support/store.js';
import { fill, times } from './support/transactions.js';
import { END, freshCollection, pausedImport } from './support/xml-store.js';

/** Each finds out whether the transaction has 'new' under 'key'. */
const LOOKS = {
  get: async (db, txn) => (await db.get('key', { txn })) === 'new',
  has: (db, txn) => db.has('key', { txn }),
  getMany: async (db, txn) => (await db.getMany(['key'], { txn }))[0] === 'new',
  count: async (db, txn) => (await db.count({ txn })) === 1,
  toArray: async (db, txn) => (await db.range({ txn }).values().toArray())[0] === 'new',
  iteration: async (db, txn) => (await collect(db.range({ txn }).values()))[0] === 'new',
  cursor: async (db, txn) => (await db.cursor({ txn }).first())?.value === 'new',
  insert: async (db, txn) => !(await db.put('key', 'other', { txn, mode: 'insert' })),
  compareAndSet: (db, txn) => db.compareAndSet('key', 'new', 'new', { txn }),
  child: (db, parent, env) => env.transaction((txn) => db.has('key', { txn }), { parent }),
  'aborted child': async (db, parent, env) => {
    const txn = await env.begin({ parent });
    await db.put('key', 'other', { txn });
    await txn.abort();
    return (await db.get('key', { txn: parent })) === 'new';
  },
  index: async (db, txn) => {
    const index = await db.index('copy', { on: (value) => value, txn });
    const found = await index.has('new', { txn });
    await db.dropIndex('copy', { txn });
    return found;
  },
};

for (const [where, makeStore] of Object.entries({ 'its own': freshStore, 'a shared': clientStore })) {
  test(`every kind of read sees a transaction's put, in ${where} store`, async (t) => {
    const { env } = await makeStore(t);
    const db = await env.database('main');
    for (const [name, look] of Object.entries(LOOKS)) {
      await env.transaction(async (txn) => {
        await db.put('key', 'old', { txn });
        await db.put('key', 'new', { txn });
        assert.equal(await look(db, txn, env), true, name);
      });
      assert.deepEqual(await db.range().toArray(), [{ key: 'key', value: 'new' }], name);
      await db.clear();
    }
  });
}

test('puts of any size keep their order among other writes, however the transaction ends', async (t) => {
  const { env, db } = await freshStore(t, { durability: 'none' });
  const other = await env.database('other');
  const endings = {
    alone: (txn) => txn.commit(),
    'after another commit': (txn) => other.put('key', 1).then(() => txn.commit()),
    prepared: (txn) => txn.prepare('id').then(() => txn.commit()),
  };
  for (const [name, end] of Object.entries(endings)) {
    for (const size of [1, 3000, 20_000]) {
      const txn = await env.begin();
      const expected = new Map();
      for (let step = 0; step < 30; step++) {
        const [key, value] = [step % 7, `${step}`.repeat(step % 3 === 0 ? size : 1)];
        if (step % 11 === 5) assert.equal(await db.delete(key, { txn }), expected.delete(key));
        else db.put(key, expected.set(key, value).get(key), { txn });
      }
      await end(txn);
      assert.deepEqual(new Map((await db.range().toArray()).map(({ key, value }) => [key, value])), expected, name);
      await db.clear();
    }
  }
});

test('a put conflicts with those who read its key, and not with other puts', async (t) => {
  const { env, db } = await freshStore(t);
  const [first, second, reader] = await Promise.all(times(3, () => env.begin()));
  await db.put('key', 'first', { txn: first });
  await db.put('key', 'second', { txn: second });
  await db.put('seen', await db.has('key', { txn: reader }), { txn: reader });
  await Promise.all([first.commit(), second.commit(), assert.rejects(reader.commit(), failure('CONFLICT'))]);
  assert.deepEqual(await db.range().toArray(), [{ key: 'key', value: 'second' }]);

  const txn = await env.begin();
  await db.put('key', 'unindexed', { txn });
  await db.index('copy', { on: (value) => value });
  await assert.rejects(txn.commit(), failure('CONFLICT'));
});

test('a range does not see the puts that follow its start, and a watch hears of them', async (t) => {
  const { env, db } = await freshStore(t);
  await fill(db, 3000, () => 'old');
  const watch = db.watch();
  await watch.ready;
  await env.transaction(async (txn) => {
    await db.put(2999, 'before', { txn });
    const values = [];
    for await (const batch of db.range({ txn }).values().batches()) {
      values.push(...batch);
      await db.put(2998, 'after', { txn });
    }
    assert.deepEqual(values, [...Array(2999).fill('old'), 'before']);
    await db.put(0, 'last', { txn });
  });
  const heard = new Map();
  for await (const { key, value } of watch) if (heard.set(key, value).has(0)) break;
  assert.deepEqual(Object.fromEntries(heard), { 0: 'last', 2998: 'after', 2999: 'before' });
});

test('puts are kept around an import and a consume that waits', async (t) => {
  const { env, books } = await freshCollection(t);
  const [db, queue] = [await env.database('main'), await env.database('queue', { type: 'queue' })];
  const txn = await env.begin();
  await db.put(1, 'one', { txn });
  const consuming = queue.consume({ txn, wait: true });
  db.put(2, 'two', { txn });
  await queue.push('job');
  assert.equal((await consuming).value, 'job');
  const importing = await pausedImport(books, { txn });
  await db.put(3, 'three', { txn });
  importing.resume(END);
  await importing.request;
  await db.put(4, 'four', { txn });
  await txn.commit();
  assert.deepEqual([await db.range().values().toArray(), await books.count()], [['one', 'two', 'three', 'four'], 1]);
});

test('a put to a database that is then dropped fails the transaction, which still ends', async (t) => {
  const { env } = await freshStore(t);
  for (const end of [(txn) => txn.commit(), (txn) => txn.prepare('id')]) {
    for (const isOlder of [true, false]) {
      if (isOlder) await env.database('brief');
      const txn = await env.begin();
      await (await env.database('brief')).put('key', 1, { txn });
      await env.drop('brief');
      await assert.rejects(end(txn), failure('NOT_FOUND'));
      assert.equal((await env.stats()).transactions, 0);
    }
  }
});
