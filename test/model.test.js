import { test } from 'node:test';
import { open } from 'spindledb';
import { assertSameItems, BINARY, checkRead, checkWrite, Inputs, Model } from './support/model.js';
import { Random } from './support/random.js';
import { assertVerifies, scratchDirectory } from './support/store.js';
import { trials } from './support/trials.js';

const STEPS = trials(500, 1000);

for (const [title, options, inMemory] of [
  ['a tiny cache', { pageSize: 4096, cacheSize: 1 }],
  ['a tiny cache, with every read on the pool', { pageSize: 8192, cacheSize: 1, inlineReads: false }],
  ['a cache that holds everything', { pageSize: 16384 }],
  ['the largest pages', { pageSize: 65536, cacheSize: 1 }],
  ['a store in memory', { pageSize: 4096, cacheSize: 1 }, true],
]) {
  test(`random operations agree with a sorted array: ${title}`, async (t) => {
    const random = Random.for(t);
    const inputs = new Inputs(random, options.pageSize);
    const model = new Model();
    const path = inMemory ? null : scratchDirectory();
    const reopen = () => open(path, { ...options, durability: random.pick(['none', 'none', 'write', 'sync']) });
    let env = await reopen();
    t.after(() => env.close());
    let db = await env.database('main', BINARY);

    for (let step = 0; step < STEPS; step++) {
      const growing = step % 500 < 370;
      if (random.chance(0.6)) {
        await checkRead(db, model, inputs);
      } else {
        // Writes that are not awaited one by one share a commit group.
        const count = random.pick([1, 1, 1, 5]);
        await Promise.all(Array.from({ length: count }, () => checkWrite(db, model, inputs, growing)));
      }
      if (random.chance(0.005)) await env.checkpoint();
      if (random.chance(0.002)) await assertVerifies(env);
      if (random.chance(0.004) && !inMemory) {
        await env.close();
        env = await reopen();
        db = await env.database('main');
      }
    }

    assertSameItems(await db.range().toArray(), model.entries, 'everything');
    await assertVerifies(env);
    await db.clear();
    await assertVerifies(env);
  });
}
