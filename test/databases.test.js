import assert from 'node:assert/strict';
import { test } from 'node:test';
import { open } from 'spindledb';
import { collect } from './support/model.js';
import { times } from './support/pool.js';
import { assertVerifies, failure, freshStore, scratchDirectory } from './support/store.js';

const fill = (db, count, value) => db.batch(times(count, (key) => ({ type: 'put', key, value })));

test('databases are listed in order, and keep their records apart', async (t) => {
  const { env, db } = await freshStore(t);
  const [other, again] = await Promise.all([env.database('é/other'), env.database('é/other'), env.database('a')]);
  await Promise.all([db.put('key', 1), other.put('key', 2)]);
  assert.deepEqual([await db.get('key'), await again.get('key')], [1, 2]);
  await assert.rejects(env.database('missing', { create: false }), failure('NOT_FOUND', /"missing"/));
  assert.deepEqual(await env.databases(), ['a', 'main', 'é/other']);
});

test('rename keeps handles working, and overwrites nothing', async (t) => {
  const { env, db } = await freshStore(t);
  await env.database('taken');
  await assert.rejects(env.rename('main', 'taken'), failure('INVALID', /already/));
  await assert.rejects(env.rename('missing', 'other'), failure('NOT_FOUND'));
  await env.rename('main', 'new');
  await db.put('key', 1);
  assert.deepEqual([db.name, await env.databases()], ['new', ['new', 'taken']]);
  assert.equal(await (await env.database('new')).get('key'), 1);
  assert.equal(await (await env.database('main')).count(), 0);
});

test('drop frees the pages, and old handles never reach a new database of that name', async (t) => {
  const { env, db } = await freshStore(t);
  await fill(db, 100, 'x'.repeat(10_000));
  const [dropping, late] = [env.drop('main'), db.put('late', 1)];
  await assert.rejects(late, failure('NOT_FOUND'));
  assert.deepEqual([await dropping, await env.drop('main')], [true, false]);
  const reborn = await env.database('main', { values: 'json' });
  await assert.rejects(db.get(1), failure('NOT_FOUND', /dropped/));
  assert.equal(await reborn.count(), 0);
  await env.checkpoint();
  const { pages, freePages } = await env.stats();
  assert.ok(pages - freePages < 20);
});

test('options are stored, and may not be contradicted', async () => {
  const directory = scratchDirectory();
  const point = { encode: ({ x, y }) => Uint8Array.of(x, y), decode: ([x, y]) => ({ x, y }) };
  let env = await open(directory);
  await (await env.database('text', { keys: 'utf8', values: 'json' })).put('key', { at: new Date(0) });
  await (await env.database('points', { keys: point, values: point })).put({ x: 1, y: 2 }, { x: 3, y: 4 });
  await env.close();

  env = await open(directory);
  assert.deepEqual(await (await env.database('text')).get('key'), { at: '1970-01-01T00:00:00.000Z' });
  await assert.rejects(env.database('text', { values: 'msgpack' }), failure('INVALID', /"json", not "msgpack"/));
  await assert.rejects(env.database('points'), failure('INVALID', /encoding of your own/));
  const points = await env.database('points', { keys: point, values: point });
  assert.deepEqual(await points.range().toArray(), [{ key: { x: 1, y: 2 }, value: { x: 3, y: 4 } }]);
  await env.close();
});

test('a custom encoding may throw, and may use the store itself', async (t) => {
  const { env, db } = await freshStore(t, { inlineReads: false });
  await db.batch([
    { type: 'put', key: 'in', value: '>' },
    { type: 'put', key: 'out', value: '<' },
  ]);
  const values = {
    encode: (text) => db.get('in').wait() + text.trim(),
    decode: (bytes) => (bytes.length > 1 ? db.get('out').wait() + bytes : assert.fail('empty')),
  };
  const nested = await env.database('nested', { values });
  await Promise.all([nested.put(1, 'a'), nested.put(2, 'b'), nested.put(3, '')]);
  assert.deepEqual(await nested.range({ lt: 3 }).values().toArray(), ['<>a', '<>b']);
  await assert.rejects(nested.put(4, null), (error) => error.cause instanceof TypeError);
  await assert.rejects(nested.get(3), failure('INVALID', /decode\(\) threw: empty/));
  await assert.rejects(collect(nested.range()), failure('INVALID'));
  assert.equal((await env.stats()).oldestReader, null);
});

test('ordered keys take string and array prefixes', async (t) => {
  const { db } = await freshStore(t);
  const keys = ['a', 'ab', 'ab\0', 'ac', ['a'], ['a', 1], ['a', 'b'], ['ab']];
  await db.batch(keys.map((key) => ({ type: 'put', key, value: null })));
  assert.deepEqual(await db.range({ prefix: 'ab' }).keys().toArray(), ['ab', 'ab\0']);
  assert.deepEqual(
    await db
      .range({ prefix: ['a'], reverse: true })
      .keys()
      .toArray(),
    [['a', 'b'], ['a', 1], ['a']],
  );
});

test('a range reads one snapshot, and lets go of it when the loop is left', async (t) => {
  const { env, db } = await freshStore(t);
  await fill(db, 5000, 'old');
  let seen = 0;
  for await (const value of db.range().values()) {
    assert.equal(value, 'old');
    if (seen++ === 0) await fill(db, 5000, 'new');
    if (seen === 1000) assert.ok((await env.stats()).oldestReader.pinnedBytes > 0);
    if (seen === 2000) break;
  }
  while ((await env.stats()).oldestReader !== null);
});

test('handles close through Symbol.asyncDispose', async () => {
  const env = await open(null);
  const db = await env.database('main');
  const snapshot = env.snapshot();
  await snapshot[Symbol.asyncDispose]();
  await assert.rejects(db.get('key', { txn: snapshot }), failure('CLOSED'));
  await db[Symbol.asyncDispose]();
  await assert.rejects(db.get('key'), failure('CLOSED'));
  await env[Symbol.asyncDispose]();
  await assert.rejects(env.databases(), failure('CLOSED'));
});

test('stats follow commits, the cache and checkpoints', async (t) => {
  const { env, db } = await freshStore(t, { pageSize: 8192, cacheSize: 2 ** 20 });
  const before = await env.stats();
  await fill(db, 1000, 'x'.repeat(100));
  const written = await env.stats();
  assert.deepEqual([written.commit, written.pageSize, written.cache.size], [before.commit + 1, 8192, 2 ** 20]);
  assert.ok(written.logBytes > 100_000 && written.cache.dirtyBytes > 100_000 && written.pages > before.pages);
  await env.checkpoint();
  const { logBytes, cache, checkpoints } = await env.stats();
  assert.deepEqual([logBytes, cache.dirtyBytes], [0, 0]);
  assert.ok(checkpoints > written.checkpoints);
});

test('verify runs beside writes, and a signal stops it halfway', async (t) => {
  const { env, db } = await freshStore(t, { durability: 'none' });
  await fill(db, 4000, 'x'.repeat(1500));
  await Promise.all([assertVerifies(env), db.clear({ lt: 500 }), env.checkpoint(), assertVerifies(env)]);
  let outcome;
  // It may be over before the signal comes.
  while (outcome?.code !== 'SPINDLE_ABORTED') {
    const controller = new AbortController();
    const request = env.verify({ signal: controller.signal });
    while (request.state === 'ready') await env.databases();
    controller.abort();
    outcome = await request.catch((error) => error);
    assert.ok(outcome.ok || outcome.code === 'SPINDLE_ABORTED', outcome.stack ?? outcome.problems?.join());
  }
  assert.equal((await env.stats()).oldestReader, null);
});
