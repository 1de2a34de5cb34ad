import assert from 'node:assert/strict';
import { test } from 'node:test';
import { DISTANT, INSTANT, reaped, tick, withoutReaper } from './support/expiry.js';
import { Random } from './support/random.js';
import { assertVerifies, freshStore } from './support/store.js';
import { trials } from './support/trials.js';

const KEYS = 60;
const LONG = 'x'.repeat(300);
const keyOf = (number) => `${String(number).padStart(2, '0')}${number % 7 === 0 ? LONG : ''}`;
const ascending = (a, b) => (a < b ? -1 : a > b ? 1 : 0);

const KINDS = {
  btree: {},
  hash: { type: 'hash' },
  comparator: { compare: (a, b) => (a < b ? -1 : a > b ? 1 : 0) },
};

/** A database with three indexes, beside a map of the records that have not expired. */
class Trial {
  /** Key → { value, expires }. */
  model = new Map();

  constructor(random, db, indexes) {
    Object.assign(this, { random, db, indexes });
  }

  async write(txn) {
    const { random, db, model } = this;
    const key = keyOf(random.below(KEYS));
    const ttl = random.pick([undefined, DISTANT, INSTANT, INSTANT]);
    const value = { group: random.below(4), tags: [random.below(5), random.below(5)], slot: random.below(3 * KEYS) };
    const old = model.get(key);
    const record = (stored) => {
      if (ttl === INSTANT) model.delete(key);
      else model.set(key, { value: stored, expires: ttl !== undefined });
    };
    const clashes = [...model].some(([other, held]) => other !== key && held.value.slot === value.slot);
    const store = async (request, allowed, result = allowed) => {
      if (allowed && clashes) return assert.rejects(request, { code: 'SPINDLE_CONSTRAINT' });
      assert.equal(await request, result);
      if (allowed) record(value);
    };
    const choice = random.below(20);
    if (choice < 10) {
      const mode = random.pick(['replace', 'replace', 'insert', 'modify']);
      await store(db.put(key, value, { txn, ttl, mode }), mode === 'replace' || (mode === 'modify') === !!old);
    } else if (choice < 12 && !clashes) {
      await db.batch(
        [
          { type: 'put', key, value, ttl: DISTANT },
          { type: 'put', key, value, ttl },
        ],
        { txn },
      );
      record(value);
    } else if (choice < 14) {
      const expected = random.chance(0.5) ? old?.value : undefined;
      await store(db.compareAndSet(key, expected, value, { txn, ttl }), expected === old?.value);
    } else if (choice < 17) {
      assert.equal(await db.expire(key, ttl ?? null, { txn }), !!old);
      if (old) record(old.value);
    } else if (choice < 19) {
      assert.equal(await db.delete(key, { txn }), model.delete(key));
    } else if (random.chance(0.5)) {
      assert.equal(await db.clear({ key, txn }), Number(model.delete(key)));
    } else {
      const holder = [...model].find(([, held]) => held.value.slot === value.slot);
      assert.equal(await this.indexes.slot.delete(value.slot, { txn }), model.delete(holder?.[0]));
    }
    if (ttl === INSTANT) tick();
  }

