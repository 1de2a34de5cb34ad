import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { open } from 'spindledb';
import { Random } from './support/random.js';
import { Sharer, until } from './support/sharers.js';
import { assertVerifies, failure, inspect, scratchDirectory } from './support/store.js';

async function clientStore(t, ownerOptions) {
  const directory = scratchDirectory();
  const owner = await Sharer.on(t, directory, ownerOptions);
  const env = await open(directory, { shared: true });
  t.after(() => env.close());
  return { directory, owner, env, db: await env.database('main') };
}

const fill = (db) => db.batch(Array.from({ length: 5000 }, (_, key) => ({ type: 'put', key, value: key })));

test('when the owner dies, reads are retried, transactions conflict, and writes in flight are in doubt', async (t) => {
  const { owner, env, db } = await clientStore(t);
  await fill(db);
  const txn = await env.begin();
  await db.put('half', 1, { txn });
  const cursor = db.cursor();
  await cursor.find(7);
  let runs = 0;
  const resume = {};
  const gate = new Promise((resolve) => Object.assign(resume, { resolve }));
  const managed = env.transaction(async (txn) => {
    await db.put('a', ++runs, { txn });
    await gate;
    await db.put('b', runs, { txn });
  });
  await db.count();

  owner.freeze();
  const reads = [db.get(3), db.range({ lt: 5000 }).values().toArray()];
  const doubted = assert.rejects(db.put('doubt', 1), failure('COMMIT_UNKNOWN'));
  await until(() => reads[0].state === 'execute');
  await sleep(20);
  await owner.kill();
  await doubted;
  assert.deepEqual([await reads[0], (await reads[1]).length], [3, 5000]);

  await assert.rejects(db.put('rest', 1, { txn }), failure('CONFLICT'));
  await assert.rejects(txn.commit(), failure('CONFLICT'));
  resume.resolve();
  await managed;
  assert.deepEqual(await db.getMany(['half', 'rest', 'a', 'b']), [undefined, undefined, 2, 2]);
  await assert.rejects(cursor.next(), failure('CONFLICT', /cursor/));
  assert.deepEqual([(await cursor.find(7)).key, (await cursor.next()).key], [7, 8]);
  assert.equal((await env.stats()).owner.pid, process.pid);
  await assertVerifies(env);
});

test('a snapshot outlives its owner if nothing has been written since, and never shows another state', async (t) => {
  const { owner, env, db } = await clientStore(t);
  await fill(db);
  const stale = env.snapshot();
  await db.delete(0);
  const current = env.snapshot();
  const keys = db.range().keys()[Symbol.asyncIterator]();
  await keys.next();
  await owner.kill();
  await assert.rejects(db.get(0, { txn: stale }), failure('CONFLICT', /changed owners/));
  assert.equal(await db.count({ txn: current }), 4999);
  let count = 1;
  for await (const _ of keys) count++;
  assert.equal(count, 4999);
});

for (const [how, leave] of [
  ['closes', ({ env }) => env.close()],
  ['exits', () => void setImmediate(() => process.exit(0))],
]) {
  test(`when the owner ${how}, every write is applied once and in order`, async (t) => {
    const { owner, env } = await clientStore(t);
    const log = await env.database('log', { type: 'recno' });
    const pushes = [];
    const leaving = owner.run(leave);
    for (let rounds = 0; rounds < 5; rounds += (await env.stats()).owner.pid === process.pid ? 1 : 0) {
      for (let count = 0; count < 50; count++) pushes.push(log.push(pushes.length));
      await pushes.at(-25);
    }
    await leaving;
    assert.deepEqual(
      await Promise.all(pushes),
      pushes.map((_, index) => index + 1),
    );
    assert.deepEqual(await log.range().values().toArray(), [...pushes.keys()]);
  });
}

test('a client that is blocked takes over, also from a thread, with its functions and locks', async (t) => {
  const { directory, owner, env, db } = await clientStore(t, { thread: true });
  const words = await env.database('words', { compare: (a, b) => a.length - b.length });
  const lengths = await words.index('length', { on: (value) => value.length });
  const lock = await db.lock({ key: 'k' });
  const other = await Sharer.on(t, directory);
  await owner.kill();
  words.put('ccc', 'x', { mode: 'insert' }).catch(() => {});
  assert.equal(words.count({ gt: 'zzzz' }).wait(), 0);
  words.put('bb', 'xy').wait();
  assert.equal(lengths.get(2).wait().primaryKey, 'bb');
  assert.equal(await other.run(({ db }) => db.tryLock({ key: 'k' }).then(Boolean)), false);
  await lock.release();
  assert.equal(await other.run(({ db }) => db.tryLock({ key: 'k' }).then(Boolean)), true);
});

test('a holder that sleeps through a takeover is told that its lock was lost', async (t) => {
  const { directory, owner, db } = await clientStore(t);
  const sleeper = await Sharer.on(t, directory);
  await sleeper.run(async (self) => void Object.assign(self, { lock: await self.db.lock() }));
  sleeper.freeze();
  await owner.kill();
  await db.lock();
  sleeper.other.kill('SIGCONT');
  await sleeper.run(async ({ env }) => env.stats().then(Boolean));
  await assert.rejects(
    sleeper.run(({ lock }) => lock.release()),
    { code: 'SPINDLE_CONFLICT' },
  );
});

test('four processes count in transactions while owners are killed', async (t) => {
  const random = Random.for(t);
  const directory = scratchDirectory();
  const tally = { begun: 0, done: 0, unknown: 0 };
  const failures = [];
  const count = ({ env, db, report }) => {
    const lane = async () => {
      for (;;) {
        // The test hears of an increment before it can commit, so that one cut short by a kill counts as unknown.
        await new Promise((resolve) => process.send({ note: 'begun' }, resolve));
        await env
          .transaction(async (txn) => db.put('n', ((await db.get('n', { txn })) ?? 0) + 1, { txn }))
          .then(
            () => 'done',
            (error) => (error.code === 'SPINDLE_COMMIT_UNKNOWN' ? 'unknown' : `${error.code} ${error.message}`),
          )
          .then(report);
      }
    };
    void Promise.all([lane(), lane()]);
  };
  const start = async () => {
    const sharer = await Sharer.on(t, directory);
    sharer.onNote = (note) => (note in tally ? tally[note]++ : failures.push(note));
    await sharer.run(count);
    return sharer;
  };
  const sharers = await Promise.all([start(), start(), start(), start()]);
  const kills = Number(process.env.KILLS ?? 6);
  for (let round = 0; round < kills; round++) {
    const enough = tally.done + 1 + random.below(60);
    await until(() => tally.done >= enough);
    const pid = await random.pick(sharers).run(async ({ env }) => (await env.stats()).owner.pid);
    const index = sharers.findIndex((sharer) => sharer.pid === pid);
    await sharers[index].kill();
    sharers[index] = await start();
  }
  await Promise.all(sharers.map((sharer) => sharer.kill()));
  const counter = await inspect(directory, (db) => db.get('n'));
  t.diagnostic(`counter ${counter}, ${JSON.stringify(tally)}`);
  assert.deepEqual(failures, []);
  const cutShort = tally.begun - tally.done - tally.unknown;
  assert.ok(cutShort <= 4 * (kills + 4), `${cutShort} increments have no outcome`);
  assert.ok(counter >= tally.done && counter <= tally.done + tally.unknown + cutShort);
});
