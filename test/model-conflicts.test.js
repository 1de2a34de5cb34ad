/**
 * Optimistic transactions over the access methods. Each random transaction logs its calls with their results. Those
 * that commit must give the same results when they run again, one at a time, in the order of their commits.
 */

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Random } from './support/random.js';
import { failure, freshStore } from './support/store.js';
import { times } from './support/transactions.js';
import { trials } from './support/trials.js';

const FAST = { durability: 'none' };
const ROUNDS = Number(process.env.ROUNDS ?? trials(25, 60));
const KEYS = 12;
const backwards = (a, b) => b - a;

const KINDS = {
  'a btree with indexes and a foreign key': {},
  'a comparator': { compare: backwards },
  'a comparator with ordered duplicates': { compare: backwards, duplicates: 'ordered' },
  'sorted duplicates': { duplicates: 'sorted' },
  'a comparator of duplicates': { compareDuplicates: (a, b) => b.id - a.id },
  'a hash': { type: 'hash' },
  'a recno': { type: 'recno' },
  'a recno that renumbers': { renumber: true },
};

async function tables(env, name, options) {
  const db = await env.database(name, options);
  const marks = await env.database(`${name} marks`);
  if (Object.keys(options).length > 0) return { db, marks };
  const id = await db.index('id', { on: 'id', unique: true });
  const parent = await db.index('parent', { on: 'parent', references: db, onDelete: 'cascade' });
  return { db, marks, id, parent };
}

/** A call with its arguments chosen, which can be made on any copy of the tables. */
function randomCall(random, options) {
  const key = 1 + random.below(KEYS);
  const value = { id: random.below(KEYS), parent: random.chance(0.3) ? 1 + random.below(KEYS) : null };
  const small = 1 + random.below(3);
  const bounds = { reverse: random.chance(0.5), ...(options.type === 'hash' ? {} : { gte: key }), limit: small };
  const move = random.pick([
    'next',
    'previous',
    'nextKey',
    'previousKey',
    'nextDuplicate',
    'count',
    'recordNumber',
    'delete',
    'nextMany',
  ]);
  const start = random.pick(['seek', 'find', 'seekNumber', 'first', 'last']);
  const walk = async (source, txn, then) => {
    const cursor = source.cursor({ txn });
    const entry = await cursor[start](key);
    return entry && [entry, await then(cursor)];
  };
  const step = (cursor) => cursor[move](small);
  const put = ({ db }, txn) => db.put(key, value, { txn });
  const calls = [
    ...[put, put, put, put, put],
    ({ db }, txn) => db.put(key, value, { txn, mode: small === 1 ? 'modify' : 'insert' }),
    ({ db }, txn) => db.delete(key, { txn }),
    ({ db }, txn) => db.clear({ ...bounds, txn }),
    ({ db }, txn) => db.getAll(key, { txn }),
    ({ db }, txn) => db.has(key, { txn, value }),
    ({ db }, txn) => db.range({ ...bounds, offset: small - 1, txn }).toArray(),
    ({ db }, txn) => db.count({ ...bounds, limit: undefined, txn }),
    ({ db }, txn) => db[['estimate', 'recordNumber', 'getByNumber'][small - 1]](key, { txn }),
    ({ db }, txn) => walk(db, txn, step),
    ({ db }, txn) => walk(db, txn, step),
  ];
  if (options.type === 'recno' || options.renumber) calls.push(({ db }, txn) => db.push(value, { txn }));
  if (options.duplicates === 'ordered' || options.renumber) {
    calls.push(({ db }, txn) => walk(db, txn, (cursor) => cursor.insertAfter(value)));
  }
  if (Object.keys(options).length === 0) {
    calls.push(
      ({ id }, txn) => id.get(key, { txn }),
      ({ id }, txn) => id.range({ ...bounds, txn }).toArray(),
      ({ parent }, txn) => parent.delete(key, { txn }),
      ({ parent }, txn) => walk(parent, txn, step),
      ({ db, id, parent }, txn) =>
        db
          .join(
            [
              [id, value.id],
              [parent, key],
            ],
            { txn },
          )
          .toArray(),
    );
  }
  const call = random.pick(calls);
  return (target, txn) => call(target, txn).catch((error) => failure('CONSTRAINT')(error) && 'refused');
}

