import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { describeApi, SNAPSHOT } from './api/describe.js';

test('the public API is as in its snapshot, which `npm run api` rewrites', async () => {
  assert.deepEqual((await describeApi()).split('\n'), readFileSync(SNAPSHOT, 'utf8').split(/\r?\n/));
});
