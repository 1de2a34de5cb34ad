import { mkdirSync, readdirSync, realpathSync, rmdirSync, statSync } from 'node:fs';
import { basename, dirname, join, sep } from 'node:path';
import { invalid, ioError, SpindleError } from '../../common/errors.js';
import { bestEffort } from '../../common/ignore.js';
import type { SalvageReport } from '../../engine/salvage/findings.js';
import { DATA_FILE, segmentsIn, UNFINISHED_SALVAGE } from '../../engine/storage/files.js';
import { isLockEntry } from '../../lock/index.js';
import type { Request } from '../../requests/request.js';
import { type Routine, runRoutine } from '../../requests/routine.js';
import { readContext } from '../connection.js';
import { HARMLESS, pathOf } from '../directory.js';
import { BARE_CONTEXT } from '../message.js';
import { signature } from '../options.js';
import { optionalPassword, type Password } from '../password.js';
import { runDetached } from './detached.js';
import { JOB_OPTIONS, type JobOptions } from './run-job.js';

/** The options of `salvage`. */
export interface SalvageOptions extends JobOptions {
  /** For an encrypted store. The new one has the same. */
  password?: Password;
  /** Where the source's log files are, if the source itself no longer says. They are only read. */
  logs?: string | URL;
}

const SALVAGE = signature('salvage', ['password', 'logs'], JOB_OPTIONS);

/**
 * Builds a sound store in `target`, a new or empty directory, from all that can be read of the one in `source`, and
 * reports what was lost or may be stale. The source must be closed, and is never changed.
 */
export function salvage(source: string | URL, target: string | URL, options?: SalvageOptions): Request<SalvageReport> {
  return runRoutine(salvaging(source, target, options));
}

export function* salvaging(from: unknown, to: unknown, options: SalvageOptions | undefined): Routine<SalvageReport> {
  const context = readContext(options, SALVAGE, BARE_CONTEXT);
  const password = optionalPassword(options?.password);
  const given = options?.logs;
  const logDirectory = given === undefined ? undefined : findDirectory(pathOf(given, 'logs'), 'log directory');
  const source = findDirectory(pathOf(from, 'The source'), 'store');
  const target = realPathOf(pathOf(to, 'The target'));
  const isNew = prepareTarget(source, target, logDirectory);
  try {
    const plan = { context, onProgress: options?.onProgress, convert: (report: SalvageReport) => report };
    const input = { source, target, logDirectory, password };
    return yield* runDetached('salvage', (stake) => ({ ...input, ticket: stake(target, false) }), plan);
  } catch (error) {
    if (isNew) bestEffort(() => rmdirSync(target));
    throw error;
  }
}

/** Without symbolic links, as far as it exists. */
function realPathOf(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return dirname(path) === path ? path : join(realPathOf(dirname(path)), basename(path));
  }
}

function findDirectory(path: string, what: string): string {
  try {
    const found = statSync(path, { throwIfNoEntry: false });
    if (found === undefined) throw new SpindleError('SPINDLE_NOT_FOUND', `There is no ${what} at ${path}`);
    if (!found.isDirectory()) throw invalid(`${path} is a file, and a ${what} is a directory`);
    return realpathSync.native(path);
  } catch (error) {
    throw ioError(`open ${path}`, error);
  }
}

/** Says whether it made the directory. */
function prepareTarget(source: string, target: string, logDirectory: string | undefined): boolean {
  try {
    const names = readdirSync(source);
    if (!names.includes(DATA_FILE) && segmentsIn(names).length === 0 && logDirectory === undefined)
      throw new SpindleError('SPINDLE_NOT_FOUND', `There is no store at ${source}: it has no ${DATA_FILE} and no log`);
    if (`${target}${sep}`.startsWith(join(source, sep)))
      throw invalid(`Salvage never changes ${source}, so the new store cannot go there. Pick a directory outside it`);
    const found = statSync(target, { throwIfNoEntry: false });
    if (found?.isDirectory() === false)
      throw invalid(`${target} is a file, and a store is a directory. Pick another path`);
    if (found === undefined) {
      mkdirSync(dirname(target), { recursive: true });
      // What was private stays so.
      mkdirSync(target, { mode: statSync(source).mode | 0o700 });
    }
    const isInTheWay = (name: string): boolean =>
      !HARMLESS.has(name) && !isLockEntry(name) && !name.startsWith(UNFINISHED_SALVAGE);
    const other = readdirSync(target).find(isInTheWay);
    if (other === undefined) return found === undefined;
    throw invalid(`${target} is not empty: it holds ${JSON.stringify(other)}. Salvage into a new or empty directory`);
  } catch (error) {
    throw ioError(`salvage ${source} into ${target}`, error);
  }
}
