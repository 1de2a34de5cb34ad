import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import * as BDB from 'spindledb/bdb';
import { VERSION } from '../dist/src/common/installation.js';
import { freshHome } from './support/bdb.js';
import { freshStore } from './support/store.js';

test("a bundle looks for the package's own version", () => {
  assert.equal(VERSION, JSON.parse(readFileSync(new URL('../package.json', import.meta.url))).version);
});

test("the caller's async context reaches every callback", async (t) => {
  const storage = new AsyncLocalStorage();
  t.after(() => storage.disable());
  const { env, db } = await freshStore(t);
  const home = freshHome(t);
  const seen = new Set();
  const note = (where) => void seen.add(`${where} ${storage.getStore()}`);
  const store = { get: () => note('store.get'), put: () => note('store.put'), delete: () => note('store.delete') };
  const cache = await env.database('cache', { cache: { maxRecords: 10, store } });
  await db.put('count', 0);
  const callers = ['a', 'b', 'c'];
  const calls = (caller) => [
    env.transaction(async (txn) => {
      note('transaction');
      await db.put('count', (await db.get('count', { txn })) + 1, { txn });
    }),
    env.verify({ onProgress: () => note('onProgress'), check: () => note('check') }),
    db.traverse(() => note('traverse')),
    db.withLock(() => note('withLock')),
    cache.get(caller),
    cache.put('same', caller),
    BDB.db_get(home.db, null, 'key', null, 0, () => note('db_get')),
  ];
  await Promise.all(callers.flatMap((caller) => storage.run(caller, calls, caller)));
  const places = ['transaction', 'onProgress', 'check', 'traverse', 'withLock', 'store.get', 'store.put', 'db_get'];
  assert.deepEqual([...seen].sort(), places.flatMap((place) => callers.map((caller) => `${place} ${caller}`)).sort());
});

test("an error's stack shows who awaited the request, or waited for it", async (t) => {
  const { env } = await freshStore(t);
  async function inner(options) {
    await env.rename('absent', 'other', options);
  }
  async function outer(call) {
    await call();
  }
  function waiter() {
    env.rename('absent', 'other').wait();
  }
  await assert.rejects(outer(inner), { stack: /^SpindleError: There is no.*\n +at async inner .*\n +at async outer / });
  const within = () => env.transaction((txn) => inner({ txn }));
  await assert.rejects(outer(within), { stack: /at async inner .*at async outer /s });
  assert.throws(waiter, { stack: /^SpindleError: There is no.*\n +at waiter / });
});

test('fake timers neither stop requests nor move deadlines', async (t) => {
  const { env, db } = await freshStore(t);
  t.mock.timers.enable({ now: 0 });
  await db.put('key', 'value', { ttl: 60_000 });
  t.mock.timers.tick(10 ** 13);
  assert.deepEqual([await db.get('key'), await db.getMany(['key'])], ['value', ['value']]);
  assert.equal(await env.transaction((txn) => db.count({ txn })), 1);
  t.mock.timers.reset();
});
