/** Checks of the arguments that C's types would have checked. Each throws an error whose status is `EINVAL`. */

import { describeType, invalid, overLimit } from '../common/errors.js';
import { MAX_CACHE_BYTES } from '../common/limits.js';
import { checkInteger } from '../common/validate.js';

export const MAX_U32 = 2 ** 32 - 1;

export function checkU32(name: string, value: unknown): number {
  return checkInteger(name, value, 0, MAX_U32);
}

/** Gives the flags, of which none may lie outside `allowed`. Null and undefined are 0. `what` names the call. */
export function checkFlags(what: string, flags: unknown, allowed: number): number {
  if (flags === 0 || flags === undefined || flags === null) return 0;
  const stray = (checkU32(`The flags of ${what}`, flags) & ~allowed) >>> 0;
  if (stray !== 0) throw invalid(`${what} does not take the flags 0x${stray.toString(16)}`);
  return flags as number;
}

/** At most one of the flags in `group`, whose names are `names`, may be set. */
export function checkOneOf(what: string, flags: number, group: number, names: string): void {
  const set = flags & group;
  if ((set & (set - 1)) !== 0) throw invalid(`${what} takes only one of ${names}`);
}

/** Perl's truth, for the values that a port of it would pass. */
export function checkSwitch(name: string, value: unknown): boolean {
  if (typeof value === 'boolean' || Number.isInteger(value)) return Boolean(value);
  throw invalid(`${name} must be true, false, 1 or 0, not ${describeType(value)}`);
}

/** Gives milliseconds. */
export function checkSeconds(name: string, value: unknown): number {
  if (typeof value === 'number' && value >= 0) return value * 1000;
  throw invalid(`${name} must be a number of seconds, 0 or more`);
}

export function checkPath(name: string, value: unknown): string {
  if (typeof value === 'string' && value !== '' && !value.includes('\0')) return value;
  throw invalid(
    `${name} must be a path, not ${typeof value === 'string' ? JSON.stringify(value) : describeType(value)}`,
  );
}

/** A size in Berkeley DB's two parts. Gives undefined for 0, which stands for the default. */
export function checkSize(gbytes: unknown, bytes: unknown): number | undefined {
  return checkU32('gbytes', gbytes) * 2 ** 30 + checkU32('bytes', bytes) || undefined;
}

/** The arguments of a `set_cachesize`. */
export function checkCacheSize(gbytes: unknown, bytes: unknown, ncache: unknown): number | undefined {
  const size = checkSize(gbytes, bytes);
  checkU32('ncache', ncache);
  if (size !== undefined && size > MAX_CACHE_BYTES) throw overLimit('The cache', size, MAX_CACHE_BYTES);
  return size;
}
