import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { runScenario } from './support/scenario.js';
import { scratchDirectory } from './support/store.js';

async function measure(t, scenario) {
  const printed = await runScenario('resources', scenario, scratchDirectory());
  t.diagnostic(printed);
  return JSON.parse(printed);
}

describe('what a process holds', { skip: process.platform !== 'linux' }, () => {
  test('importing and configuring start no thread', async (t) => {
    assert.deepEqual(await measure(t, 'importOnly'), { workers: 0, threads: 0 });
  });

  test('an idle open environment uses no CPU', async (t) => {
    assert.ok((await measure(t, 'idle')) < 2.5, 'milliseconds of CPU in half a second');
  });

  test('a thousand open-close cycles leak no thread, descriptor or memory', async (t) => {
    const { before, after } = await measure(t, 'cycles');
    assert.equal(after.threads, before.threads);
    assert.equal(after.descriptors, before.descriptors);
    // Collections come every few cycles, so memory rises and falls. Stores that stayed would take several hundred MiB.
    assert.ok(after.memory - before.memory < 80);
  });

  test('closing gives back the memory of a full cache', async (t) => {
    const { peak, left } = await measure(t, 'fullCaches');
    assert.ok(peak < 4 * 96);
    assert.ok(left <= 64);
  });

  test('a script that only waits does not keep its results', async (t) => {
    assert.ok((await measure(t, 'waitsOnly')) < 250);
  });
});
