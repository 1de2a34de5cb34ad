import {
  type Codec,
  type CustomEncoding,
  customCodec,
  KEY_CODECS,
  type KeyCodec,
  type KeyEncodingName,
  VALUE_CODECS,
  type ValueEncodingName,
} from '../codecs/index.js';
import { invalid, SpindleError } from '../common/errors.js';
import { checkChoice } from '../common/validate.js';
import type { DatabaseSettings } from '../engine/methods/databases.js';
import type { CommitOptions } from './options.js';

/** The options of `env.database`. `type`, `keys` and `values` are stored, and may not be contradicted later. */
export interface DatabaseOptions<K = unknown, V = unknown> extends CommitOptions {
  /** Default `btree`. */
  type?: 'btree';
  /** Default `ordered`. An encoding of your own has to be given at every opening. */
  keys?: KeyEncodingName | CustomEncoding<K>;
  /** Default `msgpack`. An encoding of your own has to be given at every opening. */
  values?: ValueEncodingName | CustomEncoding<V>;
  /** Whether to make the database if there is none. Default true. */
  create?: boolean;
}

export interface Codecs {
  readonly keys: KeyCodec;
  readonly values: Codec;
}

const TYPES = { btree: 'btree' };
const CUSTOM = 'custom';
const DEFAULTS: DatabaseSettings = { type: 'btree', keys: 'ordered', values: 'msgpack' };

function isCustom(encoding: unknown): encoding is CustomEncoding<unknown> {
  const { encode, decode } = (encoding ?? {}) as Partial<CustomEncoding<unknown>>;
  return typeof encode === 'function' && typeof decode === 'function';
}

function nameOf(option: string, encoding: unknown, builtIn: Record<string, unknown>): string | undefined {
  if (encoding === undefined) return undefined;
  if (isCustom(encoding)) return CUSTOM;
  checkChoice(option, encoding, builtIn, ', or an object with encode and decode functions');
  return encoding as string;
}

/** What a caller asked of a database, set against what is stored of it. */
export class Wish {
  private readonly given: Partial<DatabaseSettings>;
  private readonly custom: Partial<Codecs>;

  constructor(
    private readonly name: string,
    { type, keys, values }: DatabaseOptions,
  ) {
    this.given = {
      type: type === undefined ? undefined : checkChoice('type', type, TYPES),
      keys: nameOf('keys', keys, KEY_CODECS),
      values: nameOf('values', values, VALUE_CODECS),
    };
    this.custom = {
      keys: isCustom(keys) ? customCodec(keys, 'key') : undefined,
      values: isCustom(values) ? customCodec(values, 'value') : undefined,
    };
  }

  /** What to store if the database is new. */
  get settings(): DatabaseSettings {
    const { type = DEFAULTS.type, keys = DEFAULTS.keys, values = DEFAULTS.values } = this.given;
    return { type, keys, values };
  }

  codecsFor(stored: DatabaseSettings): Codecs {
    const database = `The database ${JSON.stringify(this.name)}`;
    for (const option of ['type', 'keys', 'values'] as const) {
      const given = this.given[option];
      if (stored[option] === CUSTOM && given !== CUSTOM) {
        throw invalid(
          `${database} was made with an encoding of your own for its ${option}. Pass it as ${option} again`,
        );
      }
      if (given !== undefined && given !== stored[option]) {
        throw invalid(`${database} was made with ${option} "${stored[option]}", not "${given}". Leave the option out`);
      }
    }
    const keys = this.custom.keys ?? KEY_CODECS[stored.keys as KeyEncodingName];
    const values = this.custom.values ?? VALUE_CODECS[stored.values as ValueEncodingName];
    if (keys === undefined || values === undefined || !Object.hasOwn(TYPES, stored.type)) {
      throw new SpindleError('SPINDLE_VERSION', `${database} uses a feature of a later release. Upgrade spindledb`);
    }
    return { keys, values };
  }
}
