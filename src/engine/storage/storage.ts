/**
 * All that the engine knows of the outside world. Tests put a simulated disk behind it.
 * Failures are thrown as Node throws them: an Error with a `code` such as `ENOSPC`.
 */

/** An open file. Calls block, and several threads may use one file at once. */
export interface StorageFile {
  /** Lets another thread reach the same open file through `Storage.adopt`. Never negative. */
  readonly handle: number;
  /** Gives the count read, which may be short, and is 0 at the end of the file. */
  read(bytes: Uint8Array, start: number, length: number, position: number): number;
  /** Gives the count written, which may be short. */
  write(bytes: Uint8Array, start: number, length: number, position: number): number;
  /** Makes the file's content and size durable, but not its directory entry. */
  sync(): void;
  size(): number;
  truncate(size: number): void;
  close(): void;
}

/** `create` makes the file, or empties the one that is there. */
export type OpenMode = 'read' | 'write' | 'create';

/** One directory. */
export interface Storage {
  /** The path of a file, for messages. */
  pathOf(name: string): string;
  list(): string[];
  open(name: string, mode: OpenMode): StorageFile;
  /** A file that another thread opened, and will close. */
  adopt(handle: number): StorageFile;
  /** Replaces `to` if it exists. */
  rename(from: string, to: string): void;
  remove(name: string): void;
  /** Makes creations, renames and removals durable, the directory's own creation included. */
  syncDirectory(): void;
  /** 32 random bits. */
  random(): number;
  /** Milliseconds since 1970. */
  now(): number;
}
