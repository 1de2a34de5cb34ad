/** What indexes hold, against what the records say. test/index-builds.test.js has their making and dropping. */

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { open } from 'spindledb';
import { Random } from './support/random.js';
import { assertVerifies, failure, freshStore, inspect, scratchDirectory } from './support/store.js';
import { fill, times } from './support/transactions.js';

const FAST = { durability: 'none' };
const listOf = (field) => [field ?? []].flat();
const unique = (items) => [...new Map(items.map((item) => [JSON.stringify(item), item])).values()];

/** Each index's options, and the keys that it should give a record. */
const INDEXES = {
  email: [{ on: 'email', unique: true }, ({ email }) => listOf(email)],
  city: [{ on: 'home.city' }, ({ home }) => listOf(home?.city)],
  tags: [{ on: 'tags' }, ({ tags }) => listOf(tags)],
  parts: [{ on: 'orders.part' }, ({ orders }) => listOf(orders).map(({ part }) => part)],
  both: [
    { on: ['home.city', 'tags'] },
    ({ home, tags }) => listOf(home?.city).flatMap((city) => listOf(tags).map((tag) => [city, tag])),
  ],
  sizes: [
    { on: (value, key) => value.tags && [value.tags.length, String(key).length] },
    ({ tags }, key) => (tags ? [tags.length, String(key).length] : []),
  ],
};

function person(random) {
  const fields = {
    email: () => `e${random.below(40)}`,
    home: () => ({ city: random.pick(['Oslo', 'Rome', null]) }),
    tags: () => times(random.below(4), () => random.pick([...'abcd'])),
    orders: () => times(random.below(3), () => ({ part: random.below(5) })),
  };
  return Object.fromEntries(
    Object.entries(fields).flatMap(([name, make]) => (random.chance(0.8) ? [[name, make()]] : [])),
  );
}

const keysIn = (name, key, value) => unique(INDEXES[name][1](value, key));
const sorted = (items) => items.map((item) => JSON.stringify(item)).sort();

async function assertMatches({ db, indexes, model }, txn) {
  const records = [...model];
  for (const [name, index] of Object.entries(indexes)) {
    const expected = records.flatMap(([primaryKey, value]) =>
      keysIn(name, primaryKey, value).map((key) => ({ key, primaryKey, value })),
    );
    assert.deepEqual(sorted(await index.range({ txn }).toArray()), sorted(expected), name);
  }
  const terms = [
    [indexes.tags, 'a'],
    [indexes.city, 'Oslo'],
    [indexes.tags, 'b'],
  ];
  const joined = records.filter(
    ([, { tags, home }]) => home?.city === 'Oslo' && tags?.includes('a') && tags.includes('b'),
  );
  assert.deepEqual(
    sorted(await db.join(terms, { txn }).toArray()),
    sorted(joined.map(([key, value]) => ({ key, value }))),
  );
}

async function write(random, { db, indexes, model }, keyOf, txn) {
  const key = keyOf(random.below(40));
  const forget = (isMeant) => [...model].filter(([key, value]) => isMeant(value, key) && model.delete(key)).length;
  const choice = random.below(40);
  if (choice < 32) {
    const value = person(random);
    const put = choice < 28 ? db.put(key, value, { txn }) : db.batch([{ type: 'put', key, value }], { txn });
    const isTaken = [...model].some(([other, { email }]) => other !== key && email && email === value.email);
    if (isTaken) return assert.rejects(put, failure('CONSTRAINT', /unique index "email"/));
    await put;
    model.set(key, value);
  } else if (choice < 36) {
    assert.equal(await db.delete(key, { txn }), model.delete(key));
  } else if (choice < 37) {
    const part = random.below(5);
    const gone = forget((value) => keysIn('parts', '', value).includes(part));
    assert.equal(await indexes.parts.delete(part, { txn }), gone > 0);
  } else if (choice < 39) {
    const cursor = indexes.tags.cursor({ txn });
    const entry = await cursor.find(random.pick([...'abcd']));
    if (entry !== undefined) assert.equal(await cursor.delete(), model.delete(entry.primaryKey));
    await cursor.close();
  } else {
    const bounds = { txn, limit: random.pick([2, 5, 100]) };
    const keys = await db.range(bounds).keys().toArray();
    assert.equal(
      await db.clear(bounds),
      forget((_, other) => keys.includes(other)),
    );
  }
}

