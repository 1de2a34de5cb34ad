/** Removing, renaming and verifying files and the databases in them. */

import { existsSync, renameSync } from 'node:fs';
import { eraseStore } from '../api/directory.js';
import { invalid, ioError, SpindleError } from '../common/errors.js';
import { checkFlags, checkPath } from './arguments.js';
import type { Call } from './call.js';
import * as DB from './constants.js';
import type { Db } from './db.js';
import { dbCoreOf } from './db-core.js';
import { type Address, checkAddress, contentsOf, nameOf } from './db-names.js';
import { define } from './define.js';
import { checkOutput, type DbEnv } from './env.js';
import { type EnvCore, envCoreOf, type Output } from './env-core.js';
import { OK, type Outcome, refusal } from './result.js';
import { salvageTo } from './salvaging.js';
import { EBUSY, EEXIST, VERIFY_BAD } from './statuses.js';
import { type Steps, step } from './steps.js';
import type { DbTxn } from './txn.js';

/** A file, or a database in one, in a store that is open. `isOwn` says that the file is the whole store. */
interface Target extends Address {
  readonly env: EnvCore;
  readonly isOwn: boolean;
}

type Options = Call['writeOptions'];

/** The names in the store of all that is meant, each with the name that it has within the file. */
function* find(target: Target, { txn, priority }: Options): Steps<[name: string, database: string | null][]> {
  const { env, isOwn, file, database } = target;
  if (file === null && database === null) throw invalid('Name a file, a database or both');
  const wanted = nameOf(env, isOwn, target);
  const found =
    file !== null && database === null
      ? yield* contentsOf(env, isOwn, file, { txn, priority })
      : (yield* step(env.environment.databases({ txn, priority }))).flatMap((name): [string, string | null][] =>
          name === wanted ? [[name, database]] : [],
        );
  if (found.length > 0 || (isOwn && database === null)) return found;
  throw new SpindleError('SPINDLE_NOT_FOUND', `There is no database called ${JSON.stringify(wanted)}`);
}

/** A file may hold several databases, so this makes a transaction if the request has none. */
function* atomically(
  call: Call,
  { environment, durability }: EnvCore,
  change: (options: Options) => Steps<void>,
): Steps<void> {
  const { txn: given, priority } = call.writeOptions;
  if (given !== undefined) return yield* change(call.writeOptions);
  const txn = yield* step(environment.begin({ exclusive: true, priority }));
  try {
    yield* change({ txn, priority });
  } catch (error) {
    yield* step(txn.abort());
    throw error;
  }
  yield* step(txn.commit({ durability }));
}

function remove(call: Call, target: Target): Steps<void> {
  return atomically(call, target.env, function* (options) {
    for (const [name] of yield* find(target, options)) yield* step(target.env.environment.drop(name, options));
  });
}

function rename(call: Call, target: Target, newname: unknown): Steps<void> {
  const { env, isOwn } = target;
  const isFile = target.database === null;
  const to = isFile ? checkAddress(checkPath('newname', newname), null) : checkAddress(target.file, newname ?? '');
  return atomically(call, env, function* (options) {
    const found = yield* find(target, options);
    if (isFile && (yield* contentsOf(env, isOwn, to.file as string, options)).length > 0) throw fileExists(to.file);
    for (const [name, database] of found)
      yield* step(env.environment.rename(name, nameOf(env, isOwn, isFile ? { ...to, database } : to), options));
  });
}

const fileExists = (file: unknown): SpindleError => refusal(EEXIST, `There already is a file ${JSON.stringify(file)}`);

/** Uses up a handle that has not been opened. If that has no environment, the file's store is open meanwhile. */
function* withHandle<T>(
  call: Call,
  what: string,
  db: unknown,
  address: Address,
  use: (target: Target) => Steps<T>,
): Steps<T> {
  const core = dbCoreOf(db);
  const { env, ownsEnv } = core;
  call.reportTo(env);
  core.assertNew(what);
  core.phase = 'closed';
  const target = { ...address, env, isOwn: ownsEnv };
  if (!ownsEnv) {
    call.enter(env, core.txn);
    return yield* use(target);
  }
  const opening = { create: false, readOnly: what === 'db_verify', priority: call.priority };
  yield* env.open(checkPath('The file', address.file), opening);
  try {
    return yield* use(target);
  } finally {
    yield* env.close(call);
  }
}

/** Gives the directory of a store that is about to be moved or erased, if the target is that. */
function wholeStore({ env, isOwn, database }: Target): string | undefined {
  if (!isOwn || database !== null) return undefined;
  if (env.connection.session.handles > 1) throw refusal(EBUSY, 'The file is open. Close it first', 'SPINDLE_LOCKED');
  return env.environment.path as string;
}

