import assert from 'node:assert/strict';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { finish, newPath, PROGRAM, runningStore, start } from './support/cli.js';
import { until } from './support/scenario.js';

test('the program reads a running store, and is quiet when its reader leaves', async (t) => {
  assert.ok(readFileSync(PROGRAM, 'utf8').startsWith('#!/usr/bin/env node\n'));
  const { directory, env } = await runningStore(t);
  const db = await env.database('main', { values: 'binary' });
  await db.put('k', Buffer.alloc(2 ** 21));

  const reader = start(['get', directory, 'k']);
  let err = '';
  reader.stderr.on('data', (data) => (err += data));
  reader.stdout.once('data', () => reader.stdout.destroy());
  assert.deepEqual([await once(reader, 'close'), err], [[0, null], '']);
});

test('Ctrl-C ends a command that waits for input, and leaves no store', {
  skip: process.platform === 'win32',
}, async (t) => {
  const store = newPath();
  const child = start(['put', store, 'k', '-']);
  t.after(() => child.kill('SIGKILL'));
  const ending = finish(child);
  await until(() => existsSync(join(store, 'spindle.data')) || child.exitCode !== null);
  child.kill('SIGINT');
  const { status, err } = await ending;
  assert.deepEqual([status, err, existsSync(store)], [1, 'spindle: Interrupted\n', false]);
});
