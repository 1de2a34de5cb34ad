/** A source file in the file system: reading it as it is now, and putting another in its place. */

import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { invalid, ioError, systemCode } from '../../common/errors.js';
import { bestEffort } from '../../common/ignore.js';
import { type Layout, plainStyle, type Style } from './layout.js';
import { SourceReader } from './reader.js';
import { writeRecords } from './writer.js';

/** Where the file is, or would be made, after all symbolic links. Throws for a loop of them. */
function realPath(path: string): string {
  try {
    return fs.realpathSync.native(path);
  } catch (error) {
    if (systemCode(error) !== 'ENOENT') throw error;
    const directory = fs.realpathSync.native(dirname(path));
    if (!fs.lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink()) return join(directory, basename(path));
    return realPath(resolve(directory, fs.readlinkSync(path)));
  }
}

function statusOf(path: string): fs.BigIntStats | undefined {
  return fs.statSync(path, { bigint: true, throwIfNoEntry: false });
}

function versionOf(status: fs.BigIntStats | undefined): string | undefined {
  return status && `${status.ino} ${status.size} ${status.mtimeNs} ${status.ctimeNs}`;
}

function withFile<T>(path: string, flags: string, mode: number | undefined, use: (descriptor: number) => T): T {
  const descriptor = fs.openSync(path, flags, mode);
  try {
    return use(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

export class SourceFile {
  private readonly status: fs.BigIntStats | undefined;
  private style: Style;

  constructor(
    readonly path: string,
    private readonly layout: Layout,
  ) {
    this.status = this.attempt('read', () => statusOf(path));
    this.style = plainStyle(layout);
    // Reading a pipe or a device might never end.
    if (this.status?.isFile() === false) throw invalid(`The source ${path} is not a regular file`);
  }

  get exists(): boolean {
    return this.status !== undefined;
  }

  /** Throws unless there is a directory to make it in. */
  assertPlace(): void {
    this.attempt('make', () => realPath(this.path));
  }

  read<T>(take: (records: Iterable<Buffer | undefined>) => T): T {
    return this.attempt('read', () =>
      withFile(this.path, 'r', undefined, (descriptor) => {
        const reader = new SourceReader(descriptor, this.path, this.layout);
        this.style = reader.style;
        return take(reader.records());
      }),
    );
  }

  /**
   * Replaces the file in one step, in the style that `read` found. `prepare` runs when the new one is safe on disk.
   * Gives false, and leaves the file, if someone has changed it since this object was made.
   */
  replace(records: Iterable<Buffer>, prepare: () => void): boolean {
    const { status } = this;
    return this.attempt('write', () => {
      const target = realPath(this.path);
      const temporary = join(dirname(target), `.spindle-source-${randomBytes(6).toString('hex')}`);
      // A rename asks only for the directory's permission.
      if (status !== undefined) fs.accessSync(target, fs.constants.W_OK);
      try {
        withFile(temporary, 'wx', status && 0o600, (descriptor) => {
          writeRecords(descriptor, records, this.layout, this.style);
          if (status !== undefined) {
            bestEffort(() => fs.fchownSync(descriptor, Number(status.uid), Number(status.gid)));
            fs.fchmodSync(descriptor, Number(status.mode) & 0o7777);
          }
          fs.fsyncSync(descriptor);
        });
        prepare();
        if (versionOf(statusOf(target)) !== versionOf(status)) return false;
        fs.renameSync(temporary, target);
      } finally {
        bestEffort(() => fs.rmSync(temporary, { force: true }));
      }
      // Windows cannot open a directory, and its file systems journal their entries.
      if (process.platform !== 'win32') withFile(dirname(target), 'r', undefined, fs.fsyncSync);
      return true;
    });
  }

  private attempt<T>(verb: string, action: () => T): T {
    try {
      return action();
    } catch (error) {
      throw systemCode(error) === undefined ? error : ioError(`${verb} the source file ${this.path}`, error);
    }
  }
}
