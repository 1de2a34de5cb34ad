import { createReadStream, existsSync, rmdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describeType, invalid, ioError, SpindleError } from '../../common/errors.js';
import { checkBoolean, checkInteger } from '../../common/validate.js';
import type { Restored } from '../../engine/backup/restorer.js';
import type { Goal } from '../../engine/backup/roll-forward.js';
import { KEY_FILE, LOG_POINTER_FILE } from '../../engine/storage/files.js';
import type { RestoreInput } from '../../protocol/backups.js';
import { attempt, type Request } from '../../requests/request.js';
import { type Routine, runRoutine } from '../../requests/routine.js';
import { readContext } from '../connection.js';
import { findPlace, isPath, pathOf } from '../directory.js';
import { BARE_CONTEXT } from '../message.js';
import { signature } from '../options.js';
import { optionalPassword, type Password } from '../password.js';
import { runDetached } from './detached.js';
import { JOB_OPTIONS, type JobOptions, type JobPlan, type JobSource } from './run-job.js';
import { type ByteSource, isByteSource, SourceReader } from './streams.js';

/** A backup to restore: the path of its file, or its bytes. */
export type BackupSource = string | URL | ByteSource;

/** The options of `restore`. */
export interface RestoreOptions extends JobOptions {
  /** A directory of kept logs, whose commits are added to those of the backups. It is only read. */
  logs?: string | URL;
  /** Stops after exactly this commit. */
  commit?: number;
  /** Stops after the last commit that was logged by this time: a Date, or milliseconds since 1970. */
  time?: Date | number;
  /** For encrypted backups. It becomes the new store's password. */
  password?: Password;
  /** Whether a closed store in the directory may be replaced, with the log files there. Default false. */
  overwrite?: boolean;
}

const RESTORE = signature('restore', ['logs', 'commit', 'time', 'password', 'overwrite'], JOB_OPTIONS);

/**
 * Makes a store in `directory` from a full backup, or from an array of one and the incremental backups that followed it.
 * The store appears only once it is complete and verified. A failure leaves the directory as it was.
 */
export function restore(
  sources: BackupSource | readonly BackupSource[],
  directory: string | URL,
  options: RestoreOptions = {},
): Request<Restored> {
  return attempt(() => {
    const context = readContext(options, RESTORE, BARE_CONTEXT);
    const list = checkSources(sources);
    const target = pathOf(directory, 'The directory');
    const paths = list.every((source) => typeof source === 'string') ? list : null;
    const input = {
      paths,
      overwrite: checkBoolean('overwrite', options.overwrite ?? false),
      logs: options.logs === undefined ? undefined : pathOf(options.logs, 'logs'),
      goal: goalOf(options),
      password: optionalPassword(options.password),
    };
    const source = paths === null ? new JoinedSources(list) : undefined;
    return runRoutine(run(target, input, { context, onProgress: options.onProgress, source, convert: (end) => end }));
  });
}

function* run(
  target: string,
  input: Omit<RestoreInput, 'directory' | 'ticket'>,
  plan: JobPlan<Restored, Restored>,
): Routine<Restored> {
  const made: string[] = [];
  for (let path = target; !existsSync(path) && dirname(path) !== path; path = dirname(path)) made.push(path);
  try {
    return yield* runDetached(
      'restore',
      (stake) => {
        // These outlast a data file that has been lost.
        const hasRemains = [KEY_FILE, LOG_POINTER_FILE].some((name) => existsSync(join(target, name)));
        const { directory } = findPlace(target, true, hasRemains);
        return { ...input, directory, ticket: stake(directory, false) };
      },
      plan,
    );
  } catch (error) {
    try {
      for (const path of made) rmdirSync(path);
    } catch {
      // Someone else has put something there.
    }
    throw error;
  }
}

function checkSources(sources: unknown): (string | ByteSource)[] {
  const list: unknown[] = Array.isArray(sources) ? sources : [sources];
  if (list.length === 0) throw invalid('restore needs a backup, and the array is empty');
  return Array.from(list, (source) => {
    if (isPath(source)) return pathOf(source, 'A backup');
    if (isByteSource(source)) return source;
    throw invalid(`restore takes the paths of backups, or streams of them, not ${describeType(source)}`);
  });
}

function goalOf({ commit, time }: RestoreOptions): Goal {
  if (commit !== undefined && time !== undefined) throw invalid('restore takes commit or time, not both');
  if (commit !== undefined) return { commit: checkInteger('commit', commit, 0, Number.MAX_SAFE_INTEGER) };
  if (time === undefined) return {};
  const ms = describeType(time) === 'a Date' ? (time as Date).getTime() : time;
  if (typeof ms === 'number' && Number.isFinite(ms)) return { time: Math.floor(ms) };
  throw invalid(`time must be a valid Date, or milliseconds since 1970, not ${describeType(time)}`);
}

async function* fileBytes(path: string): AsyncGenerator<Buffer> {
  try {
    yield* createReadStream(path, { highWaterMark: 2 ** 20 });
  } catch (error) {
    throw ioError(`read ${path}`, error);
  }
}

/** Several sources as one. A backup shows where it ends, so the job needs no other border between them. */
class JoinedSources implements JobSource {
  private readonly readers: SourceReader[];
  private index = 0;
  private hasBytes = false;

  constructor(sources: readonly (string | ByteSource)[]) {
    this.readers = sources.map((source) => new SourceReader(typeof source === 'string' ? fileBytes(source) : source));
  }

  next(): Uint8Array | null | Promise<Uint8Array | null> {
    if (this.index === this.readers.length) return null;
    const next = this.readers[this.index].next();
    return next instanceof Promise ? next.then((chunk) => this.pass(chunk)) : this.pass(next);
  }

  close(): void {
    for (const reader of this.readers) reader.close();
  }

  private pass(chunk: Uint8Array | null): Uint8Array | null | Promise<Uint8Array | null> {
    const isEmpty = chunk === null && !this.hasBytes;
    this.hasBytes = chunk !== null;
    if (chunk !== null) return chunk;
    this.index++;
    const message = `Source ${this.index} is not a Spindle backup: it is empty`;
    return isEmpty ? Promise.reject(new SpindleError('SPINDLE_PARSE', message)) : this.next();
  }
}
