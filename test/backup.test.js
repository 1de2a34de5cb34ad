import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { crc32 } from 'node:zlib';
import { open, restore } from 'spindledb';
import { assertHolds, bytesOf, collector, contentOf, fill, flipped, reopen, workplace } from './support/backup.js';
import { commitOf, contentAfter } from './support/ledger.js';
import { Random } from './support/random.js';
import { clientStore } from './support/sharers.js';
import { assertVerifies, failure, fingerprint, inspect, scratchDirectory } from './support/store.js';
import { trials } from './support/trials.js';

test('each backup of a chain restores its own state, across openings', async (t) => {
  const random = Random.for(t);
  const options = { pageSize: random.pick([4096, 65536]), durability: 'none' };
  let { at, env, db } = await workplace(t, options);
  const chain = [];
  let since;
  for (let round = 0, last = 0; round < trials(2, 40); round++) {
    // Not awaited: a backup holds the writes made before it.
    for (const end = last + random.below(60); last < end; ) db.batch(commitOf(++last));
    chain.push(at(`backup${round}`));
    const backup = await env.backup(chain[round], { since });
    assert.deepEqual([backup.kind, backup.bytes], [round ? 'incremental' : 'full', fs.statSync(chain[round]).size]);
    assert.deepEqual(await restore(chain, at(`restored${round}`)), {
      commit: await env.lastCommit(),
      time: backup.time,
    });
    await assertHolds(at(`restored${round}`), contentAfter(last));
    since = random.pick([JSON.parse(JSON.stringify(backup)), chain[round], pathToFileURL(chain[round])]);
    if (random.chance(0.5)) continue;
    await env.close();
    ({ env, db } = await reopen(t, at('store'), options));
  }
});

test('a backup taken during transfers restores to the right total', async (t) => {
  const random = Random.for(t);
  const { at, env, db } = await workplace(t, { durability: 'none' });
  const ACCOUNTS = 600;
  const account = (balance) => ({ balance, notes: 'x'.repeat(1500) });
  await db.batch(Array.from({ length: ACCOUNTS }, (_, key) => ({ type: 'put', key, value: account(100) })));
  const transfer = () =>
    env.transaction(async (txn) => {
      const [from, amount] = [random.below(ACCOUNTS), random.below(50)];
      const to = (from + 1 + random.below(ACCOUNTS - 1)) % ACCOUNTS;
      const [giver, taker] = await db.getMany([from, to], { txn });
      await db.put(from, account(giver.balance - amount), { txn });
      await db.put(to, account(taker.balance + amount), { txn });
    });
  let isOver = false;
  const clerks = Array.from({ length: 3 }, async () => {
    while (!isOver) await transfer();
  });
  // Checkpoints between its chunks free every page that the backup does not hold.
  const stream = collector(async () => {
    for (let round = 0; round < 2; round++) await Promise.all([transfer(), transfer()]).then(() => env.checkpoint());
  });
  const full = await env.backup(stream);
  const incremental = await env.backup(at('incremental'), { since: full });
  isOver = true;
  await Promise.all(clerks);
  assert.ok(incremental.commit > full.commit + 10);
  for (const [name, sources] of Object.entries({ a: stream.bytes(), b: [stream.bytes(), at('incremental')] })) {
    await restore(sources, at(name));
    const accounts = await inspect(at(name), (main) => main.range().values().toArray());
    assert.equal(
      accounts.reduce((sum, { balance }) => sum + balance, 0),
      100 * ACCOUNTS,
    );
  }
  await assertVerifies(env);
});

test('an incremental backup has only what changed, and misses no page of a transaction that was open', async (t) => {
  const { at, env, db } = await workplace(t);
  await fill(db, 1000);
  const txn = await env.begin();
  await db.put('late', 'x'.repeat(9000), { txn });
  const full = await env.backup(at('full'));
  assert.equal((await env.backup(at('nothing'), { since: full })).pages, 0);
  await txn.commit();
  const { pages } = await env.backup(at('changed'), { since: at('nothing') });
  assert.ok(full.pages > 250 && pages < 10, `${pages} of ${full.pages}`);
  const joined = Buffer.concat(['full', 'nothing', 'changed'].map((name) => fs.readFileSync(at(name))));
  fs.writeFileSync(at('joined'), joined);
  await restore(at('joined'), at('restored'));
  await assertHolds(at('restored'), await contentOf(db));
});

test('indexes, queues and prepared transactions come back', async (t) => {
  const { at, env, db } = await workplace(t);
  await db.index('age', { on: 'age' });
  await db.put('ada', { age: 36 });
  await (await env.database('jobs', { type: 'queue' })).push('job');
  const txn = await env.begin();
  await db.put('grace', { age: 85 }, { txn });
  await txn.prepare('pending');
  await env.backup(at('full'));
  await restore(at('full'), at('restored'));
  await inspect(at('restored'), async (main, restored) => {
    await (await restored.prepared())[0].commit();
    assert.equal(await (await main.index('age', { on: 'age' })).count(), 2);
    assert.equal(await (await restored.database('jobs')).count(), 1);
  });
});

