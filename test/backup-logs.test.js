import assert from 'node:assert/strict';
import fs from 'node:fs';
import { basename } from 'node:path';
import { test } from 'node:test';
import { crc32 } from 'node:zlib';
import { open, restore } from 'spindledb';
import * as BDB from 'spindledb/bdb';
import { assertHolds, flipped, reopen, workplace } from './support/backup.js';
import { openDb, succeeded, TRANSACTIONAL } from './support/bdb.js';
import { commitOf, contentAfter } from './support/ledger.js';
import { Random } from './support/random.js';
import { failure, fingerprint, inspect, scratchDirectory } from './support/store.js';
import { trials } from './support/trials.js';

const elsewhere = (at) => ({ keepLogs: true, logDirectory: at('logs') });
const logsIn = (directory) => fs.readdirSync(directory).filter((name) => name.endsWith('.log'));
const copy = (from, to) => fs.cpSync(from, to, { recursive: true, filter: (path) => basename(path) !== 'lock' });

/** A backup, and then logs of `count` files, whose one commit puts the file's index. */
async function logged(t, count) {
  const place = await workplace(t, elsewhere);
  const full = await place.env.backup(place.at('full'));
  for (let index = 0; index < count; index++) {
    await place.db.put('file', index);
    await place.env.checkpoint();
  }
  return { ...place, full, files: (await place.env.logs()).slice(1) };
}

test('a restore reaches any commit, within groups and across checkpoints and openings', async (t) => {
  const random = Random.for(t);
  let { at, env, db } = await workplace(t, elsewhere);
  const full = await env.backup(at('full'));
  let last = 0;
  for (let round = 0; round < 4; round++) {
    await Promise.all(Array.from({ length: 25 }, () => db.batch(commitOf(++last), { durability: 'none' })));
    if (round === 0) await env.checkpoint();
    if (round === 1) await env.backup(at('half'), { since: full });
    if (round !== 2) continue;
    await env.close();
    ({ env, db } = await reopen(t, at('store')));
  }
  await env.sync();
  assert.equal(await env.lastCommit(), full.commit + last);
  const chosen = trials([random.below(50), 76 + random.below(24)], [...Array(last).keys()]);
  for (const count of [...chosen, undefined]) {
    const commit = count === undefined ? undefined : full.commit + count;
    const options = { logs: at(random.pick(['logs', 'store'])), commit, overwrite: true };
    const reached = await restore([at('full'), at('half')], at('restored'), options);
    assert.equal(reached.commit, commit ?? full.commit + last);
    await assertHolds(at('restored'), contentAfter(count ?? last));
  }
  const beyond = restore(at('full'), at('x'), { logs: at('logs'), commit: 1000 });
  await assert.rejects(beyond, failure('NOT_FOUND', new RegExp(`end at commit ${full.commit + last}`)));
});

test('a commit of many frames is restored whole, or if it was torn not at all', async (t) => {
  const { at, env, db } = await workplace(t, elsewhere);
  await env.backup(at('full'));
  await db.put('small', 1);
  const large = 'x'.repeat(800_000);
  await db.put('large', large);
  const { path } = (await env.logs())[1];
  await restore(at('full'), at('a'), { logs: at('logs') });
  await assertHolds(at('a'), { small: 1, large });
  fs.mkdirSync(at('torn'));
  fs.writeFileSync(at('torn', basename(path)), fs.readFileSync(path).subarray(0, 1_300_000));
  await restore(at('full'), at('b'), { logs: at('torn') });
  await assertHolds(at('b'), { small: 1 });
});

test('a restore up to a time takes what was logged by then', async (t) => {
  const { at, env, db } = await workplace(t, elsewhere);
  const full = await env.backup(at('full'));
  const times = [];
  for (let index = 0; index < 3; index++) {
    await db.put('index', index);
    times.push(Date.now());
    while (Date.now() === times[index]);
  }
  const reached = await restore(at('full'), at('a'), { logs: at('logs'), time: new Date(times[1]) });
  assert.ok(reached.commit === full.commit + 2 && reached.time > times[0] && reached.time <= times[1]);
  await assertHolds(at('a'), { index: 1 });
  await assert.rejects(restore(at('full'), at('b'), { time: 0 }), failure('NOT_FOUND', /older backup/));
});

