import {
  CUSTOM,
  type CustomEncoding,
  customCodec,
  KEY_CODECS,
  keyCodecOf,
  VALUE_CODECS,
  valueCodecOf,
} from '../codecs/index.js';
import { invalid, SpindleError } from '../common/errors.js';
import { MAX_VALUE_BYTES } from '../common/limits.js';
import { checkBoolean, checkChoice, checkInteger } from '../common/validate.js';
import type { AccessMethod, DatabaseSettings } from '../engine/methods/definition.js';
import type { DatabaseInput } from '../protocol/operations.js';
import { CacheWish } from './cache-options.js';
import { sourceOf } from './code.js';
import { type DatabaseOptions, TYPES_OF_OPTION } from './database-options.js';
import { pathOf } from './directory.js';
import type { Codecs } from './table.js';

const TYPES = { btree: 'btree', hash: 'hash', recno: 'recno', queue: 'queue', heap: 'heap' } as const;
const DUPLICATES = { ordered: 'ordered', sorted: 'sorted' } as const;
/** What a stored definition means by leaving a setting out. */
const UNSTORED: Partial<DatabaseSettings> = { renumber: false, inOrder: false, pad: 0x20 };

/** With what only a facade sets. */
export type WishedOptions = DatabaseOptions & Pick<DatabaseSettings, 'notes'>;

function isCustom(encoding: unknown): encoding is CustomEncoding<unknown> {
  const { encode, decode } = (encoding ?? {}) as Partial<CustomEncoding<unknown>>;
  return typeof encode === 'function' && typeof decode === 'function';
}

function nameOf(option: string, encoding: unknown, builtIn: Record<string, unknown>): string {
  if (isCustom(encoding)) return CUSTOM;
  checkChoice(option, encoding, builtIn, ', or an object with encode and decode functions');
  return encoding as string;
}

export function checkByte(name: string, value: unknown): number {
  if (typeof value !== 'string') return checkInteger(name, value, 0, 255);
  if (Buffer.byteLength(value) !== 1) throw invalid(`${name} must be one ASCII character, or a number from 0 to 255`);
  return value.charCodeAt(0);
}

const CHECKS: { [Name in keyof DatabaseSettings]?: (name: string, value: unknown) => DatabaseSettings[Name] } = {
  type: (name, value) => checkChoice(name, value, TYPES),
  keys: (name, value) => nameOf(name, value, KEY_CODECS),
  values: (name, value) => nameOf(name, value, VALUE_CODECS),
  duplicates: (name, value) => checkChoice(name, value, DUPLICATES),
  renumber: checkBoolean,
  recordLength: (name, value) => checkInteger(name, value, 1, MAX_VALUE_BYTES),
  pad: checkByte,
  delimiter: checkByte,
  inOrder: checkBoolean,
  maxSize: (name, value) => checkInteger(name, value, 1, Number.MAX_SAFE_INTEGER),
};

/** What a caller asked of a database, set against what is stored of it. */
export class Wish {
  readonly code: DatabaseInput['code'] = {};
  readonly source: DatabaseInput['source'];
  readonly cache: CacheWish | undefined;
  private readonly given: Partial<DatabaseSettings>;
  private readonly custom: Partial<Codecs>;
  private readonly type: AccessMethod;