test('backups of stores in memory, read-only after a crash, and shared', async (t) => {
  const { at, db: crashing } = await workplace(t);
  const memory = await reopen(t, null);
  await fill(memory.db, 100);
  const first = await bytesOf(memory.env);
  await memory.db.delete(5);
  await restore([first, await bytesOf(memory.env, { since: first.description })], at('a'));
  await assertHolds(at('a'), await contentOf(memory.db));

  await fill(crashing, 100);
  fs.cpSync(at('store'), at('crashed'), { recursive: true, filter: (path) => !path.endsWith('lock') });
  const files = fingerprint(at('crashed'));
  const reader = await reopen(t, at('crashed'), { readOnly: true });
  await reader.env.backup(at('replayed'));
  await reader.env.close();
  assert.deepEqual(fingerprint(at('crashed')), files);
  const recovered = await reopen(t, at('crashed'), { keepLogs: true });
  await recovered.db.put('more', 1);
  await recovered.env.backup(at('later'), { since: at('replayed') });
  await restore([at('replayed'), at('later')], at('b'));
  await assertHolds(at('b'), await contentOf(recovered.db));

  const client = await clientStore(t);
  await fill(client.db, 100);
  const streamed = await bytesOf(client.env);
  await client.db.put('more', 1);
  await client.env.backup(at('shared'), { since: streamed.description });
  await restore([streamed, at('shared')], at('c'));
  await assertHolds(at('c'), await contentOf(client.db));
});

test('an interrupted backup leaves no file, and no stream that restores', async (t) => {
  const { at, env, db } = await workplace(t);
  await fill(db, 3000);
  fs.writeFileSync(at('old'), 'precious');
  const stopping = new AbortController();
  const aborted = env.backup(at('old'), { overwrite: true, signal: stopping.signal });
  await db.get(1, { priority: -4 });
  stopping.abort();
  await assert.rejects(aborted, failure('ABORTED'));
  assert.deepEqual([fs.readdirSync(at()).sort(), fs.readFileSync(at('old'), 'utf8')], [['old', 'store'], 'precious']);

  const broken = collector((count) => (count === 2 ? Promise.reject(new Error('unplugged')) : undefined));
  await assert.rejects(env.backup(broken), failure('IO', /unplugged/));
  await assert.rejects(restore(broken.bytes(), at('new/er')), failure('CORRUPT', /incomplete/));
  assert.ok(!fs.existsSync(at('new')));
  await assertVerifies(env);

  const stuck = collector(() => new Promise(() => void env.close()));
  await assert.rejects(env.backup(stuck), failure('CLOSED'));
  assert.ok(stuck.destroyed);
});

test('a page that is damaged, or whose write was lost, fails the backup', async (t) => {
  const { at, env, db } = await workplace(t);
  await fill(db, 100);
  await env.close();
  const file = at('store', 'spindle.data');
  const sound = fs.readFileSync(file);
  const offset = sound.indexOf('50.....');
  const stale = Buffer.from(sound);
  const start = offset - (offset % 4096);
  stale.writeDoubleLE(1, start + 8);
  stale.writeUInt32LE(crc32(stale.subarray(start + 4, start + 4096)), start);
  for (const [bytes, message] of [
    [flipped(file, offset), /checksum/],
    [stale, /write was lost/],
  ]) {
    fs.writeFileSync(file, bytes);
    const damaged = await open(at('store'), { readOnly: true });
    await assert.rejects(damaged.backup(at('full')), failure('CORRUPT', message));
    await damaged.close();
    assert.deepEqual(fs.readdirSync(at()), ['store']);
  }
});

test('pieces of another store, of a diverged copy or out of order are refused', async (t) => {
  const { at, env: original, db: first } = await workplace(t);
  await first.put('a', 1);
  const full = await original.backup(at('full'));
  await original.close();
  fs.cpSync(at('store'), at('copy'), { recursive: true });
  const [store, copy, other] = await Promise.all(['store', 'copy', 'other'].map((name) => reopen(t, at(name))));
  for (const [name, { env, db }] of Object.entries({ store, copy })) {
    await db.put('b', name);
    await env.backup(at(`${name}1`), { since: full });
    await db.put('c', name);
    await env.backup(at(`${name}2`), { since: at(`${name}1`) });
  }
  await other.env.backup(at('other0'));
  await other.env.backup(at('other1'), { since: at('other0') });
  await assert.rejects(copy.env.backup(at('x'), { since: at('store1') }), failure('INVALID', /diverged/));
  await assert.rejects(other.env.backup(at('x'), { since: full }), failure('INVALID', /another store/));
  const refusals = {
    store1: /is incremental/,
    'full store2': /follows commit 3, .* ends at commit 2/,
    'full store1 store1': /follows commit 2/,
    'full full': /only the first/,
    'full other1': /another store/,
    'full store1 copy2': /diverged/,
  };
  for (const [names, message] of Object.entries(refusals)) {
    const paths = names.split(' ').map((name) => at(name));
    for (const sources of [paths, Buffer.concat(paths.map((path) => fs.readFileSync(path)))]) {
      await assert.rejects(restore(sources, at('x')), failure('INVALID', message));
    }
  }
  await restore([at('full'), at('copy1'), at('copy2')], at('x'), { commit: 3 });
  const restored = await reopen(t, at('x'));
  assert.deepEqual(Object.fromEntries(await contentOf(restored.db)), { a: 1, b: 'copy' });
  await assert.rejects(restored.env.backup(at('y'), { since: full }), failure('INVALID', /restored store/));
});

