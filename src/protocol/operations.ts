/**
 * Every operation, with its wire form. A field is a u32 length and that many bytes; a range is as in
 * common/key-range.ts. The input of a read or a write begins with a u32: its tree, plus `TreeFlag`s.
 * Reads outside a transaction may run on any thread, all else on the environment's writer.
 * A write gives one f64, unless it says otherwise.
 */

import type { EventQuery, EventReport } from '../common/store-events.js';
import type { DatabaseStats } from '../engine/maintenance/database-stats.js';
import type { StoreStats } from '../engine/maintenance/stats.js';
import type { CacheSettings, DatabaseSettings, Definition, OrderingRole } from '../engine/methods/definition.js';
import type { IndexDefinition, IndexWish } from '../engine/methods/index-builder.js';
import type { SequenceSettings } from '../engine/methods/sequences.js';
import type { StoreOptions } from '../engine/open.js';
import type { TreeId } from '../engine/storage/page-format.js';
import type { StoreMemory } from '../engine/store.js';
import type { Ticket } from '../lock/index.js';
import type { JobCall, JobNews } from './jobs.js';

export const Op = {
  /** key field → u8 found, the value */
  get: 0,
  /** key field → u8 found */
  has: 1,
  /** u32 bytes after which to stop, key fields → for some or all of the keys: u8 found, value field if so */
  getMany: 2,
  /** range → f64 */
  count: 3,
  /**
   * range, a batch → u8 finished, f64 records to skip next, u32 records, then key, primary key and value fields of each, as
   * asked for. A later part skips stored records, and the first only those that have not expired. A batch is:
   * u8 `ScanFlag`s, u32 scan id, f64 records to skip, f64 limit, u32 records and u32 bytes after which to stop.
   */
  scan: 4,
  /** u32 terms, u32 tree and key field of each, a batch → as `scan` */
  join: 5,
  /** key field → f64 records with lesser keys, f64 with that key, f64 with greater keys */
  estimate: 6,
  /** A command (commands.ts) for a cursor that lasts just as long → a reply */
  fetch: 7,
  /** A command that does not write → a reply */
  cursorMove: 8,
  /** key field → nothing if it is absent, or f64 size, f64 deadline, and in a cache f64 hits and f64 time of last use */
  info: 9,
  /** The key field to go on after, if any → the next key field, if any */
  nextKey: 10,
  /** key field → u8 1 and the value, or u8 0 and the f64 ticket of a lease (engine/eviction/leases.ts) */
  getOrLease: 11,
  /** The fields of a layer's kind and of its operation's name, then the input → the output. Both as `v8.serialize` makes them. */
  layerRead: 12,

  /** As `layerRead` */
  layerWrite: 15,
  /** u8 `PutMode`, key field, value field, perhaps an f64 deadline → whether it stored */
  put: 16,
  /** key field, and perhaps the value field of the one record to go → an `Outcome` */
  delete: 17,
  /** For each step: u8 `BatchStep`, key field, and what that lists → the records that `deletePair` steps removed */
  batch: 18,
  /** range, u8 reverse, f64 records to skip, f64 limit → records removed */
  clear: 19,
  /** → records removed */
  truncate: 20,
  /** value field, and perhaps either an f64 deadline or the f64 offset and length of the part that it is → its record number */
  push: 21,
  /** u8 `PutMode`, f64 offset, f64 bytes to replace, key field, bytes field → whether it stored */
  putPart: 22,
  /** u8 `Stage`, u32 stream, u8 `PutMode`, f64 bytes staged so far, key field, bytes field → whether it stored */
  stage: 23,
  /** u8 kept as a record, f64 count, f64 cache size, name field → i64 */
  nextValues: 24,
  /** f64 milliseconds to wait, and perhaps the f64 offset and length of the part to give → a reply */
  consume: 25,
  /** A command that writes → a reply */
  cursorEdit: 26,
  /** key field, value field, f64 deadline → 0 */
  append: 27,
  /** key field; for the expected value and the new one, u8 given and a field if so; f64 deadline → whether it stored */
  compareAndSet: 28,
  /** key field, u8 0 and f64 or u8 1 and a bigint's text field, f64 deadline → f64, or a bigint's text of over 8 bytes */
  increment: 29,
  /** key field, f64 deadline → whether there is such a record */
  expire: 30,
  /** u8 `CacheStep`, f64 ticket; for each record: key field, then u8 0, or u8 1, value field and f64 deadline → the ticket */
  cacheStep: 31,

  /** u8 `Locking`, u32 parent or 0, u8 the parent's scope → 0. In this group the header names the transaction. */
  begin: 32,
  commit: 33,
  abort: 34,
  /** id field → 0 */
  prepare: 35,
  /** u32 scan id → 0. Lets go of the state that a range was reading. */
  endScan: 36,

  /**
   * A subscription → f64 commit after which it begins, f64 last commit. A subscription is: u32 id, u32 tree or
   * `ALL_TREES`, f64 commit (0 for the next) and f64 offset of its position, f64 last commit that it wants, range.
   */
  follow: 37,
  /** A subscription → its new position, then f64 commit and a field of entries for each run. It waits for news. */
  poll: 38,
  /** u32 id → 0. All three are safe to repeat, and need none of the others to have come first. */
  unfollow: 39,

  /** One of `Calls`, as `{ name, input }`. Input and output are cloned by the port. */
  call: 40,

  /** u32 snapshot, u8 whether it serves just one read → its commit. Only in a shared store, as is the next. */
  pin: 41,
  /** u32 snapshot → 0 */
  unpin: 42,
  /** u32 lock, u32 tree, u32 owner, u8 `LockFlag`s, f64 timeout or −1 to try, the owner's name and key fields → granted */
  lock: 43,
  /** u32 lock → 0 */
  unlock: 44,
} as const;
export type Op = (typeof Op)[keyof typeof Op];

