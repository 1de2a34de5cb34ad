import type { Connection } from '../../api/connection.js';
import { Database } from '../../api/database.js';
import { Environment } from '../../api/environment.js';
import type { Context } from '../../api/message.js';
import { type OpenOptions, open } from '../../api/open.js';
import { TABLE } from '../../api/ordering.js';
import { valueDecoder } from '../../api/point-reads.js';
import { Table } from '../../api/table.js';
import type { KeyCodec } from '../../codecs/index.js';
import { checkTextSize, type Role, readBytes, readText, writeBytes } from '../../codecs/raw.js';
import { Level } from '../../common/durability.js';
import { hasCode, invalid, SpindleError } from '../../common/errors.js';
import type { Decoder } from '../../requests/task.js';

/** A key or a value, as abstract-level has encoded it. */
export type Encoded = string | Uint8Array;

/** The forms in which a call wants keys and values back: `utf8`, `buffer` or `view`. */
export interface Forms {
  readonly keyEncoding?: string;
  readonly valueEncoding?: string;
}

interface Opening extends Omit<OpenOptions, 'create' | 'signal' | 'priority'> {
  readonly database?: string;
  readonly createIfMissing?: boolean;
  readonly errorIfExists?: boolean;
}

/** abstract-level hands on whatever options it is given, its own and its plugins' among them. */
const OUR_OPTIONS = [
  'cacheSize',
  'pageSize',
  'durability',
  'readOnly',
  'inlineReads',
  'lockTimeout',
  'shared',
  'keepLogs',
  'logDirectory',
  'password',
] as const;

/** Takes text and bytes alike. As in every Level store, half a surrogate pair becomes U+FFFD. */
function codec(role: Role, asText: boolean): KeyCodec<Encoded> {
  const write: KeyCodec<Encoded>['write'] = (out, data) => {
    if (typeof data !== 'string') return writeBytes(out, data, role);
    checkTextSize(data, role);
    out.utf8(data);
  };
  return { write, writePrefix: write, read: asText ? readText : readBytes };
}

/** One database of bytes, with a table for each pair of forms. */
export class Shelf {
  readonly connection: Connection;
  readonly db: Database<Encoded, Encoded>;
  private readonly synced: Context;
  private readonly tables: Table[];
  private readonly decoders: Decoder<Encoded | undefined>[];

  private constructor(
    readonly env: Environment,
    { tree, definition }: Table,
  ) {
    const connection = Environment.connectionOf(env);
    this.connection = connection;
    this.synced = { ...connection.defaults, level: Level.sync };
    this.tables = [0, 1, 2, 3].map((forms) => {
      const codecs = { keys: codec('key', forms >= 2), values: codec('value', forms % 2 === 1) };
      return new Table(connection, tree, definition, codecs as never);
    });
    this.decoders = this.tables.map((table) => valueDecoder(table));
    this.db = new Database(this.tables[0]);
  }

  static async open(location: string, options: Opening): Promise<Shelf> {
    const { database = 'main', createIfMissing = true, errorIfExists = false, readOnly = false } = options;
    const ours = Object.fromEntries(OUR_OPTIONS.map((name) => [name, options[name]]));
    const opening = { ...ours, durability: options.durability ?? 'write' } as OpenOptions;
    const mayCreate = createIfMissing && !readOnly;
    const env = await open(location, { ...opening, create: mayCreate }).catch((error) => {
      throw inLevelTerms(error, location);
    });
    try {
      const exists = (await env.databases()).includes(database);
      if (exists && errorIfExists) throw invalid(`The database at ${location} exists, and errorIfExists is set`);
      if (!exists && !mayCreate) throw missing(location);
      const table = (await env.database(database, exists ? {} : { keys: 'binary', values: 'binary' }))[TABLE];
      checkPlain(table, database);
      return new Shelf(env, table);
    } catch (error) {
      await env.close();
      throw error;
    }
  }

  tableFor(forms: Forms): Table {
    return this.tables[indexOf(forms)];
  }

  decoderFor(forms: Forms): Decoder<Encoded | undefined> {
    return this.decoders[indexOf(forms)];
  }

  writing({ sync }: { sync?: boolean }): Context {
    return sync ? this.synced : this.connection.defaults;
  }
}

function indexOf({ keyEncoding, valueEncoding }: Forms): number {
  return (keyEncoding === 'utf8' ? 2 : 0) + (valueEncoding === 'utf8' ? 1 : 0);
}

/** Level's bytes would be damage to a database whose own handles decode them. */
function checkPlain({ definition }: Table, name: string): void {
  const { type, keys, values, duplicates, compare } = definition;
  if (type === 'btree' && keys === 'binary' && values === 'binary' && !duplicates && !compare) return;
  throw invalid(
    `The database ${JSON.stringify(name)} is not a btree of binary keys and values. Pass another as the option database`,
  );
}

function missing(location: string, cause?: unknown): SpindleError {
  return new SpindleError('SPINDLE_NOT_FOUND', `The database at ${location} does not exist`, { cause });
}

/** Programs look for `LEVEL_LOCKED` as the cause of a failed opening. */
function inLevelTerms(error: unknown, location: string): unknown {
  if (hasCode(error, 'SPINDLE_NOT_FOUND')) return missing(location, error);
  if (!hasCode(error, 'SPINDLE_LOCKED')) return error;
  return Object.assign(new Error(error.message, { cause: error }), { code: 'LEVEL_LOCKED' });
}
