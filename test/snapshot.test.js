import assert from 'node:assert/strict';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { failure, freshStore } from './support/store.js';
import { fill, TINY_CACHE } from './support/transactions.js';

test('a snapshot shows one moment to every kind of read, until it is closed', async (t) => {
  const { env, db } = await freshStore(t, TINY_CACHE);
  await fill(db, 5000, (key) => `old ${key}`.padEnd(100));
  const before = await db.range().toArray();
  const txn = env.snapshot();
  for (let round = 0; round < 3; round++) await Promise.all([db.clear(), fill(db, 4000, String), env.checkpoint()]);
  const { value } = before[4500];
  assert.deepEqual(await db.range({ txn }).toArray(), before);
  assert.deepEqual(
    await Promise.all([
      db.get(4500, { txn }),
      db.getSync(4500, { txn }),
      db.getMany([4500], { txn }),
      db.count({ txn }),
    ]),
    [value, value, [value], 5000],
  );
  await txn.close();
  await assert.rejects(db.get(0, { txn }), failure('CLOSED', /snapshot is closed/));
});

test('stats show the oldest reader and the bytes that it pins', async (t) => {
  const { env, db } = await freshStore(t);
  const oldest = async () => (await env.stats()).oldestReader;
  for (const hold of [() => env.snapshot(), () => env.begin()]) {
    await fill(db, 1000, () => 'a'.repeat(1000));
    assert.equal(await oldest(), null);
    const { commit } = await env.stats();
    const reader = await hold();
    assert.deepEqual(await oldest(), { commit, pinnedBytes: 0 });
    await fill(db, 1000, () => 'b'.repeat(1000));
    const younger = env.snapshot();
    const pinned = await oldest();
    assert.ok(pinned.commit === commit && pinned.pinnedBytes > 1e6 && pinned.pinnedBytes < 2.5e6, pinned.pinnedBytes);
    await fill(db, 1000, () => 'c'.repeat(1000));
    assert.deepEqual(await oldest(), pinned);
    await reader.abort();
    assert.equal((await oldest()).commit, commit + 1);
    await younger.close();
  }
});

test('with one snapshot open, the file stops growing under steady overwrites', async (t) => {
  const { directory, env, db } = await freshStore(t);
  const overwrite = (round) => fill(db, 2000, () => String(round).padEnd(1000));
  await overwrite('first');
  const { pages, pageSize } = await env.stats();
  const txn = env.snapshot();
  let largest = 0;
  for (let round = 0; round < 150; round++) {
    await overwrite(round);
    largest = Math.max(largest, statSync(join(directory, 'spindle.data')).size);
  }
  // One copy each for the snapshot, the last checkpoint, the one under way, the last commit and the next.
  assert.ok(largest <= 5.1 * pages * pageSize, `${largest} bytes, for ${pages} pages of data`);
  assert.ok((await env.stats()).checkpoints >= 4);
  for await (const value of db.range({ txn }).values()) assert.equal(value.trim(), 'first');
  await txn.close();
});

test('the log of a small store stays small', async (t) => {
  const { directory, env, db } = await freshStore(t);
  for (let round = 0; round < 200; round++) {
    await fill(db, 100, () => String(round).padEnd(1000));
    // A checkpoint under way is given time, since only a log near its limit makes writes wait for one.
    while (readdirSync(directory).filter((name) => name.endsWith('.log')).length > 1) await env.stats();
    assert.ok((await env.stats()).logBytes < 3 * 2 ** 20);
  }
});
