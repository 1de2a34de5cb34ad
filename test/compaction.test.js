import assert from 'node:assert/strict';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { open } from 'spindledb';
import { Random } from './support/random.js';
import { assertVerifies, failure, freshStore, inspect, scratchDirectory } from './support/store.js';
import { trials } from './support/trials.js';
import { abortMidway } from './support/wrecks.js';

const FAST = { durability: 'none' };
const BYTES = { keys: 'utf8', values: 'binary' };

function sizeOf(directory) {
  const files = readdirSync(directory).filter((name) => name.startsWith('spindle'));
  return files.reduce((sum, name) => sum + statSync(join(directory, name)).size, 0);
}

async function putAll(db, entries) {
  for (let at = 0; at < entries.length; at += 1000) {
    await db.batch(entries.slice(at, at + 1000).map(([key, value]) => ({ type: 'put', key, value })));
  }
}

async function assertHolds(db, model, txn) {
  const found = await db.range({ txn }).toArray();
  assert.equal(found.length, model.size);
  for (const { key, value } of found) assert.ok(value.equals(model.get(key)), key);
}

const SHAPES = {
  'small records': { count: 20_000, key: 12, value: () => 100 },
  'long keys': { count: 2500, key: 1000, value: (random) => random.below(50) },
  'large values': { count: 400, key: 12, value: (random) => 3000 + random.below(30_000) },
  'values of many steps': { count: 10, key: 12, value: () => 1_500_000 },
};

for (const [name, shape] of Object.entries(SHAPES)) {
  test(`after 90% of the records are deleted, the files shrink to within 1.5 times a fresh load: ${name}`, async (t) => {
    const random = Random.for(t);
    const { directory, env, db } = await freshStore(t, { ...FAST, cacheSize: 2 ** 22 }, BYTES);
    // Long keys differ only at their ends, so that branches hold them whole.
    const entries = Array.from({ length: shape.count }, (_, index) => [
      `${random.below(2 ** 20)}.${index}`.padStart(shape.key, '0'),
      Buffer.alloc(shape.value(random), `${index} `),
    ]);
    await putAll(db, entries);
    await env.checkpoint();
    await db.batch(entries.filter((_, index) => index % 10 !== 9).map(([key]) => ({ type: 'delete', key })));
    const left = entries.filter((_, index) => index % 10 === 9).sort(([a], [b]) => (a < b ? -1 : 1));
    const phases = new Set();
    const { before, after } = await env.compact({ onProgress: ({ phase }) => phases.add(phase) });
    assert.ok(phases.size > 0);
    assert.equal(after, sizeOf(directory));
    await assertHolds(db, new Map(left));

    const fresh = scratchDirectory();
    const other = await open(fresh, FAST);
    await putAll(await other.database('main', BYTES), left);
    await other.close();
    assert.ok(after < before / 4 && after <= 1.5 * sizeOf(fresh), `${before} to ${after}, against ${sizeOf(fresh)}`);
  });
}

test('writes, snapshots, cursors and transactions go on during compaction', async (t) => {
  const random = Random.for(t);
  const { env, db } = await freshStore(t, { ...FAST, cacheSize: 2 ** 21 }, BYTES);
  const model = new Map();
  const anyKey = () => String(random.below(6000)).padStart(random.pick([4, 4, 300]), '0');
  const edit = (count, deleting) =>
    db.batch(
      Array.from({ length: count }, () => {
        const key = anyKey();
        const value = Buffer.alloc(random.below(random.chance(0.02) ? 20_000 : 300), key);
        if (random.chance(deleting)) model.delete(key);
        else model.set(key, value);
        return model.has(key) ? { type: 'put', key, value: model.get(key) } : { type: 'delete', key };
      }),
    );
  for (let round = 0; round < trials(2, 10); round++) {
    await edit(8000, 0);
    await edit(8000, 1);
    const snapshot = env.snapshot();
    const then = new Map(model);
    const cursor = db.cursor();
    const first = await cursor.first();
    let isRunning = true;
    const compacting = env.compact().finally(() => (isRunning = false));
    while (isRunning) await edit(5, 0.5);
    await compacting;
    await assertHolds(db, then, snapshot);
    const following = [...model.keys()].sort().find((key) => key > first.key);
    assert.equal((await cursor.next()).key, following);
    await Promise.all([cursor.close(), snapshot.close()]);
    await assertHolds(db, model);
    await assertVerifies(env);
  }
  await db.put('counter', Buffer.of(1));
  const txn = await env.begin();
  await db.put('counter', Buffer.of((await db.get('counter', { txn }))[0] + 1), { txn });
  await env.compact();
  await txn.commit();
  assert.deepEqual(await db.get('counter'), Buffer.of(2));
});

test('an aborted compaction leaves the store whole, and a later one fills its pages', async () => {
  const directory = scratchDirectory();
  const env = await open(directory, FAST);
  const db = await env.database('main', BYTES);
  await putAll(
    db,
    Array.from({ length: 20_000 }, (_, index) => [String((index * 7919) % 20_000), Buffer.alloc(100)]),
  );
  await abortMidway((options) => env.compact(options));
  await assertVerifies(env);
  await env.compact();
  assert.ok((await db.stats()).fill.leaf > 0.95);
  await env.close();
  await inspect(
    directory,
    async (db, env) => {
      assert.equal(await db.count(), 20_000);
      await assert.rejects(env.compact(), failure('READ_ONLY'));
    },
    { readOnly: true },
  );
});

test('a store in memory is packed, and an empty one stays as it is', async () => {
  const env = await open(null);
  assert.deepEqual(await env.compact(), { before: 0, after: 0 });
  const db = await env.database('main', BYTES);
  await putAll(
    db,
    Array.from({ length: 3000 }, (_, index) => [String((index * 7919) % 3000), Buffer.alloc(100)]),
  );
  const { before, after } = await env.compact();
  assert.ok(after < 0.9 * before);
  await assertVerifies(env);
  await env.close();
});
