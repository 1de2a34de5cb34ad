import { randomInt } from 'node:crypto';
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { systemCode } from '../../common/errors.js';
import type { OpenMode, Storage, StorageFile } from './storage.js';

const FLAGS: Record<OpenMode, string> = { read: 'r', write: 'r+', create: 'w+' };
const NO_DESCRIPTOR = -1;
const BUSY_CODES = ['EPERM', 'EACCES', 'EBUSY'];
const MAX_RENAME_WAIT_MS = 512;

/** Told of every descriptor, so that someone else can close them should this thread die. */
export interface DescriptorLedger {
  add(descriptor: number): void;
  remove(descriptor: number): void;
}

class NodeFile implements StorageFile {
  constructor(
    public handle: number,
    private readonly ledger: DescriptorLedger | undefined,
  ) {}

  read(bytes: Uint8Array, start: number, length: number, position: number): number {
    return fs.readSync(this.handle, bytes, start, length, position);
  }

  write(bytes: Uint8Array, start: number, length: number, position: number): number {
    return fs.writeSync(this.handle, bytes, start, length, position);
  }

  sync(): void {
    fs.fdatasyncSync(this.handle);
  }

  size(): number {
    return fs.fstatSync(this.handle).size;
  }

  truncate(size: number): void {
    fs.ftruncateSync(this.handle, size);
  }

  close(): void {
    const { handle } = this;
    // The number will soon be another file's, which a late call must not reach.
    this.handle = NO_DESCRIPTOR;
    // In this order a death in between leaks a descriptor; in the other it would close one that is someone else's.
    if (handle !== NO_DESCRIPTOR) this.ledger?.remove(handle);
    fs.closeSync(handle);
  }
}

/** A directory of the real file system. */
export class NodeStorage implements Storage {
  private parentsSynced = false;

  constructor(
    private readonly directory: string,
    private readonly ledger?: DescriptorLedger,
    private readonly fileMode?: number,
  ) {}

  pathOf(name: string): string {
    return join(this.directory, name);
  }

  list(): string[] {
    return fs.readdirSync(this.directory);
  }

  open(name: string, mode: OpenMode): StorageFile {
    const descriptor = fs.openSync(this.pathOf(name), FLAGS[mode], this.fileMode);
    this.ledger?.add(descriptor);
    return new NodeFile(descriptor, this.ledger);
  }

  adopt(handle: number): StorageFile {
    return new NodeFile(handle, undefined);
  }

  rename(from: string, to: string): void {
    renamePatiently(this.pathOf(from), this.pathOf(to));
  }

  remove(name: string): void {
    fs.unlinkSync(this.pathOf(name));
  }

  syncDirectory(): void {
    // Windows cannot open a directory, and its file systems journal their entries.
    if (process.platform === 'win32') return;
    syncPath(this.directory);
    if (!this.parentsSynced) this.syncParents();
  }

  random(): number {
    return randomInt(2 ** 32);
  }

  now(): number {
    return Date.now();
  }

  /** Any of them may have been made a moment ago, by us or by a process that died before it synced. */
  private syncParents(): void {
    const { dev } = fs.statSync(this.directory);
    for (let path = this.directory; dirname(path) !== path; path = dirname(path)) {
      try {
        if (fs.statSync(dirname(path)).dev !== dev) break;
        syncPath(dirname(path));
      } catch (error) {
        // A directory that we may not read is not one that we made.
        if (systemCode(error) === 'EACCES' || systemCode(error) === 'EPERM') break;
        throw error;
      }
    }
    this.parentsSynced = true;
  }
}

/** On Windows a virus scanner or an indexer may have a new file open for a moment, which makes a rename fail. */
function renamePatiently(from: string, to: string): void {
  for (let waitMs = 1; ; waitMs *= 2) {
    try {
      fs.renameSync(from, to);
      return;
    } catch (error) {
      const isBusy = process.platform === 'win32' && BUSY_CODES.includes(systemCode(error) ?? '');
      if (!isBusy || waitMs > MAX_RENAME_WAIT_MS) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, waitMs);
    }
  }
}

function syncPath(directory: string): void {
  const descriptor = fs.openSync(directory, 'r');
  try {
    fs.fsyncSync(descriptor);
  } catch (error) {
    // Some file systems have no such call for directories.
    if (systemCode(error) !== 'EINVAL' && systemCode(error) !== 'ENOTSUP') throw error;
  } finally {
    fs.closeSync(descriptor);
  }
}
