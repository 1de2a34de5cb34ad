/** The lines of a JSON Lines dump that describe a database or a sequence. Anyone may have written them. */

import { CUSTOM, KEY_CODECS, VALUE_CODECS } from '../codecs/index.js';
import { invalid } from '../common/errors.js';
import { MAX_VALUE_BYTES } from '../common/limits.js';
import { checkBoolean, checkChoice, checkInteger, checkName, checkOptions } from '../common/validate.js';
import { type AccessMethod, ORDERING_ROLES } from '../engine/methods/definition.js';
import type { SequenceState } from '../engine/methods/sequences.js';
import type { CarriedIndex, Heading } from './records.js';

type Check = (name: string, value: unknown) => unknown;
type Checks = Readonly<Record<string, Check>>;

function oneOf(...choices: readonly string[]): Check {
  const table = Object.fromEntries(choices.map((choice) => [choice, choice]));
  return (name, value) => checkChoice(name, value, table);
}

const listOf =
  (check: Check): Check =>
  (name, value) => {
    if (!Array.isArray(value) || value.length === 0) throw invalid(`${name} must be an array that is not empty`);
    return value.map((item) => check(name, item));
  };

function objectOf(checks: Checks, ...required: string[]): Check {
  return (name, value) => {
    checkOptions(value, new Set(Object.keys(checks)), name);
    const fields = new Set([...required, ...Object.keys(value as object)]);
    return Object.fromEntries([...fields].map((field) => [field, checks[field](field, (value as Checks)[field])]));
  };
}

const flag: Check = (name, value) => checkBoolean(name, value) || undefined;
const byte: Check = (name, value) => checkInteger(name, value, 0, 255);
const count: Check = (name, value) => checkInteger(name, value, 1, Number.MAX_SAFE_INTEGER);
const int64: Check = (name, value) => {
  const number = typeof value === 'string' && /^-?\d{1,19}$/.test(value) ? BigInt(value) : undefined;
  if (number !== undefined && BigInt.asIntN(64, number) === number) return number;
  throw invalid(`${name} must be a whole number of 64 bits, in a string`);
};

const KEYED: readonly AccessMethod[] = ['btree', 'hash'];
const NUMBERED: readonly AccessMethod[] = ['recno', 'queue', 'heap'];
const ALL = [...KEYED, ...NUMBERED];

const INDEX: Checks = {
  name: checkName,
  on: (name, value) => (Array.isArray(value) ? listOf(checkName) : checkName)(name, value),
  unique: flag,
  references: checkName,
  onDelete: oneOf('abort', 'cascade', 'nullify'),
};

/** Each setting that is carried, its check, and the types that it is for. */
const SETTINGS: Readonly<Record<string, readonly [Check, readonly AccessMethod[]]>> = {
  type: [oneOf(...ALL), ALL],
  keys: [oneOf(...Object.keys(KEY_CODECS), CUSTOM), KEYED],
  values: [oneOf(...Object.keys(VALUE_CODECS), CUSTOM), ALL],
  duplicates: [oneOf('ordered', 'sorted'), KEYED],
  renumber: [flag, ['recno']],
  recordLength: [(name, value) => checkInteger(name, value, 1, MAX_VALUE_BYTES), ['recno', 'queue']],
  pad: [byte, ['recno', 'queue']],
  delimiter: [byte, ['recno']],
  inOrder: [flag, ['queue']],
  maxSize: [count, ['heap']],
  cache: [objectOf({ policy: oneOf('lru', 'lfu', 'gdsf'), maxSize: count, maxRecords: count }, 'policy'), KEYED],
  notes: [objectOf({ recnum: count }), ALL],
};

const checkDatabase = objectOf(
  {
    database: checkName,
    ...Object.fromEntries(Object.entries(SETTINGS).map(([name, [check]]) => [name, check])),
    functions: listOf(oneOf(...ORDERING_ROLES)),
    lastNumber: count,
    indexes: listOf(objectOf(INDEX, 'name', 'on')),
  },
  'database',
);

const checkSequence = objectOf(
  { sequence: checkName, next: int64, min: int64, max: int64, descending: flag, wrap: flag, exhausted: flag },
  'sequence',
  'next',
  'min',
  'max',
);

type DatabaseLine = Partial<Heading['settings']> &
  Pick<Heading, 'functions' | 'lastNumber'> & { database: string; indexes?: CarriedIndex[] };

export function headingFrom(line: object): Heading {
  const { database, functions, lastNumber, indexes, ...given } = checkDatabase('A database', line) as DatabaseLine;
  const { type = 'btree', recordLength, cache } = given;
  const misfit = Object.keys(given).find((name) => !SETTINGS[name][1].includes(type));
  if (misfit !== undefined) throw invalid(`${misfit} is not for a ${type} database`);
  if (cache && (given.duplicates || !(cache.maxSize ?? cache.maxRecords))) {
    throw invalid('A cache needs a maxSize or a maxRecords, and cannot have duplicates');
  }
  const { keys = KEYED.includes(type) ? 'ordered' : 'number', values = recordLength ? 'utf8' : 'msgpack' } = given;
  return { name: database, settings: { type, keys, values, ...given }, functions, lastNumber, indexes };
}

export function headingLine({ name, settings, functions, lastNumber, indexes }: Heading): object {
  const carried = Object.keys(SETTINGS)
    .filter((setting) => SETTINGS[setting][1].includes(settings.type))
    .map((setting) => [setting, settings[setting as 'type']]);
  return { database: name, ...Object.fromEntries(carried), functions, lastNumber, indexes };
}

export function sequenceFrom(line: object): [name: string, state: SequenceState] {
  type Line = Partial<SequenceState> & { sequence: string; next: bigint; min: bigint; max: bigint };
  const { sequence, next, min, max, descending, wrap, exhausted } = checkSequence('A sequence', line) as Line;
  if (next < min || next > max) throw invalid('next must lie between min and max');
  return [sequence, { start: next, min, max, descending: !!descending, wrap: !!wrap, exhausted: !!exhausted }];
}

export function sequenceLine(name: string, { start, min, max, ...flags }: SequenceState): object {
  const set = Object.entries(flags).filter(([, isSet]) => isSet);
  return { sequence: name, next: `${start}`, min: `${min}`, max: `${max}`, ...Object.fromEntries(set) };
}
