const spindle = require('spindledb');
const exercise = require('./exercise.cjs');

test('real timers', async () => expect(await exercise(spindle)).toBe('still here'), 60_000);

test('fake timers', async () => {
  jest.useFakeTimers({ now: 0 });
  expect(await exercise(spindle)).toBe('still here');
}, 60_000);
