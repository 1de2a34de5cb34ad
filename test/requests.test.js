import assert from 'node:assert/strict';
import { getEventListeners } from 'node:events';
import { test } from 'node:test';
import { open, pool } from 'spindledb';
import { collect } from './support/model.js';
import { restorePoolAfter, spyEncoding, times } from './support/pool.js';
import { until } from './support/scenario.js';
import { failure, freshStore, scratchDirectory } from './support/store.js';

const ABORTED = failure('ABORTED');

function setUp(t, databaseOptions) {
  restorePoolAfter(t);
  return freshStore(t, { inlineReads: false }, databaseOptions);
}

test('a request is a real promise that goes from ready through pending and result to done', async (t) => {
  const states = [];
  const { db } = await setUp(t, { values: spyEncoding(() => states.push(request.state)) });
  await db.put('key', 'value');
  pool.configure({ maxParallel: 0, autoPoll: false });
  const request = db.get('key');
  assert.ok(request instanceof Promise);
  states.push(request.state);
  pool.configure({ maxParallel: 2 });
  pool.pollWait();
  states.push(request.state);
  assert.equal(request.cancel(), false);
  pool.poll();
  assert.deepEqual([...states, request.state], ['ready', 'pending', 'result', 'done']);
  assert.equal(await request, 'value');
});

test('a request that a thread has begun is in execute, and can no longer be withdrawn', async (t) => {
  const { db } = await setUp(t, { values: 'binary' });
  const value = Buffer.alloc(2 ** 23);
  let seen = false;
  while (!seen) {
    const controller = new AbortController();
    const request = db.put('key', value, { signal: controller.signal });
    while (request.state === 'ready');
    seen = request.state === 'execute';
    controller.abort();
    assert.equal(request.cancel(), false);
    assert.equal(await request, true);
  }
});

test('a cancelled request never runs, and those around it do', async (t) => {
  const { db, env } = await setUp(t);
  pool.configure({ maxParallel: 0 });
  const [first, last] = [db.put('a', 1), db.put('z', 1)];
  const doomed = [
    db.put('b', 1),
    db.put('large', Buffer.alloc(2 ** 21)),
    db.get('a'),
    db.range().toArray(),
    env.drop('main'),
    env.verify(),
    open(scratchDirectory()),
  ];
  for (const request of doomed)
    assert.deepEqual([request.cancel(), request.cancel(), request.state], [true, false, 'done']);
  await Promise.all(doomed.map((request) => assert.rejects(request, ABORTED)));
  pool.configure({ maxParallel: 2 });
  await Promise.all([first, last, db.put('larger', Buffer.alloc(2 ** 22))]);
  assert.deepEqual(await db.range().keys().toArray(), ['a', 'larger', 'z']);
  assert.equal((await env.stats()).oldestReader, null);
});

test('cancel tells the truth when it races with the writer', async (t) => {
  const { db } = await setUp(t);
  const kept = [];
  const requests = times(5000, (key) => {
    const request = db.put(key, 1, { durability: 'none' });
    for (let delay = key % 40; delay > 0 && request.state === 'ready'; delay--);
    if (!request.cancel()) kept.push(key);
    return request.catch(ABORTED);
  });
  await Promise.all(requests);
  assert.deepEqual(await db.range().keys().toArray(), kept);
});

test('wait gives the result or throws the error, and delivers no other request', async (t) => {
  const { db, env } = await setUp(t);
  const others = times(3000, (key) => db.put(key, key));
  assert.equal(db.put('key', 'value').wait(), true);
  assert.equal(db.range().toArray().wait().length, 3001);
  assert.equal(others[1500].wait(), true);
  assert.equal(others.filter(({ state }) => state === 'pending').length, 2999);
  assert.throws(() => env.rename('missing', 'other').wait(), failure('NOT_FOUND'));
  assert.throws(() => db.get().wait(), failure('INVALID'));
  assert.equal(env.verify().wait().ok && env.verify().wait().ok && env.verify().wait().ok, true);
  await Promise.all(others);
});

test('a wait that maxParallel 0 would make endless is refused', async (t) => {
  const { db } = await setUp(t);
  pool.configure({ maxParallel: 0 });
  const request = db.put('key', 1);
  assert.throws(() => request.wait(), failure('INVALID', /maxParallel is 0/));
  assert.throws(() => pool.flush(), failure('INVALID', /maxParallel is 0/));
  pool.configure({ maxParallel: 1 });
  assert.equal(await request, true);
});

