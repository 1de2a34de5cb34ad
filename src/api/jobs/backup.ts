import type { Writable } from 'node:stream';
import { describeType, invalid } from '../../common/errors.js';
import { checkBoolean, checkInteger } from '../../common/validate.js';
import type { LogFile } from '../../engine/backup/log-files.js';
import type { Backup, BackupReference } from '../../protocol/backups.js';
import type { Request } from '../../requests/request.js';
import type { Connection } from '../connection.js';
import { isPath, pathOf } from '../directory.js';
import { REQUEST_OPTIONS, type RequestOptions, signature } from '../options.js';
import { JOB_OPTIONS, type JobOptions, runJob } from './run-job.js';
import { isWritable, sinkOf } from './streams.js';

/** An earlier backup: its description, of which only the id counts, or the path of its file. */
export type EarlierBackup = Pick<Backup, 'id'> | string | URL;

/** Where a backup goes: the path of a file, or a stream, which is ended afterwards and destroyed on failure. */
export type BackupTarget = string | URL | Writable | WritableStream;

/** The options of `env.backup`. */
export interface BackupOptions extends JobOptions {
  /** Makes it incremental: it holds only the pages that have changed since that backup. */
  since?: EarlierBackup;
  /** Whether a file at the target may be replaced. Default false. */
  overwrite?: boolean;
}

/** The options of `env.removeLogs`. */
export interface RemoveLogsOptions extends RequestOptions {
  /** The first commit to keep, or the oldest backup that you may want to restore with logs. */
  before: number | EarlierBackup;
}

const BACKUP = signature('backup', ['since', 'overwrite'], JOB_OPTIONS);
const LOGS = signature('logs', REQUEST_OPTIONS);
const REMOVE_LOGS = signature('removeLogs', ['before'], REQUEST_OPTIONS);

function referenceTo(backup: unknown, option: string, orElse = ''): BackupReference {
  if (isPath(backup)) return { path: pathOf(backup, option) };
  const id = (backup as Partial<Backup> | null | undefined)?.id;
  if (typeof id === 'string') return { id };
  throw invalid(`${option} must be ${orElse}a backup's description or its path, not ${describeType(backup)}`);
}

export function backUp(connection: Connection, target: BackupTarget, options: BackupOptions = {}): Request<Backup> {
  const context = connection.context(options, BACKUP);
  const since = options.since === undefined ? undefined : referenceTo(options.since, 'since');
  const overwrite = checkBoolean('overwrite', options.overwrite ?? false);
  const plan = { context, onProgress: options.onProgress, convert: (backup: Backup) => backup };
  if (isPath(target))
    return runJob(connection, 'backup', { path: pathOf(target, 'The target'), overwrite, since }, plan);
  if (!isWritable(target)) throw invalid(`backup takes a path or a writable stream, not ${describeType(target)}`);
  if (overwrite) throw invalid('overwrite is for a path. Leave it out with a stream');
  return runJob(connection, 'backup', { path: null, overwrite, since }, { ...plan, sink: sinkOf(target) });
}

export function listLogs(connection: Connection, options: RequestOptions | undefined): Request<LogFile[]> {
  const context = connection.context(options, LOGS);
  return runJob(connection, 'logs', null, { context, onProgress: undefined, convert: (files) => files });
}

export function removeLogs(connection: Connection, options: RemoveLogsOptions): Request<string[]> {
  const context = connection.context(options, REMOVE_LOGS);
  const given = options?.before;
  const before =
    typeof given === 'number'
      ? checkInteger('before', given, 0, Number.POSITIVE_INFINITY)
      : referenceTo(given, 'before', 'a commit, ');
  connection.assertWritable();
  return runJob(connection, 'removeLogs', before, { context, onProgress: undefined, convert: (paths) => paths });
}