export function isRead(op: number): boolean {
  return op < Op.layerWrite;
}

export function isWrite(op: number): boolean {
  return op >= Op.layerWrite && op < Op.begin;
}

/** For the records or bytes after which a read is to stop. */
export const NO_BOUND = 2 ** 32 - 1;
/**
 * A read is `layered` unless the tree holds keys and values as they are. It goes `through` an index to the primary's
 * records. It must go `home`, to the writer's thread, if it needs a function of the user's or is of a cache.
 */
export const TreeFlag = { home: 2 ** 28, through: 2 ** 29, layered: 2 ** 30 } as const;
export const TREE_MASK = TreeFlag.home - 1;
export const LockFlag = { shared: 1, key: 2 } as const;
/** A `put` and a `deletePair` go on with a value field, and a `timedPut` with that and an f64 deadline. */
export const BatchStep = { delete: 0, put: 1, timedPut: 2, deletePair: 3 } as const;
/** A write through a cache has a `begin` and a `finish`, with the store's own write between them. A miss has a `fill`. */
export const CacheStep = { begin: 0, finish: 1, fill: 2 } as const;
export const Stage = { add: 0, finish: 1, discard: 2 } as const;
/** `fallback` takes the write lock as `exclusive` does, but does not wait for prepared transactions. */
export const Locking = { none: 0, exclusive: 1, fallback: 2 } as const;
export type Locking = (typeof Locking)[keyof typeof Locking];
export const ScanFlag = { reverse: 1, keys: 2, values: 4, continuing: 8, primaryKeys: 16 } as const;

export interface OpenInput {
  /** Null in memory. */
  readonly directory: string | null;
  /** Absent where the directory cannot be written to, and can only be checked for an owner. */
  readonly ticket: Ticket | undefined;
  readonly options: StoreOptions;
  readonly password: Uint8Array | undefined;
  /** Where the writer lists its descriptors (descriptors.ts). */
  readonly descriptors: SharedArrayBuffer;
  /** The caller's `threadId`. */
  readonly thread: number;
  /** For a shared store: the words of `News` (messages.ts). */
  readonly news: SharedArrayBuffer | undefined;
}

/** The store's memory is at hand only where its owner is known to be this very process, and to stay so. */
export interface OpenOutput {
  readonly pageSize: number;
  readonly memory?: StoreMemory;
}

export interface LockRecord {
  readonly key: Uint8Array | undefined;
  readonly shared: boolean;
  readonly held: boolean;
  readonly owner: string | undefined;
  readonly pid: number;
  readonly thread: number;
  readonly since: number;
}

