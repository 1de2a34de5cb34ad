import type { Connection } from '../../api/connection.js';
import { Database } from '../../api/database.js';
import { Environment } from '../../api/environment.js';
import type { Context } from '../../api/message.js';
import { READ_OPTIONS, type ReadOptions, signature, WRITE_OPTIONS, type WriteOptions } from '../../api/options.js';
import { TABLE } from '../../api/ordering.js';
import type { Table } from '../../api/table.js';
import { KEY_CODECS, keyCodecOf, type OrderedKey, VALUE_CODECS, valueCodecOf } from '../../codecs/index.js';
import { Level } from '../../common/durability.js';
import { describeType, invalid, SpindleError } from '../../common/errors.js';
import { same } from '../../common/ignore.js';
import {
  checkArray,
  checkBoolean,
  checkChoice,
  checkCount,
  checkEntries,
  checkInteger,
  checkName,
} from '../../common/validate.js';
import { Scope } from '../../protocol/messages.js';
import { attempt, type Request } from '../../requests/request.js';
import { outcomeOf, type Routine, runRoutine } from '../../requests/routine.js';
import { LANGUAGES } from '../common/languages.js';
import { MAX_DECLARED, MAX_STOP_WORDS, MAX_WEIGHT } from '../common/limits.js';
import type { Opened, Wish } from '../common/protocol.js';
import { checkField, checkWord } from './arguments.js';
import { IndexLink, linkTo } from './link.js';
import { SearchIndex } from './search-index.js';
import type { SearchIndexOptions } from './types.js';

const OWN = ['language', 'fields', 'stopWords', 'spelling', 'follow', 'values', 'create'];
const OPEN = signature('openSearch', OWN, WRITE_OPTIONS);
const DROP = signature('dropSearch', WRITE_OPTIONS);
const LIST = signature('listSearch', READ_OPTIONS);
const BY_NAME = Object.fromEntries(LANGUAGES.map((language) => [language, language]));

const checkIndexName = (name: unknown): string => checkName('The name of a search index', name);
const sortedSet = (items: readonly string[]): string[] => [...new Set(items)].sort();

function fieldsOf(fields: unknown): Wish['fields'] {
  const entries = Array.isArray(fields)
    ? Array.from(fields, (name) => [name, 1])
    : checkEntries('fields', fields, ' or an array');
  checkCount('fields', entries.length, 'names', MAX_DECLARED);
  const weights = new Map(
    entries.map(([name, weight]) => [checkField(name), checkInteger(`The weight of ${name}`, weight, 1, MAX_WEIGHT)]),
  );
  return sortedSet([...weights.keys()]).map((name) => [name, weights.get(name) as number]);
}

function followedTable(connection: Connection, follow: unknown): Table {
  if (!(follow instanceof Database)) throw invalid(`follow must be a database, not ${describeType(follow)}`);
  const table = follow[TABLE];
  if (table.connection.session !== connection.session) throw invalid('The database belongs to another environment');
  table.assertOpen();
  return table;
}

function wishOf(
  { language, fields, stopWords, spelling, values }: SearchIndexOptions<unknown, unknown>,
  followed: Table | undefined,
): Wish {
  const wish: { -readonly [Name in keyof Wish]: Wish[Name] } = {};
  if (language !== undefined)
    wish.language = language === null ? null : checkChoice('language', language, BY_NAME, ' or null');
  if (fields !== undefined) wish.fields = fieldsOf(fields);
  if (typeof stopWords === 'boolean') wish.stopWords = stopWords;
  else if (stopWords !== undefined) {
    wish.stopWords = sortedSet(
      checkArray('stopWords', stopWords, MAX_STOP_WORDS).map((word) => checkWord('A stop word', word)),
    );
  }
  if (spelling !== undefined) wish.spelling = checkBoolean('spelling', spelling);
  if (followed !== undefined) wish.follow = followed.tree.id;
  if (values !== undefined) wish.values = sortedSet(checkArray('values', values, MAX_DECLARED).map(checkField));
  return wish;
}

/** Finding an index takes no write lock. Only making or building one does. */
function* findOrMake(
  connection: Connection,
  name: string,
  wish: Wish,
  create: boolean,
  given: Context,
): Routine<Opened> {
  const link = linkTo(connection);
  const { txn } = given;
  const mayWrite = !connection.preferences.readOnly && txn?.scope !== Scope.snapshot;
  // An index that died with its owner could pass its id on to another, while a sharer still has a handle on it.
  const context = given.level === Level.none && txn === undefined ? { ...given, level: Level.write } : given;
  let opened = yield* outcomeOf(link.read('find', 0, { name, wish }, context, same));
  if (opened === undefined && !(create && mayWrite)) {
    throw new SpindleError('SPINDLE_NOT_FOUND', `There is no search index called ${JSON.stringify(name)}`);
  }
  opened ??= yield* outcomeOf(link.write('create', 0, { name, wish }, context, same));
  if (!opened.settings.building || !mayWrite) return opened;
  let after: Buffer | undefined;
  do after = yield* outcomeOf(link.write('build', opened.main, { after, whole: txn !== undefined }, context, same));
  while (after !== undefined);
  return opened;
}

/** Opens a search index, after making it if there is none. With `follow` it resolves once all records are in it. */
export function openSearch<D = unknown, K = OrderedKey>(
  env: Environment,
  name: string,
  options?: SearchIndexOptions<D, K>,
): Request<SearchIndex<D, K>> {
  function* open(): Routine<SearchIndex<D, K>> {
    const connection = Environment.connectionOf(env);
    const context = connection.context(options, OPEN);
    const given = (options ?? {}) as SearchIndexOptions<unknown, unknown>;
    const followed = given.follow === undefined ? undefined : followedTable(connection, given.follow);
    const create = checkBoolean('create', given.create ?? true);
    const opened = yield* findOrMake(connection, checkIndexName(name), wishOf(given, followed), create, context);
    const keys = followed?.keys ?? keyCodecOf(opened.keys) ?? KEY_CODECS.binary;
    const values = valueCodecOf(opened.values) ?? VALUE_CODECS.binary;
    return new SearchIndex(new IndexLink(linkTo(connection), name, opened, { keys, values }));
  }
  return runRoutine(open());
}

/** Removes a search index, and gives whether it existed. A database that it followed stays. */
export function dropSearch(env: Environment, name: string, options?: WriteOptions): Request<boolean> {
  return attempt(() => {
    const connection = Environment.connectionOf(env);
    return linkTo(connection).write('drop', 0, checkIndexName(name), connection.context(options, DROP), same);
  });
}

/** The names of the search indexes, in order. */
export function listSearch(env: Environment, options?: ReadOptions): Request<string[]> {
  return attempt(() => {
    const connection = Environment.connectionOf(env);
    return linkTo(connection).read('names', 0, null, connection.context(options, LIST), same);
  });
}
