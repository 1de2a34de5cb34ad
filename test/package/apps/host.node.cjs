const assert = require('node:assert/strict');
const { test } = require('node:test');
const spindle = require('spindledb');
const exercise = require('./exercise.cjs');

test('real timers', async () => assert.equal(await exercise(spindle), 'still here'));

test('fake timers', async (t) => {
  t.mock.timers.enable({ now: 0 });
  assert.equal(await exercise(spindle), 'still here');
});