for (const [title, options] of Object.entries(KINDS)) {
  test(`transactions over ${title} are serializable`, async (t) => {
    const random = Random.for(t);
    const { env } = await freshStore(t, FAST);
    const [live, serial] = [await tables(env, 'live', options), await tables(env, 'serial', options)];
    const outcomes = new Set();
    for (let round = 0; round < ROUNDS; round++) {
      const runs = await Promise.all(
        times(3, async (id) => {
          const calls = times(1 + random.below(2), () => randomCall(random, options));
          const txn = await env.begin();
          const results = [];
          for (const call of calls) results.push(await call(live, txn));
          // One that only reads would never be checked.
          await live.marks.put(id, round, { txn });
          return { calls, txn, results };
        }),
      );
      for (const { calls, txn, results } of runs) {
        const committed = await txn.commit().then(
          () => true,
          (error) => !failure('CONFLICT')(error),
        );
        outcomes.add(committed);
        if (committed) for (const [at, call] of calls.entries()) assert.deepEqual(await call(serial), results[at]);
      }
      assert.deepEqual(await live.db.range().toArray(), await serial.db.range().toArray());
    }
    assert.equal(outcomes.size, 2);
  });
}

test('of two transactions that would break a constraint together, the second conflicts', async (t) => {
  const { env } = await freshStore(t, FAST);
  const { db } = await tables(env, 'live', {});
  const refer = (txn) => db.put(2, { parent: 1 }, { txn });
  const remove = (txn) => db.delete(1, { txn });
  for (const pair of [
    [2, 3].map((key) => (txn) => db.put(key, { id: 7 }, { txn })),
    [refer, remove],
    [remove, refer],
    [refer, (txn) => db.truncate({ txn })],
  ]) {
    await db.truncate();
    await db.put(1, {});
    const txns = [await env.begin(), await env.begin()];
    await Promise.all(pair.map((write, at) => write(txns[at])));
    await txns[0].commit();
    await assert.rejects(txns[1].commit(), failure('CONFLICT'));
  }
});

test('transactions that add to one index key, one sorted key or one queue do not conflict over it', async (t) => {
  const { env, db } = await freshStore(t, FAST);
  const colour = await db.index('colour', { on: 'colour' });
  const sorted = await env.database('sorted', { duplicates: 'sorted' });
  const queue = await env.database('queue', { type: 'queue' });
  const txns = await Promise.all(times(3, () => env.begin()));
  for (const [at, txn] of txns.entries()) {
    await Promise.all([db.put(at, { colour: 'red' }, { txn }), sorted.put('k', at, { txn }), queue.push(at, { txn })]);
  }
  for (const txn of txns) await txn.commit();
  assert.deepEqual(await Promise.all([colour, sorted, queue].map((each) => each.count())), [3, 3, 3]);
});

test('transactions that crowd one gap under a comparator keep the order through relabellings', async (t) => {
  const { env, db } = await freshStore(t, FAST, { compare: (a, b) => a - b });
  const closingIn = times(1200, (at) => (at % 2 === 0 ? at / 2 : 1199 - (at - 1) / 2));
  const parts = times(24, (part) => closingIn.slice(part * 50, part * 50 + 50));
  const counts = times(1200, () => 0);
  const bump = (key) => env.transaction(async (txn) => db.put(key, ((await db.get(key, { txn })) ?? 0) + 1, { txn }));
  for (const [at, keys] of parts.entries()) {
    const earlier = parts[at - 1]?.slice(-6) ?? [];
    for (const key of earlier) counts[key]++;
    await Promise.all([
      env.transaction((txn) => Promise.all(keys.map((key) => db.put(key, 0, { txn })))),
      ...earlier.map(bump),
    ]);
  }
  assert.deepEqual(
    await db.range().toArray(),
    counts.map((value, key) => ({ key, value })),
  );
});
