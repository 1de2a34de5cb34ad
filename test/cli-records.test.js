import assert from 'node:assert/strict';
import { cpSync, existsSync, mkdirSync, readdirSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { test } from 'node:test';
import { open } from 'spindledb';
import { fails, json, newPath, output, runningStore, spindle, succeeds } from './support/cli.js';
import { assertVerifies, fingerprint, inspect } from './support/store.js';

const EVERY_BYTE = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
const terminal = true;

test('put makes a store, and the commands that read leave its files as they are', async () => {
  const store = newPath();
  assert.equal(await output(['put', store, 'ada', '{"born":1815}']), '');
  const before = fingerprint(store);
  assert.equal(await output(['get', store, 'ada']), '{"born":1815}\n');
  assert.equal(await output(['scan', store]), 'ada\t{"born":1815}\n');
  assert.equal(await output(['list', store]), 'main\n');
  assert.equal(await output(['verify', store]), 'ok\n');
  await fails(1, /no database called "users"\. The store has "main"/, ['get', store, 'ada', '--db', 'users']);
  assert.deepEqual(fingerprint(store), before);
  assert.deepEqual(await inspect(store, (db) => db.get('ada')), { born: 1815 });
});

test('after a crash, reading shows the logged commits and recovers nothing', async (t) => {
  const { directory, env } = await runningStore(t);
  await (await env.database('main')).put('k', 'v');
  const crashed = newPath();
  cpSync(directory, crashed, { recursive: true, filter: (path) => !basename(path).startsWith('lock') });
  const before = fingerprint(crashed);
  assert.equal(await output(['scan', crashed]), 'k\tv\n');
  assert.deepEqual(fingerprint(crashed), before);
});

test('a scan outlasts the commands that change what it has shown', async () => {
  const store = newPath();
  const lines = Array.from({ length: 3000 }, (_, key) => `{"key":${key},"value":0}\n`);
  await succeeds(['load', store, '-'], { input: lines.join('') });
  let clearing;
  const onOutput = async () => {
    clearing ??= open(store, { shared: true }).then(async (env) => {
      await (await env.database('main')).clear();
      await env.close();
    });
    await clearing;
  };
  assert.equal(await output(['scan', store, '--json'], { onOutput }), lines.join(''));
  assert.equal(await output(['scan', store, '--count']), '0\n');
});

test('a put that fails leaves no store and no folder behind, and keeps a folder that was there', async () => {
  const folder = newPath();
  await fails(1, /limit is 1978 bytes/, ['put', join(folder, 'deep'), 'k'.repeat(3000), 'v']);
  assert.deepEqual(readdirSync(dirname(folder)), []);
  mkdirSync(folder);
  await fails(2, /not JSON.*--value-as text/, ['put', folder, 'k', '{"born":1815']);
  assert.deepEqual(readdirSync(folder), []);
});

test('no command but put, create and load makes a store', async () => {
  const store = newPath();
  const lines =
    'list|dump|logs|backup -|get k|scan|stat|verify|prepared|delete k|clear --all|drop a|rename a b|checkpoint|compact|password';
  for (const [command, ...rest] of lines.split('|').map((line) => line.split(' '))) {
    await fails(1, /^spindle: There is no store at \S+\n$/, [command, store, ...rest]);
  }
  await fails(2, /not as a URL/, ['put', `file://${store}`, 'k', 'v']);
  assert.equal(existsSync(store), false);
});

test('a word is a string unless it is plainly JSON, and what a terminal shows reads back', async (t) => {
  const { directory, env } = await runningStore(t);
  const db = await env.database('main');
  const words = [
    ['true', true],
    ['{"$number":"-Infinity"}', -Infinity],
    ['-1.5', -1.5],
    ['42', 42],
    ['{"$bigint":"42"}', 42n],
    ['{"$date":"2024-02-29T00:00:00.000Z"}', new Date('2024-02-29')],
    ['""', ''],
    ['"\\u001b[2J\\u009b"', '\x1b[2J\x9b'],
    ['007', '007'],
    ['1.10', '1.10'],
    ['12345678901234567890', '12345678901234567890'],
    ['1e3', '1e3'],
    ['"42"', '42'],
    ['größe', 'größe'],
    ['{"$bytes":"AP8="}', Buffer.from([0, 255])],
    ['["12345678901234567890",0.12345678901234568]', ['12345678901234567890', 0.12345678901234568]],
  ];
  for (const [word] of words) await succeeds(['put', directory, word, word]);
  assert.deepEqual(
    await db.range().toArray(),
    words.map(([, item]) => ({ key: item, value: item })),
  );
  assert.equal(await output(['scan', directory], { terminal }), words.map(([word]) => `${word}\t${word}\n`).join(''));
  assert.equal(await output(['get', directory, '42', '--key-as', 'text', '--json']), '"42"\n');
  assert.equal(await output(['get', directory, '00FF', '-k', 'hex', '-v', 'base64']), 'AP8=\n');
  await fails(2, /key is not hex.*within a byte/, ['get', directory, '0ff', '-k', 'hex']);
  await fails(2, /key is not base64.*other characters/, ['get', directory, 'a*b', '-k', 'base64']);
  await fails(2, /9007199254740993 would lose digits/, ['put', directory, 'k', '["\\"",9007199254740993]']);
  await fails(2, /key is not json/, ['get', directory, 'ada', '-k', 'json']);
  await fails(2, /not UTF-8.*--key-as hex/, ['put', directory, 'a\ufffd', 'v']);
});

test('a number that was meant as a string is pointed out, and clears nothing', async (t) => {
  const { directory, env } = await runningStore(t);
  const db = await env.database('days');
  for (const key of ['2023-12-31', '2024', '2024-01-01']) await db.put(key, 1);
  await fails(1, /no key 2024\. It has the string "2024"/, ['get', directory, '2024']);
  await fails(2, /--gte 2024 is a number, and the keys here are strings/, ['clear', directory, '--gte', '2024']);
  await fails(2, /either bounds or --all/, ['clear', directory]);
  await fails(2, /empty bound/, ['clear', directory, '--prefix', '']);
  assert.equal(await output(['scan', directory, '--prefix', '2024', '--keys']), '2024\n2024-01-01\n');
  assert.deepEqual(await json(['clear', directory, '--gte', '2024', '-k', 'text']), { removed: 2 });
  assert.equal((await succeeds(['clear', directory, '--all'])).err, 'Removed 1 record\n');
});

test('a pipe gets exact bytes and a terminal escaped ones, in every encoding', async (t) => {
  const { directory, env } = await runningStore(t);
  const hex = { encode: (text) => Buffer.from(text, 'hex'), decode: (bytes) => bytes.toString('hex') };
  await succeeds(['create', directory, 'binary', '--keys', 'binary', '--values', 'binary']);
  await env.database('custom', { keys: hex, values: hex });
  for (const db of ['binary', 'custom', 'packed']) {
    await succeeds(['put', directory, 'ff1b', '-', '-k', 'hex', '--db', db], { input: EVERY_BYTE });
    assert.ok((await succeeds(['get', directory, 'ff1b', '-k', 'hex', '--db', db])).bytes.equals(EVERY_BYTE));
    const { bytes } = await succeeds(['scan', directory, '--db', db]);
    assert.ok(bytes.equals(Buffer.concat([Buffer.from('ff1b09', 'hex'), EVERY_BYTE, Buffer.from('\n')])));
    assert.match(await output(['scan', directory, '--db', db], { terminal }), /^[ -~]+\t[ -~]+\n$/);
  }
  assert.equal(await output(['scan', directory, '-d', 'binary', '--keys'], { terminal }), '\\xff\\x1b\n');

  const text = await env.database('text', { keys: 'utf8', values: 'utf8' });
  await succeeds(['put', directory, '42', '-', '-d', 'text'], { input: '{a\n\x1b[2J\u202e\r\n' });
  assert.equal(await text.get('42'), '{a\n\x1b[2J\u202e\r\n');
  assert.equal(await output(['get', directory, '42', '-d', 'text']), '{a\n\x1b[2J\u202e\r\n');
  assert.equal(await output(['get', directory, '42', '-d', 'text'], { terminal }), '{a\n\\x1b[2J\\u202e\\r\n');
  assert.equal(await output(['scan', directory, '-d', 'text'], { terminal }), '42\t{a\\n\\x1b[2J\\u202e\\r\\n\n');
  await fails(2, /not UTF-8/, ['put', directory, 'k', '-', '-d', 'text'], { input: EVERY_BYTE });

  const documents = await env.database('documents', { type: 'recno', values: 'json' });
  await succeeds(['put', directory, '007', '-', '-d', 'documents'], { input: '\ufeff{"$bytes":"AA=="}\r\n' });
  assert.deepEqual(await documents.get(7), { $bytes: 'AA==' });
  assert.equal(await output(['get', directory, '7', '-d', 'documents']), '{"$bytes":"AA=="}\n');
  await fails(2, /record numbers/, ['get', directory, 'seven', '-d', 'documents']);
  await assertVerifies(env);
});

test('names and messages are escaped too', async (t) => {
  const { directory, env } = await runningStore(t);
  const name = 'a\x1b]0;b\x07\x9b\n';
  await (await env.database(name)).index(name, { on: 'a' });
  assert.equal(await output(['list', directory]), `${name}\n`);
  const lines = [['list'], ['list', '-l'], ['list', '--json'], ['stat'], ['get', name], ['drop', `${name}2`]];
  for (const [command, ...rest] of [...lines, ['list', `--${name}`], ['scan', '--limit', name], [name]]) {
    const { out, err } = await spindle([command, directory, ...rest], { terminal });
    assert.match(out + err, /^[ -~\n]*a\\(x|u00)1b\]0;b[ -~\n]*$/);
  }
  await fails(1, /^[ -~]+\n$/, ['list', join(directory, name)]);
});

