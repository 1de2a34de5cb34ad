// Long jobs where they meet each other, other writes, and the store's closing.

import assert from 'node:assert/strict';
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import { crc32 } from 'node:zlib';
import { restore, salvage } from 'spindledb';
import { Level } from '../dist/src/common/durability.js';
import { openOnDisk } from '../dist/src/engine/open.js';
import { NodeStorage } from '../dist/src/engine/storage/node-storage.js';
import { CALLER } from '../dist/src/server/client.js';
import { Home } from '../dist/src/server/home.js';
import { backUp } from '../dist/src/server/jobs/backup.js';
import { compactStore } from '../dist/src/server/jobs/compact.js';
import { assertHolds, contentOf, fill, reopen, workplace } from './support/backup.js';
import { commitOf, contentAfter } from './support/ledger.js';
import { Random } from './support/random.js';
import { until } from './support/scenario.js';
import { assertVerifies, failure, fingerprint, inspect, scratchDirectory } from './support/store.js';
import { trials } from './support/trials.js';

const PAGE_BYTES = 4096;
const FAST = { durability: 'none' };

/** Starts a job as a pool thread would, so that a test can close the store between any two slices. */
function runByHand(directory, body) {
  const writer = openOnDisk(new NodeStorage(directory), { cacheBytes: 2 ** 20, create: true, readOnly: false });
  const host = { keepTurning() {}, storageAt: (path) => new NodeStorage(path) };
  const home = Object.assign(new Home(writer, undefined, 0, host), { hasHelpers: false });
  const run = { home, isOver: false, error: undefined };
  const settle = (error) => Object.assign(run, { isOver: true, error });
  home.jobs.runFor({ client: CALLER, level: 0, lockTimeout: 1000, scope: 0, claim: () => true, settle }, body);
  return run;
}

test('a job touches no file once the store has closed, as a shared owner may at any moment', async (t) => {
  const { at, env, db } = await workplace(t, FAST);
  await fill(db, 40);
  await db.clear({ lt: 30 });
  await env.close();
  for (let slices = 0, isOver = false; !isOver; slices++) {
    const directory = scratchDirectory();
    fs.cpSync(at('store'), directory, { recursive: true });
    const run = runByHand(directory, (job) => compactStore(job, { packs: true, shrinks: true }));
    for (let left = slices; left > 0; left--) run.home.tend(false, false);
    isOver = run.isOver;
    run.home.close();
    assert.ok(run.isOver);
    if (isOver) assert.equal(run.error, undefined);
    else failure('CLOSED')(run.error);
  }
});

test('a job whose last chunks were dropped by the closing does not succeed', () => {
  let hasEnded = false;
  const run = runByHand(scratchDirectory(), function* (job) {
    yield* backUp(job, { path: null, overwrite: false });
    hasEnded = true;
  });
  while (!hasEnded) {
    run.home.writer.advance();
    run.home.jobs.running[0].job.run();
  }
  run.home.close();
  failure('CLOSED')(run.error);
});

test('a backup whose file has its name succeeds, however soon the store closes', async () => {
  const path = join(scratchDirectory(), 'full');
  const run = runByHand(scratchDirectory(), (job) => backUp(job, { path, overwrite: false }));
  while (!run.isOver && !fs.existsSync(path)) {
    run.home.tend(false, false);
    await setImmediate();
  }
  run.home.close();
  assert.deepEqual([run.isOver, run.error, fs.readdirSync(dirname(path))], [true, undefined, ['full']]);
});

test("an owner that exits answers a client's job that has committed, and leaves the others to be sent again", () => {
  const outcomeOf = (body) => {
    const run = runByHand(scratchDirectory(), body);
    assert.equal(run.isOver, false);
    run.home.jobs.dismiss(undefined);
    const outcome = run.isOver ? (run.error?.code ?? 'done') : 'unanswered';
    run.home.close();
    return outcome;
  };
  function* commit(job) {
    yield* job.commit((draft) => draft.createTree(1000), Level.sync);
  }
  function* commitTwice(job) {
    yield* commit(job);
    yield* commit(job);
  }
  function* waitPastReturn(job) {
    job.passPointOfNoReturn();
    yield* job.checkpoint();
  }
  assert.deepEqual([commit, commitTwice, waitPastReturn].map(outcomeOf), [
    'done',
    'SPINDLE_ABORTED',
    'SPINDLE_COMMIT_UNKNOWN',
  ]);
});

test('an aborted job leaves the line for the write lock from any place in it', async (t) => {
  const { env, db } = await workplace(t, { ...FAST, lockTimeout: 5000 });
  const txn = await env.begin({ exclusive: true });
  await db.put('a', 1, { txn });
  const ahead = db.put('b', 2);
  const stopping = new AbortController();
  const job = env.compact({ signal: stopping.signal });
  await until(async () => (await env.stats()).lockWaiters === 2);
  stopping.abort();
  await assert.rejects(job, failure('ABORTED'));
  await txn.commit();
  await ahead;
  await assertVerifies(env);
});

