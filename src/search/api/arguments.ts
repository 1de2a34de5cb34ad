/** Checks that several calls share. */

import { describeType, invalid, overLimit, SpindleError } from '../../common/errors.js';
import { checkName } from '../../common/validate.js';
import { MAX_FIELD_BYTES } from '../common/limits.js';

export function checkString(what: string, value: unknown, mostLength = Number.POSITIVE_INFINITY): string {
  if (typeof value !== 'string') throw invalid(`${what} must be a string, not ${describeType(value)}`);
  checkCount(what, value.length, 'characters', mostLength);
  return value;
}

export function checkCount(what: string, count: number, unit: string, most: number): void {
  if (count > most) throw new SpindleError('SPINDLE_LIMIT', `${what} has ${count} ${unit}, and the limit is ${most}`);
}

export function checkArray(what: string, value: unknown, most: number): unknown[] {
  if (!Array.isArray(value)) throw invalid(`${what} must be an array, not ${describeType(value)}`);
  checkCount(what, value.length, 'items', most);
  return Array.from(value);
}

export function checkEntries(what: string, value: unknown, orElse = ''): [string, unknown][] {
  if (describeType(value) !== 'an object')
    throw invalid(`${what} must be an object${orElse}, not ${describeType(value)}`);
  return Object.entries(value as object);
}

/** Also for the name of a value. */
export function checkField(value: unknown): string {
  const name = checkName('The name of a field or value', value);
  const bytes = Buffer.byteLength(name);
  if (bytes > MAX_FIELD_BYTES) throw overLimit('The name of a field or value', bytes, MAX_FIELD_BYTES);
  if (name.includes('\0')) throw invalid('The name of a field or value cannot hold a NUL');
  return name;
}

export function optionalField(value: unknown): string | undefined {
  return value === undefined ? undefined : checkField(value);
}
