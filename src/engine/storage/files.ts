/** Files as the engine wants them: whole reads and writes, and failures as SpindleErrors that name the file. */

import { performance } from 'node:perf_hooks';
import { ioError, messageOf, SpindleError } from '../../common/errors.js';
import { bestEffort } from '../../common/ignore.js';
import { DiskCall, FileKind, Tally } from '../monitoring/tally.js';
import type { Cipher } from './cipher.js';
import type { OpenMode, Storage, StorageFile } from './storage.js';

export const DATA_FILE = 'spindle.data';
export const KEY_FILE = 'spindle.key';
/** The notes that tie a store to a log directory elsewhere. */
export const LOG_POINTER_FILE = 'spindle.logs';
export const LOG_OWNER_FILE = 'spindle.owner';
/** Begins the names of a salvage's files until it has finished. To `open` they are someone else's. */
export const UNFINISHED_SALVAGE = 'unfinished-salvage-';
const TEMPORARY_SUFFIX = '.tmp';
const LOG_NAME = /^spindle-(\d{10})\.log$/;
const TEMPORARY_NAME = /^spindle[.-].*\.tmp$/;

export function logName(segment: number): string {
  return `spindle-${String(segment).padStart(10, '0')}.log`;
}

export function spoolName(serial: number): string {
  return `spindle-spool-${serial}${TEMPORARY_SUFFIX}`;
}

export function isTemporary(name: string): boolean {
  return TEMPORARY_NAME.test(name);
}

/** A log segment, or one that is being made. */
export function isLogFile(name: string): boolean {
  return LOG_NAME.test(finalNameOf(name));
}

export function isStoreFile(name: string): boolean {
  return [DATA_FILE, KEY_FILE, LOG_POINTER_FILE, LOG_OWNER_FILE].includes(name) || isLogFile(name) || isTemporary(name);
}

function finalNameOf(name: string): string {
  return name.endsWith(TEMPORARY_SUFFIX) ? name.slice(0, -TEMPORARY_SUFFIX.length) : name;
}

/** The numbers of the log segments among `names`, oldest first. */
export function segmentsIn(names: readonly string[]): number[] {
  const numbers = names.flatMap((name) => LOG_NAME.exec(name)?.[1] ?? []);
  return numbers.map(Number).sort((a, b) => a - b);
}

export function noStoreAt(path: string): SpindleError {
  return new SpindleError('SPINDLE_NOT_FOUND', `There is no store at ${path}, and create is false or readOnly is true`);
}

/**
 * After a failed sync the operating system may have dropped the data and will report success next time,
 * so nothing written since the last good sync can be trusted, and the sync must not be tried again.
 */
export class SyncFailure extends SpindleError {
  constructor(message: string, cause: unknown) {
    super('SPINDLE_IO', message, { cause });
  }

  static of(path: string, cause: unknown): SyncFailure {
    const wayOut = 'Writing has stopped and reads go on; close and reopen the environment to write again';
    return new SyncFailure(`Could not sync ${path}: ${messageOf(cause)}. ${wayOut}`, cause);
  }
}

function attempt<T>(action: string, call: () => T): T {
  try {
    return call();
  } catch (error) {
    throw ioError(action, error);
  }
}

/** A file that is being made counts as what it will be. */
function kindOf(name: string): FileKind {
  const finalName = finalNameOf(name);
  return finalName === DATA_FILE ? FileKind.data : finalName.endsWith('.log') ? FileKind.log : FileKind.other;
}

export class DiskFile {
  constructor(
    private readonly file: StorageFile,
    readonly path: string,
    private readonly kind: FileKind,
    private readonly tally: Tally,
  ) {}

  get handle(): number {
    return this.file.handle;
  }

  /** Gives the count read, which is short only at the end of the file. */
  read(bytes: Uint8Array, start: number, length: number, position: number): number {
    const startedAt = performance.now();
    let done = 0;
    try {
      while (done < length) {
        const count = this.file.read(bytes, start + done, length - done, position + done);
        if (count === 0) break;
        done += count;
      }
    } catch (error) {
      throw ioError(`read ${this.path}`, error);
    }
    this.count(DiskCall.read, done, startedAt);
    return done;
  }

  write(bytes: Uint8Array, start: number, length: number, position: number): void {
    const startedAt = performance.now();
    try {
      for (let done = 0; done < length; ) {
        const count = this.file.write(bytes, start + done, length - done, position + done);
        if (count === 0) throw new Error('the system took none of the bytes');
        done += count;
      }
    } catch (error) {
      throw ioError(`write ${this.path}`, error);
    }
    this.count(DiskCall.write, length, startedAt);
  }

  sync(): void {
    const startedAt = performance.now();
    try {
      this.file.sync();
    } catch (error) {
      throw SyncFailure.of(this.path, error);
    }
    this.count(DiskCall.sync, 0, startedAt);
  }

  size(): number {
    return attempt(`measure ${this.path}`, () => this.file.size());
  }

  truncate(size: number): void {
    attempt(`truncate ${this.path}`, () => this.file.truncate(size));
  }

  close(): void {
    bestEffort(() => this.file.close());
  }

  private count(call: DiskCall, bytes: number, startedAt: number): void {
    this.tally.addCall(this.kind, call, bytes, performance.now() - startedAt);
  }
}

export class Directory {
  /** Where this thread's calls on its files are counted. */
  readonly tally = new Tally();

  /** `cipher` is for the logs and spools in it. */
  constructor(
    readonly storage: Storage,
    readonly cipher?: Cipher,
  ) {}

  list(): string[] {
    return attempt(`list ${this.storage.pathOf('')}`, () => this.storage.list());
  }

  open(name: string, mode: OpenMode): DiskFile {
    const path = this.storage.pathOf(name);
    return attempt(`open ${path}`, () => new DiskFile(this.storage.open(name, mode), path, kindOf(name), this.tally));
  }

  adopt(name: string, handle: number): DiskFile {
    return new DiskFile(this.storage.adopt(handle), this.storage.pathOf(name), kindOf(name), this.tally);
  }

  /** Makes a file that a crash leaves either absent or whole, and opens it. */
  create(name: string, content: Uint8Array): DiskFile {
    const temporary = name + TEMPORARY_SUFFIX;
    const file = this.open(temporary, 'create');
    try {
      try {
        file.write(content, 0, content.length, 0);
        file.sync();
      } finally {
        file.close();
      }
      attempt(`rename ${file.path}`, () => this.storage.rename(temporary, name));
    } catch (error) {
      this.discard(temporary);
      throw error;
    }
    this.sync();
    return this.open(name, 'write');
  }

  sync(): void {
    try {
      this.storage.syncDirectory();
    } catch (error) {
      throw SyncFailure.of(this.storage.pathOf(''), error);
    }
  }

  discard(name: string): void {
    bestEffort(() => this.storage.remove(name));
  }
}
