import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { open } from 'spindledb';
import { failure, scratchDirectory } from './support/store.js';
import { fill } from './support/transactions.js';

const DAMAGED = 1500;
const uncommittable = failure('CORRUPT', /can only be aborted/);
const BATCH = [0, DAMAGED, 2999].map((key) => ({ type: 'put', key, value: 'new' }));

/** A store in which the leaf of one key cannot be read. */
async function damagedStore(t) {
  const directory = scratchDirectory();
  const first = await open(directory);
  await fill(await first.database('main'), 3000, (key) => `old ${key} `.padEnd(100, '.'));
  await first.close();
  const path = join(directory, 'spindle.data');
  const bytes = readFileSync(path);
  const text = `old ${DAMAGED} `;
  for (let at = bytes.indexOf(text); at >= 0; at = bytes.indexOf(text, at)) bytes[at] ^= 1;
  writeFileSync(path, bytes);
  const env = await open(directory);
  t.after(() => env.close());
  return { env, db: await env.database('main') };
}

test('a half-applied operation makes its transaction uncommittable', async (t) => {
  const { env, db } = await damagedStore(t);
  for (const exclusive of [false, true]) {
    for (const end of [(txn) => txn.commit(), (txn) => txn.prepare('id')]) {
      const txn = await env.begin({ exclusive });
      await assert.rejects(db.batch(BATCH, { txn }), failure('CORRUPT', /page/));
      const uses = [db.get(0, { txn }), db.put(1, 'new', { txn }), env.begin({ parent: txn })];
      await Promise.all(uses.map((use) => assert.rejects(use, uncommittable)));
      await assert.rejects(end(txn), uncommittable);
    }
    const swallowing = env.transaction((txn) => db.batch(BATCH, { txn }).catch(() => {}), { exclusive });
    await assert.rejects(swallowing, uncommittable);
  }
  assert.match(await db.get(0), /^old/);
  assert.equal((await env.stats()).transactions, 0);
});

test('in a child, it leaves the parent whole', async (t) => {
  const { env, db } = await damagedStore(t);
  await env.transaction(async (parent) => {
    await db.put(1, 'parent', { txn: parent });
    const child = env.transaction((txn) => db.batch(BATCH, { txn }).catch(() => {}), { parent });
    await assert.rejects(child, uncommittable);
  });
  assert.deepEqual([(await db.get(0)).slice(0, 3), await db.get(1)], ['old', 'parent']);
});

test('a write that fails behind the back of its commit stops it, even if it had changed nothing', async (t) => {
  const { env, db } = await damagedStore(t);
  const txn = await env.begin();
  await Promise.all([
    assert.rejects(db.delete(DAMAGED, { txn }), failure('CORRUPT')),
    assert.rejects(db.put('moved', 1, { txn }), uncommittable),
    assert.rejects(txn.commit(), uncommittable),
  ]);
  assert.equal(await db.has('moved'), false);
});

test('a read that fails leaves the transaction usable', async (t) => {
  const { env, db } = await damagedStore(t);
  await env.transaction(async (txn) => {
    await assert.rejects(db.get(DAMAGED, { txn }), failure('CORRUPT'));
    await db.put(0, 'new', { txn });
  });
  assert.equal(await db.get(0), 'new');
});

test('a put into a damaged page stops the commit or prepare, which still ends the transaction', async (t) => {
  const { env, db } = await damagedStore(t);
  for (const end of [(txn) => txn.commit(), (txn) => txn.prepare('id')]) {
    for (const meanwhile of [() => {}, () => db.put(1, 'new'), (txn) => db.get(0, { txn })]) {
      const txn = await env.begin();
      await Promise.allSettled([db.put(0, 'new', { txn }), db.put(DAMAGED, 'new', { txn }), meanwhile(txn)]);
      await assert.rejects(end(txn), failure('CORRUPT'));
      assert.equal((await env.stats()).transactions, 0);
    }
  }
  assert.match(await db.get(0), /^old/);
});