test('a signal withdraws all its requests, with its reason, through one listener that it does not keep', async (t) => {
  const { db } = await setUp(t);
  const controller = new AbortController();
  const { signal } = controller;
  await Promise.all(times(50, (key) => db.get(key, { signal })));
  assert.equal(getEventListeners(signal, 'abort').length, 0);
  pool.configure({ maxParallel: 0 });
  const requests = times(50, (key) => db.put(key, 1, { signal }));
  assert.equal(getEventListeners(signal, 'abort').length, 1);
  controller.abort('enough');
  requests.push(db.put('late', 1, { signal }), db.get('late', { signal }));
  await Promise.all(requests.map((request) => assert.rejects(request, { code: 'SPINDLE_ABORTED', cause: 'enough' })));
  pool.configure({ maxParallel: 2 });
  await db.put('after', 1);
  assert.equal(await db.count(), 1);
});

test('a signal fails a range wherever it is, and never just cuts it short', async (t) => {
  const { db, env } = await setUp(t);
  await db.batch(times(2000, (key) => ({ type: 'put', key, value: key })));
  for (const stopAt of [0, 127, 500, 1990]) {
    const controller = new AbortController();
    let last;
    const read = async () => {
      for await (last of db.range({ signal: controller.signal }).keys()) if (last === stopAt) controller.abort();
    };
    await assert.rejects(read, ABORTED);
    assert.equal(last, stopAt);
  }
  await assert.rejects(collect(db.range({ signal: AbortSignal.abort() }).batches()), ABORTED);
  await until(async () => (await env.stats()).oldestReader === null);
});

test('reads run by priority, and equals in call order', async (t) => {
  const order = [];
  const { db } = await setUp(t, { values: spyEncoding((value) => order.push(value)) });
  const priorities = { a: 0, b: -4, c: 4, d: 0, e: 2, f: -1 };
  for (const key of Object.keys(priorities)) await db.put(key, key);
  pool.configure({ maxParallel: 0 });
  await until(() => pool.stats().threads === 1);
  const reads = Object.entries(priorities).map(([key, priority]) => db.get(key, { priority }));
  pool.configure({ maxParallel: 1 });
  await Promise.all(reads);
  assert.equal(order.join(''), 'ceadfb');
});

test('writes apply in call order, whatever their priority, size and durability', async (t) => {
  const { db } = await setUp(t);
  const writes = times(600, (index) => {
    const options = { priority: (index % 9) - 4, durability: ['none', 'sync', 'write'][index % 3] };
    if (index % 2 === 0) return db.put('key', Buffer.alloc(index % 100 ? 1 : 2 ** 20), { ...options, mode: 'insert' });
    return db.delete('key', options);
  });
  assert.deepEqual(await Promise.all(writes), Array(600).fill(true));
});

test('a lone read past the share of its turn can be waited for or polled, and outlives a close', async () => {
  const env = await open(null);
  const db = await env.database('main');
  await db.put('key', 'value');
  const lateRead = (options) => {
    for (;;) {
      const read = db.get('key', options);
      if (read.state !== 'done') return read;
    }
  };
  const waited = lateRead();
  assert.deepEqual([waited.state, waited.cancel(), waited.wait()], ['pending', false, 'value']);
  const polled = lateRead();
  assert.deepEqual([pool.poll(), polled.state], [1, 'done']);
  const controller = new AbortController();
  const last = lateRead({ signal: controller.signal });
  controller.abort();
  await env.close();
  assert.deepEqual([last.state, await last], ['done', 'value']);
});

test('a range gives each record once and lets go of its snapshot, whatever its decoder does', async (t) => {
  let onDecode = () => {};
  const { db, env } = await setUp(t, { values: spyEncoding((value) => onDecode(Number(value))) });
  await db.batch(times(3300, (key) => ({ type: 'put', key, value: key })));
  // It delivers the next batch in the middle of this one.
  onDecode = (value) => value % 500 === 0 && pool.flush();
  assert.deepEqual(await collect(db.range().values()), times(3300, String));
  for (const [bad, given] of [
    [200, 128],
    [3299, 3200],
  ]) {
    onDecode = (value) => assert.notEqual(value, bad);
    const values = [];
    await assert.rejects(async () => {
      for await (const value of db.range().values()) values.push(value);
    });
    assert.deepEqual(values, times(given, String));
  }
  for await (const key of db.range().keys()) if (key === 200) break;
  await until(async () => (await env.stats()).oldestReader === null);
});

test('a tight loop of awaited reads lets timers run', async (t) => {
  const { db } = await freshStore(t);
  await db.put('key', 1);
  let ticks = 0;
  const timer = setInterval(() => ticks++, 1);
  t.after(() => clearInterval(timer));
  for (let reads = 0; ticks < 20; reads++) {
    assert.ok(reads < 5e6, 'the timer is starved');
    await db.get('key');
  }
});
