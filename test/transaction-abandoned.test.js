import assert from 'node:assert/strict';
import { test } from 'node:test';
import { open } from 'spindledb';
import { assertVerifies, scratchDirectory } from './support/store.js';
import { runFixture } from './support/transactions.js';

test('dropped transactions, snapshots and ranges are released when collected, and live ones never', async () => {
  const ending = await runFixture('dropped-handles.js', [scratchDirectory()], ['--expose-gc']);
  assert.deepEqual(ending, { code: 0, signal: null, output: '' });
});

for (const kind of ['optimistic', 'exclusive', 'nested']) {
  test(`process.exit() ends the process and leaves nothing of an open transaction: ${kind}`, async () => {
    const directory = scratchDirectory();
    const ending = await runFixture('exit-in-transaction.js', [directory, kind]);
    assert.deepEqual(ending, { code: 7, signal: null, output: '' });
    const env = await open(directory);
    assert.deepEqual(await (await env.database('main')).range().keys().toArray(), ['before']);
    await assertVerifies(env);
    await env.close();
  });
}
