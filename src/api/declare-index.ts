import { KEY_CODECS, keyCodecOf } from '../codecs/index.js';
import { describeType, invalid } from '../common/errors.js';
import { checkBoolean, checkChoice, checkName } from '../common/validate.js';
import type { OnDelete } from '../engine/methods/definition.js';
import type { IndexWish } from '../engine/methods/index-builder.js';
import type { CodeSource } from '../protocol/operations.js';
import type { Request } from '../requests/request.js';
import { sourceOf, type UserCode } from './code.js';
import type { Database } from './database.js';
import { READ_OPTIONS, type ReadOptions, signature, WRITE_OPTIONS, type WriteOptions } from './options.js';
import { TABLE } from './ordering.js';
import { Table } from './table.js';
import { onceCommitted } from './transaction-state.js';

/** The options of `db.index`. They are stored, and contradicting them is an error. */
export interface IndexOptions<K, V> extends WriteOptions {
  /**
   * A field path such as `address.city`; several, for a compound key; or a function. An array gives a key for each
   * item, and null or undefined none. Nobody can write to the database until a function has been given again.
   */
  on?: string | readonly string[] | UserCode<(value: V, key: K) => unknown>;
  /** Whether two records with one key are refused. Default false. */
  unique?: boolean;
  /** Makes it a foreign key: each of its keys must be a key of this database. */
  // biome-ignore lint/suspicious/noExplicitAny: its methods take keys and values, so no other type stands for every database
  references?: Database<any, any>;
  /** What deleting such a key does: `abort` (the default) refuses, `cascade` deletes the records, `nullify` edits them. */
  onDelete?: OnDelete;
  /** Gives the value without its reference to `foreignKey`. By default, a field is set to null or leaves its array. */
  nullify?: UserCode<(value: V, foreignKey: never, key: K) => V | undefined>;
}

const INDEX = signature('index', ['on', 'unique', 'references', 'onDelete', 'nullify'], WRITE_OPTIONS);
const INDEXES = signature('indexes', READ_OPTIONS);
const DROP_INDEX = signature('dropIndex', WRITE_OPTIONS);
const ON_DELETE = { abort: 'abort', cascade: 'cascade', nullify: 'nullify' } as const;
const INDEX_NAME = 'The name of an index';

function checkPath(path: unknown): string {
  if (checkName('A field path', path).split('.').includes(''))
    throw invalid(`The field path ${JSON.stringify(path)} has an empty step`);
  return path as string;
}

function keysOf(on: unknown): Pick<IndexWish<CodeSource>, 'paths' | 'extract'> {
  if (on === undefined) return {};
  if (typeof on === 'string') return { paths: checkPath(on) };
  if (!Array.isArray(on)) return { extract: sourceOf('on', on) };
  if (on.length === 0) throw invalid('A compound index needs at least one field path');
  return { paths: on.map(checkPath) };
}

function foreignOf(
  table: Table,
  options: IndexOptions<unknown, unknown>,
): { table?: Table; foreign?: IndexWish<CodeSource>['foreign'] } {
  const { references, nullify, onDelete = nullify === undefined ? undefined : 'nullify' } = options;
  if (references === undefined) {
    if ((options.onDelete ?? nullify) !== undefined) throw invalid('onDelete and nullify need references');
    return {};
  }
  const other = references?.[TABLE];
  if (other === undefined || other.primary !== undefined)
    throw invalid(`references must be a database, not ${describeType(references)}`);
  if (other.connection.session !== table.connection.session) throw invalid('references belongs to another environment');
  other.assertOpen();
  if (onDelete !== undefined && checkChoice('onDelete', onDelete, ON_DELETE) !== 'nullify' && nullify !== undefined)
    throw invalid(`nullify does not go with onDelete "${onDelete}"`);
  return { table: other, foreign: { tree: other.tree.id, onDelete, nullify: nullify && sourceOf('nullify', nullify) } };
}

export function declareIndex<T>(
  table: Table,
  name: string,
  options: IndexOptions<unknown, unknown> = {},
  wrap: (index: Table) => T,
): Request<T> {
  const { connection } = table;
  const context = connection.context(options, INDEX);
  const { table: referred, foreign } = foreignOf(table, options);
  const unique = options.unique === undefined ? undefined : checkBoolean('unique', options.unique);
  const wish = { primary: table.tree.id, name: checkName(INDEX_NAME, name), ...keysOf(options.on), unique, foreign };
  table.assertOpen();
  return connection.call('index', { ...wish, readOnly: connection.preferences.readOnly }, context, (definition) => {
    const keys = keyCodecOf(definition.keys) ?? referred?.keys ?? KEY_CODECS.binary;
    const tree = connection.session.tree(definition.tree, name);
    return wrap(new Table(connection, tree, definition, { keys, values: table.values }, table));
  });
}

export function listIndexes(table: Table, options: ReadOptions | undefined): Request<string[]> {
  const context = table.connection.context(options, INDEXES);
  table.assertOpen();
  return table.connection.call('indexes', table.tree.id, context, (all) => all.map(({ index }) => index.name).sort());
}

export function dropIndex(table: Table, name: string, options: WriteOptions | undefined): Request<boolean> {
  const { connection } = table;
  const context = connection.context(options, DROP_INDEX);
  table.assertOpen();
  connection.assertWritable();
  return connection.call(
    'dropIndex',
    { primary: table.tree.id, name: checkName(INDEX_NAME, name) },
    context,
    Boolean,
    (gone) => {
      if (gone?.index.hidden) onceCommitted(context, () => connection.session.markDropped(gone.tree));
    },
  );
}
