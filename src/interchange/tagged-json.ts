/**
 * Every key and value as JSON. What JSON lacks is an object with one property:
 *
 *   {"$bytes":"AAE="}                          base64
 *   {"$date":"1815-12-10T00:00:00.000Z"}
 *   {"$bigint":"-12"}
 *   {"$number":"NaN"}                          also Infinity, -Infinity and -0
 *   {"$object":{"$date":"text"}}               an object of the user's that looks like one of these
 */

import { isDate, isUint8Array } from 'node:util/types';
import { SpindleError } from '../common/errors.js';
import { MAX_KEY_BYTES } from '../common/limits.js';

type Fields = Record<string, unknown>;

const NUMBERS = ['NaN', 'Infinity', '-Infinity', '-0'];
const BIGINT = new RegExp(`^-?\\d{1,${3 * MAX_KEY_BYTES}}$`);

/** Each gives nothing for text that it would not have written. */
const TAGS = new Map<string, (text: string) => unknown>([
  ['$bytes', readBase64],
  ['$date', (text) => (new Date(text).toJSON() === text ? new Date(text) : undefined)],
  ['$bigint', (text) => (BIGINT.test(text) ? BigInt(text) : undefined)],
  ['$number', (text) => (NUMBERS.includes(text) ? Number(text) : undefined)],
  ['$object', () => undefined],
]);

function readBase64(text: string): Buffer | undefined {
  const bytes = Buffer.from(text, 'base64');
  return bytes.toString('base64') === text ? bytes : undefined;
}

function tagOf(object: object): string | undefined {
  let tag: string | undefined;
  for (const name in object) {
    if (tag !== undefined || !TAGS.has(name)) return undefined;
    tag = name;
  }
  return tag;
}

/** Changes an array or an object in place. Assigning to `__proto__` is safe here, since it is an own property. */
function mapFields(object: Fields, change: (value: unknown) => unknown): Fields {
  if (Array.isArray(object)) for (let index = 0; index < object.length; index++) object[index] = change(object[index]);
  else for (const name in object) object[name] = change(object[name]);
  return object;
}

function tagged(value: unknown): unknown {
  if (typeof value === 'bigint') return { $bigint: `${value}` };
  if (typeof value === 'number' && !Number.isFinite(value)) return { $number: `${value}` };
  if (typeof value !== 'object' || value === null) return Object.is(value, -0) ? { $number: '-0' } : value;
  if (isUint8Array(value))
    return { $bytes: Buffer.from(value.buffer, value.byteOffset, value.length).toString('base64') };
  if (isDate(value)) return { $date: value.toISOString() };
  mapFields(value as Fields, tagged);
  return Array.isArray(value) || tagOf(value) === undefined ? value : { $object: value };
}

/** Uses `value` up. */
export function toTaggedJson(value: unknown): string {
  return JSON.stringify(tagged(value));
}

/** Turns what `JSON.parse` gave back into the value. */
export function untagged(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  const tag = Array.isArray(value) ? undefined : tagOf(value);
  if (tag === undefined) return mapFields(value as Fields, untagged);
  const content = (value as Fields)[tag];
  if (tag === '$object' && isObject(content)) return mapFields(content, untagged);
  const found = typeof content === 'string' ? TAGS.get(tag)?.(content) : undefined;
  if (found !== undefined) return found;
  throw new SpindleError('SPINDLE_PARSE', `the content of a ${tag} is malformed`);
}

export function isObject(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
