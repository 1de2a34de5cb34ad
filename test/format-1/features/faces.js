/** The other entry points. Each opens the directory again, and gets a handle on the same store. */

import assert from 'node:assert/strict';
import * as BDB from 'spindledb/bdb';
import { SpindleKeyv } from 'spindledb/keyv';
import { SpindleLevel } from 'spindledb/level';
import { upTo } from './rounds.js';

async function ok(request) {
  const result = await request;
  assert.equal(result.status, 0, result.error);
  return result;
}

async function withFiles(path, flags, use) {
  const env = BDB.db_env_create();
  await ok(BDB.db_env_open(env, path, BDB.INIT_TXN | BDB.INIT_MPOOL, 0));
  const file = async (name, database, type, settings = 0) => {
    const db = BDB.db_create(env);
    if (flags === BDB.CREATE) db.set_flags(settings);
    await ok(BDB.db_open(db, null, name, database, flags === BDB.CREATE ? type : BDB.UNKNOWN, flags));
    assert.deepEqual([db.get_type(), db.get_flags() & settings], [type, settings]);
    return db;
  };
  try {
    await use({
      fruit: await file('shop.db', 'fruit', BDB.HASH),
      byColour: await file('shop.db', 'by colour', BDB.BTREE, BDB.DUPSORT),
      ranked: await file('ranked.db', null, BDB.BTREE, BDB.RECNUM),
    });
  } finally {
    await ok(BDB.db_env_close(env));
  }
}

export const bdb = {
  write: ({ env }, round) =>
    withFiles(env.path, round === 1 ? BDB.CREATE : 0, async ({ fruit, byColour, ranked }) => {
      await ok(BDB.db_associate(fruit, null, byColour, (_, data) => data));
      await ok(BDB.db_put(fruit, null, `apple ${round}`, `red ${round}`));
      await ok(BDB.db_put(ranked, null, `key ${round}`, `data ${round}`));
      const sequence = ranked.sequence();
      sequence.initial_value(100);
      await ok(BDB.db_sequence_open(sequence, null, 'sequence', round === 1 ? BDB.CREATE : 0));
      assert.equal((await ok(BDB.db_sequence_get(sequence, null, 1))).value, 99n + BigInt(round));
    }),
  check: ({ env }, rounds) =>
    withFiles(env.path, 0, async ({ fruit, byColour, ranked }) => {
      await ok(BDB.db_associate(fruit, null, byColour, (_, data) => data));
      for (const round of upTo(rounds)) {
        assert.equal(String((await ok(BDB.db_pget(byColour, null, `red ${round}`))).pkey), `apple ${round}`);
        assert.equal(String((await ok(BDB.db_get(ranked, null, round, null, BDB.SET_RECNO))).data), `data ${round}`);
      }
    }),
};

export const level = {
  async write({ env }, round) {
    const db = new SpindleLevel(env.path, { valueEncoding: 'json' });
    await db.put(`key ${round}`, { round });
    await db.sublevel('inner').put(`é${round}`, '');
    await db.close();
  },
  async check({ env }, rounds) {
    const db = new SpindleLevel(env.path);
    const entries = await db
      .iterator()
      .all()
      .finally(() => db.close());
    assert.deepEqual(entries, [
      ...upTo(rounds).map((round) => [`!inner!é${round}`, '']),
      ...upTo(rounds).map((round) => [`key ${round}`, `{"round":${round}}`]),
    ]);
  },
};

const CENTURIES_MS = 2 ** 44;
const openKeyv = (env) => Object.assign(new SpindleKeyv(env.path), { namespace: 'sessions' });

export const keyv = {
  async write({ env }, round) {
    const store = openKeyv(env);
    await store.set(`session ${round}`, `value ${round}`, round === 1 ? undefined : CENTURIES_MS);
    await store.disconnect();
  },
  async check({ env }, rounds) {
    const store = openKeyv(env);
    const values = await store.getMany(upTo(4).map((round) => `session ${round}`)).finally(() => store.disconnect());
    assert.deepEqual(
      values,
      upTo(4).map((round) => (round <= rounds ? `value ${round}` : undefined)),
    );
  },
};