test('a gap or damage in the logs is named, and what lies before it can be restored', async (t) => {
  const { at, env, full, files } = await logged(t, 3);
  await env.close();
  const attempt = (commit) => restore(at('full'), at('restored'), { logs: at('logs'), commit, overwrite: true });
  const { path } = files[1];
  const named = new RegExp(`${basename(path)}.*restore up to commit ${full.commit + 1}$`);
  const sound = fs.readFileSync(path);
  for (const spoilt of [flipped(path, 150), flipped(path, 20), sound.subarray(0, 100)]) {
    fs.writeFileSync(path, spoilt);
    await assert.rejects(attempt(), failure('CORRUPT', named));
  }
  const reader = await reopen(t, at('store'), { readOnly: true });
  const listed = await reader.env.logs();
  assert.deepEqual(
    listed.filter(({ problem }) => problem !== null).map((file) => file.path),
    [path],
  );
  fs.rmSync(path);
  await assert.rejects(attempt(), failure('NOT_FOUND', named));
  for (const file of files.slice(2)) fs.rmSync(file.path);
  await assert.rejects(attempt(), failure('NOT_FOUND', named));
  await attempt(full.commit + 1);
  await assertHolds(at('restored'), { file: 0 });
});

test('a restore does not stop short of the store unasked, where the logs after a closing are missing', async (t) => {
  for (const logs of ['store', 'logs']) {
    const { at, env } = await workplace(t, (path) => ({ logDirectory: path(logs) }));
    await env.close();
    const { commit } = await inspect(at('store'), (_, closed) => closed.backup(at('full')), { readOnly: true });
    await inspect(at('store'), (db) => db.put('later', 1));
    const attempt = (goal) => restore(at('full'), at('store'), { logs: at(logs), overwrite: true, ...goal });
    const short = failure('NOT_FOUND', new RegExp(`keepLogs.*restore up to commit ${commit}$`));
    for (const goal of [{}, { time: Date.now() }]) await assert.rejects(attempt(goal), short);
    await assertHolds(at('store'), { later: 1 });
    await attempt({ commit });
    await assert.rejects(attempt({ logs: at('store') }), failure('INVALID', /another store/));
  }
});

test('a log of a later format is refused as such', async (t) => {
  const { at, env, files } = await logged(t, 2);
  await env.close();
  const bytes = fs.readFileSync(files[0].path);
  bytes[52] = 1;
  bytes.writeUInt32LE(crc32(bytes.subarray(12, 64)), 8);
  fs.writeFileSync(files[0].path, bytes);
  await assert.rejects(restore(at('full'), at('restored'), { logs: at('logs') }), failure('VERSION', /version 2/));
});

test('the logs of another store, or of a diverged copy, are refused', async (t) => {
  const { at, env } = await workplace(t, { keepLogs: true });
  await env.close();
  copy(at('store'), at('copy'));
  for (const name of ['store', 'copy', 'other']) {
    const each = await reopen(t, at(name), { keepLogs: true });
    await each.db.put('name', name);
    await each.env.backup(at(`${name}.backup`));
    await each.db.put('later', name);
  }
  const attempt = (logs) => restore(at('store.backup'), at('x'), { logs: at(logs) });
  await assert.rejects(attempt('copy'), failure('INVALID', /diverged/));
  await assert.rejects(attempt('other'), failure('INVALID', /another store/));
});

test('logs are listed, and removed up to a commit or a backup, but never those that recovery needs', async (t) => {
  const { at, env, db, full, files } = await logged(t, 3);
  const { commit } = full;
  const summary = files.map((file) => [file.firstCommit, file.lastCommit, file.needed, file.problem]);
  const spent = [1, 2, 3].map((n) => [commit + n, commit + n, false, null]);
  assert.deepEqual(summary, [...spent, [null, null, true, null]]);
  assert.ok(files[0].firstTime >= full.time && files[0].bytes === fs.statSync(files[0].path).size);
  assert.equal((await env.removeLogs({ before: full })).length, 1);
  assert.deepEqual(await env.removeLogs({ before: commit + 1 }), []);
  await restore(at('full'), at('a'), { logs: at('logs') });
  assert.deepEqual(await env.removeLogs({ before: commit + 2 }), [files[0].path]);
  await db.put('file', 'last');
  assert.deepEqual(await env.removeLogs({ before: Number.POSITIVE_INFINITY }), [files[1].path, files[2].path]);
  copy(at('store'), at('crashed'));
  await assertHolds(at('crashed'), { file: 'last' });
  const reader = await reopen(t, at('store'), { readOnly: true });
  await assert.rejects(reader.env.removeLogs({ before: 1 }), failure('READ_ONLY'));
});

