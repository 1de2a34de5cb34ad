import assert from 'node:assert/strict';
import { test } from 'node:test';
import { node, run } from './project.js';

/** What classic-level, with all its capabilities, makes of the suite. */
const LEVEL_ASSERTIONS = 5168;

test("spindledb/level passes abstract-level's suite", async (t) => {
  const output = await node(['level-suite.cjs']);
  const passed = Number(/^# pass +(\d+)$/m.exec(output)[1]);
  t.diagnostic(`${passed} assertions`);
  assert.ok(passed >= LEVEL_ASSERTIONS && !/^not ok/m.test(output));
});

test("spindledb/keyv passes Keyv's suite", async (t) => {
  const [summary] = /Tests +\d+ passed \(\d+\)/.exec(await run('vitest', ['run', 'keyv']));
  t.diagnostic(summary);
});
