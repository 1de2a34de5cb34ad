// What the suites of abstract-level and Keyv, which `npm run test:package` runs, do not ask.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { open, pool } from 'spindledb';
import { SpindleKeyv } from 'spindledb/keyv';
import { SpindleLevel } from 'spindledb/level';
import { Random } from './support/random.js';
import { assertVerifies, freshStore, scratchDirectory } from './support/store.js';

async function freshLevel(t, options) {
  const db = new SpindleLevel(scratchDirectory(), options);
  await db.open();
  t.after(async () => {
    await assertVerifies(db.env);
    await db.close();
  });
  return db;
}

test('Level iterators agree with a sorted list, over many batches and seeks', async (t) => {
  const random = Random.for(t);
  const db = await freshLevel(t);
  const keyOf = (number) => String(number).padStart(4, '0');
  const keys = Array.from({ length: 2500 }, (_, number) => keyOf(2 * number));
  await db.batch(keys.map((key) => ({ type: 'put', key, value: `v${key}` })));
  for (let round = 0; round < 20; round++) {
    const [gt, lte] = [keyOf(random.below(1500)), keyOf(2000 + random.below(3500))];
    const reverse = random.chance(0.5);
    const inRange = keys.filter((key) => key > gt && key <= lte);
    const iterator = db.iterator({ gt, lte, reverse });
    let left = reverse ? inRange.toReversed() : [...inRange];
    for (let step = 0; step < 25; step++) {
      if (random.chance(0.2)) {
        const target = keyOf(random.below(5500));
        iterator.seek(target);
        left = reverse ? inRange.filter((key) => key <= target).reverse() : inRange.filter((key) => key >= target);
        if (target <= gt || target > lte) left = [];
      }
      const size = random.pick([1, 3, 9, 200, 1500]);
      const entries = size === 1 ? [await iterator.next()].filter(Boolean) : await iterator.nextv(size);
      assert.ok(entries.length <= size && (entries.length > 0 || left.length === 0));
      assert.deepEqual(
        entries,
        left.splice(0, entries.length).map((key) => [key, `v${key}`]),
      );
    }
    await iterator.close();
  }
  // A batch that was fetched ahead may still be on its way.
  pool.flush();
  assert.equal((await db.env.stats()).oldestReader, null);
});

test('a Level read through the pool sees no write that is made after it', async (t) => {
  const db = await freshLevel(t, { inlineReads: false });
  for (let round = 0; round < 50; round++) {
    await db.put('key', String(round));
    const reads = [db.get('key'), db.has('key'), db.hasMany(['key'])];
    await db.del('key');
    assert.deepEqual(await Promise.all(reads), [String(round), true, [true]]);
  }
});

test('Level sizes and compacts ranges, and syncs when asked', async (t) => {
  const db = await freshLevel(t);
  await db.batch(
    Array.from({ length: 3000 }, (_, n) => ({ type: 'put', key: `k${1000 + n}`, value: 'x'.repeat(495) })),
  );
  assert.equal(await db.approximateSize('k1000', 'k2000'), 500_000);
  await db.env.checkpoint();
  await db.clear({ lt: 'k3900' });
  await db.compactRange('k', 'l');
  assert.ok((await db.env.stats()).files.data < 200_000);
  const syncs = async (options) => {
    const before = await db.env.stats();
    await db.put('key', 'value', options);
    return (await db.env.stats()).io.log.syncs.count - before.io.log.syncs.count;
  };
  assert.deepEqual([await syncs(), await syncs({ sync: true })], [0, 1]);
});

test('Level refuses a database with other encodings', async (t) => {
  const { directory } = await freshStore(t);
  await assert.rejects(new SpindleLevel(directory).open(), ({ cause }) => /not a btree of binary/.test(cause.message));
  const beside = new SpindleLevel(pathToFileURL(directory), { database: 'level' });
  await beside.put('key', 'value');
  await beside.close();
});

test('Keyv records carry deadlines, have keys of any length, and keep to their namespaces', async () => {
  const directory = scratchDirectory();
  const store = new SpindleKeyv(directory);
  const long = `one:${'k'.repeat(10_000)}`;
  store.namespace = 'one';
  store.namespace = 'two';
  const writes = [store.set(long, 'first', 60_000), store.set('two:a', 'second'), store.clear()];
  await store.disconnect();
  await Promise.all(writes);
  assert.deepEqual([await store.get(long), await store.get('two:a')], ['first', undefined]);
  await store.disconnect();
  const env = await open(directory);
  assert.ok((await (await env.database('keyv:one')).info(long)).expiresAt > Date.now());
  await env.close();
});
