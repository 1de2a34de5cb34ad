import assert from 'node:assert/strict';
import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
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
