import assert from 'node:assert/strict';
import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { open } from 'spindledb';
import { fails, json, newPath, output, runningStore, spindle, succeeds } from './support/cli.js';

const closedPipe = () => Object.assign(new Error('closed'), { code: 'EPIPE' });

test('backups and kept logs of a running store restore to any commit', async (t) => {
  const { directory, env } = await runningStore(t);
  const [full, logs, restored] = ['full.bak', 'logs', 'restored'].map((name) => join(dirname(directory), name));
  await succeeds(['logs', directory, '--keep']);
  const db = await env.database('main');
  await db.put('a', 1);
  const { kind, id } = await json(['backup', directory, full]);
  await fails(1, /exists.*pass --overwrite/, ['backup', directory, full]);
  await db.put('b', 2);
  const piped = await succeeds(['backup', directory, '-', '--since-id', id, '--json']);
  assert.deepEqual([kind, JSON.parse(piped.err).kind], ['full', 'incremental']);
  await db.put('c', 3);
  const commit = await env.lastCommit();
  await db.put('d', 4);

  const line = ['restore', restored, full, '-', '--logs', directory, '--commit', String(commit)];
  assert.equal((await json(line, { input: piped.bytes })).commit, commit);
  assert.equal(await output(['scan', restored]), 'a\t1\nb\t2\nc\t3\n');
  await fails(1, /holds a store.*pass --overwrite/, ['restore', restored, full]);
  for (const time of ['2025-03-03T14:30', '2025-02-30T00:00Z', 'yesterday']) {
    await fails(2, /with a zone/, ['restore', restored, full, '--time', time]);
  }
  await fails(1, /cannot go back/, ['restore', newPath(), full, '--time', '2001-01-01 01:00+01:00']);

  assert.match(await output(['logs', directory]), /^File +Size +First +Last.*\n.*\.log .*needed for recovery\n$/s);
  await fails(1, /To move them, stop the programs/, ['logs', directory, '--move-to', logs]);
  await env.close();
  await succeeds(['logs', directory, '--move-to', logs]);
  const { removed } = await json(['logs', directory, '--remove-before', String(commit + 2)]);
  assert.ok(removed.length > 0 && removed.every((path) => dirname(path) === logs && !existsSync(path)));
});

test('a backup that is cut off fails, quietly, and leaves nothing', async (t) => {
  const { directory } = await runningStore(t);
  await fails(2, /not text/, ['backup', directory, '-'], { terminal: true });
  const { status, err } = await spindle(['backup', directory, '-'], { onOutput: closedPipe });
  assert.deepEqual([status, err], [1, '']);

  const { bytes } = await succeeds(['backup', directory, '-']);
  const target = newPath();
  const interruption = new AbortController();
  const input = (async function* () {
    yield bytes.subarray(0, 1000);
    interruption.abort();
    await new Promise(() => {});
  })();
  await fails(1, /Interrupted/, ['restore', target, '-'], { input, signal: interruption.signal });
  assert.deepEqual(readdirSync(dirname(target)), []);
});

test('a dump loads again, from a file or a pipe, and is escaped only for a terminal', async (t) => {
  const { directory, env } = await runningStore(t);
  const people = '{"id":"007","name":"\\u001b\\u009bé"}\r\n{"id":7}';
  const { err } = await succeeds(['load', directory, '-', '--key', 'id', '--db', 'people'], { input: people });
  assert.equal(err, 'Loaded 2 records into "people"\n');
  const records = await (await env.database('people')).range().toArray();
  assert.deepEqual(records, [
    { key: 7, value: { id: 7 } },
    { key: '007', value: { id: '007', name: '\x1b\x9bé' } },
  ]);

  const file = join(dirname(directory), 'dump.gz');
  const copy = newPath();
  writeFileSync(file, gzipSync(await output(['dump', directory])));
  assert.deepEqual(await json(['load', copy, file]), { format: 'jsonl', databases: [{ name: 'people', records: 2 }] });
  assert.equal(await output(['scan', copy, '--json']), records.map((record) => `${JSON.stringify(record)}\n`).join(''));

  const cdb = Buffer.from('+1,2:k->\x1b\xff\n\n', 'latin1');
  await succeeds(['load', directory, '-', '--keys', 'binary'], { input: cdb });
  const line = ['dump', directory, '--db', 'main', '--format', 'cdb'];
  assert.deepEqual((await succeeds(line)).bytes, cdb);
  assert.equal(await output(line, { terminal: true }), '+1,2:k->\\x1b\\xff\n\n');
  assert.match(await output(['dump', directory], { terminal: true }), /"\\u001b\\u009bé"/);
  assert.equal((await succeeds(line, { onOutput: closedPipe })).err, '');
  await fails(1, /Name one with --db/, ['dump', directory, '--format', 'tdb']);
  await fails(2, /--json does not go with/, [...line, '--json']);
});

test('a load that fails names the line, and leaves no new store', async () => {
  const store = newPath();
  await fails(1, /line 2/, ['load', store, '-'], { input: '{"key":1,"value":1}\n{"key":2,"val' });
  await fails(1, /There is no file/, ['load', store, `${store}.jsonl`]);
  assert.deepEqual(readdirSync(dirname(store)), []);
});

test('a failed load spares a new store that someone else has begun to use', async () => {
  const store = newPath();
  const input = (async function* () {
    const env = await open(store, { shared: true });
    await (await env.database('main')).put('theirs', 1);
    await env.close();
    yield 'nonsense\n';
  })();
  await fails(1, /line 1/, ['load', store, '-'], { input });
  assert.equal(await output(['scan', store]), 'theirs\t1\n');
});
