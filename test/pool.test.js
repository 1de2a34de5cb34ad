import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { pool } from 'spindledb';
import { restorePoolAfter, spyEncoding, times } from './support/pool.js';
import { Random } from './support/random.js';
import { until } from './support/scenario.js';
import { failure, freshStore } from './support/store.js';

const workers = new Set();
process.on('worker', (worker) => {
  workers.add(worker);
  worker.once('exit', () => workers.delete(worker));
});

function setUp(t, databaseOptions) {
  restorePoolAfter(t);
  return freshStore(t, { durability: 'none' }, databaseOptions);
}

async function holdAsPending(make, count) {
  pool.configure({ autoPoll: false });
  const requests = times(count, make);
  await until(() => pool.stats().pending === count);
  return requests;
}

test('configure refuses what is wrong, and then changes nothing', () => {
  const before = pool.configure();
  for (const wrong of [{ threads: 1 }, { maxParallel: -1 }, { minParallel: 3, maxParallel: 2 }, { autoPoll: 1 }]) {
    assert.throws(() => pool.configure({ maxIdle: 7, ...wrong }), failure('INVALID'));
  }
  assert.throws(() => pool.on('done', () => {}), failure('INVALID'));
  assert.deepEqual(pool.configure(), before);
});

test('threads start for minParallel, end above maxParallel, and retire when idle', async (t) => {
  const { db } = await setUp(t);
  const threadsReach = (count) => until(() => pool.stats().threads === count && workers.size === count);
  pool.configure({ minParallel: 4 });
  await threadsReach(4);
  pool.configure({ minParallel: 0, maxParallel: 3 });
  await threadsReach(3);
  pool.configure({ maxIdle: 2, idleTimeout: 20 });
  await threadsReach(2);
  // The writer of an open environment stays.
  pool.configure({ maxIdle: 0 });
  await threadsReach(1);
  assert.equal(await db.put('key', 1), true);
});

test('maxParallel 0 holds every request in ready, cached reads too', async (t) => {
  const { db } = await setUp(t);
  await db.put('key', 1);
  pool.configure({ maxParallel: 0 });
  const requests = [db.get('key'), db.put('other', 2), db.count({ lte: 'key' })];
  for (let turns = 0; turns < 200; turns++) await nextTurn();
  assert.deepEqual(pool.stats(), { requests: 3, ready: 3, executing: 0, pending: 0, threads: 1 });
  pool.configure({ maxParallel: 1 });
  assert.deepEqual(await Promise.all(requests), [1, true, 1]);
});

test('nothing is lost while the settings change under load', async (t) => {
  const random = Random.for(t);
  const { db, env } = await setUp(t);
  const requests = [];
  for (let round = 0; round < 25; round++) {
    const maxParallel = random.below(4);
    const minParallel = random.below(maxParallel + 1);
    pool.configure({ minParallel, maxParallel, maxIdle: random.below(3), idleTimeout: random.below(5) });
    for (let index = 0; index < 100; index++) {
      const key = [index, round];
      const read = async () => assert.deepEqual(await db.getMany([key]), [round]);
      requests.push(db.put(key, round, { durability: 'sync' }).then(read));
    }
    requests.push(env.checkpoint());
    if (maxParallel > 0 && random.chance(0.7)) await requests.at(-1);
  }
  pool.configure({ maxParallel: 2 });
  await Promise.all(requests);
  assert.equal(await db.count(), 2500);
});

test('reads run on several threads at once', async (t) => {
  const { db } = await setUp(t, { values: 'binary' });
  await db.put('key', Buffer.alloc(2 ** 24));
  pool.configure({ minParallel: 3, maxParallel: 3 });
  await until(async () => {
    const reads = times(6, () => db.get('key'));
    let most = 0;
    while (pool.stats().pending < reads.length) {
      most = Math.max(most, pool.stats().executing);
      pool.pollWait();
    }
    await Promise.all(reads);
    return most === 3;
  });
});

