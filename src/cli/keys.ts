/** Keys and bounds from the command line, with a word of warning where a number may have been meant as a string. */

import type { Command } from 'commander';
import type { Bounds } from '../api/bounds.js';
import { SpindleError } from '../common/errors.js';
import type { Found } from './databases.js';
import { UsageError } from './failure.js';
import type { Notation } from './notation.js';
import { wholeNumber } from './options.js';

const KEY_BOUNDS = {
  key: 'only this key',
  prefix: 'keys that start so',
  gt: 'keys after this one',
  gte: 'keys from this one on',
  lt: 'keys before this one',
  lte: 'keys up to this one',
};
type KeyBound = keyof typeof KEY_BOUNDS;

export type BoundOptions = Partial<Record<KeyBound, string>> & Pick<Bounds<unknown>, 'reverse' | 'offset' | 'limit'>;

interface Countable {
  count(bounds: Bounds<unknown>): Promise<number>;
}

export function addBounds(command: Command): Command {
  for (const [name, description] of Object.entries(KEY_BOUNDS)) command.option(`--${name} <key>`, description);
  return command
    .option('-r, --reverse', 'go from the last record to the first')
    .option('--offset <n>', 'pass over this many records', wholeNumber)
    .option('-n, --limit <n>', 'take at most this many', wholeNumber);
}

export function hasBounds(options: BoundOptions): boolean {
  return [...Object.keys(KEY_BOUNDS), 'offset', 'limit'].some((name) => options[name as KeyBound] !== undefined);
}

export async function boundsOf(options: BoundOptions, keys: Notation, source: Countable): Promise<Bounds<unknown>> {
  const { reverse, offset, limit } = options;
  const bounds: Bounds<unknown> = { reverse, offset, limit };
  for (const name of Object.keys(KEY_BOUNDS) as KeyBound[]) {
    const word = options[name];
    if (word === undefined) continue;
    const key = keys.parse(word);
    const isGuess = isGuessed(key, keys);
    // Only a string can be meant, since no number or boolean is a prefix.
    bounds[name] = isGuess && name === 'prefix' ? word : key;
    if (isGuess && name !== 'prefix' && (await holdsStringsInstead(source, key))) {
      const problem = `--${name} ${word} is a ${typeof key}, and the keys here are strings`;
      throw new UsageError(`${problem}. Add --key-as text, or --key-as json if you mean the ${typeof key}`);
    }
  }
  return bounds;
}

function isGuessed(key: unknown, keys: Notation): key is number | boolean {
  return keys.form === undefined && (typeof key === 'number' || typeof key === 'boolean');
}

/** All numbers sort before all strings, so such a bound would take every record or none. */
async function holdsStringsInstead(source: Countable, key: number | boolean): Promise<boolean> {
  const alike = typeof key === 'number' ? { gte: -Infinity, lte: Infinity } : { gte: false, lte: true };
  // It fails where keys have another order, or are record numbers.
  const count = (bounds: Bounds<unknown>): Promise<number> => source.count(bounds).catch(() => 0);
  return (await count({ prefix: '' })) > 0 && (await count(alike)) === 0;
}

export async function noSuchKey({ db, definition }: Found, keys: Notation, key: unknown): Promise<SpindleError> {
  const hasTwin = definition.keys === 'ordered' && isGuessed(key, keys) && (await db.has(String(key)));
  const advice = hasTwin ? `. It has the string "${key}": add --key-as text` : '';
  const message = `The database ${JSON.stringify(db.name)} has no key ${keys.display(key)}${advice}`;
  return new SpindleError('SPINDLE_NOT_FOUND', message);
}
