// What a takeover cannot keep must be reported, and must stay lost.
import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { test } from 'node:test';
import { until } from './support/scenario.js';
import { clientStore, Sharer } from './support/sharers.js';
import { failure, scratchDirectory } from './support/store.js';

const CONFLICT = { code: 'SPINDLE_CONFLICT' };

/** A sharer holds a lock, and is stopped while the owner dies and this process takes that lock and gives it back. */
async function passOverSleeper(t) {
  const store = await clientStore(t);
  const sleeper = await Sharer.on(t, store.directory);
  await sleeper.run(async (self) => void Object.assign(self, { lock: await self.db.lock() }));
  await sleeper.freeze();
  await store.owner.kill();
  await store.db.withLock(() => {});
  return { ...store, sleeper };
}

test('a holder that sleeps through a takeover has lost its lock, also after the next', async (t) => {
  const { env, sleeper } = await passOverSleeper(t);
  sleeper.thaw();
  await sleeper.run(({ db }) => db.count());
  await env.close();
  assert.deepEqual(await sleeper.run(({ db }) => db.locks()), []);
  await assert.rejects(
    sleeper.run(({ lock }) => lock.release()),
    CONFLICT,
  );
});

test('a holder that sleeps through the whole time of an owner is told so too', async (t) => {
  const { directory, env, sleeper } = await passOverSleeper(t);
  await env.close();
  sleeper.thaw();
  await sleeper.run(({ db }) => db.count());
  await assert.rejects(
    sleeper.run(({ lock }) => lock.release()),
    CONFLICT,
  );
  await sleeper.run(({ env }) => env.close());
  assert.deepEqual(readdirSync(directory), ['spindle.data']);
});

test('buffered commits that die with the owner fail the next sync', async (t) => {
  const { owner, env, db } = await clientStore(t);
  await db.put('k', 'buffered', { durability: 'none' });
  await owner.kill();
  if (await db.has('k')) return t.skip('the owner had time to write it');
  await assert.rejects(env.sync(), failure('COMMIT_UNKNOWN', /durability none/));
  await env.sync();
});

test('a handle that sleeps through a takeover never comes to mean another database', async (t) => {
  const { directory, owner, env } = await clientStore(t);
  const sleeper = await Sharer.on(t, directory, { open: { durability: 'none' } });
  await sleeper.run(async (self) => void Object.assign(self, { own: await self.env.database('own') }));
  await sleeper.freeze();
  await owner.kill();
  const other = await env.database('other');
  sleeper.thaw();
  // A write would be in doubt if it went out before the sleeper had heard of the death.
  await sleeper.run(({ own }) => own.count());
  await sleeper.run(({ own }) => own.put('k', 1, { durability: 'sync' }));
  assert.deepEqual([await other.count(), await (await env.database('own')).get('k')], [0, 1]);
});

test('a snapshot of a commit that was lost never shows the commit that took its number', async (t) => {
  const { directory, owner, db } = await clientStore(t);
  const sleeper = await Sharer.on(t, directory);
  await sleeper.run(async (self) => {
    await self.db.put('k', 'buffered', { durability: 'none' });
    self.snapshot = self.env.snapshot();
    await self.db.count({ txn: self.snapshot });
  });
  await sleeper.freeze();
  await owner.kill();
  // A write would be in doubt if it went out before this process had heard of the death. A read is sent again.
  await db.count();
  await db.put('k', 'later');
  sleeper.thaw();
  await assert.rejects(
    sleeper.run(({ db, snapshot }) => db.get('k', { txn: snapshot })),
    CONFLICT,
  );
});

test('a snapshot that a dead owner did not answer is not taken anew after a write that is in doubt', async (t) => {
  const { owner, env, db } = await clientStore(t);
  await owner.freeze();
  const snapshot = env.snapshot();
  const write = db.put('k', 1);
  const doubted = assert.rejects(write, failure('COMMIT_UNKNOWN'));
  await until(() => write.state === 'execute');
  await owner.kill();
  await doubted;
  await assert.rejects(db.get('k', { txn: snapshot }), failure('CONFLICT'));
});

test('a managed transaction runs again, however soon it hears that it is lost', async (t) => {
  const { owner, env, db } = await clientStore(t);
  let runs = 0;
  await env.transaction(async (txn) => {
    await db.put('k', ++runs, { txn });
    if (runs > 1) return;
    await owner.freeze();
    const reads = Array.from({ length: 5000 }, () => db.get('k', { txn }));
    for (const read of reads) read.catch(() => {});
    await until(() => reads.at(-1).state === 'execute');
    owner.other.kill('SIGKILL');
    reads[0].wait();
  });
  assert.equal(await db.get('k'), 2);
});

test("an owner's exit handler is not given the lock of a sharer that it has sent on", async (t) => {
  const { owner, db } = await clientStore(t);
  const lock = await db.lock();
  await owner.run(({ db }) => {
    process.on('exit', () => db.put('had it', db.tryLock().wait() !== undefined).wait());
    setImmediate(() => process.exit(0));
  });
  await owner.ended;
  assert.equal(await db.get('had it'), false);
  await lock.release();
});

test('a process that takes over in an exit handler leaves nobody in doubt', async (t) => {
  const directory = scratchDirectory();
  const owner = await Sharer.on(t, directory);
  const [leaver, reader] = await Promise.all([Sharer.on(t, directory), Sharer.on(t, directory)]);
  await reader.freeze();
  await leaver.run(({ db }, pid) => {
    process.on('exit', () => {
      process.kill(pid, 'SIGKILL');
      db.count().wait();
      db.put('last', 1).wait();
      process.kill(process.pid, 'SIGSTOP');
    });
    setImmediate(() => process.exit(0));
  }, owner.pid);
  await until(() => leaver.isFrozen);
  assert.ok(!readdirSync(`${directory}/lock`).some((name) => name.endsWith('.service')));
  reader.thaw();
  leaver.thaw();
  assert.equal(await reader.run(({ db }) => db.put('next', 2).then(() => db.get('last'))), 1);
});
