/** Cursors under load and through relabellings. test/access-methods.test.js checks each of their calls. */

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Random } from './support/random.js';
import { failure, freshStore } from './support/store.js';
import { fill, times, untilWaiting } from './support/transactions.js';

const FAST = { durability: 'none' };
const LABELLED = { 'ordered duplicates': { duplicates: 'ordered' }, 'a recno that renumbers': { renumber: true } };
const valueIn = async (request) => (await request)?.value;

/** Inserts that close in on one place from both sides lengthen labels until they have to be renewed. */
function closeIn(cursor, row, count) {
  const requests = times(count, () => {
    const value = row.values.length;
    const after = value % 2 === 0;
    row.at += after ? 1 : 0;
    row.values.splice(row.at, 0, value);
    return after ? cursor.insertAfter(value) : cursor.insertBefore(value);
  });
  return Promise.all(requests);
}

async function rowOf(db, count) {
  const cursor = db.cursor();
  const row = { values: [0], at: 0 };
  await cursor.put(1, 0);
  await closeIn(cursor, row, count);
  return { cursor, row };
}

async function cursorOn(db, row, value, txn) {
  const cursor = db.cursor({ txn });
  assert.equal(await valueIn(cursor.seekNumber(row.values.indexOf(value) + 1)), value);
  return cursor;
}

for (const [title, options] of Object.entries(LABELLED)) {
  test(`cursors on ${title} keep their records, and their gaps, through relabellings`, async (t) => {
    const random = Random.for(t);
    const { db } = await freshStore(t, undefined, options);
    const { cursor, row } = await rowOf(db, 100);
    const watchers = [];
    const gone = new Set();
    for (let round = 0; round < 8; round++) {
      const [kept, deleted] = [5, 20].map((back) => row.values.length - back - random.below(10));
      for (const value of [kept, deleted]) watchers.push([value, await cursorOn(db, row, value)]);
      await watchers.at(-1)[1].delete();
      gone.add(deleted);
      watchers.at(-1).push(row.values[row.values.indexOf(deleted) + 1]);
      row.at -= row.values.indexOf(deleted) < row.at ? 1 : 0;
      row.values.splice(row.values.indexOf(deleted), 1);
      // Keeps the values distinct, since each is the row's length.
      row.values.unshift(-1 - round);
      row.at++;
      const first = db.cursor();
      await Promise.all([first.first(), first.insertBefore(-1 - round), first.close()]);
      await closeIn(cursor, row, 250);
    }
    assert.deepEqual(await db.range().values().toArray(), row.values);
    for (const [value, watcher, next] of watchers) {
      assert.equal(await valueIn(watcher.current()), gone.has(value) ? undefined : value);
      if (gone.has(value)) assert.equal(await valueIn(watcher.next()), next);
    }
  });

  for (const ending of ['commit', 'abort']) {
    test(`a cursor on ${title} keeps its record when a transaction relabels it unseen and then ${ending}s`, async (t) => {
      const { env, db } = await freshStore(t, FAST, options);
      const { cursor, row } = await rowOf(db, 400);
      await cursor.close();
      const before = structuredClone(row);
      const snapshot = env.snapshot();
      const txn = await env.begin();
      await closeIn(await cursorOn(db, row, 400, txn), row, 900);
      const late = await cursorOn(db, before, 398);
      const past = await cursorOn(db, before, 398, snapshot);
      await txn[ending]();
      const { values } = ending === 'commit' ? row : before;
      assert.deepEqual([await valueIn(late.current()), await late.recordNumber()], [398, values.indexOf(398) + 1]);
      assert.equal(await past.recordNumber(), before.values.indexOf(398) + 1);
    });
  }
}

test("a cursor's requests run in call order, awaited or not, even behind the write lock", async (t) => {
  const { env, db } = await freshStore(t);
  await fill(db, 4, String);
  const holder = await env.begin({ exclusive: true });
  const cursor = db.cursor();
  const requests = [cursor.first(), cursor.update('new'), cursor.current(), cursor.next(), cursor.delete()];
  const copy = cursor.clone();
  requests.push(cursor.previous(), copy.next(), cursor.close(), copy.recordNumber());
  await untilWaiting(env, 9);
  await holder.abort();
  const entry = (key, value = String(key)) => ({ key, value });
  assert.deepEqual(await Promise.all(requests), [
    entry(0),
    true,
    entry(0, 'new'),
    entry(1),
    true,
    entry(0, 'new'),
    entry(2),
    undefined,
    2,
  ]);
});

test('a request that is cancelled or refused leaves the cursor where it was', async (t) => {
  const { env, db } = await freshStore(t, FAST, { duplicates: 'sorted' });
  await fill(db, 3, String);
  const cursor = db.cursor();
  await cursor.first();
  const holder = await env.begin({ exclusive: true });
  const put = cursor.put(9, '9');
  assert.equal(put.cancel(), true);
  await assert.rejects(put, failure('ABORTED'));
  await holder.abort();
  for (const refused of [
    () => cursor.update('out of order'),
    () => cursor.insertAfter('1'),
    () => cursor.seekNumber(0),
    () => cursor.nextMany(0),
    () => cursor.find(undefined),
    () => cursor.put(1, '', { position: 'middle' }),
  ]) {
    await assert.rejects(refused(), failure('INVALID'));
  }
  const rest = [];
  for await (const { key } of cursor) rest.push(key);
  assert.deepEqual(rest, [1, 2]);
});

test('a cursor ends with its transaction, snapshot, handle or database, and can always be closed', async (t) => {
  const { env, db } = await freshStore(t, FAST);
  await db.put(1, 1);
  const [txn, snapshot, handle] = [await env.begin(), env.snapshot(), await env.database('main')];
  const doomed = await env.database('doomed');
  const own = db.cursor();
  for (const [cursor, end, code] of [
    [db.cursor({ txn }), () => txn.commit(), 'CLOSED'],
    [db.cursor({ txn: snapshot }), () => snapshot.close(), 'CLOSED'],
    [handle.cursor(), () => handle.close(), 'CLOSED'],
    [own, () => own.close(), 'CLOSED'],
    [doomed.cursor(), () => env.drop('doomed'), 'NOT_FOUND'],
  ]) {
    await cursor.first();
    await end();
    await assert.rejects(cursor.first(), failure(code));
    await cursor.close();
  }
});

test('a cursor can be closed in a transaction that has failed', async (t) => {
  const { env, db } = await freshStore(t, FAST, { recordLength: 1 });
  const txn = await env.begin();
  const cursor = db.cursor({ txn });
  await cursor.first();
  await assert.rejects(
    db.batch(
      ['x', 'xx'].map((value) => ({ type: 'put', key: 1, value })),
      { txn },
    ),
    failure('INVALID'),
  );
  await assert.rejects(cursor.first(), failure('INVALID', /only be aborted/));
  await cursor.close();
  await txn.abort();
});
