// Withdrawing, closing and dying, for one who shares a store.
import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { test } from 'node:test';
import { open } from 'spindledb';
import { whileHeld } from './support/pool.js';
import { until } from './support/scenario.js';
import { clientStore, Sharer } from './support/sharers.js';
import { failure, freshStore, scratchDirectory } from './support/store.js';

test('a commit or prepare that is withdrawn before it is sent rolls back at the owner', async (t) => {
  const { env, db } = await clientStore(t);
  const cancelled = (request) => assert.equal(request.cancel(), true) ?? request;
  for (const end of [(txn) => txn.commit(), (txn) => txn.prepare('id')]) {
    const txn = await env.begin({ exclusive: true });
    await db.put('k', 1, { txn });
    await assert.rejects(
      whileHeld(() => cancelled(end(txn))),
      failure('ABORTED'),
    );
    assert.equal((await env.stats()).transactions, 0);
  }
  const parent = await env.begin();
  const child = await env.begin({ parent });
  await db.put('child', 1, { txn: child });
  await assert.rejects(
    whileHeld(() => cancelled(child.commit())),
    failure('ABORTED'),
  );
  await Promise.all([db.put('parent', 1, { txn: parent }), parent.commit()]);
  assert.deepEqual([await db.range().keys().toArray(), await env.prepared()], [['parent'], []]);
});

test('a signal ends an opening that waits for a stopped owner', async (t) => {
  const directory = scratchDirectory();
  const owner = await Sharer.on(t, directory);
  await owner.freeze();
  const controller = new AbortController();
  const opening = open(directory, { shared: true, signal: controller.signal });
  await until(() => opening.state === 'execute');
  controller.abort();
  await assert.rejects(opening, failure('ABORTED'));
  assert.deepEqual(
    readdirSync(directory).filter((name) => name.startsWith('lock-')),
    [],
  );
});

test('closing during a takeover completes what was asked before it', async (t) => {
  const directory = scratchDirectory();
  const owner = await Sharer.on(t, directory);
  const sleeper = await Sharer.on(t, directory);
  const env = await open(directory, { shared: true });
  await sleeper.freeze();
  await owner.kill();
  assert.deepEqual(await Promise.all([env.databases(), env.close()]), [['main'], undefined]);
});

test('an owner that closes hands over while its own thread is blocked', async (t) => {
  const directory = scratchDirectory();
  const owner = new Sharer(t);
  // One that has not written closes with a single request.
  await owner.run(
    async (self, directory) => void Object.assign(self, { env: await self.open(directory, { shared: true }) }),
    directory,
  );
  const env = await open(directory, { shared: true });
  t.after(() => env.close());
  await owner.run(({ env }) => {
    setImmediate(() => env.close() && Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0));
  });
  await until(async () => (await env.stats()).owner.pid === process.pid);
});

test('a lock that goes with its closing holder passes on only once the writes made under it can be seen', async (t) => {
  const { directory, env, db } = await freshStore(t, { shared: true, lockTimeout: 60_000 });
  const holder = await Sharer.on(t, directory, { open: { lockTimeout: 60_000 } });
  await holder.run(async ({ db }) => void (await db.lock()));
  const blocker = await env.begin({ exclusive: true });
  const seen = db.withLock(() => db.get('k'));
  const closed = holder.run(({ env, db }) => Promise.all([db.put('k', 1), env.close()]));
  await until(async () => (await env.stats()).lockWaiters >= 2);
  await blocker.abort();
  assert.equal(await seen, 1);
  await closed;
});

test('the claims of sharers that end without closing are removed', async (t) => {
  const { directory } = await freshStore(t, { shared: true });
  const [killed, exited, thread] = await Promise.all(
    [false, false, true].map((thread) => Sharer.on(t, directory, { thread })),
  );
  await Promise.all([killed.kill(), thread.kill(), exited.run(() => void setImmediate(() => process.exit(0)))]);
  await until(() => !readdirSync(directory).some((name) => name.startsWith('lock-')));
});

test('a client that does not read costs the owner little, and gets all its results when it does', async (t) => {
  const { directory, owner } = await clientStore(t);
  const reader = await Sharer.on(t, directory);
  const resident = () => owner.run(({ db }) => db.count().then(() => process.memoryUsage.rss()));
  await owner.run(({ db }) => db.put('large', Buffer.alloc(2 ** 20)));
  const before = await resident();
  await owner.freeze();
  await reader.run(async (self) => {
    const reads = Array.from({ length: 120 }, () => self.db.get('large'));
    self.lengths = Promise.all(reads.map((read) => read.then(({ length }) => length)));
    while (reads.at(-1).state === 'ready');
    await new Promise((resolve) => setTimeout(resolve, 20));
  });
  await reader.freeze();
  owner.thaw();
  await resident();
  assert.ok((await resident()) - before < 60 * 2 ** 20);
  reader.thaw();
  assert.deepEqual(await reader.run(({ lengths }) => lengths), Array(120).fill(2 ** 20));
});
