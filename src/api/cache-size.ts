import { describeType, invalid, overLimit } from '../common/errors.js';
import { MAX_CACHE_BYTES } from '../common/limits.js';
import { checkInteger, checkOptions } from '../common/validate.js';
import { availableMemory } from './available-memory.js';

/** A size for the page cache that follows the machine or the container. */
export interface CacheShare {
  /** Of the memory available to the process: above 0, and at most 1. */
  share: number;
  /** In bytes. It holds even if less is available. */
  min?: number;
  /** In bytes. */
  max?: number;
}

const FIELDS = new Set(['share', 'min', 'max']);

/** Measured once in a thread, so that the same option always gives the same size there. */
let availableBytes: number | undefined;

function checkBytes(name: string, value: unknown, least: number): number {
  const bytes = checkInteger(name, value, least, Number.POSITIVE_INFINITY);
  if (bytes > MAX_CACHE_BYTES) throw overLimit(name, bytes, MAX_CACHE_BYTES);
  return bytes;
}

/** Checks the option `cacheSize`, and gives it in bytes. */
export function cacheBytesOf(cacheSize: number | CacheShare): number {
  if (typeof cacheSize !== 'object' || cacheSize === null) return checkBytes('cacheSize', cacheSize, 1);
  checkOptions(cacheSize, FIELDS, 'cacheSize');
  const { share, min = 0, max = Number.POSITIVE_INFINITY } = cacheSize;
  if (typeof share !== 'number' || !(share > 0 && share <= 1)) {
    const found = typeof share === 'number' ? share : describeType(share);
    throw invalid(`cacheSize.share must be a number above 0 and at most 1, such as 0.25 for a quarter, not ${found}`);
  }
  checkBytes('cacheSize.min', min, 0);
  checkInteger('cacheSize.max', max, 1, Number.POSITIVE_INFINITY);
  if (min > max) throw invalid(`cacheSize.min is ${min}, which is more than cacheSize.max, ${max}`);
  availableBytes ??= availableMemory();
  return Math.max(Math.min(Math.floor(share * availableBytes), max, MAX_CACHE_BYTES), min, 1);
}
