import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { test } from 'node:test';
import { open } from 'spindledb';
import * as BDB from 'spindledb/bdb';
import { until } from './support/scenario.js';
import { clientStore, Sharer } from './support/sharers.js';
import { assertVerifies, failure, freshStore, scratchDirectory } from './support/store.js';

test('a client has the whole API, and sees what the owner has written', async (t) => {
  const { owner, env, db } = await clientStore(t);
  assert.deepEqual((({ owner, sharers }) => [owner.pid, sharers])(await env.stats()), [owner.pid, 2]);
  await owner.run(({ db }) =>
    db.batch(Array.from({ length: 3000 }, (_, key) => ({ type: 'put', key, value: { n: key % 7 } }))),
  );
  assert.deepEqual([await db.get(8), db.getSync(9), db.count().wait()], [{ n: 1 }, { n: 2 }, 3000]);

  const snapshot = env.snapshot();
  await env.transaction(async (txn) => {
    await db.put('a', await db.get(1, { txn }), { txn });
    await env.transaction((child) => db.delete(1, { txn: child }), { parent: txn });
  });
  assert.deepEqual(await owner.run(({ db }) => db.getMany(['a', 1])), [{ n: 1 }, undefined]);
  assert.deepEqual([db.getSync('a', { txn: snapshot }), await db.count({ txn: snapshot })], [undefined, 3000]);
  await snapshot.close();
  let seen = 0;
  for await (const { key } of db.range({ lt: 3000 })) seen += key;
  assert.equal(seen, (2999 * 3000) / 2 - 1);

  const odd = await db.index('odd', { on: (value) => value.n % 2 === 1 });
  const cursor = odd.cursor();
  assert.equal((await cursor.find(true)).primaryKey, 3);
  assert.equal((await cursor.clone().next()).primaryKey, 5);

  const blobs = await env.database('blobs', { values: 'binary' });
  const blob = Buffer.alloc(3_000_000, 'abc');
  await pipeline(Readable.from([blob]), blobs.createWriteStream('b'));
  await blobs.put('whole', blob);
  assert.ok(blob.equals(await buffer(blobs.createReadStream('whole'))) && blob.equals(await blobs.get('b')));
  await assert.rejects(env.database('main', { type: 'hash' }), failure('INVALID'));
  await assertVerifies(env);
  assert.equal((await env.stats()).oldestReader, null);
});

test('clients that count their transactions, cursors and streams alike do not meet', async (t) => {
  const directory = scratchDirectory();
  const sharers = await Promise.all(
    [false, false, true].map((thread) => Sharer.on(t, directory, { thread, database: { values: 'utf8' } })),
  );
  const all = (fn) => Promise.all(sharers.map((sharer, index) => sharer.run(fn, index)));
  await all(async (self, index) => {
    await self.db.put(index, 'first');
    self.cursor = self.db.cursor();
    await self.cursor.find(index);
    self.txn = await self.env.begin();
    await self.db.put(`in ${index}`, 'txn', { txn: self.txn });
    self.stream = self.db.createWriteStream(`stream ${index}`);
    await new Promise((resolve) => self.stream.write(String(index).repeat(600_000), resolve));
  });
  const seen = await all(async ({ db, cursor, txn, stream }, index) => {
    const own = await db.range({ prefix: 'in ', txn }).keys().toArray();
    await new Promise((resolve) => stream.end(resolve));
    return [(await cursor.current()).key, own, (await db.get(`stream ${index}`)) === String(index).repeat(600_000)];
  });
  assert.deepEqual(
    seen,
    [0, 1, 2].map((index) => [index, [`in ${index}`], true]),
  );
});

test('the owner serves while its own thread is blocked', async (t) => {
  const { owner, db } = await clientStore(t);
  await new Promise((resolve) => {
    owner.onNote = resolve;
    owner.run(({ report }) => {
      report('blocking');
      setImmediate(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0));
    });
  });
  await db.put('k', 1);
  assert.equal(await db.get('k'), 1);
});

test('a waiting consume crosses processes, and can be aborted', async (t) => {
  const { owner, env } = await clientStore(t);
  const queue = await env.database('jobs', { type: 'queue' });
  const controller = new AbortController();
  const [withdrawn, waiting] = [
    queue.consume({ wait: true, signal: controller.signal }),
    queue.consume({ wait: true }),
  ];
  await queue.count();
  controller.abort();
  await assert.rejects(withdrawn, failure('ABORTED'));
  await owner.run(async ({ env }) => (await env.database('jobs')).push('job'));
  assert.deepEqual(await waiting, { key: 1, value: 'job' });
  const last = assert.rejects(queue.consume({ wait: true }), failure('CLOSED'));
  await queue.count();
  await env.close();
  await last;
});

