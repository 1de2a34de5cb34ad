/** Arguments and options that several commands have. */

import type * as Commander from 'commander';
import { KEY_CODECS, VALUE_CODECS } from '../codecs/index.js';
import { requirePackage } from '../common/installation.js';

export const { Option, InvalidArgumentError } = requirePackage<typeof Commander>('commander');

export const DIRECTORY = ['<directory>', 'the store'] as const;
export const DB = ['-d, --db <name>', 'the database (default: the only one, else "main")'] as const;
export const ENCRYPT = ['--encrypt', 'ask for a password for a new store, unless SPINDLE_PASSWORD has one'] as const;

export function choice(flags: string, description: string, choices: readonly string[]): Commander.Option {
  return new Option(flags, description).choices(choices);
}

/** `--keys` or `--values`, for a command that may make a database. */
export function encodings(of: 'keys' | 'values'): Commander.Option {
  const names = Object.keys(of === 'keys' ? KEY_CODECS : VALUE_CODECS);
  return choice(`--${of} <encoding>`, `the encoding of a new database's ${of}`, names);
}

export function wholeNumber(text: string): number {
  if (!/^\d+$/.test(text) || !Number.isSafeInteger(Number(text))) {
    throw new InvalidArgumentError('It must be a whole number.');
  }
  return Number(text);
}

/** For `addHelpText`. */
export function examples(...lines: string[]): string {
  return ['\nExamples:', ...lines.map((line) => `  ${line}`)].join('\n');
}

/** For an option that may be given more than once. */
export function repeated<T>(parse: (text: string) => T): (text: string, earlier?: T[]) => T[] {
  return (text, earlier = []) => [...earlier, parse(text)];
}

/** For an option that takes several names, with commas between. */
export const listed = (text: string): string[] => text.split(',');
