import assert from 'node:assert/strict';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { mkdirSync, readdirSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { totalmem } from 'node:os';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { open } from 'spindledb';
import * as BDB from 'spindledb/bdb';
import { roomInControlGroups } from '../dist/src/api/available-memory.js';
import { Histogram } from '../dist/src/common/histogram.js';
import { freshHome, statuses } from './support/bdb.js';
import { times } from './support/pool.js';
import { until } from './support/scenario.js';
import { clientStore } from './support/sharers.js';
import { failure, freshStore, scratchDirectory } from './support/store.js';

const MiB = 2 ** 20;
const PAGE = 4096;
const fill = (db, count, value = 'x'.repeat(200)) => db.batch(times(count, (key) => ({ type: 'put', key, value })));

/** The messages of one channel, for the rest of the test. */
function listen(t, name) {
  const messages = [];
  const keep = (message) => messages.push(message);
  subscribe(`spindledb:${name}`, keep);
  t.after(() => unsubscribe(`spindledb:${name}`, keep));
  return messages;
}

/** How much `work` adds to each figure. */
async function added(env, work) {
  const minus = (a, b) =>
    typeof a === 'object' && a !== null
      ? Object.fromEntries(Object.entries(a).map(([name, figure]) => [name, minus(figure, b?.[name])]))
      : a - b;
  const before = await env.stats();
  await work();
  return minus(await env.stats(), before);
}

test('a cached read is a hit for each level, whichever thread makes it', async (t) => {
  const { env, db, directory } = await freshStore(t);
  await fill(db, 1000);
  const { levels } = await db.stats();
  const pooled = await open(directory, { inlineReads: false });
  t.after(() => pooled.close());
  const remote = await pooled.database('main');
  const ways = { inline: (key) => db.getSync(key), pooled: (key) => remote.get(key) };
  for (const [way, get] of Object.entries(ways)) {
    const { cache, requests } = await added(env, () => Promise.all(times(1000, get)));
    // Each thread also finds the tree's root, once.
    assert.ok(cache.hits >= 1000 * levels && cache.hits < 1000 * levels + 30, `${way}: ${cache.hits}`);
    assert.deepEqual([cache.faults, requests.get.count, requests.get.inline], [0, 1000, way === 'inline' ? 1000 : 0]);
  }
});

test('faults, evictions and reads agree, in a read-only store with a small cache', async () => {
  const directory = scratchDirectory();
  const writable = await open(directory, { cacheSize: 1 });
  await fill(await writable.database('main'), 3000);
  const written = await writable.stats();
  assert.ok(written.cache.spills > 50 && written.io.data.writes.bytes >= written.cache.spills * PAGE);
  await writable.close();

  const env = await open(directory, { readOnly: true, cacheSize: 1 });
  const db = await env.database('main');
  const { cache, io } = await added(env, async () => {
    for (let key = 0; key < 3000; key += 20) await (key % 40 ? db.get(key) : db.getSync(key));
  });
  assert.ok(cache.faults >= 140 && cache.faults <= 160, `${cache.faults}`);
  assert.deepEqual([io.data.reads.count, io.data.reads.bytes], [cache.faults, cache.faults * PAGE]);
  assert.equal(cache.evictions, cache.faults - cache.usedBytes / PAGE);
  assert.ok(io.data.reads.time > 0);
  const stats = await env.stats();
  assert.deepEqual([stats.io.data.writes.count, stats.io.data.syncs.count, stats.commits.count], [0, 0, 0]);
  assert.deepEqual(stats.files, {
    data: statSync(join(directory, 'spindle.data')).size,
    log: 0,
    logFiles: 0,
    temporary: 0,
  });
  await env.close();
});

test('commits, syncs, checkpoints and files are counted, and their events tell the same', async (t) => {
  const { env, db, directory } = await freshStore(t, { keepLogs: true });
  const [groups, checkpoints] = [listen(t, 'commit'), listen(t, 'checkpoint')];
  const serial = await added(env, async () => {
    for (let key = 0; key < 10; key++) await db.put(key, 'secret');
    await db.delete('absent');
  });
  const { commits, io } = serial;
  assert.deepEqual([commits.count, commits.groups, io.log.syncs.count, io.data.syncs.count], [10, 10, 10, 0]);
  assert.ok(io.log.writes.bytes > commits.bytes && io.log.syncs.time > 0 && commits.bytes === serial.logBytes);
  const crowd = await added(env, () => Promise.all(times(500, (key) => db.put(key, 1, { durability: 'write' }))));
  assert.ok(crowd.commits.count === 500 && crowd.commits.groups < 500);

  const dirty = (await env.stats()).cache.dirtyBytes / PAGE;
  const taken = await added(env, () => env.checkpoint());
  assert.deepEqual([taken.checkpoints, taken.io.data.syncs.count], [1, 3]);
  assert.ok(taken.checkpointing.pages > 0 && taken.checkpointing.pages <= dirty + 1 && taken.checkpointing.time > 0);
  assert.ok(taken.io.data.writes.bytes >= taken.checkpointing.pages * PAGE);

  await until(() => checkpoints.length > 0);
  const stats = await env.stats();
  assert.deepEqual(
    checkpoints.map(({ path, commit, pages }) => [path, commit, pages]),
    [[env.path, stats.commit, taken.checkpointing.pages]],
  );
  assert.equal(groups.length, 10 + crowd.commits.groups);
  assert.ok(groups.slice(1).every(({ commit, commits }, index) => commit === groups[index].commit + commits));
  assert.deepEqual([groups[0].durability, groups.at(-1).durability], ['sync', 'write']);
  assert.equal(stats.commits.groupSize.max, Math.max(...groups.map(({ commits }) => commits)));

  await fill(db, 500);
  const logs = readdirSync(directory).filter((name) => name.endsWith('.log'));
  const sizeOf = (name) => statSync(join(directory, name)).size;
  const log = logs.reduce((sum, name) => sum + sizeOf(name), 0);
  assert.deepEqual((await env.stats()).files, { data: sizeOf('spindle.data'), log, logFiles: 2, temporary: 0 });
  if (process.platform === 'win32') return;
  renameSync(directory, `${directory}-moved`);
  const { files } = await env.stats().finally(() => renameSync(`${directory}-moved`, directory));
  assert.equal(files.log, Number.NaN);
});

test('conflicts and lock waits are counted by how they end, and closing delivers their events', async (t) => {
  const env = await open(null, { lockTimeout: 20 });
  const db = await env.database('main');
  const waits = listen(t, 'lock-wait');
  const loser = await env.begin();
  await db.put('a', (await db.get('a', { txn: loser })) ?? 0, { txn: loser });
  await db.put('a', 1);
  await assert.rejects(loser.commit(), failure('CONFLICT'));

  const holder = await env.begin({ exclusive: true });
  await assert.rejects(db.put('b', 1), failure('LOCK_TIMEOUT'));
  const next = env.begin({ exclusive: true, lockTimeout: 60_000 });
  await holder.abort();
  await (await next).abort();

  const lock = await db.lock({ key: 'secret' });
  assert.equal(await db.tryLock({ key: 'secret' }), undefined);
  await assert.rejects(db.lock({ key: 'secret', timeout: 10 }), failure('LOCK_TIMEOUT'));
  const withdrawn = db.lock({ key: 'secret', timeout: 60_000 });
  await env.stats();
  assert.equal(withdrawn.cancel(), true);
  await assert.rejects(withdrawn, failure('ABORTED'));
  await until(async () => (await env.stats()).lockWaits.application.waiting === 0);
  const other = await db.lock({ key: 'other' });
  const granted = db.lock({ key: 'secret', owner: other, timeout: 60_000 });
  await assert.rejects(db.lock({ key: 'other', owner: lock }), failure('CONFLICT', /Deadlock/));
  await lock.release();
  await granted;

  const { commits, lockWaits, io, files, checkpointing } = await env.stats();
  const { write, application } = lockWaits;
  assert.deepEqual([commits.conflicts, write.count, write.timeouts], [1, 2, 1]);
  assert.ok(write.time >= write.longest && write.longest >= 20 && application.longest >= 10);
  assert.deepEqual([application.count, application.timeouts, application.deadlocks, application.held], [4, 1, 1, 2]);
  assert.deepEqual([io.log.writes.count, files.data, checkpointing.lastAt], [0, 0, null]);
  await env.close();
  assert.equal(
    waits.map(({ lock, outcome }) => `${lock} ${outcome}`).join(', '),
    'write timeout, write granted, application timeout, application withdrawn, application deadlock, application granted',
  );
  assert.doesNotMatch(JSON.stringify(waits), /secret/);
});

test('requests are counted exactly and timed by sample, and all are timed for a subscriber', async (t) => {
  const env = await open(null);
  t.after(() => env.close());
  const db = await env.database('main');
  await db.put('secret', 'hidden');
  for (let count = 0; count < 20_000; count++) db.getSync('secret');
  const { get } = (await env.stats()).requests;
  assert.ok(get.count === 20_000 && get.timed > 256 && get.timed < 15_000, `${get.timed}`);
  assert.ok(get.p50 > 0 && get.p50 <= get.p90 && get.p90 <= get.p99 && get.p999 <= get.max && get.mean <= get.max);

  const messages = listen(t, 'request');
  db.getSync('secret');
  await env.transaction(async (txn) => {
    await db.put('secret', 'hidden', { txn });
    await sleep(20);
  });
  await db.range().toArray();
  const holder = await env.begin({ exclusive: true });
  const cancelled = db.put('secret', 'hidden');
  cancelled.cancel();
  await assert.rejects(cancelled, failure('ABORTED'));
  assert.deepEqual(
    messages.map(({ kind, database, inline, error }) => [kind, database, inline, error]),
    [
      ['get', 'main', true, undefined],
      ['put', 'main', false, undefined],
      ['commit', undefined, false, undefined],
      ['transaction', undefined, false, undefined],
      ['range', 'main', false, undefined],
      ['begin', undefined, false, undefined],
      ['put', 'main', false, 'SPINDLE_ABORTED'],
    ],
  );
  await holder.abort();
  assert.doesNotMatch(JSON.stringify(messages), /secret|hidden/);
  const { put, transaction } = (await env.stats()).requests;
  assert.deepEqual([put.count, put.errors, transaction.p50], [3, 1, messages[3].duration]);
  assert.ok(transaction.mean >= 15);
});

test('percentiles are within 3%, and follow the weights', () => {
  const histogram = new Histogram();
  for (let value = 1; value <= 1000; value++) histogram.add(value / 100, value <= 500 ? 3 : 1);
  const spread = histogram.spread();
  for (const [name, exact] of Object.entries({ p50: 3.34, p90: 8, p99: 9.8, p999: 9.98, mean: 3.755, max: 10 }))
    assert.ok(Math.abs(spread[name] / exact - 1) < 0.03, name);
  assert.deepEqual(Object.values(new Histogram().spread()), [0, 0, 0, 0, 0, 0]);
});

test('a sharer sees the store of all and its own requests, and goes on after a takeover', async (t) => {
  const { owner, env, db } = await clientStore(t);
  const [groups, reports] = [listen(t, 'commit'), listen(t, 'stats')];
  await db.put('ours', 1);
  await owner.run(({ db }) => db.put('theirs', 1));
  await until(() => groups.length === 2);
  const before = await env.stats();
  assert.deepEqual([before.requests.put.count, before.commits.count], [1, before.commit]);

  // It keeps its subscriptions, its store open, and a question that the pool will never take. Yet it ends.
  await owner.run(async ({ pool, db }) => {
    const { subscribe } = await import('node:diagnostics_channel');
    for (const name of ['request', 'commit', 'stats']) subscribe(`spindledb:${name}`, () => {});
    await db.put('theirs', 2);
    setTimeout(() => pool.configure({ maxParallel: 0 }), 100);
    setTimeout(() => process.disconnect(), 300);
  });
  assert.deepEqual(await owner.ended, [0, null]);
  await until(async () => (await db.put('ours', 2)) && groups.at(-1).commit > before.commit + 1);
  await until(() => reports.at(-1)?.stats.owner.pid === process.pid);
  const { path, stats } = reports.at(-1);
  assert.ok(path === env.path && stats.since > before.since && stats.requests.put.count > 1);
  assert.equal(stats.commits.count, stats.commit - before.commit - 1);
});

test('fill follows what the pages hold', async (t) => {
  const { db } = await freshStore(t);
  assert.deepEqual((await db.stats()).fill, { branch: 0, leaf: 0, value: 0, all: 0 });
  await fill(db, 1000);
  const full = await db.stats();
  await db.batch(times(500, (key) => ({ type: 'delete', key: 2 * key })));
  await db.put('large', Buffer.alloc(20 * PAGE));
  const { fill: thinned } = await db.stats();
  assert.ok(full.fill.leaf > (1000 * 200) / (full.pages.leaf * PAGE) && full.fill.leaf <= 1);
  assert.ok(thinned.leaf < full.fill.leaf - 0.1 && thinned.value > 0.9 && thinned.all > thinned.leaf);
});

test('a share of memory keeps within its bounds, and is the same each time', async () => {
  const sizeOf = async (cacheSize, path = null) => {
    const env = await open(path, { cacheSize });
    const { cache } = await env.stats();
    await env.close();
    return cache.size;
  };
  assert.equal(await sizeOf({ share: 1, max: MiB }), MiB);
  assert.equal(await sizeOf({ share: 1e-12, min: 2 * MiB }), 2 * MiB);
  assert.equal(await sizeOf({ share: 1e-15 }), 64 * PAGE);
  const directory = scratchDirectory();
  const first = await open(directory, { cacheSize: { share: 0.001 } });
  const size = await sizeOf({ share: 0.001 }, directory);
  assert.ok(size === (await sizeOf({ share: 0.001 })) && size <= totalmem() / 1000);
  await assert.rejects(sizeOf({ share: 0.002 }, directory), failure('INVALID', /already has the store open/));
  await first.close();
  const wrong = [{}, [], null, { share: 25 }, { share: 0 }, { share: '0.5' }, { share: Number.NaN }];
  for (const bounds of [{ min: 2, max: 1 }, { min: -1 }, { max: 0.5 }, { most: 1 }])
    wrong.push({ share: 0.5, ...bounds });
  for (const cacheSize of wrong) await assert.rejects(sizeOf(cacheSize), failure('INVALID', /cacheSize/));
  await assert.rejects(sizeOf({ share: 0.5, min: 2 ** 40 }), failure('LIMIT'));
});

test('the room in control groups is the least of any level, with cached files as room', () => {
  const roomWith = (membership, files) => {
    const root = scratchDirectory();
    for (const [name, text] of Object.entries({ '../../../proc/self/cgroup': membership, ...files })) {
      const path = join(root, 'sys/fs/cgroup', name);
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, `${text}\n`);
    }
    return roomInControlGroups(root);
  };
  const unlimited = { 'pod/app/memory.max': 'max', 'pod/app/memory.high': 'max', 'pod/app/memory.current': 900 };
  const pod = {
    'pod/memory.max': 1000,
    'pod/memory.current': 990,
    'pod/memory.stat': 'anon 290\ninactive_file 500\nactive_file 200',
  };
  assert.equal(roomWith('0::/pod/app', unlimited), Number.POSITIVE_INFINITY);
  assert.equal(roomWith('0::/pod/app', { ...unlimited, ...pod }), 710);
  assert.equal(roomWith('0::/pod/app', { ...unlimited, ...pod, 'pod/app/memory.high': 950 }), 50);
  assert.equal(roomWith('0::/', { 'memory.max': 500, 'memory.current': 100 }), 400);
  const older = '5:cpu,cpuacct:/other\n4:memory:/docker/abc\n0::/';
  assert.equal(
    roomWith(older, { 'memory/docker/abc/memory.limit_in_bytes': '9223372036854771712' }),
    Number.POSITIVE_INFINITY,
  );
  const container = {
    'memory/memory.limit_in_bytes': 800,
    'memory/memory.usage_in_bytes': 700,
    'memory/memory.stat': 'active_file 1\ntotal_active_file 300',
  };
  assert.equal(roomWith(older, container), 400);
  assert.equal(roomInControlGroups(scratchDirectory()), Number.POSITIVE_INFINITY);
});

test("Berkeley DB's calls give the counts, and STAT_CLEAR starts them again", (t) => {
  const { env, db } = freshHome(t);
  const [kept, undone] = times(2, () => env.txn_begin());
  assert.deepEqual(
    statuses(BDB.db_put(db, kept, 'a', '1'), BDB.db_txn_commit(kept), BDB.db_txn_abort(undone)),
    [0, 0, 0],
  );
  const counts = (flags) => {
    const { value } = BDB.db_env_txn_stat(env, flags).wait();
    return [value.st_nbegins, value.st_ncommits, value.st_naborts];
  };
  assert.deepEqual([...counts(BDB.STAT_CLEAR), ...counts(0)], [2, 1, 1, 0, 0, 0]);
  const printed = [];
  env.set_msgfile({ write: (text) => printed.push(text) });
  statuses(BDB.db_env_stat_print(env, BDB.STAT_CLEAR));
  statuses(BDB.db_put(db, null, 'b', '2'));
  statuses(BDB.db_env_stat_print(env));
  assert.match(printed[0], /^[1-9]\d*\tPages found in the cache$/m);
  assert.match(printed[1], /^1\tSyncs of the log$.*^1\tCommits$/ms);
});
