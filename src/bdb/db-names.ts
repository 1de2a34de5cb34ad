/**
 * Berkeley DB's files and the databases in them, as the names of a store's databases.
 *
 *   file    database   in an environment          without one
 *   f       null       f                          "main", in the store f
 *   f       d          f/d                        d, in the store f
 *   null    d or null  a temporary name           the same, in a store in memory
 *
 * Berkeley DB cannot have both a file f and a file f/d, so nothing that it allows collides.
 */

import { randomUUID } from 'node:crypto';
import type { Session } from '../api/session.js';
import { checkName } from '../common/validate.js';
import { checkPath } from './arguments.js';
import type { Call } from './call.js';
import { REGISTER, SYSTEM_MEM } from './constants.js';
import type { EnvCore } from './env-core.js';
import { type Steps, step } from './steps.js';

const MAIN = 'main';
/** No file's name has a NUL. */
const TEMPORARY = '\0temporary ';

/** The start of each open store's temporary names, which tells them from those that a crash left. */
const prefixes = new WeakMap<Session, string>();

export interface Address {
  readonly file: string | null;
  readonly database: string | null;
}

export function checkAddress(file: unknown, database: unknown): Address {
  return {
    file: file === null || file === undefined ? null : checkPath('The file', file),
    database: database === null || database === undefined ? null : checkName('The name of a database', database),
  };
}

/** `isOwn` says that the file is the whole store. Each call gives another name if there is neither part. */
export function nameOf(env: EnvCore, isOwn: boolean, { file, database }: Address): string {
  if (isOwn) return database ?? MAIN;
  if (file === null) return `${temporaryPrefix(env)}${database === null ? randomUUID() : `/${database}`}`;
  return checkName('The name of a database', database === null ? file : `${file}/${database}`);
}

/** The names of all that a file holds, each with the name that it has within the file. */
export function* contentsOf(
  env: EnvCore,
  isOwn: boolean,
  file: string,
  options: Call['readOptions'],
): Steps<[name: string, database: string | null][]> {
  const names = yield* step(env.environment.databases(options));
  if (isOwn) return names.map((name) => [name, name === MAIN ? null : name]);
  return names
    .filter((name) => name === file || name.startsWith(`${file}/`))
    .map((name) => [name, name === file ? null : name.slice(file.length + 1)]);
}

function temporaryPrefix({ connection: { session } }: EnvCore): string {
  const prefix = prefixes.get(session) ?? `${TEMPORARY}${randomUUID()} `;
  prefixes.set(session, prefix);
  return prefix;
}

/** Comes before a temporary database is made. Clears away those of earlier runs, and has closing clear away this one's. */
export function* prepareForTemporaries(env: EnvCore): Steps<void> {
  if (env.beforeClosing.has(TEMPORARY)) return;
  const own = temporaryPrefix(env);
  const isLastHandle = (): boolean => env.connection.session.handles === 1;
  env.beforeClosing.set(TEMPORARY, () => dropChosen(env, (name) => name.startsWith(own) && isLastHandle()));
  // In a shared store the others may belong to a process that is running.
  if ((env.openFlags & (REGISTER | SYSTEM_MEM)) === 0)
    yield* dropChosen(env, (name) => name.startsWith(TEMPORARY) && !name.startsWith(own));
}

function* dropChosen({ environment }: EnvCore, isChosen: (name: string) => boolean): Steps<void> {
  for (const name of (yield* step(environment.databases())).filter(isChosen)) {
    yield* step(environment.drop(name, { durability: 'none' }));
  }
}
