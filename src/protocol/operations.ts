/**
 * Every operation, with its wire form. A field is a u32 length and that many bytes; a range is as in
 * common/key-range.ts. Reads outside a transaction may run on any thread, all else on the environment's writer.
 * A write gives one f64.
 */

import type { WriterStats } from '../engine/maintenance/stats.js';
import type { DatabaseSettings, Definition } from '../engine/methods/databases.js';
import type { StoreOptions } from '../engine/open.js';
import type { StoreMemory } from '../engine/store.js';
import type { Ticket } from '../lock/index.js';

export const Op = {
  /** u32 tree, key field → u8 found, the value */
  get: 0,
  /** u32 tree, key field → u8 found */
  has: 1,
  /** u32 tree, u32 bytes after which to stop, key fields → for some or all of the keys: u8 found, value field if so */
  getMany: 2,
  /** u32 tree, range → f64 */
  count: 3,
  /**
   * u32 tree, range, u8 `ScanFlag`s, u32 scan id, f64 records to skip, f64 limit, u32 records and u32 bytes after which
   * to stop → u8 finished, then key field and value field of each record, as asked for
   */
  scan: 4,

  /** u32 tree, u8 `PutMode`, key field, value field → whether it stored */
  put: 8,
  /** u32 tree, key field → whether it existed */
  delete: 9,
  /** u32 tree, then for each step: u8 1, key field, value field; or u8 0, key field → 0 */
  batch: 10,
  /** u32 tree, range, u8 reverse, f64 records to skip, f64 limit → records removed */
  clear: 11,

  /** u8 `Locking`, u32 parent or 0, u8 the parent's scope → 0. In this group the header names the transaction. */
  begin: 16,
  commit: 17,
  abort: 18,
  /** id field → 0 */
  prepare: 19,
  /** u32 scan id → 0. Lets go of the state that a range was reading. */
  endScan: 20,

  /** One of `Calls`, as `{ name, input }`. Input and output are cloned by the port. */
  call: 24,
} as const;
export type Op = (typeof Op)[keyof typeof Op];

export function isRead(op: number): boolean {
  return op < Op.put;
}

export function isWrite(op: number): boolean {
  return op >= Op.put && op < Op.begin;
}

/** For the records or bytes after which a read is to stop. */
export const NO_BOUND = 2 ** 32 - 1;
export const PutMode = { replace: 0, insert: 1, modify: 2 } as const;
/** `fallback` takes the write lock as `exclusive` does, but does not wait for prepared transactions. */
export const Locking = { none: 0, exclusive: 1, fallback: 2 } as const;
export type Locking = (typeof Locking)[keyof typeof Locking];
export const ScanFlag = { reverse: 1, keys: 2, values: 4, continuing: 8 } as const;

export interface OpenInput {
  /** Null in memory. */
  readonly directory: string | null;
  /** Absent where the directory cannot be written to, and can only be checked for an owner. */
  readonly ticket: Ticket | undefined;
  readonly options: StoreOptions;
  /** Where the writer lists its descriptors (descriptors.ts). */
  readonly descriptors: SharedArrayBuffer;
}

/** The operations that are rare enough to travel as objects. */
export interface Calls {
  open: { input: OpenInput; output: StoreMemory };
  close: { input: null; output: null };
  /** Without `settings` it only looks. */
  database: { input: { name: string; settings: DatabaseSettings | undefined }; output: Definition };
  databases: { input: null; output: string[] };
  rename: { input: { from: string; to: string }; output: Definition };
  drop: { input: string; output: Definition | undefined };
  /** After the writes that wait for a lock. */
  sync: { input: null; output: null };
  /** At once, for a process that is ending. */
  flush: { input: null; output: null };
  checkpoint: { input: null; output: null };
  stats: { input: null; output: WriterStats };
  verify: { input: null; output: string[] };
  prepared: { input: null; output: string[] };
  resolvePrepared: { input: { id: string; commit: boolean }; output: null };
}
export type CallName = keyof Calls;

export interface Call<Name extends CallName = CallName> {
  readonly name: Name;
  readonly input: Calls[Name]['input'];
}

/** The calls that may have committed something if their thread dies under them. */
export const COMMITTING_CALLS: ReadonlySet<CallName> = new Set(['database', 'rename', 'drop', 'resolvePrepared']);
