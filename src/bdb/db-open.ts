import { Database } from '../api/database.js';
import { attachSource, syncTable } from '../api/source.js';
import { Table } from '../api/table.js';
import { Wish, type WishedOptions } from '../api/wish.js';
import { hasCode, invalid, SpindleError } from '../common/errors.js';
import { checkInteger } from '../common/validate.js';
import type { AccessMethod, Definition } from '../engine/methods/definition.js';
import { checkFlags } from './arguments.js';
import type { Call } from './call.js';
import * as DB from './constants.js';
import type { Db } from './db.js';
import { type DbCore, dbCoreOf, enter, NO_TXN, TYPES } from './db-core.js';
import { type Address, checkAddress, contentsOf, nameOf, prepareForTemporaries } from './db-names.js';
import { FLAGS_OF_TYPE } from './db-settings.js';
import { define } from './define.js';
import { EnvCore } from './env-core.js';
import { OK, refusal } from './result.js';
import { EINVAL } from './statuses.js';
import { type Steps, step } from './steps.js';
import type { DbTxn } from './txn.js';

/** What these ask for always holds. */
const GRANTED_FLAGS = DB.AUTO_COMMIT | DB.MULTIVERSION | DB.NOMMAP | DB.READ_UNCOMMITTED | DB.THREAD;
const OPEN_FLAGS = GRANTED_FLAGS | DB.CREATE | DB.EXCL | DB.RDONLY | DB.TRUNCATE;
/** The flags that are part of a database, and cannot be added later. */
const STORED_FLAGS = {
  DUP: DB.DUP,
  DUPSORT: DB.DUPSORT,
  RECNUM: DB.RECNUM,
  RENUMBER: DB.RENUMBER,
  INORDER: DB.INORDER,
};
/** The main API's encodings of which any bytes are a key or a value. */
const RAW_ENCODINGS = ['binary', 'utf8', 'custom', 'number'];

const methodOf = (type: unknown) => (Object.keys(TYPES) as AccessMethod[]).find((method) => TYPES[method] === type);

function checkOpening({ env, source }: DbCore, { file, database }: Address, type: number, given: unknown): number {
  const flags = checkFlags('db_open', given, OPEN_FLAGS);
  const has = (flag: number): boolean => (flags & flag) !== 0;
  if (type !== DB.UNKNOWN && methodOf(type) === undefined)
    throw invalid('The type must be BTREE, HASH, RECNO, QUEUE, HEAP or UNKNOWN');
  if (type === DB.UNKNOWN && has(DB.CREATE | DB.TRUNCATE)) throw invalid('UNKNOWN does not go with CREATE or TRUNCATE');
  if (has(DB.EXCL) && !has(DB.CREATE)) throw invalid('EXCL needs CREATE');
  if (has(DB.RDONLY) && has(DB.CREATE | DB.TRUNCATE)) throw invalid('RDONLY does not go with CREATE or TRUNCATE');
  if (has(DB.TRUNCATE) && (database !== null || (env.openFlags & (DB.INIT_LOCK | DB.INIT_TXN | DB.INIT_CDB)) !== 0))
    throw invalid('TRUNCATE is for a whole file, without locking or transactions. Use db_truncate');
  if (file === null && database === null && !has(DB.CREATE) && source === undefined)
    throw new SpindleError('SPINDLE_NOT_FOUND', 'A database without a file is a new one, and needs CREATE');
  return flags;
}

function checkSuits(core: DbCore, type: number): void {
  if ((core.flags & ~(FLAGS_OF_TYPE.get(type) as number)) !== 0)
    throw invalid(`The flags given to set_flags do not suit a ${methodOf(type)} database`);
  if (type !== DB.RECNO && (core.source ?? core.options.delimiter) !== undefined)
    throw invalid('set_re_source and set_re_delim are for a recno database');
}

function wishedOptions(core: DbCore, type: number): WishedOptions {
  const { pad, delimiter, ...options } = core.options;
  const { source } = core;
  const isFixed = options.recordLength !== undefined;
  if (type !== DB.UNKNOWN) checkSuits(core, type);
  return {
    ...options,
    type: methodOf(type),
    keys: type === DB.BTREE || type === DB.HASH ? 'binary' : undefined,
    values: 'binary',
    duplicates: core.has(DB.DUPSORT) ? 'sorted' : core.has(DB.DUP) ? 'ordered' : undefined,
    renumber: core.has(DB.RENUMBER) || undefined,
    inOrder: core.has(DB.INORDER) || undefined,
    source,
    pad: isFixed ? pad : undefined,
    delimiter: isFixed || source === undefined ? undefined : delimiter,
    notes: core.has(DB.RECNUM) ? { recnum: 1 } : undefined,
  };
}

