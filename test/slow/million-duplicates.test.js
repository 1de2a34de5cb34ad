import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Random } from '../support/random.js';
import { freshStore } from '../support/store.js';
import { times } from '../support/transactions.js';

const COUNT = 1_000_000;
const BATCH = 10_000;
/** Has no factor in common with the count, so its multiples give each value once. */
const STRIDE = 7919;

for (const duplicates of ['ordered', 'sorted']) {
  test(`one key takes a million ${duplicates} duplicates, in a shallow tree`, async (t) => {
    const random = Random.for(t);
    const { db } = await freshStore(t, { durability: 'none' }, { duplicates, values: 'utf8' });
    const text = (number) => String(number).padStart(6, '0');
    const valueOfPut = (at) => text(duplicates === 'sorted' ? (at * STRIDE) % COUNT : at);
    for (const key of ['j', 'l']) await db.put(key, 'neighbour');
    for (let done = 0; done < COUNT; done += BATCH) {
      await db.batch(times(BATCH, (at) => ({ type: 'put', key: 'k', value: valueOfPut(done + at) })));
    }
    const { records, keys, levels } = await db.stats();
    assert.deepEqual([records, keys, levels <= 4], [COUNT + 2, 3, true]);

    let seen = 0;
    for await (const value of db.range({ key: 'k' }).values()) assert.equal(value, text(seen++));
    assert.equal(seen, COUNT);

    const cursor = db.cursor();
    for (const at of times(1000, () => random.below(COUNT - 1))) {
      assert.equal((await cursor.seekNumber(at + 2)).value, text(at));
      assert.deepEqual([await cursor.delete(), await cursor.count()], [true, COUNT - 1]);
      await (duplicates === 'sorted' ? cursor.put('k', text(at)) : cursor.insertAfter(text(at)));
      assert.equal((await cursor.nextDuplicate()).value, text(at + 1));
    }
    assert.equal((await cursor.nextKey()).key, 'l');
    assert.deepEqual([await db.delete('k'), await db.count()], [true, 2]);
  });
}