for (const [title, options, keyOf] of [
  ['btree', {}, (number) => `k${number}`],
  ['btree with a comparator', { compare: (a, b) => b - a }, (number) => number],
  ['hash with long keys', { type: 'hash' }, (number) => `${'k'.repeat(number * 60)}${number}`],
  ['queue', { type: 'queue' }, (number) => number + 1],
]) {
  test(`the indexes of a ${title} follow its records`, async (t) => {
    const random = Random.for(t);
    const { env, db } = await freshStore(t, FAST, options);
    const state = { db, indexes: {}, model: new Map() };
    for (const [name, [declared]] of Object.entries(INDEXES)) state.indexes[name] = await db.index(name, declared);
    for (let round = 0; round < 6; round++) {
      const before = new Map(state.model);
      const txn = round % 2 === 0 ? undefined : await env.begin({ exclusive: random.chance(0.3) });
      for (let count = 0; count < 50; count++) await write(random, state, keyOf, txn);
      if (txn !== undefined) {
        await assertMatches(state, txn);
        const commits = random.chance(0.6);
        await (commits ? txn.commit() : txn.abort());
        if (!commits) state.model = before;
      }
      await assertMatches(state);
    }
  });
}

test('an index reads by key, range, prefix, number and cursor', async (t) => {
  const { db } = await freshStore(t, FAST);
  await fill(db, 3000, (key) => ({ colour: key % 3, size: key % 7 }));
  const colour = await db.index('colour', { on: 'colour' });
  const size = await db.index('size', { on: 'size' });
  const both = await db.index('both', { on: ['colour', 'size'] });
  const matching = times(3000, Number).filter((key) => key % 21 === 1);
  assert.deepEqual(await colour.get(2), { key: 2, primaryKey: 2, value: { colour: 2, size: 2 } });
  assert.deepEqual([await colour.get(3), await colour.has(3), await colour.has(0)], [undefined, false, true]);
  assert.deepEqual(
    (await both.getAll([1, 1])).map(({ primaryKey }) => primaryKey),
    matching,
  );
  assert.deepEqual([await both.count({ prefix: [1] }), await colour.count({ gt: 0 })], [1000, 2000]);
  assert.deepEqual(await colour.estimate(1), { less: 1000, equal: 1000, greater: 1000 });
  assert.equal((await colour.getByNumber(1002)).primaryKey, 4);
  const cursor = colour.cursor();
  assert.equal((await cursor.seek(1, { value: 5 })).primaryKey, 7);
  await assert.rejects(cursor.update({}), failure('INVALID'));
  assert.deepEqual([await cursor.count(), (await cursor.nextKey()).primaryKey], [1000, 2]);

  const terms = [
    [colour, 1],
    [size, 1],
  ];
  const found = [];
  for await (const key of db.join(terms).keys()) found.push(key);
  assert.deepEqual(found, matching);
  assert.deepEqual(await db.join(terms, { limit: 2 }).keys().toArray(), [1, 22]);
  assert.deepEqual(
    await db
      .join([
        [colour, 1],
        [size, 9],
      ])
      .toArray(),
    [],
  );
});

test('a range over an index in a transaction is not disturbed by the writes of its loop', async (t) => {
  const { env, db } = await freshStore(t, FAST);
  await fill(db, 400, (rank) => ({ rank }));
  const index = await db.index('rank', { on: 'rank' });
  const seen = [];
  await env.transaction(async (txn) => {
    for await (const { key, primaryKey, value } of index.range({ txn })) {
      seen.push([key, value.rank]);
      void db.put(399 - primaryKey, { rank: 1000 + key }, { txn });
    }
  });
  assert.deepEqual(
    seen,
    times(400, (rank) => [rank, rank]),
  );
});