/** Who has the store open. */
export interface SharingStats {
  /** The process, and the `threadId` within it, that runs the engine. */
  readonly owner: { readonly pid: number; readonly thread: number };
  /** The threads, of all processes, that have it open. The owner is one of them. */
  readonly sharers: number;
}

/** A function of the user's, as another thread can come by it. `version` becomes part of its fingerprint. */
export type CodeSource = ({ readonly text: string } | { readonly module: string }) & {
  readonly name: string;
  readonly version: string;
};

export interface SourceInput {
  readonly path: string;
  /** Whether the file may be missing, to be made when the database is first written back. */
  readonly create: boolean;
}

export interface DatabaseInput {
  readonly name: string;
  /** Without them it only looks. */
  readonly settings: DatabaseSettings | undefined;
  /** Whether it is an error if the database exists. */
  readonly exclusive: boolean;
  /** Whether to empty it if nobody who has the store open has opened it. */
  readonly clearIfFirst?: boolean;
  readonly code: Partial<Record<OrderingRole, CodeSource>>;
  /** For a cache: the settings that are to change, and its hook. */
  readonly limits?: Partial<CacheSettings>;
  readonly keep?: CodeSource;
  readonly source?: SourceInput;
}

export interface SequenceInput {
  readonly tree: TreeId;
  readonly name: Uint8Array;
  readonly isRecord: boolean;
}

/** The operations that are rare enough to travel as objects. */
export interface Calls {
  open: { input: OpenInput; output: OpenOutput };
  /** For a sharer that has become the owner. */
  adopt: { input: null; output: StoreMemory | undefined };
  close: { input: null; output: null };
  database: { input: DatabaseInput; output: Definition };
  databases: { input: null; output: string[] };
  definitions: { input: null; output: Map<string, Definition> };
  lastCommit: { input: null; output: number };
  rename: { input: { from: string; to: string }; output: Definition };
  drop: { input: string; output: Definition | undefined };
  databaseStats: { input: TreeId; output: DatabaseStats };
  index: { input: IndexWish<CodeSource> & { readOnly?: boolean }; output: IndexDefinition };
  indexes: { input: TreeId; output: IndexDefinition[] };
  dropIndex: { input: Pick<IndexWish, 'primary' | 'name' | 'secondary'>; output: IndexDefinition | undefined };
  /** Without `settings` it only looks. */
  sequence: {
    input: SequenceInput & { settings: SequenceSettings | undefined; exclusive: boolean };
    output: SequenceSettings;
  };
  dropSequence: { input: SequenceInput; output: boolean };
  /** After the writes that wait for a lock. */
  sync: { input: null; output: null };
  /** As `sync`, and writes a recno database back to its source file. */
  writeSource: { input: { tree: TreeId; path: string }; output: null };
  /** At once, for a process that is ending. */
  flush: { input: null; output: null };
  checkpoint: { input: null; output: null };
  stats: { input: null; output: StoreStats & SharingStats };
  /** For diagnostics channels. */
  events: { input: EventQuery; output: EventReport };
  locks: { input: TreeId; output: LockRecord[] };
  job: { input: JobCall; output: JobNews };
  stopJob: { input: number; output: null };
  /** With `readOnly` it only checks that the store agrees. */
  keepLogs: { input: { wanted?: boolean; readOnly: boolean; logDirectory?: string }; output: null };
  prepared: { input: null; output: string[] };
  resolvePrepared: { input: { id: string; commit: boolean }; output: null };
}
export type CallName = keyof Calls;

export interface Call<Name extends CallName = CallName> {
  readonly name: Name;
  readonly input: Calls[Name]['input'];
}

/** The calls that may have committed something if their thread dies under them. */
export const COMMITTING_CALLS: ReadonlySet<CallName> = new Set([
  'database',
  'rename',
  'drop',
  'index',
  'dropIndex',
  'sequence',
  'dropSequence',
  'resolvePrepared',
]);

export function isCommitting(call: Call | undefined): boolean {
  return (
    call !== undefined && (call.name === 'job' ? (call.input as JobCall).commits : COMMITTING_CALLS.has(call.name))
  );
}
