import assert from 'node:assert/strict';
import { test } from 'node:test';
import { open } from 'spindledb';
import { Random } from '../support/random.js';
import { assertVerifies, scratchDirectory } from '../support/store.js';

test('a value of 1 GiB passes through the default cache and survives reopening', async (t) => {
  // A pattern of prime length, so that no two pages are alike.
  const value = Buffer.alloc(2 ** 30, Random.for(t).bytes(1_000_003));
  const directory = scratchDirectory();
  let env = await open(directory);
  await (await env.database('main')).put('large', value);
  await env.close();

  env = await open(directory);
  const db = await env.database('main');
  assert.ok((await db.get('large')).equals(value));
  await assertVerifies(env);
  await db.delete('large');
  await assertVerifies(env);
  await env.close();
});
