import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { test } from 'node:test';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { open, restore, salvage } from 'spindledb';
import { byKey, dumped, emptyStore, entriesOf, jsonLines, pairs, SPELLINGS } from './support/dumps.js';
import { Random } from './support/random.js';
import { startScenario, until } from './support/scenario.js';
import { clientStore } from './support/sharers.js';
import { assertVerifies, failure, scratchDirectory } from './support/store.js';
import { trials } from './support/trials.js';

const MANY = Array.from({ length: 2000 }, (_, n) => [`key ${10_000 + n}`, 'v'.repeat(1000)]);
const LONG_FILE = SPELLINGS.cdb(pairs(...MANY));

async function usedPages(env) {
  await env.checkpoint();
  const { pages, freePages } = await env.stats();
  return pages - freePages;
}

/** A load that has stored much, and waits for the last byte of its file. */
async function stalledLoad(env, options) {
  const before = await env.lastCommit();
  const stream = new PassThrough();
  const loading = env.load(stream, options);
  stream.write(LONG_FILE.subarray(0, -1));
  await until(async () => (await env.lastCommit()) > before + 5);
  return { stream, loading };
}

test('a load stays hidden while reads, writes and verify go on, and then appears whole', async (t) => {
  const env = await emptyStore(t, scratchDirectory());
  const old = await env.database('old');
  for (const database of ['new', 'old']) {
    const names = await env.databases();
    const { stream, loading } = await stalledLoad(env, { database });
    await old.put('mine', 1);
    assert.deepEqual([await env.databases(), await old.count()], [names, 1]);
    await assertVerifies(env);
    stream.end('\n');
    assert.deepEqual((await loading).databases, [{ name: database, records: MANY.length }]);
  }
  assert.deepEqual(await entriesOf(env, 'new'), MANY);
  assert.deepEqual(await entriesOf(env, 'old'), [...MANY, ['mine', 1]]);
});

test('compaction does not disturb a load, and neither a backup nor a salvage takes half of one', async (t) => {
  const [directory, folder] = [scratchDirectory(), scratchDirectory()];
  const [file, restored, crashed, salvaged] = ['file', 'a', 'b', 'c'].map((name) => join(folder, name));
  const env = await emptyStore(t, directory);
  const { stream, loading } = await stalledLoad(env);
  await env.compact();
  await env.backup(file);
  stream.end('\n');
  await loading;
  assert.deepEqual(await entriesOf(env), MANY);
  for (const target of [restored, crashed]) await restore(file, target);
  await salvage(crashed, salvaged);
  for (const target of [restored, salvaged]) assert.deepEqual(await (await emptyStore(t, target)).databases(), []);
});

test('an abort, a stream that fails and a late fault leave nothing, not even pages', async (t) => {
  const env = await emptyStore(t, scratchDirectory());
  const endings = [
    [(_, stopping) => stopping.abort(), failure('ABORTED')],
    [(stream) => stream.destroy(new Error('unplugged')), failure('IO', /unplugged/)],
    [(stream) => stream.end('?'), failure('PARSE', /record 2001/)],
  ];
  for (const [end, expected] of endings) {
    const stopping = new AbortController();
    const { stream, loading } = await stalledLoad(env, { signal: stopping.signal });
    end(stream, stopping);
    await assert.rejects(loading, expected);
    assert.ok(stream.destroyed);
    assert.deepEqual(await env.databases(), []);
    assert.ok((await usedPages(env)) < 20);
  }
});

test('a load that is aborted at any moment has happened exactly if it says so', async (t) => {
  const env = await emptyStore(t);
  const db = await env.database('main');
  const file = SPELLINGS.cdb(pairs(...MANY.slice(0, 600)));
  for (let turns = 0, isLoaded = false; !isLoaded; turns += 1 + (turns >> 1)) {
    const stopping = new AbortController();
    const outcome = env.load(file, { signal: stopping.signal }).catch((error) => error);
    for (let turn = 0; turn < turns; turn++) await env.lastCommit();
    stopping.abort();
    const { code } = await outcome;
    isLoaded = code === undefined;
    assert.deepEqual([code, await db.count()], isLoaded ? [undefined, 600] : ['SPINDLE_ABORTED', 0]);
  }
});

