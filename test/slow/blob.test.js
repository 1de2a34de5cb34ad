import assert from 'node:assert/strict';
import { statfsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { test } from 'node:test';
import { open } from 'spindledb';
import { Random } from '../support/random.js';
import { assertVerifies, scratchDirectory } from '../support/store.js';

const MiB = 2 ** 20;
/** Past every 32-bit length and offset. */
const BLOB_BYTES = 2 ** 32 + 12_345;
/** Prime, so that no two pages are alike. */
const PATTERN_BYTES = 1_000_003;
const CACHE_BYTES = 32 * MiB;
const MAX_RSS_BYTES = 384 * MiB;
/** What the peak may gain after the first quarter, by which time the cache and the heaps have settled. */
const MAX_GROWTH_BYTES = 64 * MiB;

const peakRss = () => process.resourceUsage().maxRSS * 1024;

test('a blob of 4 GiB is written and read as streams in bounded memory', async (t) => {
  const directory = scratchDirectory();
  const { bavail, bsize } = statfsSync(directory);
  if (bavail * bsize < 1.25 * BLOB_BYTES) return t.skip('It needs 5 GiB of free disk space');
  const pattern = Buffer.alloc(2 * PATTERN_BYTES, Random.for(t).bytes(PATTERN_BYTES));
  const expected = (offset, length) => pattern.subarray(offset % PATTERN_BYTES).subarray(0, length);
  let start = Date.now();
  const report = (step) => {
    t.diagnostic(`${step}: ${Date.now() - start} ms, peak RSS ${Math.round(peakRss() / MiB)} MiB`);
    start = Date.now();
  };

  let env = await open(directory, { cacheSize: CACHE_BYTES });
  let db = await env.database('main', { values: 'binary' });
  let settledRss;
  await pipeline(function* () {
    for (let offset = 0; offset < BLOB_BYTES; offset += PATTERN_BYTES) {
      if (offset >= BLOB_BYTES / 4) settledRss ??= peakRss();
      yield expected(offset, Math.min(PATTERN_BYTES, BLOB_BYTES - offset));
    }
  }, db.createWriteStream('blob'));
  report('written');
  assert.ok(peakRss() - settledRss < MAX_GROWTH_BYTES, `The peak grew from ${settledRss} to ${peakRss()} bytes`);
  await env.close();
  assert.ok(statSync(join(directory, 'spindle.data')).size < 1.05 * BLOB_BYTES);

  env = await open(directory, { cacheSize: CACHE_BYTES });
  db = await env.database('main', { values: 'binary' });
  assert.equal(await db.size('blob'), BLOB_BYTES);
  let offset = 0;
  for await (const chunk of db.createReadStream('blob')) {
    assert.ok(chunk.equals(expected(offset, chunk.length)), `The bytes from ${offset} are wrong`);
    offset += chunk.length;
  }
  assert.equal(offset, BLOB_BYTES);
  report('read');

  await db.write('blob', Buffer.from('edge'), { offset: 2 ** 32 - 2 });
  const around = Buffer.concat([expected(2 ** 32 - 3, 1), Buffer.from('edge'), expected(2 ** 32 + 2, 1)]);
  assert.deepEqual(await db.read('blob', { offset: 2 ** 32 - 3, length: 6 }), around);
  await assertVerifies(env);
  report('verified');
  assert.ok(peakRss() < MAX_RSS_BYTES, `The peak was ${peakRss()} bytes`);

  await db.delete('blob');
  await assertVerifies(env);
  await env.close();
  report('deleted');
});
