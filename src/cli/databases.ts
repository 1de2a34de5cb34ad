/** Databases as they are stored, without the encodings and functions that only their program has. */

import { Database } from '../api/database.js';
import { storedCodecs } from '../api/stored-codecs.js';
import { Table } from '../api/table.js';
import { SpindleError } from '../common/errors.js';
import type { Definition } from '../engine/methods/definition.js';
import type { Store } from './store.js';

type AnyDatabase = Database<unknown, unknown>;

export interface Found {
  readonly db: AnyDatabase;
  readonly definition: Definition;
}

const DEFAULT_NAME = 'main';
const MAX_NAMES_SHOWN = 10;

/** In the order of their names. An encoding of the user's own gives its bytes. */
export async function allDatabases({ connection }: Store): Promise<Found[]> {
  const definitions = await connection.call('definitions', null, connection.defaults, (all) => all);
  return [...definitions].map(([name, definition]) => {
    const tree = connection.session.tree(definition.tree, name);
    return { definition, db: new Database(new Table(connection, tree, definition, storedCodecs(definition))) };
  });
}

/** The name that was given, else the only one that there is, else the default. */
export function chosenName(given: string | undefined, names: readonly string[]): string {
  return given ?? (names.length === 1 ? names[0] : DEFAULT_NAME);
}

/** The name that `--db` stands for, and its database if there is one. */
export async function lookUp(store: Store, given: string | undefined): Promise<{ name: string; found?: Found }> {
  const all = await allDatabases(store);
  const name = chosenName(
    given,
    all.map(({ db }) => db.name),
  );
  return { name, found: all.find(({ db }) => db.name === name) };
}

export async function findDatabase(store: Store, given: string | undefined): Promise<Found> {
  const { name, found } = await lookUp(store, given);
  if (found === undefined) throw await noSuchDatabase(store, name, given === undefined ? '. Pick one with --db' : '');
  return found;
}

export async function noSuchDatabase({ env }: Store, name: string, advice = ''): Promise<SpindleError> {
  return noSuch('database', name, await env.databases(), advice);
}

export function noSuch(
  kind: string,
  name: string,
  names: readonly string[],
  advice: string,
  holder = 'store',
): SpindleError {
  const others = names.length === 0 ? `The ${holder} has none` : `The ${holder} has ${quotedNames(names)}${advice}`;
  return new SpindleError('SPINDLE_NOT_FOUND', `There is no ${kind} called ${JSON.stringify(name)}. ${others}`);
}

export function quotedNames(names: readonly string[]): string {
  const shown = names.slice(0, MAX_NAMES_SHOWN).map((name) => JSON.stringify(name));
  return shown.join(', ') + (names.length > MAX_NAMES_SHOWN ? ' and more' : '');
}
