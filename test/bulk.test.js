/** The quick ways for batches in key order and for large values. */

import assert from 'node:assert/strict';
import { cpSync } from 'node:fs';
import { test } from 'node:test';
import { Random } from './support/random.js';
import { failure, freshStore, inspect, scratchDirectory } from './support/store.js';
import { fill, times } from './support/transactions.js';

const put = (key, value = `value of ${key}`) => ({ type: 'put', key, value });
const contentOf = async (db) => new Map((await db.range().toArray()).map(({ key, value }) => [key, value]));

/** Ascending keys from `first`, with one of each thing that interrupts such a run. */
function nearlySorted(first) {
  const steps = times(900, (index) => put(first + index));
  steps.splice(800, 0, put(first + 799, 'again'));
  steps.splice(600, 0, put(first + 599.5, 'large'.repeat(4000)));
  steps.splice(400, 0, { type: 'delete', key: first + 399 });
  steps.splice(200, 0, put(first - 0.5, 'stray'));
  return steps;
}

function apply(model, steps) {
  for (const { type, key, value } of steps) {
    if (type === 'put') model.set(key, value);
    else model.delete(key);
  }
  return steps;
}

/** The files as a kill would leave them. */
function wreckOf(directory) {
  const copy = scratchDirectory();
  cpSync(directory, copy, { recursive: true, filter: (path) => !path.endsWith('lock') });
  return copy;
}

test('a batch that is nearly in order is stored, logged and undone like any other', async (t) => {
  const { directory, env, db } = await freshStore(t);
  const model = new Map();
  await db.batch(apply(model, nearlySorted(0)));
  await env.transaction((txn) => db.batch(apply(model, nearlySorted(1000)), { txn }));
  await env.transaction(async (txn) => {
    await db.batch(apply(model, nearlySorted(2000)), { txn });
    await db.batch(apply(model, [put(-7)]));
  });
  const aborted = await env.begin();
  await db.batch(nearlySorted(3000), { txn: aborted });
  await aborted.abort();
  assert.deepEqual(await contentOf(db), model);
  assert.deepEqual(await inspect(wreckOf(directory), contentOf), model);
});

test('a sorted batch keeps off what is reserved, and is heard by a watch', async (t) => {
  const { env, db } = await freshStore(t, { lockTimeout: 0 });
  const txn = await env.begin();
  await db.put(500, 'reserved', { txn });
  await txn.prepare('id');
  await assert.rejects(fill(db, 1000, String), failure('LOCK_TIMEOUT'));
  assert.equal(await db.count(), 0);
  await txn.abort();

  const watch = db.watch();
  await watch.ready;
  await fill(db, 1000, String);
  const keys = [];
  for await (const { key } of watch) if (keys.push(key) && key === 999) break;
  assert.deepEqual(keys, times(1000, Number));
});

test("a large binary value is the caller's own, and aligned", async (t) => {
  const { db } = await freshStore(t, {}, { values: 'binary' });
  const random = Random.for(t);
  for (const size of [70_001, 300_001, 1_200_003]) {
    const stored = random.bytes(size);
    await db.put('key', stored);
    const [first, second] = await Promise.all([db.get('key'), db.get('key')]);
    assert.ok(Buffer.isBuffer(first) && first.equals(stored));
    assert.equal(first.byteOffset % 8, 0);
    first.fill(0);
    structuredClone(first.buffer, { transfer: [first.buffer] });
    assert.ok(second.equals(stored) && (await db.get('key')).equals(stored));
  }
});
