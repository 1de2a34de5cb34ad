import assert from 'node:assert/strict';
import { test } from 'node:test';
import { pool } from 'spindledb';
import { assertSameItems } from './support/model.js';
import { restorePoolAfter, times } from './support/pool.js';
import { Random } from './support/random.js';
import { freshStore } from './support/store.js';

function setUp(t) {
  restorePoolAfter(t);
  return freshStore(t, { inlineReads: false, durability: 'none' }, { values: 'binary' });
}

test('requests and results around and above the size of a ring arrive whole', async (t) => {
  const { db } = await setUp(t);
  const noise = Random.for(t).bytes(2 ** 22 + 100);
  const lengths = [...times(24, (index) => 2 ** 19 - 66 + 3 * index), 2 ** 20, 10, 2 ** 22];
  const values = lengths.map((length, index) => noise.subarray(index, index + length));
  await Promise.all(values.map((value, key) => db.put(key, value)));
  assertSameItems(await Promise.all(values.map((_, key) => db.get(key))), values, 'get');
  assertSameItems(await db.getMany([...values.keys()]), values, 'getMany');
  assertSameItems(await db.range().values().toArray(), values, 'range');
});

test('a batch and a list of keys may be larger than a ring', async (t) => {
  const { db } = await setUp(t);
  const keys = times(2000, (index) => String(index).padEnd(1000));
  const values = keys.map((key) => Buffer.from(key.trim()));
  await db.batch(keys.map((key, index) => ({ type: 'put', key, value: values[index] })));
  assertSameItems(await db.getMany(keys), values, 'getMany');
});

for (const autoPoll of [true, false]) {
  const finish = (requests) => {
    if (!autoPoll) pool.flush();
    return Promise.all(requests);
  };

  test(`more requests and results than the rings hold all arrive, with autoPoll ${autoPoll}`, async (t) => {
    const { db } = await setUp(t);
    pool.configure({ autoPoll });
    const values = times(15_000, (key) => Buffer.alloc(300, String(key)));
    assert.ok((await finish(values.map((value, key) => db.put(key, value)))).every(Boolean));
    assertSameItems(await finish(values.map((_, key) => db.get(key))), values, 'get');
    assert.equal(pool.stats().requests, 0);
  });

  test(`a commit gets past a ring full of writes that wait for its lock, with autoPoll ${autoPoll}`, async (t) => {
    const { db, env } = await setUp(t);
    const txn = await env.begin({ exclusive: true });
    pool.configure({ autoPoll, maxParallel: 0 });
    const writes = times(200, (key) => db.put(key, Buffer.alloc(100_000)));
    writes.push(txn.commit());
    pool.configure({ maxParallel: 3 });
    await finish(writes);
  });
}
