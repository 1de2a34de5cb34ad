import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { open } from 'spindledb';
import { assertEqualStores, follow } from './support/follower.js';
import { MixedWorkload } from './support/mixed-workload.js';
import { Random } from './support/random.js';
import { startScenario } from './support/scenario.js';
import { assertVerifies, scratchDirectory } from './support/store.js';
import { trials } from './support/trials.js';

const QUICK = { durability: 'none' };

async function killSource(directory, random) {
  const { child, ended } = startScenario('feeds', 'writeUntilKilled', directory, random.uint32());
  await Promise.race([once(child.stdout, 'data'), ended]);
  await sleep(random.below(300));
  child.kill('SIGKILL');
  const { signal, stderr } = await ended;
  assert.deepEqual({ signal, stderr }, { signal: 'SIGKILL', stderr: '' });
}

test('a follower that is restarted at random, as its source is, ends equal to it', async (t) => {
  const random = Random.for(t);
  const [from, to] = [scratchDirectory(), scratchDirectory()];
  await (await open(from, { keepLogs: true })).close();
  for (let round = 0; round < trials(2, 4); round++) {
    if (round % 2 === 1) await killSource(from, random);
    const [source, copy] = await Promise.all([open(from, QUICK), open(to, QUICK)]);
    const stop = new AbortController();
    const following = follow(source, copy, { most: random.below(300), signal: stop.signal }).catch((error) => error);
    await (await MixedWorkload.open(source, random)).run(50);
    stop.abort();
    const error = await following;
    if (error !== undefined && error.code !== 'SPINDLE_ABORTED') throw error;
    await Promise.all([source.close(), copy.close()]);
  }
  const [source, copy] = await Promise.all([open(from, { readOnly: true }), open(to, QUICK)]);
  t.after(() => Promise.all([source.close(), copy.close()]));
  await follow(source, copy, { wait: false });
  await assertEqualStores(source, copy);
  await assertVerifies(source);
});

test('a store in memory can be followed too', async (t) => {
  const [source, copy] = await Promise.all([open(null), open(null)]);
  t.after(() => Promise.all([source.close(), copy.close()]));
  const anchor = source.changes();
  const workload = await MixedWorkload.open(source, Random.for(t));
  for (let round = 0; round < trials(3, 6); round++) {
    await workload.run(25);
    await follow(source, copy, { wait: false });
    await assertEqualStores(source, copy);
  }
  await anchor.close();
  await assertVerifies(source);
});
