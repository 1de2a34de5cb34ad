import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { contentAfter, LAST } from './support/ledger.js';
import { Random } from './support/random.js';
import { startScenario } from './support/scenario.js';
import { fingerprint, inspect, scratchDirectory } from './support/store.js';
import { trials } from './support/trials.js';

/** Gives the last commit that the writer was told of. An `early` kill may land in its opening and recovery. */
async function killWriter(directory, durability, random, early) {
  const { child, ended } = startScenario('ledger-writer', directory, durability, random.pick([1, 4, 64]));
  if (!early) await Promise.race([once(child.stdout, 'data'), ended]);
  await sleep(random.below(early ? 400 : 200));
  child.kill('SIGKILL');
  const { signal, stdout, stderr } = await ended;
  assert.deepEqual({ signal, stderr }, { signal: 'SIGKILL', stderr: '' });
  return stdout.split('\n').reduce((most, line) => Math.max(most, Number(line)), 0);
}

/** Checks that the store holds exactly the commits up to some number, and gives that. */
async function lastWholeCommit(db) {
  const last = (await db.get(LAST)) ?? 0;
  const expected = contentAfter(last);
  const entries = await db.range().toArray();
  assert.equal(entries.length, expected.size);
  for (const { key, value } of entries)
    assert.ok(value === expected.get(key), `${key} is not as commit ${last} left it`);
  return last;
}

for (const durability of ['sync', 'write', 'none']) {
  const kept = durability === 'none' ? 'whole commits in order' : 'every acknowledged write';
  test(`SIGKILL at random moments keeps ${kept}, with durability ${durability}`, async (t) => {
    const random = Random.for(t);
    const directory = scratchDirectory();
    let floor = 0;
    for (let round = 0; round < trials(2, 3); round++) {
      let acknowledged = await killWriter(directory, durability, random, false);
      if (round % 2 === 1) acknowledged = Math.max(acknowledged, await killWriter(directory, durability, random, true));
      if (durability !== 'none') floor = Math.max(floor, acknowledged);
      const last = await inspect(directory, lastWholeCommit);
      assert.ok(last >= floor, `commit ${floor} was promised, and the store ends at ${last}`);
      floor = last;
    }
  });
}

test('readOnly sees every acknowledged write after a kill, and changes no file', async (t) => {
  const directory = scratchDirectory();
  const acknowledged = await killWriter(directory, 'write', Random.for(t), false);
  const before = fingerprint(directory);
  const last = await inspect(directory, lastWholeCommit, { readOnly: true, cacheSize: 1 });
  assert.ok(last >= acknowledged);
  assert.deepEqual(fingerprint(directory), before);
  assert.equal(await inspect(directory, lastWholeCommit), last);
});

test('a write with durability none survives a kill a second later, even if its thread was blocked', async () => {
  const directory = scratchDirectory();
  assert.equal((await startScenario('endings', 'killedLater', directory).ended).signal, 'SIGKILL');
  assert.equal(await inspect(directory, (db) => db.get('key')), 'value');
});