test('restore replaces a store only when asked, never an open one, and not when it fails', async (t) => {
  const { at, env, db } = await workplace(t, { keepLogs: true });
  await db.put('a', 1);
  await env.backup(at('full'));
  await db.put('b', 2);
  await assert.rejects(restore(at('full'), at('store'), { overwrite: true }), failure('LOCKED'));
  await env.close();
  fs.chmodSync(at('store', 'spindle.data'), 0o600);
  const files = fingerprint(at('store'));
  await assert.rejects(restore(at('full'), at('store')), failure('INVALID', /overwrite/));
  await assert.rejects(restore(at('full'), at(), { overwrite: true }), failure('INVALID', /other files/));
  await assert.rejects(restore(flipped(at('full'), 5000), at('store'), { overwrite: true }), failure('CORRUPT'));
  const stopping = new AbortController();
  const stalled = (async function* () {
    yield fs.readFileSync(at('full')).subarray(0, 5000);
    await new Promise(() => setImmediate(() => stopping.abort()));
  })();
  await assert.rejects(restore(stalled, at('store'), { overwrite: true, signal: stopping.signal }), failure('ABORTED'));
  assert.deepEqual(fingerprint(at('store')), files);

  fs.cpSync(at('store'), at('old'), { recursive: true });
  restore(at('full'), at('store'), { overwrite: true }).wait();
  assert.deepEqual(fs.readdirSync(at('store')), ['spindle.data']);
  if (process.platform !== 'win32') assert.equal(fs.statSync(at('store', 'spindle.data')).mode & 0o777, 0o600);
  // As a crash just after the rename would leave it.
  fs.cpSync(at('old'), at('store'), { recursive: true, force: false });
  await assertHolds(at('store'), { a: 1 });
});

test('wrong arguments are refused, and nothing is overwritten', async (t) => {
  const { at, env } = await workplace(t);
  const full = await env.backup(at('full'));
  fs.writeFileSync(at('cut'), fs.readFileSync(at('full')).subarray(0, -1));
  const refusals = [
    [() => env.backup(at('full')), 'INVALID', /exists/],
    [() => env.backup(at('full'), { overwrite: true, since: at('full') }), 'INVALID', /follows/],
    [() => env.backup(at('store', 'spindle.data'), { overwrite: true }), 'INVALID', /own files/],
    [() => env.backup(scratchDirectory(), { overwrite: true }), 'INVALID', /directory/],
    [() => env.backup(at('no', 'where')), 'NOT_FOUND', /no directory/],
    [() => env.backup(5), 'INVALID', /a number/],
    [() => env.backup(at('x'), { since: 5 }), 'INVALID', /since/],
    [() => env.backup(at('x'), { since: { id: `${full.id}0` } }), 'INVALID', /no backup gave/],
    [() => env.backup(at('x'), { since: at('cut') }), 'CORRUPT', /incomplete/],
    [() => env.backup(at('x'), { incremental: true }), 'INVALID', /no option/],
    [() => restore([], at('x')), 'INVALID', /empty/],
    [() => restore([at('full'), Buffer.alloc(0)], at('x')), 'PARSE', /Source 2 .* empty/],
    [() => restore(at('absent'), at('x')), 'NOT_FOUND', /no backup/],
    [() => restore(fs.createReadStream(at('absent')), at('x')), 'IO', /absent/],
    [() => restore(at('store'), at('x')), 'INVALID', /directory/],
    [() => restore(at('store', 'spindle.data'), at('x')), 'PARSE', /data file/],
    [() => restore(at('full'), null), 'INVALID', /must be a path/],
    [() => restore(at('full'), at('x'), { commit: 1, time: 1 }), 'INVALID', /not both/],
    [() => restore(at('full'), at('x'), { time: new Date('?') }), 'INVALID', /valid Date/],
    [() => restore(at('full'), at('x'), { commit: 0 }), 'NOT_FOUND', /older backup/],
    [() => restore(at('full'), at('x'), { commit: 9 }), 'NOT_FOUND', /Give logs/],
    [() => restore(at('full'), at('x'), { logs: at() }), 'NOT_FOUND', /no logs/],
    [() => restore(at('full'), at('x'), { password: 'x' }), 'PASSWORD', /not encrypted/],
    [() => env.removeLogs(), 'INVALID', /before/],
  ];
  for (const [call, code, message] of refusals) await assert.rejects(call(), failure(code, message), `${call}`);
  assert.deepEqual(fs.readdirSync(at()).sort(), ['cut', 'full', 'store']);
  const seen = [];
  await env.backup(at('full'), { overwrite: true, onProgress: (progress) => seen.push(progress) });
  assert.deepEqual(seen.at(-1), { phase: 'backup', unit: 'pages', done: full.pages, total: full.pages });
});
