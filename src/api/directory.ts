/** The few file calls that `open` makes on the calling thread, which holds the lock. */

import { mkdirSync, readdirSync, realpathSync, rmdirSync, rmSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describeType, invalid, ioError, messageOf, systemCode } from '../common/errors.js';
import { DATA_FILE, isTemporary, KEY_FILE, LOG_POINTER_FILE, noStoreAt, segmentsIn } from '../engine/storage/files.js';
import { Claim, isLockEntry } from '../lock/index.js';

/** What systems and tools leave in a directory that people think of as empty. */
export const HARMLESS: ReadonlySet<string> = new Set([
  'lost+found',
  '.DS_Store',
  'Thumbs.db',
  'desktop.ini',
  '.gitignore',
  '.gitkeep',
  '.keep',
]);
const UNWRITABLE = new Set(['EROFS', 'EACCES', 'EPERM']);

export interface Place {
  /** Without symbolic links. */
  readonly directory: string;
  /** The same for every path to the directory. */
  readonly identity: string;
}

export function isPath(path: unknown): path is string | URL {
  return typeof path === 'string' || typeof (path as URL | undefined)?.href === 'string';
}

/** Gives an absolute path, which a later `chdir` does not move. A string may spell a file URL. `what` names the argument. */
export function pathOf(path: unknown, what: string, rule = `${what} must be a path`): string {
  if (!isPath(path) || path === '' || (typeof path === 'string' && path.includes('\0'))) {
    throw invalid(`${rule}, not ${typeof path === 'string' ? JSON.stringify(path) : describeType(path)}`);
  }
  if (typeof path === 'string' && !path.startsWith('file://')) return resolve(path);
  try {
    return fileURLToPath(typeof path === 'string' ? path : path.href);
  } catch (error) {
    throw invalid(`${what} cannot use this URL: ${messageOf(error)}`, error);
  }
}

/** Finds or makes the directory, and makes sure that it is a store's or empty, unless it `mayHoldOthers`. */
export function findPlace(path: unknown, mayCreate: boolean, mayHoldOthers = false): Place {
  const given = pathOf(path, 'open', 'open takes the path of a directory, or null for an environment in memory');
  try {
    const found = statSync(given, { throwIfNoEntry: false });
    if (found === undefined && !mayCreate) throw noStoreAt(given);
    if (found === undefined) mkdirSync(given, { recursive: true });
    else if (!found.isDirectory()) throw invalid(`${given} is a file, and a store is a directory. Pick another path`);
    const directory = realpathSync.native(given);
    checkContent(directory, mayCreate, mayHoldOthers);
    const { dev, ino } = statSync(directory, { bigint: true });
    return { directory, identity: ino === 0n ? directory : `${dev}:${ino}` };
  } catch (error) {
    if (systemCode(error) !== 'ENOTDIR') throw ioError(`open ${given}`, error);
    throw invalid(`Part of the path ${given} is a file, where a directory should be`, error);
  }
}

function checkContent(directory: string, mayCreate: boolean, mayHoldOthers: boolean): void {
  const names = readdirSync(directory);
  if (names.includes(DATA_FILE) || segmentsIn(names).length > 0) return;
  const foreign = names.find((name) => !HARMLESS.has(name) && !isLockEntry(name) && !isTemporary(name));
  if (foreign !== undefined && !mayHoldOthers) {
    const found = `${directory} is not a Spindle store: it holds other files, such as ${JSON.stringify(foreign)}`;
    throw invalid(`${found}. Give the store a directory of its own`);
  }
  if (!mayCreate) throw noStoreAt(directory);
}

/** Deletes a closed store's files, and its directory if that leaves it empty. */
export function eraseStore(directory: string): void {
  try {
    const names = readdirSync(directory);
    // Logs without their data file would be taken for damage, so that goes last.
    const own = names
      .filter((name) => segmentsIn([name]).length > 0 || isTemporary(name))
      .concat(KEY_FILE, LOG_POINTER_FILE, DATA_FILE);
    for (const name of own) rmSync(join(directory, name), { force: true });
    if (names.every((name) => own.includes(name))) rmdirSync(directory);
  } catch (error) {
    throw ioError(`remove ${directory}`, error);
  }
}

/** A reader does without the lock where it cannot write, and only makes sure that nobody holds it. */
export function stakeClaim(directory: string, readOnly: boolean, shared: boolean): Claim | undefined {
  try {
    return Claim.stake(directory, shared);
  } catch (error) {
    if (readOnly && UNWRITABLE.has(systemCode((error as Error).cause) ?? '')) return undefined;
    throw error;
  }
}
