/** Opening and closing the store that a command is about. It is always shared, so that its owner may be running. */

import { existsSync, rmdirSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type { Connection } from '../api/connection.js';
import { eraseStore } from '../api/directory.js';
import { Environment } from '../api/environment.js';
import { type OpenOptions, openAs } from '../api/open.js';
import { hasCode } from '../common/errors.js';
import { bestEffort, ignore } from '../common/ignore.js';
import { DATA_FILE } from '../engine/storage/files.js';
import { UsageError } from './failure.js';
import { givenPassword, newPassword, withPassword } from './passwords.js';
import type { Shell } from './shell.js';
import { holdsNothing, isAtRest } from './store-state.js';

export interface Store {
  readonly env: Environment;
  readonly connection: Connection;
}

/** The options of a command that may make a store. */
export interface CreationOptions {
  encrypt?: boolean;
}

const storeOf = (connection: Connection): Store => ({ connection, env: new Environment(connection) });

type Work<T> = (store: Store) => Promise<T>;

/** Changes none of the store's files. */
export function reading<T>(shell: Shell, directory: string, work: Work<T>): Promise<T> {
  return opening(shell, directory, { readOnly: true }, work);
}

/**
 * For a read that may last. A read-only owner has to hand over to the first writer that comes, which would end the
 * read. So a store at rest, whose opening has nothing to recover, is opened as a writer would.
 */
export async function readingAtLength<T>(shell: Shell, directory: string, work: Work<T>): Promise<T> {
  const store = await withPassword(shell, directory, async (password) => {
    const asReader = (): Promise<Store> => connect(shell, directory, { readOnly: true, password });
    if (!isAtRest(directory)) return asReader();
    return connect(shell, directory, { create: false, password }).catch((error) => {
      if (hasCode(error, 'SPINDLE_PASSWORD')) throw error;
      // It may be on a disk that is full, or cannot be written.
      return asReader();
    });
  });
  return closingAfter(store, work);
}

/** For a store that exists. */
export function writing<T>(shell: Shell, directory: string, work: Work<T>, options?: OpenOptions): Promise<T> {
  return opening(shell, directory, { create: false, ...options }, work);
}

/** Makes the store if there is none, and takes it away again if the work fails. */
export async function creating<T>(
  shell: Shell,
  directory: string,
  options: CreationOptions,
  work: Work<T>,
): Promise<T> {
  if (existsSync(join(directory, DATA_FILE))) {
    return writing(shell, directory, (store) => {
      if (!options.encrypt || store.connection.session.isEncrypted) return work(store);
      throw new UsageError(`--encrypt is for a new store, and ${directory} is there already, without encryption`);
    });
  }
  const password = options.encrypt ? await newPassword(shell, 'SPINDLE_PASSWORD') : givenPassword(shell);
  checkDirectory(directory);
  const missing = missingFolders(resolve(directory));
  try {
    return await closingAfter(await connect(shell, directory, { password }), work);
  } catch (error) {
    await eraseIfUnused(directory, password).catch(ignore);
    for (const folder of missing) bestEffort(() => rmdirSync(folder));
    throw error;
  }
}

export function checkDirectory(directory: string): void {
  if (['', '-'].includes(directory)) throw new UsageError(`A store is a directory, and "${directory}" names none`);
  // The library would take it, and the command's own looks into the directory would not.
  if (directory.startsWith('file://')) throw new UsageError('Give the directory as a path, not as a URL');
}

async function opening<T>(shell: Shell, directory: string, options: OpenOptions, work: Work<T>): Promise<T> {
  const store = await withPassword(shell, directory, (password) => connect(shell, directory, { ...options, password }));
  return closingAfter(store, work);
}

function connect({ signal }: Shell, directory: string, options: OpenOptions): Promise<Store> {
  checkDirectory(directory);
  return openAs(directory, { ...options, shared: true, signal }, undefined, storeOf);
}

async function closingAfter<T>(store: Store, work: Work<T>): Promise<T> {
  let result: T;
  try {
    result = await work(store);
  } catch (error) {
    await store.env.close().catch(ignore);
    throw error;
  }
  await store.env.close();
  return result;
}

/** The deepest comes first. */
function missingFolders(path: string): string[] {
  return existsSync(path) || dirname(path) === path ? [] : [path, ...missingFolders(dirname(path))];
}

/** Another process may have begun to use it. An opening that does not share shows that none has, and keeps all out. */
async function eraseIfUnused(directory: string, password: string | undefined): Promise<void> {
  const { env, connection } = await openAs(directory, { readOnly: true, password }, undefined, storeOf);
  try {
    if (holdsNothing(connection)) eraseStore(directory);
  } finally {
    await env.close();
  }
}
