import { wallClock } from '../common/clock.js';
import { NEVER } from '../common/deadline-keys.js';
import { describeType, invalid } from '../common/errors.js';

/** To some stores a ttl of 0 means for ever, and to others at once, so it is refused. */
export function deadlineAfter(ttl: unknown): number {
  if (ttl === undefined) return NEVER;
  if (typeof ttl === 'number' && ttl > 0) return wallClock() + ttl;
  throw invalid(
    `ttl must be a number of milliseconds above 0, not ${typeof ttl === 'number' ? ttl : describeType(ttl)}`,
  );
}
