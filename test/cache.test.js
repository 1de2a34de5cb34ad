import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { open } from 'spindledb';
import { INSTANT, tick } from './support/expiry.js';
import { Random } from './support/random.js';
import { runScenario, startScenario } from './support/scenario.js';
import { failure, fingerprint, freshStore, inspect, scratchDirectory } from './support/store.js';

const keysOf = (db) => db.range().keys().toArray();
const puts = (...keys) => keys.map((key) => ({ type: 'put', key, value: key }));
const upTo = (count) => Array.from({ length: count }, (_, at) => at);

/** The three policies, with no heap and nothing lazy. */
class Model {
  entries = new Map();
  clock = 0;
  floor = 0;

  constructor(limits) {
    Object.assign(this, limits);
  }

  get size() {
    return [...this.entries].reduce((sum, [key, { value }]) => sum + key.length + value.length, 0);
  }

  touch(key, entry) {
    entry.tick = ++this.clock;
    const gdsf = this.floor + (entry.hits + 1) / (key.length + entry.value.length);
    entry.worth = { lru: 0, lfu: entry.hits, gdsf }[this.policy];
  }

  get(key) {
    const entry = this.entries.get(key);
    if (entry === undefined) return undefined;
    entry.hits++;
    this.touch(key, entry);
    return entry.value;
  }

  put(key, value) {
    const entry = { hits: this.entries.get(key)?.hits ?? 0, value };
    this.entries.set(key, entry);
    this.touch(key, entry);
    const others = [...this.entries].filter(([other]) => other !== key);
    for (const [other, { worth }] of others.sort(([, a], [, b]) => a.worth - b.worth || a.tick - b.tick)) {
      if (this.entries.size <= this.maxRecords && this.size <= this.maxSize) break;
      this.entries.delete(other);
      if (this.policy === 'gdsf') this.floor = Math.max(this.floor, worth);
    }
  }
}

for (const policy of ['lru', 'lfu', 'gdsf']) {
  test(`${policy} evicts as its model does, across restarts`, async (t) => {
    const random = Random.for(t);
    const directory = scratchDirectory();
    const cache = { policy, maxRecords: 20, maxSize: 12_000 };
    const model = new Model(cache);
    for (let run = 0; run < 2; run++) {
      const env = await open(directory, { durability: 'none' });
      const db = await env.database('main', run === 0 ? { keys: 'utf8', values: 'utf8', cache } : {});
      for (let step = 0; step < 250; step++) {
        const key = `k${random.below(1 + random.below(60))}`;
        const value = 'v'.repeat(random.below(random.pick([20, 500, 5000])));
        const choice = random.below(12);
        if (choice < 5) assert.equal(await db.get(key), model.get(key));
        else if (choice === 5) assert.equal((await db.info(key))?.hits, model.entries.get(key)?.hits);
        else if (choice === 6) assert.equal(await db.delete(key), model.entries.delete(key));
        else if (choice === 7) await env.transaction((txn) => db.put(key, value, { txn }));
        else await db.put(key, value);
        if (choice < 7) continue;
        model.put(key, value);
        assert.deepEqual(await keysOf(db), [...model.entries.keys()].sort());
      }
      assert.equal((await db.stats()).cache.size, model.size);
      await env.close();
    }
    await inspect(directory, () => {});
  });
}

test('the limit holds whenever a write resolves, indexes follow, and transactions do not conflict over the size', async (t) => {
  const { env, db } = await freshStore(t, {}, { type: 'hash', cache: { maxRecords: 50, maxSize: 1e6 } });
  const index = await db.index('value', { on: (value) => value });
  const counts = await Promise.all(upTo(500).map((key) => db.put(key, key).then(() => db.count())));
  assert.equal(Math.max(...counts), 50);
  assert.deepEqual(await keysOf(index), upTo(500).slice(450));
  await Promise.all(upTo(8).map((key) => env.transaction((txn) => db.put(-key, -key, { txn }), { retries: 0 })));
  await env.transaction((txn) => db.batch(puts(...upTo(200)), { txn }), { exclusive: true });
  assert.deepEqual(await keysOf(index), upTo(200).slice(150));
  assert.equal(await db.clear({ limit: 10 }), 10);
  assert.equal(await db.truncate(), 40);
  assert.equal((await db.stats()).cache.size, 0);
  await env.drop('main');
});

test('reads count, and write nothing', async (t) => {
  const { env, db, directory } = await freshStore(t, {}, { values: 'utf8', cache: { maxRecords: 2 } });
  await db.put('a', 'text');
  await env.checkpoint();
  const before = [await env.lastCommit(), fingerprint(directory)];
  const start = Date.now();
  await Promise.all([db.get('a'), db.getMany(['a', 'b']), db.read('a'), db.has('a'), db.size('a'), keysOf(db)]);
  db.getSync('a');
  const { hits, accessedAt } = await db.info('a');
  assert.ok(hits === 4 && accessedAt >= start && accessedAt <= Date.now());
  assert.deepEqual((await db.stats()).cache, {
    policy: 'lru',
    maxRecords: 2,
    size: 6,
    hits: 4,
    misses: 1,
    evictions: 0,
  });
  assert.deepEqual([await env.lastCommit(), fingerprint(directory)], before);
});

