import assert from 'node:assert/strict';
import { test } from 'node:test';
import { newTotals, runPlan } from './simulation/campaigns.js';
import { SYNC_KINDS } from './simulation/disk.js';
import { DURABILITIES, WORKLOADS } from './simulation/workloads.js';
import { Random } from './support/random.js';
import { trials } from './support/trials.js';

const MIN_CRASH_POINTS = 2000;
/** The soak cuts every step, and this test one in so many: of the access methods' workloads, and of the others. */
const TABLES_STRIDE = trials(6, 3);
const PLAIN_STRIDE = trials(2, 1);
const MAX_CANARY_RUNS = 50;

test('a crash at any step leaves a prefix of the commit order, with all that was promised', (t) => {
  const random = Random.for(t);
  const totals = newTotals();
  const workloads = Object.keys(WORKLOADS);
  const durabilities = Object.keys(DURABILITIES);
  const shift = random.below(durabilities.length);
  for (let run = 0; run < workloads.length || totals.crashPoints < MIN_CRASH_POINTS; run++) {
    const workload = workloads[run % workloads.length];
    const durability = durabilities[(run + shift) % durabilities.length];
    const stride = WORKLOADS[workload].tables ? TABLES_STRIDE : PLAIN_STRIDE;
    runPlan({ campaign: 'crashes', workload, durability, stride, seed: random.below(2 ** 31) }, totals);
  }
  t.diagnostic(`${totals.crashPoints} crash points, ${totals.duringRecovery} of them in or just after a recovery`);
  assert.ok(totals.crashPoints >= MIN_CRASH_POINTS);
  assert.ok(totals.duringRecovery > 0);
});

for (const ignoredSync of SYNC_KINDS) {
  test(`canary: without the ${ignoredSync} sync, the simulation fails`, (t) => {
    const random = Random.for(t);
    const plan = { campaign: 'crashes', workload: 'short sessions', durability: 'sync', ignoredSync };
    assert.throws(() => {
      for (let run = 0; run < MAX_CANARY_RUNS; run++) runPlan({ ...plan, seed: random.below(2 ** 31) }, newTotals());
    }, /are promised|is damaged|not a Spindle data file/);
  });
}