test('writes that fail halfway undo no step of a compaction', async (t) => {
  const { at, env, db } = await workplace(t, FAST);
  await fill(db, 900, 300);
  await db.batch(Array.from({ length: 900 }, (_, key) => ({ type: 'delete', key })).filter(({ key }) => key % 2));
  await env.close();
  const sizes = [false, true].map((fails) => {
    const directory = scratchDirectory();
    fs.cpSync(at('store'), directory, { recursive: true });
    const run = runByHand(directory, (job) => compactStore(job, { packs: true, shrinks: true }));
    const failHalfway = (draft) => {
      draft.createTree(1000);
      throw new Error('refused');
    };
    while (!run.isOver) {
      if (fails) assert.throws(() => run.home.writer.apply(failHalfway), /refused/);
      run.home.tend(false, false);
    }
    run.home.close();
    assert.equal(run.error, undefined);
    return fs.statSync(join(directory, 'spindle.data')).size;
  });
  assert.equal(sizes[1], sizes[0]);
});

test('a restore that fails its verification leaves the logs of the store that it was to replace', async (t) => {
  const { at, env, db } = await workplace(t, { keepLogs: true });
  await db.put('a', 'a value to find');
  await env.checkpoint();
  const bytes = fs.readFileSync(at('store', 'spindle.data'));
  const start = bytes.indexOf('a value to find') & -PAGE_BYTES;
  // Under a checksum that holds, the leaf says that it is another tree's.
  bytes[start + 20] ^= 64;
  bytes.writeUInt32LE(crc32(bytes.subarray(start + 4, start + PAGE_BYTES)), start);
  fs.writeFileSync(at('store', 'spindle.data'), bytes);
  await env.backup(at('unsound'));
  await db.put('b', 2);
  fs.cpSync(at('store'), at('crashed'), { recursive: true, filter: (path) => !path.endsWith('lock') });
  const files = fingerprint(at('crashed'));
  await assert.rejects(restore(at('unsound'), at('crashed'), { overwrite: true }), failure('CORRUPT', /not verify/));
  assert.deepEqual(fingerprint(at('crashed')), files);
});

test('a salvage does not replace a store that has appeared in its target while it waited', async (t) => {
  const { at, env } = await workplace(t);
  await env.close();
  const salvaging = salvage(at('store'), at('target'));
  fs.cpSync(at('store'), at('target'), { recursive: true });
  await assert.rejects(salvaging, failure('INVALID', /holds a store/));
  assert.deepEqual(fingerprint(at('target')), fingerprint(at('store')));
});

test('logBytes counts what a crash left to replay, until a checkpoint has it', async (t) => {
  const { at, env, db } = await workplace(t);
  await fill(db, 10);
  const { logBytes } = await env.stats();
  fs.cpSync(at('store'), at('crashed'), { recursive: true, filter: (path) => !path.endsWith('lock') });
  const measure = (options) => inspect(at('crashed'), async (_, other) => (await other.stats()).logBytes, options);
  assert.ok(logBytes > 10_000);
  assert.deepEqual(
    [await measure({ readOnly: true }), await measure(), await measure({ readOnly: true })],
    [logBytes, 0, 0],
  );
});

test('backups and logs restore what was written among compactions, loads, checks and crashes', async (t) => {
  const random = Random.for(t);
  const root = scratchDirectory();
  const options = { keepLogs: true, cacheSize: 2 ** 18 };
  let directory = join(root, 'store0');
  let { env, db } = await reopen(t, directory, options);
  const chain = [];
  let last = 0;
  for (let round = 1; round <= trials(2, 60); round++) {
    const write = async () => {
      for (const end = last + random.below(30); last < end; ) await db.batch(commitOf(++last), FAST);
    };
    const lines = Array.from({ length: 200 }, () => `{"id":${random.below(1e6)}}\n`);
    const path = join(root, `backup${round}`);
    await Promise.all([
      write(),
      env.compact(),
      env.load(lines, { database: `loaded${round % 3}`, key: 'id' }),
      env.backup(path, { since: chain.at(-1) }),
      assertVerifies(env),
    ]);
    chain.push(path);
    await write();
    await env.sync();
    if (random.chance(0.5)) {
      const crashed = join(root, `store${round}`);
      fs.cpSync(directory, crashed, { recursive: true, filter: (other) => !other.endsWith('lock') });
      await env.close();
      directory = crashed;
      ({ env, db } = await reopen(t, directory, options));
    }
    const restored = join(root, 'restored');
    await restore(chain.slice(0, 1 + random.below(round)), restored, { logs: directory, overwrite: true });
    await assertHolds(restored, contentAfter(last));
    assert.deepEqual(await contentOf(db), contentAfter(last));
  }
});