test('scan takes bounds and indexes, and put and delete keep those up', async (t) => {
  const { directory, env } = await runningStore(t);
  const users = await env.database('users');
  await users.index('born', { on: 'born', unique: true });
  await users.batch([1, 2, 3, 4].map((id) => ({ type: 'put', key: ['eu', id], value: { born: 1900 - id } })));
  const scan = (...rest) => output(['scan', directory, ...rest]);
  assert.equal(await scan('--prefix', '["eu"]', '--count'), '4\n');
  assert.equal(await scan('--lt', '["eu",4]', '-r', '--offset', '1', '-n', '1', '--values'), '{"born":1898}\n');
  assert.deepEqual(await json(['put', directory, 'ada', '{"born":1815}']), { stored: true });
  assert.equal(await scan('--index', 'born', '--lte', '1815'), '1815\tada\t{"born":1815}\n');
  assert.deepEqual(JSON.parse(await scan('--index', 'born', '--key', '1899', '--json')), {
    key: 1899,
    primaryKey: ['eu', 1],
    value: { born: 1899 },
  });
  await fails(1, /"code":"SPINDLE_CONSTRAINT"/, ['put', directory, 'eve', '{"born":1815}', '--json']);
  await fails(1, /there already/, ['put', directory, 'ada', '{}', '--mode', 'insert']);
  await fails(1, /no such key/, ['put', directory, 'ada', '{}', '--mode', 'modify', '--db', 'other']);
  await fails(1, /no index called "age"/, ['scan', directory, '--index', 'age']);
  await fails(1, /no record with that value/, ['delete', directory, 'ada', '{}']);
  await succeeds(['delete', directory, 'ada']);
  await fails(1, /no key ada/, ['delete', directory, 'ada']);
  await succeeds(['put', directory, 'guest', '1', '--ttl', '3600000']);
  assert.ok((await users.info('guest')).expiresAt > Date.now());
  assert.deepEqual([await env.databases(), await users.indexes()], [['users'], ['born']]);
  await assertVerifies(env);
});

