import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { open } from 'spindledb';
import { assertVerifies, failure, freshStore, scratchDirectory } from './support/store.js';

const POSIX = { skip: process.platform === 'win32' };

function fileOf(content) {
  const path = join(scratchDirectory(), 'lines.txt');
  if (content !== undefined) fs.writeFileSync(path, content);
  return path;
}

const textOf = (path) => fs.readFileSync(path, 'utf8');
const valuesOf = (db) => db.range().values().toArray();

test('a file is read at opening, and written by sync, by close and by closing the environment', async () => {
  const source = fileOf('one\n\nthree\n');
  const env = await open(null);
  let db = await env.database('main', { source: pathToFileURL(source) });
  assert.equal(db.type, 'recno');
  assert.deepEqual(await valuesOf(db), ['one', '', 'three']);
  db.put(6, 'six');
  db.delete(1);
  await db.sync();
  assert.equal(textOf(source), '\n\nthree\n\n\nsix\n');
  db.delete(6);
  db.close().wait();
  assert.equal(textOf(source), '\n\nthree\n\n\n\n');
  db = env.database('main', { source }).wait();
  db.push('seven');
  await assertVerifies(env);
  env.close().wait();
  assert.equal(textOf(source), '\n\nthree\n\n\n\nseven\n');
  assert.deepEqual(fs.readdirSync(dirname(source)), ['lines.txt']);
});

test('a file is left alone when no record has changed', async (t) => {
  const source = fileOf('one\r\ntwo\n');
  const { db } = await freshStore(t, undefined, { source, renumber: true });
  const before = fs.statSync(source).ino;
  await db.sync();
  await db.put(1, 'one');
  await db.sync();
  assert.equal(fs.statSync(source).ino, before);
  await db.insert(1, 'zero');
  await db.delete(2);
  await db.close();
  assert.equal(textOf(source), 'zero\r\ntwo\r\n');
});

