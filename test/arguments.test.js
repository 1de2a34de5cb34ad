import assert from 'node:assert/strict';
import { test } from 'node:test';
import { runInNewContext } from 'node:vm';
import { open, pool } from 'spindledb';
import { BINARY, collect, MAX_KEY_BYTES } from './support/model.js';
import { restorePoolAfter } from './support/pool.js';
import { failure, freshStore } from './support/store.js';

const EMPTY = Buffer.alloc(0);

test('changing a buffer that was passed in never changes the store', async (t) => {
  restorePoolAfter(t);
  const { db } = await freshStore(t, {}, BINARY);
  for (const length of [10, 5000, 2 ** 20]) {
    const [key, otherKey, value] = [Buffer.from('a'), Buffer.from('b'), Buffer.alloc(length, 1)];
    pool.configure({ maxParallel: 0 });
    const writes = [db.put(key, value), db.batch([{ type: 'put', key: otherKey, value }])];
    const range = db.range({ gte: key, lte: otherKey });
    for (const buffer of [key, otherKey, value]) buffer.fill(0);
    pool.configure({ maxParallel: 2 });
    await Promise.all(writes);
    assert.equal(value.length, length);
    const intact = (await range.toArray()).filter((entry) => entry.value.equals(Buffer.alloc(length, 1)));
    assert.equal(intact.map((entry) => entry.key).join(''), 'ab');
  }
});

for (const values of ['binary', 'msgpack']) {
  test(`a ${values} result belongs to its caller: neither it nor the store changes the other`, async (t) => {
    const { db } = await freshStore(t, {}, { values });
    const readAll = async () => [
      await db.get('key'),
      db.getSync('key'),
      ...(await db.getMany(['key', 'key'])),
      ...(await collect(db.range().values())),
    ];
    for (const length of [10, 300, 5000, 2 ** 20]) {
      const value = Buffer.alloc(length, 1);
      await db.put('key', value);
      for (const result of await readAll()) {
        assert.ok(value.equals(result));
        result.fill(0);
      }
      const kept = await readAll();
      await db.put('key', Buffer.alloc(length, 2));
      await readAll();
      for (const result of kept) assert.ok(value.equals(result));
    }
  });
}

test('keys and values may be empty, and bytes may come from another realm', async (t) => {
  const { env, db } = await freshStore(t, {}, BINARY);
  await db.put(EMPTY, runInNewContext('new Uint8Array(0)'));
  assert.deepEqual(await db.range().toArray(), [{ key: EMPTY, value: EMPTY }]);
  assert.deepEqual([await db.get(EMPTY), await db.count({ gt: EMPTY }), await db.count({ lt: EMPTY })], [EMPTY, 0, 0]);
  const text = await env.database('text', { keys: 'utf8', values: 'utf8' });
  await text.put('', '');
  assert.deepEqual([await text.get(''), await text.getMany([]), await text.delete('')], ['', [], true]);
});

test('limits are refused with the size and the limit', async (t) => {
  const { env, db } = await freshStore(t, {}, BINARY);
  const key = Buffer.alloc(MAX_KEY_BYTES + 1);
  await db.put(key.subarray(1), EMPTY);
  const tooLong = failure('LIMIT', /1979 bytes.* 1978 bytes/);
  for (const call of ['put', 'get', 'has', 'delete']) {
    await assert.rejects(db[call](key, call === 'put' ? EMPTY : undefined), tooLong);
  }
  await assert.rejects(db.count({ gte: key }), tooLong);
  await assert.rejects(db.put(EMPTY, Buffer.allocUnsafe(2 ** 30 + 1025)), failure('LIMIT', /1073742849 .* 1073742848/));
  await assert.rejects(env.database('n'.repeat(1025)), failure('LIMIT', /1025 .* 1024/));
  assert.equal(await db.count(), 1);
});

test('a wrong type or an unknown option is named, and changes nothing', async (t) => {
  const { env, db } = await freshStore(t, {}, { keys: 'utf8', values: 'utf8' });
  await db.put('key', 'value');
  const { commit } = await env.stats();
  const good = { type: 'put', key: 'new', value: 'value' };
  for (const [call, message] of [
    [() => db.put(1, 'value'), /key.*number/],
    [() => db.put('key'), /undefined/],
    [() => db.put('key', 'new', { mode: 'upsert' }), /"insert".*"upsert"/],
    [() => db.put('key', 'new', { sync: true }), /no option "sync"/],
    [() => db.put('key', 'new', { priority: 5 }), /-4 to 4/],
    [() => db.put('key', 'new', { signal: {} }), /AbortSignal/],
    [() => db.put('key', 'new', { txn: {} }), /transaction/],
    [() => db.put('key', 'new', () => {}), /must be an object/],
    [() => db.get('key', { durability: 'none' }), /no option "durability"/],
    [() => db.getMany('key'), /array/],
    [() => db.delete(null), /null/],
    [() => db.batch(good), /array/],
    [() => db.batch([good, { type: 'del', key: 'key' }]), /Operation 1.*"del"/],
    [() => db.batch([good, { ...good, value: 1 }]), /Operation 1.*number/],
    [() => db.batch([good, { ...good, age: 1 }]), /Operation 1.*"age"/],
    [() => db.batch([good, null]), /Operation 1.*null/],
    [() => db.clear({ start: 'a' }), /no option "start"/],
    [() => db.clear('key'), /must be an object/],
    [() => db.clear(Buffer.alloc(0)), /must be an object/],
    [() => db.clear(new Date()), /must be an object/],
    [() => db.clear(db.range({ gt: 'key' })), /must be an object/],
    [() => db.clear(Promise.resolve({ gt: 'key' })), /must be an object/],
    [() => db.clear({ limit: -1 }), /limit/],
    [() => db.clear({ gt: null }), /null/],
    [() => db.count({ offset: 0.5 }), /offset/],
    [() => env.database(''), /not empty/],
    [() => env.database('other', { values: 'cbor' }), /"cbor"/],
    [() => env.database('other', { keys: { encode: String } }), /encode and decode/],
    [() => env.drop(1), /string/],
  ]) {
    await assert.rejects(call(), failure('INVALID', message), String(call));
  }
  assert.throws(() => db.range({ reverse: 1 }), failure('INVALID', /reverse/));
  assert.throws(() => db.getSync('key', { priority: 1 }), failure('INVALID'));
  assert.equal((await env.stats()).commit, commit);
});

test('every call on a closed environment, and a range under way, fails with SPINDLE_CLOSED', async () => {
  const env = await open(null);
  const db = await env.database('main');
  await db.batch(Array.from({ length: 500 }, (_, key) => ({ type: 'put', key, value: key })));
  const batches = db.range().batches();
  await batches.next();
  await env.close();
  const calls = [db.get(1), db.has(1), db.getMany([1]), db.count(), db.put(1, 1), db.delete(1), db.batch([])];
  calls.push(db.clear(), db.range().toArray(), collect(db.range()), batches.next(), env.database('main'));
  calls.push(env.databases(), env.rename('main', 'a'), env.drop('main'), env.sync(), env.checkpoint());
  calls.push(env.stats(), env.verify());
  await Promise.all(calls.map((call) => assert.rejects(call, failure('CLOSED'))));
  assert.throws(() => db.getSync(1), failure('CLOSED'));
  assert.throws(() => env.snapshot(), failure('CLOSED'));
  await env.close();
});

test('prune on a closed handle fails before it shows a record', async (t) => {
  const { db } = await freshStore(t);
  await db.put('key', 'value');
  await db.close();
  await assert.rejects(db.prune(assert.fail), failure('CLOSED'));
});
