import assert from 'node:assert/strict';
import { subscribe } from 'node:diagnostics_channel';
import { test } from 'node:test';
import { open } from 'spindledb';
import { until } from '../support/scenario.js';

test('a thread that falls behind is told how many events it has missed', async (t) => {
  const env = await open(null);
  t.after(() => env.close());
  const db = await env.database('main');
  const groups = [];
  subscribe('spindledb:commit', (message) => groups.push(message));
  // Beginning a transaction seals the open group, so each of these commits is alone in its own.
  for (let count = 0; count < 8200; count++) {
    db.put(0, count);
    env.begin();
  }
  env.sync().wait();
  await until(() => groups.length > 0);
  assert.deepEqual([groups.length, (await env.stats()).missedEvents], [8192, 8]);
});