test('a database with a comparator can be scanned without it, and searched beside its program', async (t) => {
  const { directory, env } = await runningStore(t);
  const db = await env.database('down', { compare: (a, b) => b - a });
  for (const key of [1, 2, 3]) await db.put(key, 'v');
  assert.equal(await output(['get', directory, '2']), 'v');
  await env.close();
  assert.equal(await output(['scan', directory, '--keys']), '3\n2\n1\n');
  await fails(1, /needs its comparator.*beside a running program/, ['get', directory, '2']);
});

test('databases are made, listed, renamed and dropped', async (t) => {
  const { directory } = await runningStore(t);
  const tags = ['create', directory, 'tags', '--type', 'hash', '--duplicates', 'sorted', '--values', 'utf8'];
  assert.deepEqual([await json(tags), await json(tags)], [{ created: true }, { created: false }]);
  await fails(1, /made with type "hash"/, ['create', directory, 'tags', '--type', 'btree']);
  for (const tag of ['red', 'fruit']) await succeeds(['put', directory, 'apple', tag]);
  await succeeds(['delete', directory, 'apple', 'fruit']);
  await succeeds(['create', directory, '日本']);
  await fails(1, /"tags", "日本"\. Pick one with --db/, ['scan', directory]);
  await succeeds(['rename', directory, 'tags', 'labels']);
  assert.deepEqual((await output(['list', directory, '--long'])).split('\n'), [
    'Database  Type                     Keys     Values   Records  Indexes',
    'labels    hash, sorted duplicates  ordered  utf8           1',
    '日本      btree                    ordered  msgpack        0',
    '',
  ]);
  await succeeds(['drop', directory, '日本']);
  assert.deepEqual(await json(['list', directory]), [
    { name: 'labels', type: 'hash', keys: 'ordered', values: 'utf8', duplicates: 'sorted', records: 1, indexes: [] },
  ]);
});
