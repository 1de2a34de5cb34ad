import assert from 'node:assert/strict';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { open } from 'spindledb';
import { COMMANDS } from '../dist/src/cli/commands.js';
import { fails, json, newPath, output, runningStore, spindle, succeeds } from './support/cli.js';
import { inspect } from './support/store.js';

const terminal = true;

test('every command has help with examples, and a place in the manual', async () => {
  const manual = readFileSync(new URL('../docs/command.md', import.meta.url), 'utf8');
  const overview = await output(['--help']);
  for (const name of Object.keys(COMMANDS)) {
    assert.match(overview, new RegExp(`^  ${name} +[A-Z]`, 'm'));
    assert.match(
      await output(['help', name]),
      new RegExp(`^Usage: spindle ${name} .*Examples:.*spindle ${name} `, 's'),
    );
    assert.ok(manual.includes(`\`${name}`), name);
  }
});

test('wrong usage gives 2, and says where help is', async () => {
  await fails(2, /^Usage: spindle <command>/, []);
  await fails(2, /unknown command 'lst'\. Did you mean list\?/, ['lst', 'x']);
  await fails(2, /unknown command 'constructor'/, ['help', 'constructor']);
  await fails(2, /missing required argument 'key'\nSee "spindle help get"/, ['get', 'x']);
  await fails(2, /too many arguments/, ['list', 'x', 'y']);
  await fails(2, /whole number/, ['scan', 'x', '--limit', '-1']);
  await fails(2, /cannot be used with/, ['scan', 'x', '--keys', '--count']);
  await fails(2, /A store is a directory/, ['put', '-', 'k', 'v']);
  await fails(2, /^\{"error":\{"code":"USAGE","message":"unknown option '--nope'"\}\}\n$/, [
    'list',
    'x',
    '--json',
    '--nope',
  ]);
});

test('stat shows the trees, and the activity of a running owner', async (t) => {
  const { directory, env } = await runningStore(t);
  const users = await env.database('users');
  await users.index('tags', { on: 'tags' });
  await users.batch(Array.from({ length: 1200 }, (_, key) => ({ type: 'put', key, value: { tags: ['a', 'b'] } })));
  await env.database('hot', { cache: { maxRecords: 10 } });
  const tables = await output(['stat', directory]);
  assert.match(tables, new RegExp(`^In use +by 1 other thread; process ${process.pid} is the owner$`, 'm'));
  assert.match(tables, /^users +btree +1,200 +1,200 +2 +1 .* KiB +\d+%\n {2}tags +index +2,400 +2 /m);
  assert.match(tables, /^hot +lru +10 records/m);
  assert.match(tables, /^Page look-ups +[\d,]+ hits.*^log .*^write /ms);
  const { commit, databases } = await json(['stat', directory, '--db', 'users']);
  assert.deepEqual(
    [commit, databases.length, databases[0].pages],
    [await env.lastCommit(), 1, (await users.stats()).pages],
  );
  assert.deepEqual(await json(['checkpoint', directory]), { commit });
  assert.equal((await env.stats()).logBytes, 0);
  assert.doesNotMatch(await output(['stat', directory, '--quick']), /users/);
});

test('compact shrinks a running store', async (t) => {
  const { directory, env } = await runningStore(t);
  const db = await env.database('main');
  await db.batch(Array.from({ length: 500 }, (_, key) => ({ type: 'put', key, value: 'x'.repeat(1000) })));
  await env.checkpoint();
  await db.clear({ lt: 490 });
  const { before, after } = await json(['compact', directory]);
  assert.ok(after < before / 3, `${before} to ${after}`);
  assert.equal(await db.count(), 10);
});

test('an owner that does not share is named as the cause', async (t) => {
  const { directory } = await runningStore(t, { shared: false });
  await fails(1, /does not share it\. Stop that program, or .*\{ shared: true \}/, ['list', directory]);
});

test('verify draws a bar only on a terminal, can be interrupted, and fails on damage, which salvage lists', async () => {
  const store = newPath();
  await succeeds(['put', store, 'key', 'needle']);
  const { err } = await succeeds(['verify', store], { terminal });
  assert.ok(err.startsWith('\r') && err.endsWith('\r\x1b[K') && !err.includes('\n'), err);
  assert.equal((await succeeds(['verify', store, '--quiet'], { terminal })).err, '');
  await fails(1, /^spindle: Interrupted\n$/, ['verify', store], { signal: AbortSignal.abort() });

  const file = join(store, 'spindle.data');
  const bytes = readFileSync(file);
  bytes[bytes.indexOf('needle')] ^= 1;
  writeFileSync(file, bytes);
  const { status, out } = await spindle(['verify', store, '--json']);
  assert.deepEqual([status, JSON.parse(out).ok], [1, false]);
  assert.match(JSON.parse(out).problems[0], /spindle\.data is damaged at page/);
  const onOutput = () => Object.assign(new Error('closed'), { code: 'EPIPE' });
  assert.equal((await spindle(['verify', store], { onOutput })).status, 1);

  assert.match(await output(['salvage', store, newPath()]), /^main +btree +0\n\nLost:\n {2}.*"main".*not complete/ms);
});

test('a password comes from the environment or a prompt, and can be changed', async () => {
  const store = newPath();
  await fails(1, /differ/, ['put', store, 'k', 'v', '--encrypt'], { answers: ['one', 'two'] });
  await fails(1, /put it in SPINDLE_PASSWORD/, ['put', store, 'k', 'v', '--encrypt']);
  assert.equal(existsSync(store), false);
  await succeeds(['put', store, 'k', 'v'], { env: { SPINDLE_PASSWORD: 'old' } });
  await fails(1, /is encrypted\. Put its password in SPINDLE_PASSWORD/, ['get', store, 'k']);
  const { questions } = await succeeds(['password', store], { answers: ['old', 'new', 'new'] });
  assert.deepEqual(questions, [`Password for ${store}: `, 'New password: ', 'Once more: ']);
  assert.equal(await inspect(store, (db) => db.get('k'), { password: 'new' }), 'v');
});

test('a store without encryption is never taken for one that has it', async (t) => {
  const { directory } = await runningStore(t);
  await fails(1, /not encrypted\. Unset SPINDLE_PASSWORD/, ['put', directory, 'k', 'v'], {
    env: { SPINDLE_PASSWORD: 'a' },
  });
  await fails(2, /--encrypt is for a new store/, ['put', directory, 'k', 'v', '--encrypt']);
  await fails(1, /no password to change/, ['password', directory]);
});

test('prepared transactions are listed and ended', async () => {
  const store = newPath();
  const env = await open(store);
  const db = await env.database('main');
  for (const id of ['kept', 'lost']) {
    const txn = await env.begin();
    await db.put(id, 1, { txn });
    await txn.prepare(id);
  }
  await env.close();
  assert.equal(await output(['prepared', store]), 'kept\nlost\n');
  await succeeds(['prepared', store, '--commit', 'kept']);
  await succeeds(['prepared', store, '--abort', 'lost']);
  await fails(1, /No transaction is prepared as "lost"/, ['prepared', store, '--abort', 'lost']);
  assert.deepEqual(await inspect(store, (main) => main.range().keys().toArray()), ['kept']);
});