/** Removes a database, or with null a file and all in it. `db` must not have been opened, and is used up. */
export const db_remove = define(function* (
  call,
  db: Db,
  file: string | null,
  database?: string | null,
  flags?: number,
) {
  checkFlags('db_remove', flags, 0);
  const directory = yield* withHandle(call, 'db_remove', db, checkAddress(file, database), function* (target) {
    const store = wholeStore(target);
    if (store === undefined) yield* remove(call, target);
    return store;
  });
  if (directory !== undefined) eraseStore(directory);
  return OK;
});

/** Renames a database within its file, or with null the file. `db` must not have been opened, and is used up. */
export const db_rename = define(function* (
  call,
  db: Db,
  file: string | null,
  database: string | null,
  newname: string,
  flags?: number,
) {
  checkFlags('db_rename', flags, 0);
  const directory = yield* withHandle(call, 'db_rename', db, checkAddress(file, database), function* (target) {
    const store = wholeStore(target);
    if (store === undefined) yield* rename(call, target, newname);
    return store;
  });
  if (directory === undefined) return OK;
  if (existsSync(checkPath('newname', newname))) throw fileExists(newname);
  try {
    renameSync(directory, newname);
  } catch (error) {
    throw ioError(`rename ${directory}`, error);
  }
  return OK;
});

function targetIn(call: Call, what: string, env: unknown, txn: unknown, address: Address, flags: unknown): Target {
  const core = envCoreOf(env);
  call.enter(core, txn);
  checkFlags(what, flags, DB.AUTO_COMMIT);
  return { ...address, env: core, isOwn: false };
}

/** As `db_remove`, in a transaction if one is given. */
export const db_env_dbremove = define(function* (
  call,
  env: DbEnv,
  txnid: DbTxn | null,
  file: string | null,
  database?: string | null,
  flags?: number,
) {
  yield* remove(call, targetIn(call, 'db_env_dbremove', env, txnid, checkAddress(file, database), flags));
  return OK;
});

/** As `db_rename`, in a transaction if one is given. */
export const db_env_dbrename = define(function* (
  call,
  env: DbEnv,
  txnid: DbTxn | null,
  file: string | null,
  database: string | null,
  newname: string,
  flags?: number,
) {
  yield* rename(call, targetIn(call, 'db_env_dbrename', env, txnid, checkAddress(file, database), flags), newname);
  return OK;
});

function salvageFile(
  call: Call,
  db: unknown,
  { file, database }: Address,
  outfile: unknown,
  flags: number,
): Steps<Outcome> {
  const core = dbCoreOf(db);
  call.reportTo(core.env);
  core.assertNew('db_verify');
  core.phase = 'closed';
  const output = checkOutput(outfile ?? null);
  if (output === null) throw invalid('SALVAGE needs an outfile: a file descriptor, or an object with a write method');
  if (!core.ownsEnv) {
    const wayOut = 'Close it, and pass its home as the file, with a handle that has no environment';
    throw refusal(EBUSY, `An open environment cannot be salvaged. ${wayOut}`, 'SPINDLE_LOCKED');
  }
  const format = (flags & DB.PRINTABLE) === 0 ? 'db' : 'db-print';
  return salvageTo(
    output,
    core.env,
    checkPath('The file', file),
    { database: database ?? undefined, format },
    call.priority,
  );
}

/**
 * Checks the whole store that holds the file, or with `SALVAGE` writes all that can be read of it to `outfile`, as
 * `db_dump` would. Gives `VERIFY_BAD` if it is damaged. `db` is used up.
 */
export const db_verify = define(function* (
  call,
  db: Db,
  file: string,
  database?: string | null,
  outfile?: Output | null,
  flags?: number,
) {
  const salvaging = DB.SALVAGE | DB.AGGRESSIVE | DB.PRINTABLE;
  const given = checkFlags('db_verify', flags, salvaging | DB.NOORDERCHK | DB.ORDERCHKONLY);
  if ((given & DB.SALVAGE) !== 0) return yield* salvageFile(call, db, checkAddress(file, database), outfile, given);
  if ((given & salvaging) !== 0) throw invalid('AGGRESSIVE and PRINTABLE go with SALVAGE');
  return yield* withHandle(call, 'db_verify', db, checkAddress(file, database), function* (target): Steps<Outcome> {
    yield* find(target, call.readOptions);
    const { ok, problems } = yield* step(target.env.environment.verify({ priority: call.priority }));
    if (ok) return OK;
    throw refusal(VERIFY_BAD, `The store is damaged:\n${problems.join('\n')}`, 'SPINDLE_CORRUPT');
  });
});
