import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { open } from 'spindledb';
import { newTotals, runPlan } from './simulation/campaigns.js';
import { DURABILITIES, WORKLOADS } from './simulation/workloads.js';
import { Random } from './support/random.js';
import { assertVerifies, scratchDirectory } from './support/store.js';
import { trials } from './support/trials.js';

/** The soak fails every step. Here the shortest workload comes closest to that, and the longest is sampled already. */
const SAMPLING_STRIDE = trials(18, 12);
const STRIDES = { 'short sessions': trials(2, 1), 'more than a frame': 5 };
/** The data model's workloads are slower, so each run takes only a few, and fewer of their steps. */
const TABLE_WORKLOADS = 3;
const TABLES_STRIDE = 24;

function failCalls(t, random, workload, stride) {
  const totals = newTotals();
  const durability = random.pick(Object.keys(DURABILITIES));
  runPlan({ campaign: 'faults', workload, durability, stride, seed: random.below(2 ** 31) }, totals);
  t.diagnostic(`${workload}: ${totals.faults} faults`);
}

for (const workload of Object.keys(WORKLOADS).filter((name) => !WORKLOADS[name].tables)) {
  test(`failing calls lose nothing acknowledged: ${workload}`, (t) =>
    failCalls(t, Random.for(t), workload, STRIDES[workload] ?? SAMPLING_STRIDE));
}

test('failing calls lose nothing acknowledged: the data model', (t) => {
  const random = Random.for(t);
  const left = Object.keys(WORKLOADS).filter((name) => WORKLOADS[name].tables);
  for (let run = 0; run < TABLE_WORKLOADS; run++) {
    failCalls(t, random, left.splice(random.below(left.length), 1)[0], TABLES_STRIDE);
  }
});

test('a real file that cannot grow fails its write, and no other', { skip: process.platform === 'win32' }, async () => {
  const directory = scratchDirectory();
  const script = fileURLToPath(new URL('fixtures/full-disk.js', import.meta.url));
  // Shells count this limit in blocks of 512 or of 1,024 bytes. The fixture works with either.
  const command = ['-c', 'ulimit -f 2048 && exec "$@"', 'sh', process.execPath, script, directory];
  const report = JSON.parse(execFileSync('sh', command, { encoding: 'utf8' }));
  assert.deepEqual(report, { code: 'SPINDLE_DISK_FULL', before: 'kept', verified: true });
  const env = await open(directory);
  const db = await env.database('main');
  assert.deepEqual(await db.getMany(['before', 'large', 'after']), ['kept', undefined, 'kept']);
  await assertVerifies(env);
  await env.close();
});
