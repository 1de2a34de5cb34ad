import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { open } from 'spindledb';
import { DISTANT } from './support/expiry.js';
import { Random } from './support/random.js';
import { failure, freshStore, scratchDirectory } from './support/store.js';

const ONLY = { cacheOnly: true };

/** A store over a map, which runs `pause` before and after each access. */
function mapStore(pause = () => {}) {
  const map = new Map();
  const calls = [];
  const call =
    (name, run) =>
    async (...inputs) => {
      calls.push(name);
      await pause(name, 'before');
      const result = run(...inputs);
      await pause(name, 'after');
      return result;
    };
  const get = call('get', (key) => map.get(key));
  return {
    map,
    calls,
    get,
    put: call('put', (key, value) => map.set(key, value)),
    delete: call('delete', (key) => map.delete(key)),
  };
}

test('a database behind a cache is read and written through', async (t) => {
  const { env, db: store } = await freshStore(t);
  const db = await env.database('cache', { cache: { maxRecords: 2, maxSize: 100, store } });
  await db.batch([1, 2, 3].map((key) => ({ type: 'put', key, value: key })));
  assert.deepEqual([await store.count(), await db.count(), await db.has(1, ONLY)], [3, 2, false]);
  assert.equal(db.getSync(1), 1);
  assert.deepEqual(await db.getMany([1, 2, 3, 4]), [1, 2, 3, undefined]);
  assert.equal(await db.put(1, 'no', { mode: 'insert' }), false);
  assert.equal(await db.get(1), 1);
  const value = { changed: false };
  const writing = db.put(1, value, { ttl: DISTANT });
  value.changed = true;
  await writing;
  assert.deepEqual([await store.get(1), await db.get(1, ONLY)], [{ changed: false }, { changed: false }]);
  assert.deepEqual(
    [(await db.info(1)).hits >= 2, 'expiresAt' in (await db.info(1)), 'expiresAt' in (await store.info(1))],
    [true, true, false],
  );
  await db.put(1, 'x'.repeat(200));
  assert.deepEqual([(await db.get(1)).length, await db.has(1, ONLY)], [200, false]);
  assert.deepEqual(
    [db.delete(2).wait(), await db.delete(2), await db.has(2), await store.has(2)],
    [true, false, false, false],
  );
  await db.put(9, 9, ONLY);
  assert.equal(await store.has(9), false);
});

test('what cannot go through is refused', async (t) => {
  const store = mapStore();
  const { env, db } = await freshStore(t, {}, { cache: { maxRecords: 5, store } });
  const snapshot = env.snapshot();
  for (const request of [
    db.append(1, 'x'),
    db.increment(1),
    db.compareAndSet(1, 1, 2),
    db.clear(),
    db.truncate(),
    db.prune(() => true),
    db.batch([]),
    db.put(1, 1, { mode: 'insert' }),
    db.get(1, { txn: snapshot }),
    db.get(1, { cacheOnly: 1 }),
  ]) {
    await assert.rejects(request, failure('INVALID'));
  }
  assert.throws(() => db.cursor(), failure('INVALID', /cacheOnly/));
  assert.equal(await db.increment(1, 2, ONLY), 2);
  assert.deepEqual(store.calls, []);
  assert.throws(() => db.getSync(2), failure('INVALID', /cannot be waited for/));
});

test('misses of one key share a read, and a store that fails leaves nothing stale', async (t) => {
  const broken = new Error('down');
  let fails = false;
  const store = mapStore((_, when) => (fails && when === 'after' ? Promise.reject(broken) : nextTurn()));
  const { db } = await freshStore(t, {}, { cache: { maxRecords: 5, store } });
  store.map.set('k', 'old');
  assert.deepEqual(await db.getMany(['k', 'k', 'k']), ['old', 'old', 'old']);
  assert.deepEqual(store.calls, ['get']);
  fails = true;
  await assert.rejects(db.put('k', 'new'), broken);
  await assert.rejects(db.get('k'), broken);
  fails = false;
  assert.deepEqual([await db.get('k'), await db.get('k', ONLY)], ['new', 'new']);
});

test('a miss that an invalidation overtakes fills nothing', async (t) => {
  const store = mapStore((_, when) => when === 'after' && db.delete('k', ONLY));
  const { db } = await freshStore(t, {}, { cache: { maxRecords: 5, store } });
  store.map.set('k', 'old');
  assert.deepEqual([await db.get('k'), await db.has('k', ONLY)], ['old', false]);
});

for (const shared of [false, true]) {
  test(`handles that race never leave the cache different from the store, shared ${shared}`, async (t) => {
    const random = Random.for(t);
    const store = mapStore(async () => {
      for (let turns = random.pick([0, 1, 30]); turns > 0; turns--) await nextTurn();
    });
    const env = await open(scratchDirectory(), { durability: 'none', shared });
    t.after(() => env.close());
    const handles = await Promise.all([1, 2, 3].map(() => env.database('main', { cache: { maxRecords: 2, store } })));
    let serial = 0;
    const act = (db, key) => random.pick([() => db.get(key), () => db.put(key, ++serial), () => db.delete(key)])();
    for (let round = 0; round < 100; round++) {
      await Promise.all(Array.from({ length: 5 }, () => act(random.pick(handles), random.below(3))));
      for (const { key, value } of await handles[0].range().toArray()) assert.equal(value, store.map.get(key));
    }
  });
}

test('one handle writes a key in call order, and a read-only one reads through', async () => {
  const directory = scratchDirectory();
  const store = mapStore(() => nextTurn());
  let env = await open(directory, { durability: 'none' });
  let db = await env.database('main', { cache: { maxRecords: 5, store } });
  await Promise.all([db.put('k', 1), db.delete('k'), db.put('k', 3)]);
  assert.deepEqual([store.calls, await db.get('k', ONLY)], [['put', 'delete', 'put'], 3]);
  await env.close();
  store.map.set('other', 4);
  env = await open(directory, { readOnly: true });
  db = await env.database('main', { cache: { store } });
  assert.equal(await db.get('other'), 4);
  await assert.rejects(db.put('other', 5), failure('READ_ONLY'));
  assert.equal(store.map.get('other'), 4);
  await env.close();
});

test('a signal ends a read that the store does not answer, and later reads ask again', async (t) => {
  const { env } = await freshStore(t);
  let hangs = true;
  const store = mapStore(() => hangs && new Promise(() => {}));
  store.map.set(1, 'one');
  const db = await env.database('cache', { cache: { maxRecords: 2, store } });
  const [first, second] = [new AbortController(), new AbortController()];
  const reads = [db.get(1, { signal: first.signal }), db.get(1, { signal: second.signal }), db.get(1)];
  while (store.calls.length === 0) await nextTurn();
  hangs = false;
  second.abort();
  await assert.rejects(reads[1], failure('ABORTED'));
  first.abort();
  await assert.rejects(reads[0], failure('ABORTED'));
  assert.equal(await reads[2], 'one');
});