test('what closing, a crash or a full disk leaves of a load goes at the next opening', {
  skip: process.platform === 'win32',
}, async () => {
  const [closed, killed, full] = [scratchDirectory(), scratchDirectory(), scratchDirectory()];
  const first = await open(closed);
  const { loading } = await stalledLoad(first);
  await Promise.all([assert.rejects(loading, failure('CLOSED')), first.close()]);
  assert.equal((await startScenario('loads', 'killed', killed).ended).signal, 'SIGKILL');
  const script = fileURLToPath(new URL('fixtures/loads.js', import.meta.url));
  const command = ['-c', 'ulimit -f 2048 && exec "$@"', 'sh', process.execPath, script, 'full', full];
  assert.equal(execFileSync('sh', command, { encoding: 'utf8' }), 'SPINDLE_DISK_FULL []\n');
  for (const directory of [closed, killed, full]) {
    for (const readOnly of [true, false]) {
      const env = await open(directory, { readOnly });
      assert.deepEqual(await env.databases(), []);
      await assertVerifies(env);
      if (!readOnly) assert.ok((await usedPages(env)) < 20);
      await env.close();
    }
  }
});

test('records in any order are stored as if put one by one, and never in clear', async (t) => {
  const directory = scratchDirectory();
  const env = await emptyStore(t, directory, { password: 'secret' });
  const random = Random.for(t);
  const prefixes = ['', 'a', 'a\0', 'abcd', 'shared prefix ', 'p'.repeat(300)].map((prefix) => Buffer.from(prefix));
  const records = Array.from({ length: trials(6000, 300_000) }, (_, n) => [
    Buffer.concat([random.pick(prefixes), random.bytes(random.below(4))]),
    Buffer.from(`\xff${n} plainly ${'v'.repeat(random.chance(0.01) ? 20_000 : 700)}`, 'latin1'),
  ]);
  const file = Buffer.concat([
    SPELLINGS.cdb(pairs(['', 'first'], ['a', 'in order'])).subarray(0, -1),
    SPELLINGS.cdb(records),
  ]);
  async function* watched() {
    yield file.subarray(0, -1);
    const spools = () => readdirSync(directory).filter((name) => name.endsWith('.tmp'));
    await until(() => spools().some((name) => readFileSync(join(directory, name)).length > 2 ** 20));
    assert.ok(!readFileSync(join(directory, spools()[0])).includes('plainly'));
    yield '\n';
  }
  await env.load(watched());
  assert.deepEqual(await entriesOf(env), byKey([...pairs(['', 'first'], ['a', 'in order']), ...records]));
  assert.ok(!readdirSync(directory).some((name) => name.endsWith('.tmp')));

  const few = records.slice(0, 1500).map(([key, value]) => [key, value.subarray(0, 12)]);
  const last = byKey([...new Map(few.map((record) => [record[0].toString('hex'), record])).values()]);
  for (const type of ['btree', 'hash']) {
    await env.load(SPELLINGS.db(few, `type=${type}\n`), { database: type });
    assert.deepEqual(byKey(await entriesOf(env, type)), last);
  }
  await assert.rejects(env.load(SPELLINGS.cdb(few), { database: 'hash' }), failure('CONSTRAINT', /several records/));
});

test('a load keeps up indexes, and one broken constraint undoes it in all databases', async (t) => {
  const env = await emptyStore(t);
  const [db, teams] = [await env.database('main'), await env.database('teams')];
  const byMail = await db.index('mail', { on: (user) => user.mail, unique: true });
  await db.index('team', { on: 'team', references: teams });
  await db.put(1, { mail: 'old' });
  const file = (...values) =>
    jsonLines(
      { spindle: 1 },
      { database: 'extra' },
      { database: 'main' },
      ...values.map((value, at) => ({ key: at + 1, value })),
      { end: true },
    );
  await assert.rejects(env.load(file({ mail: 'a' }, { mail: 'a' })), failure('CONSTRAINT', /unique index "mail"/));
  await assert.rejects(env.load(file({ mail: 'a' }, { team: 'red' })), failure('CONSTRAINT', /no key "red"/));
  assert.deepEqual([await env.databases(), await entriesOf(env)], [['main', 'teams'], [[1, { mail: 'old' }]]]);
  await env.load(file({ mail: 'a' }, { mail: 'b' }));
  assert.deepEqual(await byMail.range().keys().toArray(), ['a', 'b']);
});