function flagsOf({ duplicates, renumber, inOrder, notes }: Definition): number {
  const ofDuplicates = duplicates === undefined ? 0 : duplicates === 'sorted' ? DB.DUP | DB.DUPSORT : DB.DUP;
  return ofDuplicates | (renumber ? DB.RENUMBER : 0) | (inOrder ? DB.INORDER : 0) | (notes?.recnum ? DB.RECNUM : 0);
}

/** As in Berkeley DB, what is stored overrides the handle's settings, and only a flag that it lacks is an error. */
function adopt(core: DbCore, name: string, definition: Definition, type: number): void {
  const { connection } = core.env;
  const stored = flagsOf(definition);
  const { keys, values, recordLength, pad } = definition;
  const database = `The database ${JSON.stringify(name)}`;
  if (type !== DB.UNKNOWN && type !== TYPES[definition.type])
    throw invalid(`${database} is a ${definition.type}, not a ${methodOf(type)}`);
  checkSuits(core, TYPES[definition.type]);
  for (const [flagName, flag] of Object.entries(STORED_FLAGS)) {
    if (core.has(flag & ~stored)) throw invalid(`${database} was made without ${flagName}`);
  }
  if (!core.isReadOnly && !(RAW_ENCODINGS.includes(keys) && RAW_ENCODINGS.includes(values)))
    throw invalid(
      `${database} has ${keys} keys and ${values} values, which other bytes would spoil. Open it with RDONLY`,
    );
  core.flags |= stored;
  core.type = TYPES[definition.type];
  Object.assign(core.options, { recordLength, pad });
  if (core.isNumbered) core.items.useNumbers();
  core.table = new Table(connection, connection.session.tree(definition.tree, name), definition, core.items);
}

/** That a source file and its database have both changed is a conflict which no retry mends. */
function withoutDeadlock(error: unknown): unknown {
  if (!hasCode(error, 'SPINDLE_CONFLICT') || !error.message.includes('source file')) return error;
  return refusal(EINVAL, error.message, error.code);
}

function* sync(call: Call, { table }: DbCore): Steps<void> {
  try {
    yield* step(syncTable(table, call.context));
  } catch (error) {
    throw withoutDeadlock(error);
  }
}

function* openTable(call: Call, core: DbCore, address: Address, type: number, mayCreate: boolean): Steps<void> {
  const { env } = core;
  const wish = new Wish(nameOf(env, core.ownsEnv, address), wishedOptions(core, type));
  const { name, code, source } = wish;
  const lacksLength = type === DB.QUEUE && core.options.recordLength === undefined;
  const settings = mayCreate && !lacksLength ? wish.settings : undefined;
  const input = { name, settings, exclusive: (core.openFlags & DB.EXCL) !== 0, code, source };
  try {
    adopt(core, name, yield* step(env.connection.call('database', input, call.context, (found) => found)), type);
  } catch (error) {
    throw mayCreate && lacksLength && hasCode(error, 'SPINDLE_NOT_FOUND')
      ? invalid('A queue needs set_re_len')
      : withoutDeadlock(error);
  }
  if (source !== undefined && !core.isReadOnly) attachSource(core.table, source.path);
}

/** A file of several databases, opened as one, has their names for keys. This makes a copy of them in memory. */
function* openListing(call: Call, core: DbCore, file: string, absent: SpindleError): Steps<void> {
  const contents = yield* contentsOf(core.env, core.ownsEnv, file, call.readOptions);
  if (contents.length === 0) throw absent;
  if (core.ownsEnv) yield* core.env.close(call);
  Object.assign(core, { env: new EnvCore(), ownsEnv: true });
  yield* core.env.open(null, { create: true });
  const { connection } = core.env;
  const input = {
    name: file,
    settings: { type: 'btree', keys: 'binary', values: 'binary' } as const,
    exclusive: false,
    code: {},
  };
  adopt(core, file, yield* step(connection.call('database', input, core.env.context, (made) => made)), DB.UNKNOWN);
  const names = contents.map(([, key]) => ({ type: 'put', key, value: '' }) as const);
  yield* step(new Database<unknown>(core.table).batch(names));
}

