/** Backups as files. Reads, writes and syncs are asynchronous, so that a slow device holds up none of the thread's requests. */

import { randomBytes } from 'node:crypto';
import { existsSync, linkSync, renameSync, rmSync } from 'node:fs';
import { type FileHandle, open, realpath, rm, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { Block } from '../../common/bytes.js';
import { invalid, ioError, refusal, SpindleError, systemCode } from '../../common/errors.js';
import { bestEffort, ignore } from '../../common/ignore.js';
import type { Steps } from '../../common/progress.js';
import { incompleteBackup, MANIFEST_BYTES, TRAILER_BYTES } from '../../engine/backup/backup-format.js';
import { type BackupInput, BackupReader } from '../../engine/backup/backup-reader.js';
import type { BackupOutput } from '../../engine/backup/backup-writer.js';
import { Directory } from '../../engine/storage/files.js';
import type { Job } from './job.js';

/** The file is synced as it grows. One large sync at the end would hold up the log's, on many file systems. */
const SYNC_BYTES = 2 ** 23;
/** Writing waits for a slow sync only once it is this far ahead. */
const MAX_UNSYNCED_BYTES = 2 ** 27;

export function* io<T>(job: Job, action: string, call: Promise<T>): Steps<T> {
  try {
    return yield* job.await(call);
  } catch (error) {
    throw ioError(action, error);
  }
}

function orNothing<T>(call: Promise<T>): Promise<T | undefined> {
  return call.catch((error) => (systemCode(error) === 'ENOENT' ? undefined : Promise.reject(error)));
}

/** A backup file, read from its start. */
export class FileInput implements BackupInput {
  private position = 0;

  private constructor(
    private readonly job: Job,
    private readonly file: FileHandle,
    readonly path: string,
    readonly size: number,
  ) {}

  static *use<T>(job: Job, path: string, read: (input: FileInput) => Steps<T>): Steps<T> {
    const found = yield* io(job, `read ${path}`, orNothing(stat(path)));
    if (found === undefined) throw new SpindleError('SPINDLE_NOT_FOUND', `There is no backup at ${path}`);
    if (found.isDirectory()) throw invalid(`${path} is a directory, and a backup is a file`);
    if (!found.isFile()) throw invalid(`${path} is a pipe or a device. Pass a stream that reads it`);
    const opening = open(path, 'r');
    try {
      return yield* read(new FileInput(job, yield* io(job, `open ${path}`, opening), path, found.size));
    } finally {
      job.home.host.keepTurning(opening.then((file) => file.close()).catch(ignore));
    }
  }

  *read(into: Buffer): Steps<number> {
    let done = 0;
    while (done < into.length) {
      const reading = this.file.read(into, done, into.length - done, this.position);
      const { bytesRead } = yield* io(this.job, `read ${this.path}`, reading);
      if (bytesRead === 0) break;
      done += bytesRead;
      this.position += bytesRead;
    }
    return done;
  }

  /** Reads the manifest and the trailer alone, and says whether they are of one backup. */
  *peek(): Steps<{ reader: BackupReader; isComplete: boolean }> {
    const reader = (yield* BackupReader.open(this, this.path, false)) as BackupReader;
    if (this.size < MANIFEST_BYTES + TRAILER_BYTES) throw incompleteBackup(this.path, this.size);
    const found = Buffer.alloc(reader.ending.length);
    this.position = this.size - found.length;
    yield* this.read(found);
    return { reader, isComplete: found.equals(reader.ending) };
  }
}

function exists(path: string): SpindleError {
  return refusal('SPINDLE_INVALID', 'EXISTS', `${path} exists. Pick another path, or pass overwrite to replace it`);
}

/** Gives the path without symbolic links, once it is known that a backup may go there. */
export async function findTarget(given: string, overwrite: boolean): Promise<string> {
  const directory = await orNothing(realpath(dirname(given)));
  if (directory === undefined) {
    throw new SpindleError(
      'SPINDLE_NOT_FOUND',
      `There is no directory ${dirname(given)} for the backup. Make it first`,
    );
  }
  const found = await orNothing(stat(given));
  if (found?.isDirectory()) throw invalid(`${given} is a directory, and a backup is a file. Give it a name in there`);
  if (found !== undefined && !found.isFile()) throw invalid(`${given} is a pipe or a device. Pass a stream to it`);
  if (found !== undefined && !overwrite) throw exists(given);
  return found === undefined ? join(directory, basename(given)) : realpath(given);
}

/** Writes under a temporary name, and gives the file its own only when it is whole and on the disk. */
export class FileOutput implements BackupOutput {
  private readonly temporary: string;
  private readonly opening: Promise<FileHandle>;
  /** One is filled while the other is written. */
  private readonly blocks: Block[] = [];
  private writing: Promise<unknown>;
  private syncing: Promise<unknown> = Promise.resolve();
  private isSyncing = false;
  private unsyncedBytes = 0;
  private isInstalled = false;

  constructor(
    private readonly job: Job,
    private readonly path: string,
    mode: number | undefined,
  ) {
    this.temporary = join(dirname(path), `${basename(path).slice(0, 50)}.${randomBytes(4).toString('hex')}.partial`);
    this.opening = open(this.temporary, 'wx', mode);
    this.writing = this.watch(this.opening);
  }

  allocate(length: number): Block {
    const block = this.blocks.length < 2 ? Block.allocate(length) : (this.blocks.shift() as Block);
    this.blocks.push(block);
    return block;
  }

  *write(bytes: Buffer): Steps {
    yield* this.finished(this.writing);
    if (this.unsyncedBytes >= (this.isSyncing ? MAX_UNSYNCED_BYTES : SYNC_BYTES)) {
      yield* this.finished(this.syncing);
      this.isSyncing = true;
      this.syncing = this.watch(this.opening.then((file) => file.datasync()).finally(() => (this.isSyncing = false)));
      this.unsyncedBytes = 0;
    }
    this.unsyncedBytes += bytes.length;
    this.writing = this.watch(this.opening.then((file) => writeAll(file, bytes)));
  }

  *install(overwrite: boolean): Steps {
    const { job, opening, path, temporary } = this;
    yield* this.finished(this.writing);
    yield* this.finished(this.syncing);
    yield* this.finished(opening.then((file) => file.sync().then(() => file.close())));
    yield;
    job.passPointOfNoReturn();
    // Nothing waits from here on. A closing would end the wait, and report as undone a backup that has its name.
    try {
      (overwrite ? renameSync : renameIfAbsent)(temporary, path);
    } catch (error) {
      throw ioError(`write ${path}`, error);
    }
    this.isInstalled = true;
    new Directory(job.home.host.storageAt(dirname(path))).sync();
  }

  /** It cannot wait if the environment has closed, so then the file is removed before it is closed. */
  *dispose(): Steps {
    const { job, opening, temporary } = this;
    if (this.isInstalled) return;
    const remove = (): Promise<void> => rm(temporary, { force: true });
    const tidying = opening.then((file) => file.close().finally(remove)).catch(ignore);
    try {
      yield* job.await(tidying);
    } catch {
      bestEffort(() => rmSync(temporary, { force: true }));
    }
  }

  private finished(call: Promise<unknown>): Steps<unknown> {
    return io(this.job, `write ${this.path}`, call);
  }

  /** Its failure is met by whoever waits for it next. */
  private watch(call: Promise<unknown>): Promise<unknown> {
    call.catch(ignore);
    return call;
  }
}

async function writeAll(file: FileHandle, bytes: Buffer): Promise<void> {
  for (let done = 0; done < bytes.length; ) {
    const { bytesWritten } = await file.write(bytes, done);
    if (bytesWritten === 0) throw new Error('the system took none of the bytes');
    done += bytesWritten;
  }
}

/** A link fails if its name is taken, where a rename would not. Some file systems have no links. */
function renameIfAbsent(from: string, to: string): void {
  try {
    linkSync(from, to);
  } catch (error) {
    if (systemCode(error) === 'EEXIST' || existsSync(to)) throw exists(to);
    renameSync(from, to);
    return;
  }
  bestEffort(() => rmSync(from));
}