test('watchers, feeds and consumers hear of a load, as one commit', async (t) => {
  const env = await emptyStore(t);
  const [db, queue] = [await env.database('main'), await env.database('queue', { type: 'queue' })];
  const take = async (feed, count) => {
    const events = [];
    for await (const event of feed) if (events.push(event) === count) break;
    assert.equal(new Set(events.map(({ commit }) => commit)).size, 1);
    return events.map(({ type, database, key }) => [type, database, key]);
  };
  const file = SPELLINGS.tdb(pairs(['a', '1'], ['b', '2']));
  const [watched] = await Promise.all([take(db.watch(), 2), env.load(file)]);
  assert.deepEqual(watched, [
    ['put', 'main', 'a'],
    ['put', 'main', 'b'],
  ]);
  const [fed] = await Promise.all([take(env.changes(), 3), env.load(file, { database: 'new' })]);
  assert.deepEqual(fed, [
    ['create', 'new', undefined],
    ['put', 'new', 'a'],
    ['put', 'new', 'b'],
  ]);
  const consuming = queue.consume({ wait: true });
  await env.load(jsonLines({ key: 4, value: 'job' }), { database: 'queue' });
  assert.deepEqual(await consuming, { key: 4, value: 'job' });
});

test('a database that is made during the load is merged into if it suits', async (t) => {
  const env = await emptyStore(t);
  for (const [database, options] of Object.entries({ suits: { keys: 'utf8', values: 'utf8' }, differs: {} })) {
    const { stream, loading } = await stalledLoad(env, { database });
    const db = await env.database(database, options);
    await db.put('mine', 'kept');
    stream.end('\n');
    await (database === 'suits' ? loading : assert.rejects(loading, failure('CONFLICT', /other settings/)));
    assert.equal(await db.count(), database === 'suits' ? MANY.length + 1 : 1);
  }
});

test('a dump shows one snapshot, reports progress, and lets go when it is destroyed or aborted', async (t) => {
  const env = await emptyStore(t);
  const reports = [];
  const onProgress = (progress) => reports.push(progress);
  await env.load(LONG_FILE, { onProgress });
  assert.deepEqual(reports.at(-1), {
    phase: 'reading',
    unit: 'bytes',
    done: LONG_FILE.length,
    total: LONG_FILE.length,
  });
  const stopping = new AbortController();
  const [whole, destroyed, aborted] = [{ onProgress }, {}, { signal: stopping.signal }].map((options) =>
    env.dump({ format: 'cdb', ...options }),
  );
  await Promise.all([whole, destroyed, aborted].map((stream) => once(stream, 'readable')));
  await (await env.database('main')).clear();
  assert.deepEqual(await buffer(whole), LONG_FILE);
  assert.deepEqual(reports.at(-1), { phase: 'writing', unit: 'records', done: MANY.length, total: MANY.length });
  stopping.abort();
  await Promise.all([assert.rejects(buffer(aborted), failure('ABORTED')), once(destroyed.destroy(), 'close')]);
  assert.equal((await env.stats()).oldestReader, null);
});

test('sources and options', async (t) => {
  const directory = scratchDirectory();
  const path = join(scratchDirectory(), 'a file');
  const file = SPELLINGS.cdb(pairs(['a', 'b']));
  const env = await open(directory);
  writeFileSync(path, file);
  for (const source of [
    pathToFileURL(path),
    new Uint8Array(file),
    Readable.toWeb(Readable.from([file])),
    [`${file}`],
  ]) {
    assert.equal((await env.load(source, { durability: 'none' })).format, 'cdb');
  }
  assert.equal(env.load(path).wait().format, 'cdb');
  await assert.rejects(env.load(`${path}s`), failure('NOT_FOUND', /a files/));
  await assert.rejects(env.load(directory), failure('INVALID', /directory/));
  await assert.rejects(env.load(`${file}`), failure('INVALID', /Buffer\.from/));
  await assert.rejects(env.load(7), failure('INVALID', /a path, bytes or a stream/));
  await assert.rejects(env.load(file, { format: 'csv' }), failure('INVALID', /"jsonl"/));
  await assert.rejects(env.load(file, { db: 'a' }), failure('INVALID', /no option "db"/));
  await assert.rejects(dumped(env, { format: 'berkeley' }), failure('INVALID', /"tdb"/));
  await assert.rejects(dumped(env, { database: 'absent' }), failure('NOT_FOUND', /absent/));
  await env.close();
  await assert.rejects(dumped(env), failure('CLOSED'));
  const reader = await emptyStore(t, directory, { readOnly: true });
  await assert.rejects(reader.load(file), failure('READ_ONLY'));
  assert.deepEqual(await dumped(reader, { format: 'cdb' }), file);
});

test('a client of a shared store loads and dumps', async (t) => {
  const { env } = await clientStore(t);
  const file = SPELLINGS.cdb(pairs(...MANY.slice(0, 300)));
  await env.load(file);
  await env.load(env.dump(), { database: 'copy' });
  assert.deepEqual(await dumped(env, { database: 'copy', format: 'cdb' }), file);
});
