// Four processes work on one store while their owners are ended at random. A test runs it briefly, and the soak for long.
import assert from 'node:assert/strict';
import { until } from './scenario.js';
import { Sharer } from './sharers.js';
import { inspect, scratchDirectory } from './store.js';

const SHARERS = 4;
/** The lanes of each kind in one process. Each may be cut short once, when that ends. */
const LANES = { count: 2, guarded: 1, log: 1 };

export const ENDINGS = {
  kill: (sharer) => sharer.kill(),
  exit: (sharer) => void sharer.run(() => void setImmediate(() => process.exit(0))),
  close: (sharer) =>
    void sharer.run((self) => {
      self.isClosing = true;
      void self.env.close().then(() => process.exit(0));
    }),
};

/** Runs in a sharer. */
async function work(self, name, lanes) {
  const { env, db } = self;
  const log = await env.database('log', { type: 'recno' });
  const increment = async (key, options) => db.put(key, ((await db.get(key, options)) ?? 0) + 1, options);
  let serial = 0;
  const steps = {
    count: () =>
      env.transaction(async (txn) => {
        await increment('count', { txn });
        await env.transaction((child) => increment('copy', { txn: child }), { parent: txn });
      }),
    // No transaction: only the lock keeps an update from being lost.
    guarded: () => db.withLock(() => increment('guarded'), { timeout: 600_000 }),
    async log() {
      const outcomes = await Promise.allSettled(Array.from({ length: 8 }, () => log.push([name, serial++])));
      const { count, copy } = Object.fromEntries((await db.range().toArray()).map(({ key, value }) => [key, value]));
      if (count !== copy) throw new Error(`A range showed ${count} and ${copy}`);
      for (const { reason } of outcomes) if (reason) throw reason;
    },
  };
  // The test hears of a step before it can commit, so that one cut short by a kill counts as unknown.
  const tell = (kind, outcome) => new Promise((resolve) => process.send({ note: [kind, outcome] }, resolve));
  const lane = async (kind) => {
    while (!self.isClosing) {
      await tell(kind, 'begun');
      const error = await steps[kind]().then(
        () => undefined,
        (error) => error,
      );
      if (error === undefined) await tell(kind, 'done');
      else if (!self.isClosing) await tell(kind, error.code === 'SPINDLE_COMMIT_UNKNOWN' ? 'unknown' : error.stack);
    }
  };
  for (const [kind, count] of Object.entries(lanes)) for (let index = 0; index < count; index++) void lane(kind);
}

/** Ends `rounds` owners, each in one of the `endings`. `t` needs only `after`. Gives the tallies. */
export async function runTakeovers(t, random, rounds, endings) {
  const directory = scratchDirectory();
  const tallies = Object.fromEntries(Object.keys(LANES).map((kind) => [kind, { begun: 0, done: 0, unknown: 0 }]));
  const failures = [];
  let started = 0;
  const start = async () => {
    const name = started++;
    const sharer = await Sharer.on(t, directory, { open: { lockTimeout: 600_000 } });
    sharer.onNote = ([kind, outcome]) => (outcome in tallies[kind] ? tallies[kind][outcome]++ : failures.push(outcome));
    await sharer.run(work, name, LANES);
    return sharer;
  };
  const sharers = await Promise.all(Array.from({ length: SHARERS }, start));
  const end = async (sharer) => {
    sharers.splice(sharers.indexOf(sharer), 1);
    ENDINGS[random.pick(endings)](sharer);
    await sharer.ended;
  };
  for (let round = 0; round < rounds && failures.length === 0; round++) {
    const enough = tallies.count.done + 1 + random.below(40);
    await until(() => tallies.count.done >= enough || failures.length > 0);
    const pid = await random.pick(sharers).run(async ({ env }) => (await env.stats()).owner.pid);
    await end(sharers.find((sharer) => sharer.pid === pid));
    // This one may be taking over just now.
    if (random.chance(0.3)) await end(random.pick(sharers));
    sharers.push(...(await Promise.all(Array.from({ length: SHARERS - sharers.length }, start))));
  }
  const unknown = Object.values(tallies).reduce((sum, tally) => sum + tally.unknown, 0);
  await Promise.all(sharers.map((sharer) => sharer.kill()));
  assert.deepEqual(failures, []);
  if (!endings.includes('kill')) assert.equal(unknown, 0, 'an owner that leaves in order leaves nothing in doubt');
  await inspect(directory, (db, env) => check(db, env, tallies, started));
  return tallies;
}

async function check(db, env, tallies, started) {
  for (const [kind, { begun, done, unknown }] of Object.entries(tallies)) {
    assert.ok(begun - done - unknown <= LANES[kind] * started, `${kind}: too many steps have no outcome`);
    if (kind === 'log') continue;
    const value = (await db.get(kind)) ?? 0;
    assert.ok(value >= done && value <= begun, `${kind} is ${value}, after ${JSON.stringify(tallies[kind])}`);
  }
  assert.equal(await db.get('copy'), await db.get('count'));
  const log = await env.database('log');
  const lastOf = new Map();
  for await (const [name, serial] of log.range().values()) {
    assert.ok(serial > (lastOf.get(name) ?? -1), `Write ${serial} of sharer ${name} came twice, or out of order`);
    lastOf.set(name, serial);
  }
  assert.ok((await log.count()) >= 8 * tallies.log.done);
}
