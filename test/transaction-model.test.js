import assert from 'node:assert/strict';
import { test } from 'node:test';
import { open } from 'spindledb';
import { Random } from './support/random.js';
import { assertVerifies, scratchDirectory } from './support/store.js';
import { TINY_CACHE, times } from './support/transactions.js';
import { trials } from './support/trials.js';

const KEYS = 2500;
const STEPS = trials(1250, 2500);
const NAMES = ['first', 'second'];

/** Drives one family of transactions after another, beside a stack of plain copies of the databases. */
class Model {
  /** From the store itself, which has no `txn`, to the innermost child. `scans` are its unfinished ranges. */
  levels = [{ txn: undefined, data: NAMES.map(() => new Map()), scans: [] }];
  serial = 0;

  constructor(random, env, databases) {
    Object.assign(this, { random, env, databases });
  }

  async step() {
    const { random, levels } = this;
    const roll = random.below(100);
    if (levels.length === 1 || (roll < 8 && levels.length < 7)) await this.begin();
    else if (roll < 16) await this.end(random.chance(0.65));
    else if (roll < 55) await this.write(levels.at(-1), random.below(NAMES.length));
    else if (roll < 80) await this.read(random.pick(levels), random.below(NAMES.length));
    else if (roll < 96) await this.advanceScan(random.pick(levels));
    else if (roll < 99) await this.env.checkpoint();
    else await assertVerifies(this.env);
  }

  async begin() {
    const { txn: parent, data } = this.levels.at(-1);
    const exclusive = parent === undefined && this.random.chance(0.3);
    const txn = await this.env.begin({ parent, exclusive });
    this.levels.push({ txn, exclusive, data: data.map((records) => new Map(records)), scans: [] });
  }

  async end(commit) {
    const { random, levels, env } = this;
    const { txn, data, exclusive } = levels.pop();
    // Another commit in between makes this one be replayed rather than adopted.
    if (levels.length === 1 && !exclusive && random.chance(0.5)) await env.database(`bystander ${this.serial++}`);
    if (levels.length === 1 && random.chance(0.3)) await txn.prepare('model');
    await (commit ? txn.commit() : txn.abort());
    if (commit) levels.at(-1).data = data;
  }

  value() {
    return String(this.serial++).padEnd(this.random.below(this.random.chance(0.01) ? 30_000 : 300), '.');
  }

  window(span) {
    const { random } = this;
    const gte = random.below(KEYS);
    const bounds = { gte, lt: gte + random.below(span), reverse: random.chance(0.3) };
    return random.chance(0.2) ? { ...bounds, offset: random.below(20), limit: random.below(300) } : bounds;
  }

  async write({ txn, data }, index) {
    const { random } = this;
    const [db, records, key] = [this.databases[index], data[index], random.below(KEYS)];
    const roll = random.below(10);
    if (roll < 3) {
      const [mode, value] = [random.pick(['replace', 'insert', 'modify']), this.value()];
      const stores = mode === 'replace' || records.has(key) === (mode === 'modify');
      assert.equal(await db.put(key, value, { txn, mode }), stores);
      if (stores) records.set(key, value);
    } else if (roll < 5) {
      assert.equal(await db.delete(key, { txn }), records.delete(key));
    } else if (roll < 9) {
      const batch = times(random.below(150), (at) => ({
        type: 'put',
        key: (key + at * 3) % KEYS,
        value: this.value(),
      }));
      await db.batch(batch, { txn });
      for (const { key, value } of batch) records.set(key, value);
    } else {
      const window = this.window(500);
      const doomed = select(records, window);
      assert.equal(await db.clear({ ...window, txn }), doomed.length);
      for (const { key } of doomed) records.delete(key);
    }
  }

  async read({ txn, data, scans }, index) {
    const [db, records, window] = [this.databases[index], data[index], this.window(KEYS)];
    const expected = select(records, window);
    assert.equal(await db.get(window.gte, { txn }), records.get(window.gte));
    assert.equal(await db.count({ ...window, txn }), expected.length);
    const range = db.range({ ...window, txn });
    if (txn === undefined || this.random.chance(0.4)) return assert.deepEqual(await range.toArray(), expected);
    const scan = { items: range[Symbol.asyncIterator](), expected };
    assert.deepEqual((await scan.items.next()).value, expected.shift());
    scans.push(scan);
  }

  /** A range goes on giving what there was when it began, whatever its transaction or a child has written since. */
  async advanceScan({ scans }) {
    const { random } = this;
    const [scan] = scans.splice(random.below(scans.length), 1);
    if (scan === undefined) return;
    for (let count = random.below(400); count > 0; count--) {
      const { done, value } = await scan.items.next();
      assert.deepEqual(value, scan.expected.shift());
      if (done) return;
    }
    if (random.chance(0.3)) await scan.items.return();
    else scans.push(scan);
  }
}

function select(records, { gte = 0, lt = KEYS, reverse = false, offset = 0, limit = KEYS }) {
  const entries = [];
  for (let key = gte; key < lt; key++) if (records.has(key)) entries.push({ key, value: records.get(key) });
  return (reverse ? entries.reverse() : entries).slice(offset, offset + limit);
}

for (const inMemory of [false, true]) {
  test(`nested transactions agree with a model, ${inMemory ? 'in memory' : 'under a tiny cache'}`, async (t) => {
    const env = await (inMemory ? open(null) : open(scratchDirectory(), TINY_CACHE));
    t.after(() => env.close());
    const databases = await Promise.all(NAMES.map((name) => env.database(name)));
    const model = new Model(Random.for(t), env, databases);
    for (let step = 0; step < STEPS; step++) await model.step();
    while (model.levels.length > 1) await model.end(true);
    for (const [index, db] of databases.entries()) {
      assert.deepEqual(await db.range().toArray(), select(model.levels[0].data[index], {}));
    }
    await assertVerifies(env);
  });
}
