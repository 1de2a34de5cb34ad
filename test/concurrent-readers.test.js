import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { open, pool } from 'spindledb';
import { assertSameItems, BINARY, checkRead, checkWrite, Inputs, Model } from './support/model.js';
import { Random } from './support/random.js';
import { assertVerifies, scratchDirectory } from './support/store.js';
import { trials } from './support/trials.js';

pool.configure({ minParallel: 4, maxParallel: 4 });

/** Runs each reader over and over until `write` has ended. */
async function race(write, readers) {
  let writing = true;
  const repeat = async (read) => {
    while (writing) {
      await read();
      await nextTurn();
    }
  };
  const writer = write().finally(() => {
    writing = false;
  });
  await Promise.all([writer, ...readers.map(repeat)]);
}

for (const inMemory of [false, true]) {
  const where = inMemory ? 'in memory' : 'on disk';
  const openTiny = async (t) => {
    const env = await open(inMemory ? null : scratchDirectory(), { cacheSize: 1, durability: 'none' });
    t.after(() => env.close());
    return env;
  };

  test(`snapshots agree with the model of their moment while pages are evicted and reused, ${where}`, async (t) => {
    const random = Random.for(t);
    const [writerInputs, readerInputs] = [0, 1].map(() => new Inputs(new Random(random.uint32()), 4096));
    const env = await openTiny(t);
    const db = await env.database('main', BINARY);
    const model = new Model();
    const views = [];
    const addView = () => views.push({ txn: env.snapshot(), model: model.clone(), readers: 0 });
    addView();

    async function write() {
      for (let step = 0; step < 300; step++) {
        await checkWrite(db, model, writerInputs, step % 250 < 180);
        if (step % 50 === 49) await env.checkpoint();
        if (step % 5 === 0) addView();
        const unused = views.findIndex(({ readers }) => readers === 0);
        if (views.length > 4 && unused >= 0) views.splice(unused, 1)[0].txn.close();
      }
    }
    async function read() {
      const view = random.pick(views);
      view.readers++;
      await checkRead(db, view.model, readerInputs, { txn: view.txn });
      view.readers--;
    }
    await race(write, Array(6).fill(read));

    await assertVerifies(env);
    for (const { txn } of views) await txn.close();
    assertSameItems(await db.range().toArray(), model.entries, 'everything');
    assert.equal((await env.stats()).oldestReader, null);
    await assertVerifies(env);
  });

  test(`reads of the present see whole commits, and none older than they should, ${where}`, async (t) => {
    const [GROUPS, MEMBERS, ROUNDS] = [trials(40, 100), 12, trials(320, 800)];
    const random = Random.for(t);
    const env = await openTiny(t);
    const db = await env.database('main', { values: 'utf8' });
    const keysOf = (group) => Array.from({ length: MEMBERS }, (_, member) => [member, group]);
    const valueAt = ([member, group], round) => `${round}:${member}:${group}:`.padEnd(round % 13 ? 200 : 6000, round);
    const submitted = Array(GROUPS).fill(0);
    const acknowledged = Array(GROUPS).fill(0);
    async function rewrite(group, round) {
      submitted[group] = round;
      await db.batch(keysOf(group).map((key) => ({ type: 'put', key, value: valueAt(key, round) })));
      acknowledged[group] = round;
    }
    await Promise.all(submitted.map((_, group) => rewrite(group, 0)));

    /** `read` gives entries. Those of one group were written by one commit. */
    const checked = (read) => async () => {
      const floors = [...acknowledged];
      const rounds = new Map();
      for (const { key, value } of await read(random.below(GROUPS))) {
        const group = key[1];
        if (!rounds.has(group)) rounds.set(group, Number.parseInt(value, 10));
        const round = rounds.get(group);
        assert.ok(value === valueAt(key, round), `${key} is torn, or from another commit than its group`);
        assert.ok(round >= floors[group] && round <= submitted[group], `${key} is from round ${round}`);
      }
    };
    const point = (method) => async (group) => {
      const key = random.pick(keysOf(group));
      return [{ key, value: await db[method](key) }];
    };
    async function many(group) {
      const keys = keysOf(group);
      return (await db.getMany(keys)).map((value, index) => ({ key: keys[index], value }));
    }
    async function all() {
      const entries = await db.range({ reverse: random.chance(0.5) }).toArray();
      assert.equal(entries.length, GROUPS * MEMBERS);
      return entries;
    }
    async function write() {
      for (let round = 1; round <= ROUNDS; round++) {
        await rewrite(round % GROUPS, round);
        if (round % GROUPS === 0) await env.checkpoint();
      }
    }
    await race(write, [point('get'), point('get'), point('getSync'), many, many, all].map(checked));

    const { pages } = await env.stats();
    assert.ok(pages < 4 * ROUNDS, `${pages} pages, so few can have been reused`);
    await assertVerifies(env);
  });
}