  constructor(
    readonly name: string,
    private readonly options: WishedOptions,
  ) {
    const { keys, values } = options;
    const present = Object.entries(options).filter(([, value]) => value !== undefined);
    const check = (option: string): ((name: string, value: unknown) => unknown) | undefined => CHECKS[option as 'type'];
    this.given = Object.fromEntries(
      present.flatMap(([option, value]) => (check(option) ? [[option, check(option)?.(option, value)]] : [])),
    );
    for (const role of ['compare', 'compareDuplicates', 'hash'] as const) {
      if (options[role] !== undefined) this.code[role] = sourceOf(role, options[role]);
    }
    if (this.code.compareDuplicates !== undefined) {
      if (options.duplicates === 'ordered') throw invalid('compareDuplicates is for duplicates that are sorted');
      this.given = { ...this.given, duplicates: 'sorted' };
    }
    if (options.delimiter !== undefined && (options.source === undefined || options.recordLength !== undefined)) {
      throw invalid('delimiter is for a source file, of records that have no recordLength');
    }
    if (options.source !== undefined && options.clearIfFirst)
      throw invalid('clearIfFirst would empty the source file too. Leave one of the two out');
    if (options.source !== undefined)
      this.source = { path: pathOf(options.source, 'source'), create: options.create === true };
    if (options.cache !== undefined) this.cache = new CacheWish(options.cache);
    if (this.cache && (this.given.duplicates ?? this.code.compare))
      throw invalid('A cache can have neither duplicates nor a comparator');
    this.type = this.chooseType(present.map(([option]) => option));
    this.custom = {
      keys: isCustom(keys) ? customCodec(keys, 'key') : undefined,
      values: isCustom(values) ? customCodec(values, 'value') : undefined,
    };
  }

  /** What to store if the database is new. */
  get settings(): DatabaseSettings {
    const { type, given } = this;
    const isText = given.recordLength !== undefined || this.source !== undefined;
    const { keys = type === 'btree' || type === 'hash' ? 'ordered' : 'number', values = isText ? 'utf8' : 'msgpack' } =
      given;
    if (given.recordLength !== undefined && values === 'msgpack') {
      throw invalid('Padding would spoil msgpack values. With recordLength, use utf8 or binary');
    }
    if (given.recordLength !== undefined && values === 'json' && (given.pad ?? UNSTORED.pad) !== UNSTORED.pad) {
      throw invalid('Only spaces can pad json values');
    }
    if (given.pad !== undefined && given.recordLength === undefined) throw invalid('pad needs a recordLength');
    const chosen = Object.entries(given).filter(([option, value]) => value !== UNSTORED[option as 'pad']);
    return {
      type,
      keys,
      values,
      ...Object.fromEntries(chosen),
      notes: this.options.notes,
      cache: this.cache && { policy: 'lru' },
    };
  }

  codecsFor(stored: DatabaseSettings): Codecs {
    const database = `The database ${JSON.stringify(this.name)}`;
    for (const option of Object.keys(CHECKS) as (keyof DatabaseSettings)[]) {
      const given = this.given[option];
      const kept = stored[option] ?? UNSTORED[option];
      if (kept === CUSTOM && given !== CUSTOM) {
        throw invalid(
          `${database} was made with an encoding of your own for its ${option}. Pass it as ${option} again`,
        );
      }
      if (given === undefined || given === kept) continue;
      const made =
        kept === undefined
          ? `without ${option}`
          : `with ${option} ${JSON.stringify(kept)}, not ${JSON.stringify(given)}`;
      throw invalid(`${database} was made ${made}. Leave the option out`);
    }
    this.cache?.checkAgainst(database, stored.cache);
    const keys = this.custom.keys ?? keyCodecOf(stored.keys);
    const values = this.custom.values ?? valueCodecOf(stored.values);
    if (keys === undefined || values === undefined || !Object.hasOwn(TYPES, stored.type)) {
      throw new SpindleError('SPINDLE_VERSION', `${database} uses a feature of a later release. Upgrade spindledb`);
    }
    return { keys, values };
  }

  private chooseType(options: readonly string[]): AccessMethod {
    let types: readonly AccessMethod[] = this.given.type === undefined ? Object.values(TYPES) : [this.given.type];
    for (const [option, suited] of Object.entries<readonly AccessMethod[]>(TYPES_OF_OPTION)) {
      if (!options.includes(option)) continue;
      const left = types.filter((type) => suited.includes(type));
      if (left.length === 0)
        throw invalid(`${option} is for a ${suited.join(' or ')} database, and this is a ${types[0]}`);
      types = left;
    }
    return types[0];
  }
}
