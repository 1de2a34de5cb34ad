import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { open } from 'spindledb';
import { openSearch } from 'spindledb/search';
import { output } from './support/cli.js';
import { DISTANT, INSTANT, tick } from './support/expiry.js';
import { Random } from './support/random.js';
import { freshIndex, matching, randomWords } from './support/search.js';
import { assertVerifies, failure, freshStore, scratchDirectory } from './support/store.js';
import { trials } from './support/trials.js';

/** A closed store, in which the transaction that `work` gives has been prepared. */
async function preparedStore(work) {
  const directory = scratchDirectory();
  const env = await open(directory);
  const txn = await work(env);
  await txn.prepare('later');
  await env.close();
  return directory;
}

test('the numbers of a recovered transaction are not given out again, before its commit or after', async () => {
  const directory = await preparedStore(async (env) => {
    const index = await openSearch(env, 'index');
    const [lost, txn] = [await env.begin(), await env.begin()];
    await index.add({ text: 'lost' }, { txn: lost });
    await index.addMany([{ text: 'kept' }, { text: 'ghost' }], { txn });
    await index.delete(3, { txn });
    return txn;
  });
  const env = await open(directory, { lockTimeout: 0 });
  const index = await openSearch(env, 'index');
  const txn = await env.begin();
  const ids = [await index.add({ text: 'new' }, { txn })];
  await (await env.prepared())[0].commit();
  await txn.commit();
  ids.push(await index.add({ text: 'new' }));
  assert.deepEqual([ids, await matching(index, 'kept ghost')], [[4, 5], [2]]);
  await assertVerifies(env);
  await env.close();
});

test("after a clear that is rolled back, a new record does not get a deleted one's words", async () => {
  const directory = scratchDirectory();
  const first = await open(directory, { durability: 'none' });
  const follow = await first.database('main', { values: 'utf8' });
  await openSearch(first, 'index', { follow });
  await follow.batch(Array.from({ length: 70 }, (_, key) => ({ type: 'put', key, value: 'old' })));
  await follow.delete(69);
  await first.close();

  const env = await open(directory, { durability: 'none' });
  const db = await env.database('main');
  const txn = await env.begin();
  await db.clear({ txn });
  await db.put(0, 'lost', { txn });
  await txn.abort();
  await db.put(100, 'new');
  assert.equal((await matching(await openSearch(env, 'index'), 'old')).length, 69);
  await assertVerifies(env);
  await env.close();
});

test('the first index of a store is kept up when a later process commits it', async () => {
  const directory = await preparedStore(async (env) => {
    const follow = await env.database('main');
    const txn = await env.begin();
    await openSearch(env, 'index', { follow, fields: ['title'], txn });
    return txn;
  });
  const program = `
    import { open } from 'spindledb';
    const env = await open(process.argv[1]);
    await (await env.prepared())[0].commit();
    await (await env.database('main')).put('key', { title: 'late' });
    await env.close();`;
  await promisify(execFile)(process.execPath, ['--input-type=module', '-e', program, directory], {
    cwd: new URL('..', import.meta.url),
  });
  assert.match(await output(['search', 'query', directory, 'late']), /\tkey\t/);
});

test('a search that missed an expired record conflicts with putting its deadline off', async (t) => {
  const { env, db } = await freshStore(t, { durability: 'none' });
  const other = await env.database('other');
  const index = await openSearch(env, 'index', { follow: db, fields: ['title'] });
  // While the lock is held the reaper gets no turn, and the second holder is in line before the first lets go.
  const first = await env.begin({ exclusive: true });
  const second = env.begin({ exclusive: true, lockTimeout: 60_000 });
  await db.put('key', { title: 'back' }, { txn: first, ttl: INSTANT });
  await first.commit();
  const [reviver, txn] = [await second, await env.begin()];
  tick();
  assert.deepEqual(await matching(index, 'back', { txn }), []);
  await other.put('found', 0, { txn });
  await db.put('key', { title: 'back' }, { txn: reviver, ttl: DISTANT });
  await reviver.commit();
  await assert.rejects(txn.commit(), failure('CONFLICT'));
});

test('an array may be emptied as soon as addMany has it', async (t) => {
  const { index } = await freshIndex(t);
  const documents = Array.from({ length: 2001 }, () => ({ text: '' }));
  const adding = index.addMany(documents);
  documents.length = 0;
  assert.equal((await adding).length, 2001);
});

test('indexes stay right among open, nested and prepared transactions, merges and reopenings', async (t) => {
  const random = Random.for(t);
  const directory = scratchDirectory();
  const text = () => randomWords(random, 8).join(' ');
  const keys = (most) => Array.from({ length: 1 + random.below(most) }, () => random.below(150));
  const puts = () => keys(90).map((key) => ({ type: 'put', key, value: text() }));
  // Whatever waits for a prepared transaction is turned away at once.
  const unlessRefused = (request) =>
    request.catch((error) => assert.match(error.code, /CONFLICT|LOCK_TIMEOUT/, error.message));
  const given = new Set();
  let names = 0;

  for (let round = 0; round < trials(3, 60); round++) {
    const env = await open(directory, { durability: 'none', lockTimeout: 0 });
    const db = await env.database('main', { values: 'utf8' });
    const follower = await openSearch(env, 'follower', { follow: db });
    const index = await openSearch(env, 'index');
    const writes = [
      (txn) => db.put(random.below(150), text(), { txn }),
      (txn) => db.delete(random.below(150), { txn }),
      (txn) => db.batch(puts(), { txn }),
      (txn) => db.clear({ gte: random.pick([0, 140]), txn }),
      (txn) =>
        index.addMany(
          keys(20).map((key) => ({ key, text: text() })),
          { txn },
        ),
      (txn) => index.delete({ key: random.below(150) }, { txn }),
      (txn) => Promise.all(keys(50).map(() => index.add({ text: text() }, { txn }))),
      async (txn) => index.delete(await index.add({ text: text() }, { txn }), { txn }),
      (txn) => random.pick([index, follower]).search(text() || 'w0', { txn }),
    ];
    /** Each open transaction, with those within it. */
    const families = [];
    for (let step = 0; step < 40; step++) {
      const family = families[random.below(4)];
      const choice = random.below(12);
      if (choice < 7) await unlessRefused(random.pick(writes)(family?.at(-1)));
      else if (family === undefined && choice < 10) families.push([await env.begin()]);
      else if (family === undefined && choice === 10) await unlessRefused(random.pick([index, follower]).compact());
      else if (family === undefined) await random.pick(await env.prepared())?.[random.pick(['commit', 'abort'])]();
      else if (choice < 9) family.push(await env.begin({ parent: family.at(-1) }));
      else {
        const txn = family.pop();
        if (family.length === 0) families.splice(families.indexOf(family), 1);
        const mayPrepare = family.length === 0 && choice === 9;
        await unlessRefused(mayPrepare ? txn.prepare(`${names++}`) : random.chance(0.8) ? txn.commit() : txn.abort());
      }
      if (step % 10 !== 0) continue;
      const id = await unlessRefused(index.add({ text: text() }));
      assert.ok(id === undefined || given.size < given.add(id).size, `The id ${id} was given twice`);
    }
    await assertVerifies(env);
    const records = await db.range().toArray();
    const holders = records.filter(({ value }) => value.split(' ').includes('w1')).map(({ key }) => key);
    const { hits } = await follower.search('w1', { limit: 150 });
    assert.deepEqual(
      hits.map(({ key }) => key).sort((a, b) => a - b),
      holders,
    );
    await env.close();
  }
});