test('a write that an index refuses changes nothing', async (t) => {
  const { env, db } = await freshStore(t, FAST);
  const tags = await db.index('tags', { on: 'tags' });
  await db.index('id', { on: 'id', unique: true });
  await db.put('a', { id: 1, tags: ['x'] });
  for (const [value, expected] of [
    [{ id: 1, tags: ['y'] }, failure('CONSTRAINT', /already has 1, for the record "a"/)],
    [{ id: {}, tags: ['y'] }, failure('INVALID', /index "id"/)],
    [{ tags: ['y'.repeat(1800)] }, failure('LIMIT', /index "tags"/)],
  ]) {
    const batch = [
      { type: 'put', key: 'c', value: { tags: ['z'] } },
      { type: 'put', key: 'b', value },
    ];
    await assert.rejects(db.put('b', value), expected);
    await assert.rejects(db.batch(batch), expected);
    await env.transaction((txn) => assert.rejects(db.put('b', value, { txn }), expected));
    // Part of the batch is in the transaction, which must therefore not commit.
    await assert.rejects(
      env.transaction((txn) => db.batch(batch, { txn }).catch(expected)),
      expected,
    );
  }
  assert.deepEqual([await db.count(), await tags.range().keys().toArray()], [1, ['x']]);
});

test('an index by path is kept up by an opener that does not mention it', async () => {
  const directory = scratchDirectory();
  const env = await open(directory);
  await (await env.database('main')).index('age', { on: 'age' });
  await env.close();
  await inspect(directory, (db) => db.put('ada', { age: 36 }));
  const found = await inspect(directory, async (db) => (await db.index('age')).get(36), { readOnly: true });
  assert.equal(found.primaryKey, 'ada');
});

test('without its function an index can be read, and nobody can write past it', async () => {
  const directory = scratchDirectory();
  const on = (value) => value.length;
  let env = await open(directory);
  let db = await env.database('main');
  await db.index('length', { on });
  await db.put(1, 'one');
  await env.close();

  env = await open(directory);
  db = await env.database('main');
  const index = await db.index('length');
  for (const write of [() => db.put(2, 'three'), () => db.delete(1), () => index.delete(3)]) {
    await assert.rejects(write(), failure('INVALID', /needs its index function "on"/));
  }
  await db.index('length', { on });
  await db.put(2, 'three');
  assert.deepEqual(await index.range().keys().toArray(), [3, 5]);
  await assertVerifies(env);
  await env.close();
});

test('a function that gives other keys for the same record is found out', async (t) => {
  const { env, db } = await freshStore(t, FAST);
  await db.index('fickle', { on: () => Math.random() });
  await db.put(1, 'one');
  await assert.rejects(db.put(1, 'two'), failure('CORRUPT', /same keys for a record every time/));
  assert.match((await env.verify()).problems.join(), /"fickle" is wrong/);
  await db.dropIndex('fickle');
  assert.equal(await db.get(1), 'one');
});

test('declarations that are wrong, or contradict the stored one, are refused', async (t) => {
  const { env, db } = await freshStore(t, FAST);
  const index = await db.index('a', { on: 'a' });
  for (const [name, options, expected] of [
    ['a', { on: 'b' }, /another on/],
    ['a', { on: (value) => value.a }, /another on/],
    ['a', { unique: true }, /another unique/],
    ['b', { on: 'a..b' }, /empty step/],
    ['b', { on: [] }, /at least one/],
    ['b', { on: 5 }, /must be a function/],
    ['b', { on: 'a', onDelete: 'cascade' }, /need references/],
    ['b', { on: 'a', references: index }, /must be a database/],
    ['', { on: 'a' }, /name of an index/],
  ]) {
    await assert.rejects(db.index(name, options), failure('INVALID', expected));
  }
  await assert.rejects(db.index('b'), failure('NOT_FOUND', /Pass \{ on \}/));
  for (const [name, options] of Object.entries({
    d: { duplicates: 'sorted' },
    r: { renumber: true },
    u: { values: 'utf8' },
  })) {
    const other = await env.database(name, options);
    await assert.rejects(other.index('a', { on: 'a' }), failure('INVALID', /cannot have|field path needs/));
    assert.throws(() => other.join([[index, 1]]), failure('INVALID', /indexes of this database/));
  }
  assert.deepEqual(await db.indexes(), ['a']);
});
