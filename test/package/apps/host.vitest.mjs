import * as spindle from 'spindledb';
import { expect, test, vi } from 'vitest';
import exercise from './exercise.cjs';

test('real timers', async () => expect(await exercise(spindle)).toBe('still here'));

test('fake timers', async () => {
  vi.useFakeTimers({ now: 0 });
  expect(await exercise(spindle)).toBe('still here');
});
