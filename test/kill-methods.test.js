import assert from 'node:assert/strict';
import { pipeline } from 'node:stream/promises';
import { test } from 'node:test';
import { open } from 'spindledb';
import { BY_TAG } from './fixtures/fatal-index.js';
import { startScenario } from './support/scenario.js';
import { assertVerifies, failure, inspect, scratchDirectory } from './support/store.js';

const RECORDS = 3000;
/** In the third part of the build. */
const FATAL_KEY = 2500;
const STREAMED_BYTES = 2 ** 23;
const OLD = Buffer.alloc(100_000, 'old');

const filesOf = (env) => env.database('files', { values: 'binary' });

async function usedBytes(env) {
  await env.checkpoint();
  const { pages, freePages, pageSize } = await env.stats();
  return (pages - freePages) * pageSize;
}

test('SIGKILL during a stream and an index build keeps the old value, frees the new, and lets the build resume', async () => {
  const directory = scratchDirectory();
  const first = await open(directory);
  const records = Array.from({ length: RECORDS }, (_, key) => ({ type: 'put', key, value: { tag: `${key % 10}` } }));
  records[FATAL_KEY].value.fatalIn = 'STREAM_AND_BUILD';
  await (await first.database('main')).batch(records);
  await (await filesOf(first)).put('file', OLD);
  const usedBefore = await usedBytes(first);
  await first.close();

  const { signal, stderr } = await startScenario('stream-and-build', directory, STREAMED_BYTES).ended;
  assert.deepEqual({ signal, stderr }, { signal: 'SIGKILL', stderr: '' });

  const checkUntouched = async (people, env) => {
    assert.ok((await (await filesOf(env)).get('file')).equals(OLD));
    const { pages, freePages, pageSize } = await env.stats();
    assert.ok((pages - freePages) * pageSize > STREAMED_BYTES / 2, 'The stream had not reached the disk');
    await assert.rejects(people.index('tag', BY_TAG), failure('READ_ONLY', /has to be built/));
  };
  await inspect(directory, checkUntouched, { readOnly: true });

  await inspect(directory, async (people, env) => {
    const files = await filesOf(env);
    assert.ok((await files.get('file')).equals(OLD));
    assert.ok((await usedBytes(env)) < usedBefore + STREAMED_BYTES / 4);
    await assertVerifies(env);

    await assert.rejects(people.delete(1), failure('INVALID', /needs its index function/));
    const index = await people.index('tag', BY_TAG);
    assert.deepEqual([await index.count(), await index.count({ key: '0'.padEnd(300) })], [RECORDS, RECORDS / 10]);

    const bytes = Buffer.alloc(STREAMED_BYTES, 'again');
    await pipeline([bytes], files.createWriteStream('file'));
    assert.ok((await files.get('file')).equals(bytes));
  });
});