  async check(txn) {
    const { random, db, model, indexes } = this;
    const keys = Array.from({ length: KEYS }, (_, at) => keyOf(at));
    const values = keys.map((key) => model.get(key)?.value);
    assert.deepEqual(await Promise.all(keys.map((key) => db.get(key, { txn }))), values);
    assert.deepEqual(await db.getMany(keys, { txn }), values);
    for (const key of [random.pick(keys), random.pick(keys)]) {
      assert.deepEqual(db.getSync(key, { txn }), model.get(key)?.value);
      assert.equal(await db.has(key, { txn }), model.has(key));
      assert.equal((await db.size(key, { txn })) !== undefined, model.has(key));
      const info = await db.info(key, { txn });
      assert.equal(info && 'expiresAt' in info, model.get(key)?.expires);
    }
    const entries = keys.filter((key) => model.has(key)).map((key) => ({ key, value: model.get(key).value }));
    const listed = await db.range({ txn }).toArray();
    assert.deepEqual(
      listed.toSorted((a, b) => ascending(a.key, b.key)),
      entries,
    );
    await this.checkOrder(db, listed, txn);
    const walked = [];
    for (let key = await db.firstKey({ txn }); key; key = await db.nextKey(key, { txn })) walked.push(key);
    assert.deepEqual(
      walked,
      listed.map(({ key }) => key),
    );

    const keysOf = {
      group: (value) => [value.group],
      tags: (value) => new Set(value.tags),
      slot: (value) => [value.slot],
    };
    const name = random.pick(Object.keys(keysOf));
    const indexed = entries.flatMap(({ key, value }) =>
      [...keysOf[name](value)].map((own) => ({ key: own, primaryKey: key, value })),
    );
    const sorted = await indexes[name].range({ txn }).toArray();
    const order = (a, b) => a.key - b.key || ascending(a.primaryKey, b.primaryKey);
    assert.deepEqual(sorted.toSorted(order), indexed.sort(order));
    await this.checkOrder(indexes[name], sorted, txn);
    const own = random.below(5);
    assert.deepEqual(
      await indexes[name].get(own, { txn }),
      sorted.find(({ key }) => key === own),
    );
    assert.equal(
      await indexes[name].has(own, { txn }),
      sorted.some(({ key }) => key === own),
    );
    const joined = await db
      .join(
        [
          [indexes.group, 1],
          [indexes.tags, own],
        ],
        { txn },
      )
      .keys()
      .toArray();
    const matches = entries.filter(({ value }) => value.group === 1 && value.tags.includes(own));
    assert.deepEqual(
      joined.sort(),
      matches.map(({ key }) => key),
    );
  }

  /** Counts, offsets, numbers and cursors must all agree with `all`. */
  async checkOrder(handle, all, txn) {
    const { random } = this;
    const [offset, limit, reverse] = [random.below(all.length + 2), random.below(10), random.chance(0.5)];
    const window = (reverse ? all.toReversed() : all).slice(offset, offset + limit);
    assert.deepEqual(await handle.range({ txn, offset, limit, reverse }).toArray(), window);
    assert.equal(await handle.count({ txn }), all.length);
    assert.deepEqual(await handle.getByNumber(offset + 1, { txn }), all[offset]);
    if (offset < all.length) {
      const { key } = all[offset];
      const less = all.findIndex((entry) => entry.key === key);
      const equal = all.filter((entry) => entry.key === key).length;
      assert.deepEqual(await handle.estimate(key, { txn }), { less, equal, greater: all.length - less - equal });
      assert.equal(await handle.recordNumber(key, { txn }), less + 1);
      assert.equal(await handle.count({ txn, key }), equal);
    }
    const cursor = handle.cursor({ txn });
    const moved = await Promise.all([...all, null].map(() => (reverse ? cursor.previous() : cursor.next())));
    assert.deepEqual(moved, [...(reverse ? all.toReversed() : all), undefined]);
    await cursor.close();
  }
}

for (const [kind, options] of Object.entries(KINDS)) {
  test(`expired records are gone for every read and write: ${kind}`, async (t) => {
    const random = Random.for(t);
    const { env, db } = await freshStore(t, { durability: 'none', inlineReads: random.chance(0.5) }, options);
    const trial = new Trial(random, db, {
      group: await db.index('group', { on: 'group' }),
      tags: await db.index('tags', { on: (value) => value.tags }),
      slot: await db.index('slot', { on: 'slot', unique: true }),
    });
    const writeSome = async (txn) => {
      for (let count = random.pick([3, 10, 60]); count > 0; count--) await trial.write(txn);
    };
    for (let round = 0; round < trials(3, 6); round++) {
      await writeSome(undefined);
      await trial.check(undefined);
      await env.transaction(
        async (txn) => {
          await writeSome(txn);
          await trial.check(txn);
        },
        { exclusive: true },
      );
      const held = await withoutReaper(env, writeSome);
      const snapshot = env.snapshot();
      await trial.check(undefined);
      await assertVerifies(env);
      await held.release();
      await trial.check(snapshot);
      await snapshot.close();
    }
    await reaped(db, trial.model.size);
    await trial.check(undefined);
  });
}
