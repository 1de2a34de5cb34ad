/** Prepared transactions that make databases, keep indexes up and hold streams, also across a reopening. */

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { open } from 'spindledb';
import { assertVerifies, failure, freshStore, scratchDirectory } from './support/store.js';

const IMPATIENT = { lockTimeout: 20 };
const BINARY = { values: 'binary' };

async function commitPrepared(env) {
  for (const txn of await env.prepared()) await txn.commit();
}

function writeTo(stream, bytes) {
  return new Promise((resolve, reject) => stream.write(bytes, (error) => (error ? reject(error) : resolve())));
}

function endWith(stream, bytes) {
  return new Promise((resolve, reject) => stream.on('error', reject).end(bytes, resolve));
}

test('the trees that a prepared transaction makes are given to no other after reopening', async () => {
  const directory = scratchDirectory();
  let env = await open(directory);
  const txn = await env.begin();
  await (await env.database('slots', { renumber: true, txn })).put(3, 'third', { txn });
  await txn.prepare('id');
  await env.close();

  env = await open(directory);
  const [aborted, other] = [await env.begin(), await env.begin()];
  await env.database('aborted', { txn: aborted });
  await aborted.abort();
  await (await env.database('other', { txn: other })).put('key', 1, { txn: other });
  await commitPrepared(env);
  await other.commit();
  assert.deepEqual(await (await env.database('slots')).range().toArray(), [{ key: 3, value: 'third' }]);
  await assertVerifies(env);
  await env.close();
});

test('no index is made behind a prepared transaction that is older than the database', async (t) => {
  const { env, db } = await freshStore(t, IMPATIENT);
  const txn = await env.begin();
  await db.get('key', { txn });
  const newer = await env.database('newer');
  await newer.put(1, { email: 'a' }, { txn });
  await txn.prepare('id');
  const declare = () => env.transaction((other) => newer.index('email', { on: 'email', txn: other }));
  await assert.rejects(declare(), failure('LOCK_TIMEOUT', /prepared transaction "id"/));
  await txn.commit();
  await declare();
  assert.equal(await (await newer.index('email')).count(), 1);
});

for (const exclusive of [false, true]) {
  test(`opening frees an unfinished stream, and keeps a prepared one (exclusive: ${exclusive})`, async () => {
    const directory = scratchDirectory();
    const bytes = Buffer.alloc(2 ** 22, 'stream');
    let env = await open(directory);
    const db = await env.database('main', BINARY);
    await writeTo(db.createWriteStream('unfinished'), bytes);
    const txn = await env.begin({ exclusive });
    await endWith(db.createWriteStream('prepared', { txn }), bytes.subarray(0, 300_000));
    await txn.prepare('id');
    await env.close();

    env = await open(directory);
    await env.checkpoint();
    const { pages, freePages, pageSize } = await env.stats();
    assert.ok((pages - freePages) * pageSize < bytes.length / 2);
    await commitPrepared(env);
    const entries = await (await env.database('main', BINARY)).range().toArray();
    assert.deepEqual(entries, [{ key: 'prepared', value: bytes.subarray(0, 300_000) }]);
    await assertVerifies(env);
    await env.close();
  });
}

for (const end of ['prepare', 'commit']) {
  test(`${end} reports a conflict, not a lost database, when an index has been dropped`, async (t) => {
    const { env, db } = await freshStore(t);
    await db.index('email', { on: 'email' });
    const txn = await env.begin();
    await db.put(1, { email: 'a' }, { txn });
    await db.dropIndex('email');
    await assert.rejects(end === 'prepare' ? txn.prepare('id') : txn.commit(), failure('CONFLICT'));
  });
}