test('keep spares records while others can go, and the limit wins in the end', async (t) => {
  const keep = ({ key, value, hits }) => {
    if (value === 'throws') throw new Error('no');
    return key < 0 || hits > 1;
  };
  const { db } = await freshStore(t, {}, { cache: { maxRecords: 4, keep } });
  await db.batch([...puts(-1, 0), { type: 'put', key: -2, value: 'throws' }]);
  await db.getMany([0, 0]);
  await db.batch(puts(...upTo(100).slice(1)));
  assert.deepEqual(await keysOf(db), [-1, 0, 98, 99]);
  await db.batch(puts(-3, -4, -5, -6, 7));
  assert.deepEqual(await keysOf(db), [-6, -5, -4, 7]);
});

test('expired records go before any that live', async (t) => {
  const { env, db } = await freshStore(t, {}, { cache: { maxRecords: 2 } });
  await env.transaction(async (txn) => {
    await Promise.all([db.put(1, 1, { txn }), db.put(2, 2, { txn, ttl: INSTANT }), db.put(3, 3, { txn })]);
    tick();
  });
  assert.deepEqual(await keysOf(db), [1, 3]);
});

test('a prepared transaction keeps its records, and its commit evicts, even after a restart', async () => {
  for (const exclusive of [false, true]) {
    const directory = scratchDirectory();
    let env = await open(directory);
    const db = await env.database('main', { cache: { maxRecords: 3, maxSize: 1000 } });
    await db.batch(puts(1, 2, 3));
    const txn = await env.begin({ exclusive });
    await db.batch([{ type: 'put', key: 1, value: 'longer' }, ...puts(8, 9)], { txn });
    await txn.prepare('p');
    if (!exclusive) {
      await db.batch(puts(4, 5));
      assert.deepEqual(await keysOf(db), [1, 4, 5]);
    }
    await env.close();
    env = await open(directory);
    await (await env.prepared())[0].commit();
    await env.close();
    assert.deepEqual(await inspect(directory, keysOf), [1, 8, 9]);
  }
});

test('a later opening may change the limits and the policy, but not make a cache of a database', async () => {
  const directory = scratchDirectory();
  let env = await open(directory);
  const db = await env.database('main', { cache: { maxRecords: 10 } });
  await db.batch(puts(...upTo(10)));
  await db.getMany([3, 3, 4, 4, 5, 6]);
  await env.database('main', { cache: { maxRecords: 2, policy: 'lfu' } });
  assert.deepEqual(await keysOf(db), [3, 4]);
  await assert.rejects(
    env.database('main', { cache: { maxRecords: Infinity } }),
    failure('INVALID', /needs a maxSize/),
  );
  await env.database('main', { cache: { maxRecords: Infinity, maxSize: 100 } });
  await assert.rejects(db.put(1, 'x'.repeat(100)), failure('LIMIT', /maxSize/));
  const plain = await env.database('plain');
  await assert.rejects(env.database('plain', { cache: { maxSize: 1 } }), failure('INVALID', /without cache/));
  await assert.rejects(plain.index('x', { on: 'x', references: db }), failure('INVALID', /cache/));
  await assert.rejects(plain.get(1, { cacheOnly: true }), failure('INVALID'));
  const limit = { maxSize: 5 };
  for (const options of [
    ...[{}, true, null, { maxSize: 0 }, { ...limit, policy: 'fifo' }, { ...limit, store: new Map() }, { size: 1 }].map(
      (cache) => ({ cache }),
    ),
    { cache: limit, duplicates: 'sorted' },
    { cache: limit, type: 'queue' },
  ]) {
    await assert.rejects(env.database('new', options), failure('INVALID'));
  }
  await env.close();
  env = await open(directory, { readOnly: true });
  await assert.rejects(env.database('main', { cache: { maxSize: 7 } }), failure('READ_ONLY'));
  assert.equal((await (await env.database('main', { cache: { maxSize: 100 } })).info(3)).hits, 2);
  await env.close();
});

test('after SIGKILL a cache is within its limit, and goes on evicting', async (t) => {
  const directory = scratchDirectory();
  const { child, ended } = startScenario('cache-writer', directory);
  await Promise.race([once(child.stdout, 'data'), ended]);
  await sleep(Random.for(t).below(100));
  child.kill('SIGKILL');
  assert.equal((await ended).stderr, '');
  await inspect(directory, async (db) => {
    assert.equal(await db.count(), 100);
    await db.batch(puts(...upTo(100).map(String)));
    assert.equal(await db.count({ prefix: '' }), 100);
  });
});

test('caches, deadlines and the record calls work from another process', async (t) => {
  const { db, directory } = await freshStore(t, { shared: true }, { cache: { maxRecords: 3 } });
  assert.equal(await runScenario('cache-sharer', directory), '1 2n kept 1 true');
  assert.deepEqual(await db.getMany(['kept', 'a', 'brief', 'c', 'n']), ['kept', undefined, undefined, undefined, 2n]);
});
