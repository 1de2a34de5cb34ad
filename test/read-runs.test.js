import assert from 'node:assert/strict';
import { test } from 'node:test';
import { pool } from 'spindledb';
import { assertSameItems } from './support/model.js';
import { restorePoolAfter, times } from './support/pool.js';
import { Random } from './support/random.js';
import { freshStore } from './support/store.js';
import { trials } from './support/trials.js';

for (const cacheSize of [2 ** 25, 2 ** 20]) {
  test(`gets that a thread takes together each get their own answer, with a cache of ${cacheSize} bytes`, async (t) => {
    restorePoolAfter(t);
    const random = Random.for(t);
    const options = { inlineReads: false, durability: 'none', cacheSize };
    const { db, env } = await freshStore(t, options, { values: 'binary' });
    const elsewhere = (await freshStore(t, options)).db;
    const empty = await env.database('empty');
    const values = times(20_000, (key) => Buffer.alloc(key % 500 === 0 ? 9000 : key % 150, String(key)));
    const put = (key) => ({ type: 'put', key, value: values[key] });
    await db.batch(times(values.length, put));

    for (let round = 0; round < trials(2, 5); round++) {
      pool.configure({ maxParallel: 0 });
      const reads = times(3000, () => {
        const key = random.below(values.length + 1000);
        const source = random.chance(0.97) ? db : [empty, elsewhere][random.below(2)];
        const request = source.get(key);
        if (random.chance(0.02) && request.cancel()) return [request.catch(({ code }) => code), 'SPINDLE_ABORTED'];
        return [request, source === db ? values[key] : undefined];
      });
      // The same values again, so that pages are replaced under the readers.
      const rewrite = db.batch(times(500, () => put(random.below(values.length))));
      pool.configure({ maxParallel: 3 });
      assertSameItems(
        await Promise.all(reads.map(([request]) => request)),
        reads.map(([, expected]) => expected),
        'get',
      );
      await rewrite;
    }
    assert.equal(pool.stats().requests, 0);
  });
}
