import { isLogFile } from './files.js';
import type { OpenMode, Storage, StorageFile } from './storage.js';

/** A store's directory, whose log files may be in another. */
export class SplitStorage implements Storage {
  /** Absent while they are with the rest. */
  logs: Storage | undefined;

  constructor(private readonly home: Storage) {}

  pathOf(name: string): string {
    return this.placeOf(name).pathOf(name);
  }

  list(): string[] {
    const names = this.home.list();
    return this.logs ? [...names.filter((name) => !isLogFile(name)), ...this.logs.list().filter(isLogFile)] : names;
  }

  open(name: string, mode: OpenMode): StorageFile {
    return this.placeOf(name).open(name, mode);
  }

  adopt(handle: number): StorageFile {
    return this.home.adopt(handle);
  }

  rename(from: string, to: string): void {
    this.placeOf(to).rename(from, to);
  }

  remove(name: string): void {
    this.placeOf(name).remove(name);
  }

  syncDirectory(): void {
    this.logs?.syncDirectory();
    this.home.syncDirectory();
  }

  random(): number {
    return this.home.random();
  }

  now(): number {
    return this.home.now();
  }

  private placeOf(name: string): Storage {
    return this.logs !== undefined && isLogFile(name) ? this.logs : this.home;
  }
}
