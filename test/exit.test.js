import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';
import { runScenario, startScenario } from './support/scenario.js';
import { freshStore, inspect, scratchDirectory } from './support/store.js';

for (const [title, scenario, durability = 'none'] of [
  ['one put that is not awaited', 'unawaited', 'sync'],
  ['one buffered put that is not awaited', 'unawaited'],
  ['process.exit() with thousands of writes out', 'exitAtOnce'],
  ['process.exit() while closing', 'exitWhileClosing'],
  ['process.exit() while the pool holds its requests', 'exitWhileHeld'],
  ['wait() in an exit handler added before opening', 'waitInEarlyExitHandler'],
  ['wait() in an exit handler added after opening', 'waitInLateExitHandler'],
  ['an exit handler that is the first to open', 'openInExitHandler'],
  ['flush() before any thread has started', 'flushFirst'],
  ['pollWait() before any thread has started', 'pollWaitFirst'],
]) {
  test(`a program stores its write and ends without close: ${title}`, async () => {
    const directory = scratchDirectory();
    await runScenario('endings', scenario, directory, durability);
    assert.equal(await inspect(directory, (db) => db.get('key')), 'value');
  });
}

test('an ignored failure is an unhandled rejection, and the writes before it are kept', async () => {
  const directory = scratchDirectory();
  const { code, stderr } = await startScenario('endings', 'ignoredFailure', directory, 'none').ended;
  assert.equal(code, 1);
  assert.match(stderr, /SPINDLE_NOT_FOUND/);
  assert.equal(await inspect(directory, (db) => db.get('key')), 'value');
});

test('a failure that wait() has thrown is not an unhandled rejection too', async () => {
  assert.equal(await runScenario('endings', 'failureThrownByWait', scratchDirectory()), 'SPINDLE_NOT_FOUND');
});

test('a program ends after an open that the lock has refused', async (t) => {
  const { directory } = await freshStore(t);
  assert.equal(await runScenario('endings', 'refusedLock', directory), 'SPINDLE_LOCKED');
});

test("the pool's threads do not run the program's --eval", () => {
  const program = `import { open } from '${import.meta.resolve('spindledb')}';
    console.log(await (await open(null)).databases());`;
  assert.equal(
    execFileSync(process.execPath, ['--input-type=module', '--eval', program], { encoding: 'utf8' }),
    '[]\n',
  );
});