test("a child of a client's transaction begins only after the consume that its parent waits in", async (t) => {
  const { env, db } = await freshStore(t, { shared: true }, { type: 'queue' });
  const txn = await env.begin();
  const [waiting, child] = [db.consume({ wait: true, txn }), env.begin({ parent: txn })];
  await db.push('job');
  assert.equal((await waiting).value, 'job');
  assert.equal(await db.count({ txn: await child }), 0);
  await txn.abort();
});

test("a dead client's transactions, snapshots, streams and locks are freed", async (t) => {
  const { directory, env, db } = await clientStore(t);
  const victim = await Sharer.on(t, directory);
  await victim.run(async (self) => {
    const blobs = await self.env.database('blobs', { values: 'binary' });
    await new Promise((resolve) => blobs.createWriteStream('b').write(Buffer.alloc(2 ** 21), resolve));
    self.snapshot = self.env.snapshot();
    self.lock = await self.db.lock();
    self.txn = await self.env.begin({ exclusive: true });
    await self.db.put('k', 'never', { txn: self.txn });
  });
  const waiting = [db.lock({ timeout: 60_000 }), db.put('k', 'mine', { mode: 'insert' })];
  await victim.kill();
  assert.equal((await Promise.all(waiting))[1], true);
  await until(async () => (await env.stats()).sharers === 2);
  await env.checkpoint();
  const { transactions, oldestReader, pages, freePages } = await env.stats();
  assert.deepEqual([transactions, oldestReader, pages - freePages < 100], [0, null, true]);
  await assertVerifies(env);
});

test('those who share and those who do not keep each other out, and the last to close leaves one file', async (t) => {
  const directory = join(scratchDirectory(), 'a-path-that-is-too-long-for-a-socket-'.repeat(4));
  const other = await Sharer.on(t, directory, { open: { shared: false } });
  await assert.rejects(open(directory, { shared: true }), failure('LOCKED', /shared: true/));
  await other.run(({ env }) => env.close());
  const env = await open(directory, { shared: true });
  await assert.rejects(
    other.run(({ open }, directory) => open(directory).then(Boolean), directory),
    { code: 'SPINDLE_LOCKED' },
  );
  await assert.rejects(
    other.run(({ open }, directory) => open(directory, { shared: true, pageSize: 8192 }).then(Boolean), directory),
    /pageSize is 4096/,
  );
  await assert.rejects(open(directory, { shared: false }), failure('INVALID', /shared true/));
  await assert.rejects(open(null, { shared: true }), failure('INVALID', /cannot be shared/));
  await env.close();
  assert.deepEqual(readdirSync(directory), ['spindle.data']);
});

test('a read-only owner makes way for a writer', async (t) => {
  const directory = scratchDirectory();
  await (await Sharer.on(t, directory)).run(async ({ env, db }) => db.put('k', 1).then(() => env.close()));
  const env = await open(directory, { shared: true, readOnly: true });
  t.after(() => env.close());
  const db = await env.database('main');
  assert.equal(await db.get('k'), 1);
  const writer = await Sharer.on(t, directory);
  await writer.run(({ db }) => db.put('k', 2));
  assert.equal(await db.get('k'), 2);
  await assert.rejects(db.put('k', 3), failure('READ_ONLY'));
});

test('clearIfFirst empties a database only when nobody else has it open', async (t) => {
  const directory = scratchDirectory();
  const database = { clearIfFirst: true };
  const count = (sharer) => sharer.run(({ db }) => db.count());
  const first = await Sharer.on(t, directory, { database });
  await first.run(({ db }) => db.put('k', 1));
  const second = await Sharer.on(t, directory, { database });
  assert.equal(await count(second), 1);
  await first.kill();
  const third = await Sharer.on(t, directory, { database });
  assert.equal(await count(third), 1);
  await Promise.all([second.kill(), third.kill()]);
  assert.equal(await count(await Sharer.on(t, directory, { database, open: { shared: false } })), 0);
});

test('a Berkeley DB home that is opened with REGISTER is shared', async (t) => {
  const { directory, owner } = await clientStore(t);
  const env = BDB.db_env_create();
  const db = BDB.db_create(env);
  const statuses = [
    BDB.db_env_open(env, directory, BDB.INIT_TXN | BDB.REGISTER, 0).wait(),
    BDB.db_open(db, null, 'table', null, BDB.BTREE, BDB.CREATE | BDB.AUTO_COMMIT, 0).wait(),
  ];
  const txn = env.txn_begin();
  statuses.push(...(await Promise.all([BDB.db_put(db, txn, 'key', 'data'), BDB.db_txn_finish(txn)])));
  assert.equal(
    await owner.run(async ({ env }) => String(await (await env.database('table')).get(Buffer.from('key')))),
    'data',
  );
  statuses.push(await BDB.db_env_close(env));
  assert.deepEqual(
    statuses.map(({ status }) => status),
    [0, 0, 0, 0, 0],
  );
});