const marked = (text) => `\ufeff${text}`;
const STYLES = {
  'a byte-order mark': marked,
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  CR: (text) => text.replaceAll('\n', '\r'),
  'no last newline': (text) => text.slice(0, -1),
  'UTF-16LE and CRLF': (text) => Buffer.from(marked(text).replaceAll('\n', '\r\n'), 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(marked(text), 'utf16le').swap16(),
};
for (const [name, save] of Object.entries(STYLES)) {
  test(`text with ${name} reads as the clean file, and keeps its style`, async () => {
    const env = await open(null);
    // These put line endings, and the halves of a character, on both sides of the end of the first read.
    for (const length of [3, 32766, 32767, 65534, 65535, 65536]) {
      const lines = ['x'.repeat(length), '😀é'.repeat(30000), '', 'last'];
      const source = fileOf(save(`${lines.join('\n')}\n`));
      const db = await env.database(`${length}`, { source });
      assert.ok((await valuesOf(db)).join('|') === lines.join('|'), `${length}`);
      await db.push('new');
      await db.close();
      assert.ok(fs.readFileSync(source).equals(Buffer.from(save(`${lines.join('\n')}\nnew\n`))), `${length}`);
    }
    await env.close();
  });
}

test('records that look like a style come back as they were', async (t) => {
  const { env } = await freshStore(t);
  const cases = [
    [{}, 'a', ['\ufeffa', '']],
    [{ delimiter: ';' }, 'a;b\n', ['a', 'b\r\n']],
    [{ values: 'binary' }, '', [Buffer.from('\ufeff\r'), Buffer.of(0xff, 0)]],
  ];
  for (const [at, [options, content, values]] of cases.entries()) {
    const source = fileOf(content);
    const db = await env.database(`written ${at}`, { source, ...options });
    await db.batch(values.map((value, index) => ({ type: 'put', key: index + 1, value })));
    await db.close();
    assert.deepEqual(await valuesOf(await env.database(`read ${at}`, { source, ...options })), values);
  }
});

test('what cannot be read is refused with its line, and leaves no database', async (t) => {
  const { env } = await freshStore(t);
  const refused = (content, message, options) =>
    assert.rejects(env.database('bad', { source: fileOf(content), ...options }), failure('PARSE', message));
  await refused(Buffer.from('tea\ncafé\n', 'latin1'), /^Line 2 of .* not valid UTF-8/);
  await refused(Buffer.from('tea\n', 'utf16le'), /^Line 1 .* UTF-16 without a byte-order mark/);
  await refused(Buffer.from('\ufeffa\nb\ud800\nc\n', 'utf16le'), /^Line 2 .* not valid UTF-16/);
  await refused('a\nb\rc\n', /^Line 2 .* line ending/);
  await refused('1\n\n{"a":\n', /^Line 3 .* not JSON/, { values: 'json' });
  await refused('abc\ndef\n', /^Record 3 .* recordLength/, { recordLength: 3 });
  assert.deepEqual(await env.databases(), ['main']);
});

test('options and records that do not suit a source are refused', async (t) => {
  const source = fileOf('');
  const { env, db } = await freshStore(t, undefined, { source });
  await env.database('tree');
  await assert.rejects(env.database('tree', { source }), failure('INVALID', /recno/));
  for (const options of [
    { source, values: 'msgpack' },
    { source, type: 'queue' },
    { source, delimiter: '\r\n' },
    { source, delimiter: ';', recordLength: 4 },
    { delimiter: ';' },
    { source, clearIfFirst: true },
    { source: 5 },
    { source: dirname(source) },
  ]) {
    await assert.rejects(env.database('bad', options), failure('INVALID'));
  }
  for (const value of ['a\nb', 'a\r', 'a\0']) await assert.rejects(db.push(value), failure('INVALID', /source file/));
  await db.put(2 ** 40, 'far');
  await assert.rejects(db.close(), failure('LIMIT', /empty slots/));
});

test('records of a fixed length have no delimiter, and a short last one is padded', async (t) => {
  const source = fileOf('a\ncdefgh');
  const { db } = await freshStore(t, undefined, { source, recordLength: 3, pad: '.', values: 'binary' });
  assert.deepEqual((await valuesOf(db)).map(String), ['a\nc', 'def', 'gh.']);
  await db.put(5, Buffer.from('z'));
  await db.sync();
  assert.equal(textOf(source), 'a\ncdefgh....z..');
});

test('a missing file is an error, unless it is to be made', async (t) => {
  const source = fileOf(undefined);
  const { env } = await freshStore(t);
  await assert.rejects(
    env.database('lines', { source }),
    (error) => failure('NOT_FOUND', /create: true/)(error) && error.cause.code === 'ENOENT',
  );
  await assert.rejects(env.database('lines', { source: join(source, 'x'), create: true }), failure('IO', /ENOENT/));
  await (await env.database('lines', { source, create: true })).close();
  assert.equal(textOf(source), '');
});

test('an edited file is loaded, with its indexes', async () => {
  const [directory, source] = [scratchDirectory(), fileOf('{"id":"a"}\n{"id":"b"}\n')];
  const on = ({ id }) => id.toUpperCase();
  let env = await open(directory);
  let db = await env.database('main', { source, values: 'json' });
  await db.index('id', { on: 'id', unique: true });
  await db.index('upper', { on });
  await env.close();
  env = await open(directory);
  fs.writeFileSync(source, '{"id":"b"}\n{"id":"b"}\n');
  await assert.rejects(env.database('main', { source }), failure('CONSTRAINT', /^Record 2 of/));
  fs.writeFileSync(source, '{"id":"b"}\n \n{ "id": "a" }\n\n');
  db = await env.database('main', { source });
  assert.deepEqual(await db.range().keys().toArray(), [1, 3]);
  assert.deepEqual(await (await db.index('id')).get('a'), { key: 'a', primaryKey: 3, value: { id: 'a' } });
  assert.equal(await (await db.index('upper', { on })).count(), 2);
  assert.equal(await db.push({ id: 'c' }), 5);
  await assertVerifies(env);
  await env.close();
  assert.equal(textOf(source), '{"id":"b"}\n\n{ "id": "a" }\n\n{"id":"c"}\n');
});

test('loading sets off foreign keys only for the lines that have gone', async (t) => {
  const source = fileOf('red\ngreen\n');
  const { env, db } = await freshStore(t, undefined, { source });
  const things = await env.database('things');
  await things.index('colour', { on: 'colour', references: db, onDelete: 'cascade' });
  await Promise.all([things.put('rose', { colour: 1 }), things.put('leaf', { colour: 2 })]);
  fs.writeFileSync(source, 'crimson\n');
  await env.database('main', { source });
  assert.deepEqual([await valuesOf(db), await things.range().keys().toArray()], [['crimson'], ['rose']]);
});

test('when both have changed, neither is lost, and either can be chosen', async () => {
  const [directory, source] = [scratchDirectory(), fileOf('one\n')];
  let env = await open(directory);
  let db = await env.database('main', { source });
  fs.writeFileSync(source, 'edited\n');
  await db.sync();
  await db.push('two');
  await assert.rejects(db.sync(), failure('CONFLICT'));
  await assert.rejects(env.close(), failure('CONFLICT'));
  env = await open(directory);
  await assert.rejects(env.database('main', { source }), failure('CONFLICT', /keep the file.*keep the database/));
  fs.renameSync(source, `${source}.theirs`);
  await (await env.database('main', { source, create: true })).close();
  assert.deepEqual([textOf(source), textOf(`${source}.theirs`)], ['one\ntwo\n', 'edited\n']);
  await env.drop('main');
  db = await env.database('main', { source: `${source}.theirs` });
  assert.deepEqual(await valuesOf(db), ['edited']);
  await env.drop('main');
  await env.close();
});

test('changes made without the source reach it later, and a read-only environment never writes', async () => {
  const [directory, source] = [scratchDirectory(), fileOf('one\n')];
  const session = async (options, use) => {
    const env = await open(directory, options);
    await use(env).finally(() => env.close());
  };
  await session({}, (env) => env.database('main', { source }));
  await session({}, async (env) => (await env.database('main')).push('two'));
  await session({ readOnly: true }, async (env) => (await env.database('main', { source })).sync());
  assert.equal(textOf(source), 'one\n');
  await session({}, (env) => env.database('main', { source }));
  assert.equal(textOf(source), 'one\ntwo\n');
  fs.writeFileSync(source, 'new\n');
  await assert.rejects(
    session({ readOnly: true }, (env) => env.database('main', { source })),
    failure('READ_ONLY'),
  );
});

test('only what has committed is written', async () => {
  const source = fileOf('one\n');
  const env = await open(scratchDirectory());
  const db = await env.transaction((txn) => env.database('main', { source, txn }));
  const txn = await env.begin({ exclusive: true });
  await db.push('never', { txn });
  await db.sync();
  db.push('two');
  await env.close();
  assert.equal(textOf(source), 'one\ntwo\n');
});

test('writing follows a symbolic link, and keeps the mode', POSIX, async (t) => {
  const [target, source] = [fileOf('one\n'), fileOf(undefined)];
  fs.symlinkSync(target, source);
  fs.chmodSync(target, 0o646);
  const { db } = await freshStore(t, undefined, { source });
  await db.push('two');
  await db.sync();
  assert.ok(fs.lstatSync(source).isSymbolicLink());
  assert.deepEqual([textOf(target), fs.statSync(target).mode & 0o777], ['one\ntwo\n', 0o646]);
});

test('a process that is killed leaves a whole file, no conflict, and all its commits', POSIX, async () => {
  const [directory, source] = [scratchDirectory(), fileOf('')];
  const writer = fileURLToPath(new URL('fixtures/source-writer.js', import.meta.url));
  for (let round = 0; round < 5; round++) {
    const child = spawn(process.execPath, [writer, directory, source], { stdio: ['ignore', 'pipe', 'inherit'] });
    const closed = once(child, 'close');
    let output = '';
    child.stdout.on('data', (data) => {
      output += data;
    });
    await Promise.race([once(child.stdout, 'data'), closed]);
    await setTimeout(5 + round * 3);
    child.kill('SIGKILL');
    assert.deepEqual(await closed, [null, 'SIGKILL']);
    assert.match(textOf(source), /^(line \d+\n)*$/);
    const env = await open(directory);
    const lines = await valuesOf(await env.database('main', { source }));
    await env.close();
    assert.ok(lines.length >= Number(output.trim().split('\n').at(-1)));
    assert.equal(textOf(source), lines.map((_, at) => `line ${at + 1}\n`).join(''));
  }
});
