import { test } from 'node:test';
import { runScenario } from './support/scenario.js';
import { scratchDirectory } from './support/store.js';

const [WRITER, READER] = [0, 2];

for (const [title, scenario, victim] of [
  ['the writer dies under load', 'underLoad', WRITER],
  ['a reader dies under load', 'underLoad', READER],
  ['the writer dies under waiting consumers', 'underConsumers', WRITER],
  ['the writer dies during wait()', 'duringWait', WRITER],
  ['a reader dies during flush()', 'duringFlush', READER],
  ['a thread dies as it starts', 'whileStarting', WRITER],
  ['the writer dies under a calling thread that is a worker', 'withinWorker', WRITER],
  ['the writer dies while closing', 'whileClosing', WRITER],
]) {
  test(`every request settles and the store reopens when ${title}`, async () => {
    await runScenario('worker-death', scenario, scratchDirectory(), victim);
  });
}
