/** Records that are objects of the user's own, with their key in one field. */

import { NEVER } from '../common/deadline-keys.js';
import type { Input } from './input.js';
import type { Heading, Reading } from './records.js';
import { isObject } from './tagged-json.js';

/** A database with the default settings, which the file does not name. */
export const PLAIN_HEADING: Heading = { settings: { type: 'btree', keys: 'ordered', values: 'msgpack' } };

function fieldAt(object: Record<string, unknown>, path: string): unknown {
  if (Object.hasOwn(object, path)) return object[path];
  const step = (from: unknown, name: string): unknown =>
    isObject(from) && Object.hasOwn(from, name) ? from[name] : undefined;
  return path.split('.').reduce(step, object);
}

/** For a message. */
export function listFields(object: object): string {
  const names = Object.keys(object).slice(0, 10);
  return names.map((name) => JSON.stringify(name.slice(0, 40))).join(', ') || 'no fields';
}

/** Rounded keys may fall together, and one record would replace the other. This also sees `1.5e18` and the like. */
export function checkExact(input: Input, key: unknown): void {
  if (!Array.isArray(key) && !isRounded(key)) return;
  for (const parts = [key]; parts.length > 0; ) {
    const part = parts.pop();
    if (isRounded(part))
      throw input.malformed('the key has a number too large to be read exactly. Write it as a string');
    if (Array.isArray(part)) for (const item of part) parts.push(item);
  }
}

function isRounded(value: unknown): boolean {
  return Number.isInteger(value) && !Number.isSafeInteger(value);
}

/** Says whether the sink is due to be flushed. */
export function addObject({ input, sink }: Reading, field: string, object: Record<string, unknown>): boolean {
  const key = fieldAt(object, field);
  if (key === undefined || key === null) {
    throw input.malformed(`the object has no ${JSON.stringify(field)} to be its key. It has ${listFields(object)}`);
  }
  checkExact(input, key);
  return sink.addValues(key, object, NEVER);
}
