import assert from 'node:assert/strict';
import { pairsOf, upTo } from './rounds.js';

const FAR_OFF = Date.UTC(3000, 0);

export const expiry = {
  async write({ env }, round) {
    const db = await env.database('expiring');
    await db.put(round, 'until the year 3000', { ttl: FAR_OFF - Date.now() });
    await db.put(-round, 'for good');
  },
  async check({ env }, rounds) {
    const db = await env.database('expiring');
    assert.equal(await db.count(), rounds * 2);
    assert.equal(await db.get('expired'), undefined);
    for (const round of upTo(rounds)) {
      assert.ok(Math.abs((await db.info(round)).expiresAt - FAR_OFF) < 60_000);
      assert.equal((await db.info(-round)).expiresAt, undefined);
    }
  },
};

const POLICIES = ['lru', 'lfu', 'gdsf'];

/** Each has room for three records. `hot` was read in round 1, and the closing saved that. */
export const caches = {
  async write({ env }, round) {
    for (const policy of POLICIES) {
      const limit = policy === 'lru' ? { maxRecords: 3 } : { maxSize: 30 };
      const options = round === 1 ? { keys: 'utf8', values: 'utf8', cache: { policy, ...limit } } : {};
      const db = await env.database(policy, options);
      if (round === 1) {
        await db.put('hot', 'popular');
        for (const _ of upTo(20)) await db.get('hot');
      }
      await db.put(`in${round}`, 'passing');
    }
  },
  async check({ env }, rounds) {
    for (const policy of POLICIES) {
      const db = await env.database(policy);
      const written = upTo(rounds).map((round) => `in${round}`);
      const keys = policy === 'lru' ? ['hot', ...written].slice(-3) : ['hot', ...written.slice(-2)];
      assert.deepEqual(await db.range().keys().toArray(), keys);
      const { cache } = await db.stats();
      assert.deepEqual([cache.policy, cache.size], [policy, keys.length * 10]);
    }
  },
};

export const sequences = {
  async write({ env }, round) {
    const db = await env.database('orders');
    const isNew = round === 1;
    const up = await db.sequence('up', isNew ? { start: 2n ** 60n } : {});
    const around = await db.sequence('around', isNew ? { min: 1, max: 3, descending: true, wrap: true } : {});
    assert.equal(await up.next({ count: 10 }), 2n ** 60n + BigInt(round - 1) * 10n);
    assert.equal(await around.next(), [3n, 2n, 1n, 3n][round - 1]);
  },
  async check({ env }, rounds) {
    const up = await (await env.database('orders')).sequence('up');
    const txn = await env.begin();
    assert.equal(await up.next({ txn }), 2n ** 60n + BigInt(rounds) * 10n);
    await txn.abort();
  },
};

/** Each round ends with one, which the next commits. */
export const prepared = {
  async write({ env }, round) {
    const db = await env.database('payments');
    const txn = await env.begin();
    await db.put(round, await db.count({ txn }), { txn });
    await txn.prepare(`payment ${round}`);
  },
  async check({ env }, rounds) {
    assert.deepEqual(
      (await env.prepared()).map(({ id }) => id),
      [`payment ${rounds}`],
    );
    assert.deepEqual(
      await pairsOf(await env.database('payments')),
      upTo(rounds - 1).map((n) => [n, n - 1]),
    );
  },
};