function* open(call: Call, core: DbCore, txn: unknown, address: Address, type: number, mode: number): Steps<void> {
  const { env, ownsEnv, openFlags, isReadOnly: readOnly, pageSize } = core;
  const { file, database } = address;
  let create = (openFlags & DB.CREATE) !== 0 || (file === null && database === null);
  if (ownsEnv) {
    if (txn !== null && txn !== undefined) throw invalid('A database without an environment has no transactions');
    const opening = { create: create || file === null, readOnly: readOnly && file !== null, pageSize, mode };
    yield* env.open(file, { ...opening, priority: call.priority });
  } else {
    call.enter(env, txn);
    if (file === null && create) yield* prepareForTemporaries(env);
  }
  if (file !== null && (openFlags & (DB.TRUNCATE | DB.EXCL)) === DB.TRUNCATE) {
    // Nothing is dropped for settings that would then be refused.
    new Wish(file, wishedOptions(core, type));
    for (const [name] of yield* contentsOf(env, ownsEnv, file, call.readOptions)) {
      create = (yield* step(env.environment.drop(name, call.writeOptions))) || create;
    }
  }
  try {
    yield* openTable(call, core, address, type, create);
  } catch (error) {
    const mayList = file !== null && database === null && readOnly && (type === DB.BTREE || type === DB.UNKNOWN);
    if (!mayList || !hasCode(error, 'SPINDLE_NOT_FOUND')) throw error;
    yield* openListing(call, core, file, error);
  }
}

/** Lets a handle whose opening has failed be opened again. */
function* reset(call: Call, core: DbCore): Steps<void> {
  const { env } = core;
  core.phase = 'new';
  if (!core.ownsEnv || env.phase !== 'open') return;
  core.env = Object.assign(new EnvCore(), { cacheBytes: env.cacheBytes, password: env.password });
  yield* env.close(call);
}

/**
 * Opens the database `database` in `file`, or with null the file's only one. Without a file the database is temporary.
 * `mode` gives the permissions of new files, for a database that has no environment.
 */
export const db_open = define(function* (
  call,
  db: Db,
  txnid: DbTxn | null,
  file: string | null,
  database: string | null,
  type: number,
  flags?: number,
  mode?: number,
) {
  const core = dbCoreOf(db);
  const address = checkAddress(file, database);
  call.reportTo(core.env);
  call.subject = core;
  core.assertNew('db_open');
  core.assertEncryptable();
  const fileMode = checkInteger('mode', mode ?? 0, 0, 0o7777);
  Object.assign(core, address, { openFlags: checkOpening(core, address, type, flags), phase: 'opening' });
  try {
    yield* open(call, core, txnid ?? core.txn, address, type, fileMode);
  } catch (error) {
    yield* reset(call, core);
    throw error;
  }
  core.phase = 'open';
  return OK;
});

/** Closes the handle, with its cursors and sequences. Unless `NOSYNC` is given, what was written is then on disk. */
export const db_close = define(function* (call, db: Db, flags?: number) {
  const core = dbCoreOf(db);
  const { env, phase } = core;
  call.reportTo(env);
  const syncs = checkFlags('db_close', flags, DB.NOSYNC) === 0;
  if (phase !== 'new') core.assertOpen();
  core.phase = 'closed';
  if (phase === 'new' || env.phase === 'closed') return OK;
  const isTemporary = core.file === null && core.database === null;
  try {
    if (syncs && !core.isReadOnly && (core.source !== undefined || !(isTemporary || core.ownsEnv)))
      yield* sync(call, core);
  } finally {
    core.table.close();
    if (core.ownsEnv) yield* env.close(call);
    else if (isTemporary) yield* step(env.environment.drop(core.table.tree.name, { durability: 'none' }));
  }
  return OK;
});

/** Puts on disk every write that was made before it, and writes a recno's source file. */
export const db_sync = define(function* (call, db: Db, flags?: number) {
  const core = enter(call, db, NO_TXN);
  checkFlags('db_sync', flags, 0);
  if (!core.isReadOnly) yield* sync(call, core);
  return OK;
});
