/** Checks of users' arguments. Each throws `SPINDLE_INVALID` or `SPINDLE_LIMIT`, naming the argument and what it may be. */

import { describeType, invalid, overLimit, SpindleError } from './errors.js';
import { MAX_NAME_BYTES, MAX_PAGE_BYTES, MIN_PAGE_BYTES } from './limits.js';

function shown(value: unknown): string {
  if (typeof value === 'string' && value.length < 50) return JSON.stringify(value);
  return typeof value === 'number' || typeof value === 'boolean' ? String(value) : describeType(value);
}

/** `what` names the call. */
export function checkOptions(options: unknown, allowed: ReadonlySet<string>, what: string): void {
  if (typeof options !== 'object' || options === null || Array.isArray(options) || ArrayBuffer.isView(options)) {
    throw notOptions(options, what);
  }
  let empty = true;
  for (const name in options) {
    if (!allowed.has(name)) throw invalid(`${what} has no option ${shown(name)}. It takes ${[...allowed].join(', ')}`);
    empty = false;
  }
  // A date, a promise or a range has no fields to show. Taken for no options, it would have `clear` remove everything.
  if (empty && !isPlain(options)) throw notOptions(options, what);
}

/** Holds for the literals of any realm. */
function isPlain(object: object): boolean {
  const prototype = Object.getPrototypeOf(object);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

function notOptions(options: unknown, what: string): Error {
  const found = describeType(options) === 'an object' ? 'an instance of a class' : shown(options);
  return invalid(`The options of ${what} must be an object of settings, not ${found}`);
}

export function checkInteger(name: string, value: unknown, least: number, most: number): number {
  const whole = Number.isSafeInteger(value) || value === Number.POSITIVE_INFINITY;
  if (whole && (value as number) >= least && (value as number) <= most) return value as number;
  const span = most === Number.POSITIVE_INFINITY ? `of at least ${least}` : `from ${least} to ${most}`;
  throw invalid(`${name} must be a whole number ${span}, not ${shown(value)}`);
}

export function isPageSize(bytes: number): boolean {
  return bytes >= MIN_PAGE_BYTES && bytes <= MAX_PAGE_BYTES && Number.isInteger(Math.log2(bytes));
}

export function checkDuration(name: string, value: unknown): number {
  if (typeof value === 'number' && value >= 0) return value;
  throw invalid(`${name} must be a number of milliseconds, 0 or more, not ${shown(value)}`);
}

export function checkBoolean(name: string, value: unknown): boolean {
  if (typeof value === 'boolean') return value;
  throw invalid(`${name} must be true or false, not ${shown(value)}`);
}

export function checkString(what: string, value: unknown, mostLength = Number.POSITIVE_INFINITY): string {
  if (typeof value !== 'string') throw invalid(`${what} must be a string, not ${describeType(value)}`);
  checkCount(what, value.length, 'characters', mostLength);
  return value;
}

/** Gives a copy. */
export function checkArray(what: string, value: unknown, most = Number.POSITIVE_INFINITY): unknown[] {
  if (!Array.isArray(value)) throw invalid(`${what} must be an array, not ${describeType(value)}`);
  checkCount(what, value.length, 'items', most);
  return Array.from(value);
}

export function checkEntries(what: string, value: unknown, orElse = ''): [string, unknown][] {
  if (describeType(value) === 'an object') return Object.entries(value as object);
  throw invalid(`${what} must be an object${orElse}, not ${describeType(value)}`);
}

export function checkCount(what: string, count: number, unit: string, most: number): void {
  if (count > most) throw new SpindleError('SPINDLE_LIMIT', `${what} has ${count} ${unit}, and the limit is ${most}`);
}

/** Gives what `choices` has under the name that `value` is. */
export function checkChoice<T>(name: string, value: unknown, choices: Readonly<Record<string, T>>, orElse = ''): T {
  if (typeof value === 'string' && Object.hasOwn(choices, value)) return choices[value];
  const names = Object.keys(choices).map((choice) => JSON.stringify(choice));
  throw invalid(
    `${name} must be ${names.length > 1 ? 'one of ' : ''}${names.join(', ')}${orElse}, not ${shown(value)}`,
  );
}

export function checkName(what: string, value: unknown): string {
  if (typeof value !== 'string' || value === '')
    throw invalid(`${what} must be a string that is not empty, not ${shown(value)}`);
  if (!value.isWellFormed()) throw invalid(`${what} holds half of a surrogate pair, which UTF-8 cannot store`);
  const bytes = Buffer.byteLength(value);
  if (bytes > MAX_NAME_BYTES) throw overLimit(what, bytes, MAX_NAME_BYTES);
  return value;
}

/** Gives a copy. */
export function checkNames(what: string, value: unknown): string[] {
  if (Array.isArray(value)) return Array.from(value, (name) => checkName(`Each of ${what}`, name));
  throw invalid(`${what} must be an array of names, not ${shown(value)}`);
}
