import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { test } from 'node:test';
import { open } from 'spindledb';
import { assertVerifies, failure, freshStore, scratchDirectory } from './support/store.js';
import { times } from './support/transactions.js';

const MiB = 2 ** 20;
const SMALL_CACHE = { cacheSize: MiB };
const BINARY = { values: 'binary' };

/** Writes about one MiB under each of the given numbers, as records of several sizes. */
async function writeParts(db, txn, from, to, filler) {
  for (let part = from; part < to; part++) {
    const put = (index) => ({ type: 'put', key: [part, index], value: contentOf(part, index, filler) });
    await db.batch(times(101, put), { txn });
  }
}

function contentOf(part, index, filler) {
  return Buffer.alloc(index === 0 ? 0.875 * MiB : 1300, `${filler} ${part} ${index}`);
}

async function assertParts(db, count, filler) {
  assert.equal(await db.count(), 101 * count);
  for await (const { key, value } of db.range()) assert.ok(value.equals(contentOf(...key, filler)), String(key));
}

function spools(directory) {
  return readdirSync(directory).filter((name) => name.endsWith('.tmp'));
}

test('an optimistic transaction is limited to 64 MiB, and its error names the way out', async (t) => {
  const { directory, env, db } = await freshStore(t, SMALL_CACHE, BINARY);
  const txn = await env.begin();
  await writeParts(db, txn, 0, 63, 'a');
  const tooLarge = failure('LIMIT', /limit is 67108864 bytes.*exclusive: true/);
  await assert.rejects(writeParts(db, txn, 63, 65, 'a'), tooLarge);
  await assert.rejects(txn.commit(), tooLarge);
  assert.deepEqual([await db.count(), spools(directory)], [0, []]);
});

test('what it reads counts towards the limit', async (t) => {
  const { env, db } = await freshStore(t);
  const keys = times(1000, (index) => String(index).padEnd(1900));
  const reading = env.transaction(async (txn) => {
    for (let round = 0; round < 40; round++) await db.getMany(keys, { txn });
  });
  await assert.rejects(reading, failure('LIMIT', /exclusive/));
});

for (const ending of ['commit', 'abort', 'prepare']) {
  test(`an exclusive transaction of 80 times the cache, with a child undone across its spool: ${ending}`, async () => {
    const directory = scratchDirectory();
    let env = await open(directory, SMALL_CACHE);
    let db = await env.database('main', BINARY);
    const txn = await env.begin({ exclusive: true });
    // The first 32 MiB of changes stay in memory, so one child begins there and the other in the spool file.
    for (const from of [0, 28, 56]) {
      await writeParts(db, txn, from, Math.min(from + 28, 80), 'kept');
      if (from === 56) break;
      const child = await env.begin({ parent: txn });
      await writeParts(db, child, from + 24, from + 34, 'undone');
      assert.equal(spools(directory).length, 1);
      await child.abort();
    }
    assert.equal(await db.count(), 0);
    await txn[ending](ending === 'prepare' ? 'large' : undefined);
    await env.close();
    assert.deepEqual(spools(directory), []);

    env = await open(directory, SMALL_CACHE);
    db = await env.database('main');
    for (const prepared of await env.prepared()) await prepared.commit();
    await assertParts(db, ending === 'abort' ? 0 : 80, 'kept');
    await assertVerifies(env);
    await env.close();
  });
}