test('without autoPoll only poll delivers, within maxPollRequests', async (t) => {
  const { db } = await setUp(t);
  const requests = await holdAsPending((key) => db.put(key, 1), 10);
  await nextTurn();
  pool.configure({ maxPollRequests: 4 });
  assert.equal(pool.poll(), 4);
  assert.deepEqual(
    requests.map(({ state }) => state),
    [...Array(4).fill('done'), ...Array(6).fill('pending')],
  );
  assert.deepEqual([pool.poll(), pool.poll(), pool.poll()], [4, 2, 0]);
});

test('maxPollTime ends a poll, but not before it has delivered one', async (t) => {
  const dawdle = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
  const { db } = await setUp(t, { values: spyEncoding(dawdle) });
  await db.put('key', 'value');
  await holdAsPending(() => db.get('key'), 4);
  pool.configure({ maxPollTime: 1 });
  assert.equal(pool.poll(), 1);
  pool.configure({ maxPollTime: 0 });
  assert.equal(pool.poll(), 3);
});

test('turning autoPoll on again delivers what was pending', async (t) => {
  const { db } = await setUp(t);
  const requests = await holdAsPending((key) => db.put(key, 1), 3);
  pool.configure({ autoPoll: true });
  await Promise.all(requests);
});

test('long jobs wait by priority, both before their queue has been loaded and after', async (t) => {
  const { env } = await setUp(t);
  pool.configure({ maxParallel: 2 });
  for (let round = 0; round < 2; round++) {
    const order = [];
    await Promise.all([0, -2, 3, 1].map((priority) => env.verify({ priority }).then(() => order.push(priority))));
    assert.deepEqual(order, [0, 3, 1, -2]);
  }
});

test('pollWait and flush return at once when nothing is out, and flush delivers everything', async (t) => {
  const { db, env } = await setUp(t);
  await db.batch(times(3000, (key) => ({ type: 'put', key, value: key })));
  pool.pollWait();
  pool.flush();
  pool.configure({ maxPollRequests: 1 });
  const requests = [db.put('key', 1), db.range().toArray(), ...times(4, () => env.verify()), env.checkpoint()];
  pool.flush();
  assert.ok(requests.every(({ state }) => state === 'done'));
});

test("'pending' is announced until bounded polls have delivered everything", async (t) => {
  const { db } = await setUp(t);
  pool.configure({ autoPoll: false, maxPollRequests: 3 });
  const counts = [];
  const listener = () => counts.push(pool.poll());
  pool.on('pending', listener);
  await Promise.all(times(100, (key) => db.put(key, 1)));
  pool.off('pending', listener);
  assert.ok(counts.every((count) => count >= 1 && count <= 3));
  const calls = counts.length;
  await holdAsPending((key) => db.put(key, 2), 1);
  await nextTurn();
  assert.equal(counts.length, calls);
});

test('drained holds a producer to maxOutstanding, and follows a change of it', async (t) => {
  const { db } = await setUp(t);
  pool.configure({ maxOutstanding: 20 });
  for (let key = 0; key < 1000; key++) {
    await pool.drained();
    db.put(key, 1);
    assert.ok(pool.stats().requests <= 20);
  }
  pool.flush();
  pool.configure({ maxParallel: 0, maxOutstanding: 1 });
  db.put('held', 1);
  const drained = pool.drained().then(() => 'drained');
  assert.equal(await Promise.race([drained, nextTurn('waiting')]), 'waiting');
  pool.configure({ maxOutstanding: 2 });
  await drained;
});

test('a flood of results from one thread does not starve those of another', async (t) => {
  restorePoolAfter(t);
  pool.configure({ minParallel: 3, maxPollRequests: 16 });
  const flooded = await freshStore(t, { durability: 'none' });
  const quiet = await freshStore(t);
  let left = 300_000;
  const flood = times(2000, async (lane) => {
    while (left-- > 0) await flooded.db.put(lane, left);
  });
  for (let round = 0; round < 5; round++) await quiet.db.put('round', round);
  const leftOver = left;
  left = 0;
  await Promise.all(flood);
  assert.ok(leftOver > 0, 'The quiet store was answered only after the flood');
});
