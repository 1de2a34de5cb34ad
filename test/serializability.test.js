import assert from 'node:assert/strict';
import { test } from 'node:test';
import { open } from 'spindledb';
import { findAnomalies } from './support/history.js';
import { ListWorkload } from './support/list-workload.js';
import { Random } from './support/random.js';
import { assertVerifies, freshStore, scratchDirectory } from './support/store.js';
import { trials } from './support/trials.js';

const PATIENT = { lockTimeout: 60_000 };
const ATTEMPTS = trials(1000, 3000);
const threads = new Set();
process.on('worker', (thread) => {
  threads.add(thread);
  thread.once('exit', () => threads.delete(thread));
});

/** The transactions overlap in time unless they say otherwise, and have the ids 0, 1 and so on. */
function check(lists, ...transactions) {
  const history = transactions.map(({ reads = {}, ...rest }, id) => {
    return { id, outcome: 'committed', began: id, ended: 10 + id, appends: [], reads: Object.entries(reads), ...rest };
  });
  return findAnomalies(history, new Map(Object.entries(lists))).join('\n');
}

test('the checker passes a serial history, and catches each kind of anomaly', () => {
  const blindX = { appends: ['x'] };
  const both = { appends: ['x', 'y'] };
  assert.equal(check({ x: [0, 1] }, blindX, { reads: { x: [0] }, ...blindX }, { ...both, outcome: 'unknown' }), '');
  assert.match(check({ x: [1] }, blindX, blindX), /0 lost a write/);
  assert.match(check({ x: [0] }, { ...blindX, outcome: 'failed' }), /0 failed, yet/);
  assert.match(check({ x: [0] }, { ...both, outcome: 'unknown' }), /in part/);
  assert.match(check({}, { ...blindX, outcome: 'failed' }, { reads: { x: [0] } }), /never was/);
  const skew = check({ x: [0], y: [1] }, { reads: { y: [] }, ...blindX }, { reads: { x: [] }, appends: ['y'] });
  const fractured = check({ x: [0], y: [0] }, both, { reads: { x: [0], y: [] } });
  const stale = check({ x: [0] }, blindX, { reads: { x: [] }, began: 20, ended: 21 });
  for (const anomalies of [skew, fractured, stale]) assert.match(anomalies, /no serial order/);
});

test('it catches a real workload whose reads bypass their transactions', async (t) => {
  const workload = new ListWorkload(Random.for(t), false);
  await workload.attach((await freshStore(t, PATIENT)).env);
  await workload.run(16, () => workload.history.length > 500);
  assert.notDeepEqual(findAnomalies(workload.history, await workload.lists()), []);
});

for (const durability of ['sync', 'none']) {
  test(`concurrent histories are serializable, with durability ${durability}`, async (t) => {
    const workload = new ListWorkload(Random.for(t));
    await workload.attach((await freshStore(t, { ...PATIENT, durability })).env);
    await workload.run(16, () => workload.history.length > ATTEMPTS);
    assert.deepEqual(findAnomalies(workload.history, await workload.lists()), []);
    assert.ok(workload.committed > ATTEMPTS / 5);
  });
}

test('histories stay serializable, and lose nothing acknowledged, while pool threads are killed', async (t) => {
  const random = Random.for(t);
  const directory = scratchDirectory();
  const workload = new ListWorkload(random);
  for (let kills = 0; kills < trials(4, 10); kills++) {
    const env = await open(directory, { ...PATIENT, cacheSize: 1, durability: random.pick(['sync', 'write']) });
    await workload.attach(env);
    let killAt = workload.history.length + 50 + random.below(400);
    const killed = [];
    await workload.run(16, () => {
      if (random.chance(0.01)) env.checkpoint().catch(() => {});
      if (workload.history.length < killAt) return false;
      killed.push(random.pick([...threads]).terminate());
      // The thread may have been on its way out anyway, and then the load goes on.
      killAt += 200;
      return false;
    });
    await Promise.all([...killed, env.close()]);
  }
  const env = await open(directory);
  await workload.attach(env);
  assert.deepEqual(findAnomalies(workload.history, await workload.lists()), []);
  const unknown = workload.history.filter(({ outcome }) => outcome === 'unknown').length;
  t.diagnostic(`${workload.history.length} attempts: ${workload.committed} committed, ${unknown} unknown`);
  await assertVerifies(env);
  await env.close();
});