test('the log directory is remembered, moves with its logs, and serves feeds', async (t) => {
  const { at, env, files } = await logged(t, 2);
  await assert.rejects(open(at('store'), { logDirectory: at('other') }), failure('INVALID', /is open with its logs/));
  await env.close();
  const moving = open(at('store'), { logDirectory: at('other'), readOnly: true });
  await assert.rejects(moving, failure('READ_ONLY'));
  let from = at('logs');
  for (const [index, to] of [at('other'), at('store', 'inner'), at('store')].entries()) {
    await (await open(at('store'), { logDirectory: to })).close();
    const moved = await reopen(t, at('store'));
    await moved.db.put('file', to);
    assert.deepEqual([logsIn(from).length, logsIn(to).length], [0, files.length + index + 2]);
    for await (const change of moved.env.changes({ after: files[0].firstCommit })) {
      assert.equal(change.value, 1);
      break;
    }
    await moved.env.close();
    await restore(at('full'), at('restored'), { logs: to, overwrite: true });
    await assertHolds(at('restored'), { file: to });
    from = to;
  }
});

test("no copy, restored store or other store writes to a store's log directory", async (t) => {
  const { at, env } = await logged(t, 1);
  await env.close();
  const logs = fingerprint(at('logs'));
  const logDirectory = at('logs');
  copy(at('store'), at('copy'));
  await restore(at('full'), at('restored'), { logs: logDirectory });
  await assert.rejects(restore(at('full'), logDirectory, { overwrite: true }), failure('INVALID', /log directory/));
  for (const name of ['copy', 'restored', 'new']) {
    await assert.rejects(open(at(name), { logDirectory }), failure('INVALID', /log directory of the store in/));
    if (name === 'new') assert.deepEqual(fs.readdirSync(at(name)), []);
    const other = await reopen(t, at(name));
    await other.db.put('name', name);
    assert.equal(logsIn(at(name)).length, 1);
  }
  fs.renameSync(at('store'), at('moved'));
  await assert.rejects(open(at('moved')), failure('INVALID', /may have moved/));
  await assert.rejects(open(at('newer'), { logDirectory }), failure('INVALID', /logs of another store/));
  assert.deepEqual(fingerprint(at('logs')), logs);
  await assertHolds(at('moved'), { file: 0 }, { logDirectory });
});

test('a store whose log directory is gone does not go on without it', async (t) => {
  const { at, env, db } = await logged(t, 1);
  await db.put('file', 'last');
  copy(at('store'), at('crashed'));
  await env.close();
  fs.renameSync(at('logs'), at('unmounted'));
  await assert.rejects(open(at('store')), failure('NOT_FOUND', /log directory .* is missing/));
  await assertHolds(at('store'), { file: 'last' }, { readOnly: true });
  await assert.rejects(open(at('crashed'), { logDirectory: at('new') }), failure('NOT_FOUND', /was not closed/));
  await assertHolds(at('store'), { file: 'last' }, { logDirectory: at('new') });
});

test('set_lg_dir, LOG_AUTO_REMOVE and log_archive', () => {
  const home = scratchDirectory();
  const env = BDB.db_env_create();
  assert.deepEqual([env.set_lg_dir('logs'), env.log_set_config(BDB.LOG_AUTO_REMOVE, 0)], [0, 0]);
  succeeded(BDB.db_env_open(env, home, TRANSACTIONAL).wait());
  const db = openDb(env, 'table');
  const archive = (flags) => BDB.db_env_log_archive(env, flags).wait().files;
  const advance = () => {
    succeeded(BDB.db_put(db, null, 'key', 'data').wait());
    succeeded(BDB.db_env_txn_checkpoint(env).wait());
    return logsIn(`${home}/logs`);
  };
  const names = advance();
  assert.deepEqual([archive(), archive(BDB.ARCH_LOG)], [names.slice(0, 1), names]);
  assert.deepEqual(archive(BDB.ARCH_DATA | BDB.ARCH_ABS), [fs.realpathSync(`${home}/spindle.data`)]);
  archive(BDB.ARCH_REMOVE);
  assert.deepEqual(logsIn(`${home}/logs`), names.slice(1));
  assert.equal(advance().length, 2);
  assert.equal(env.log_set_config(BDB.LOG_AUTO_REMOVE, 1), 0);
  assert.equal(advance().length, 1);
  succeeded(BDB.db_env_close(env).wait());
});
