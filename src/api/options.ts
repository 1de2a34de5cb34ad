import { PutMode } from '../common/actions.js';
import type { Durability } from '../common/durability.js';
import { checkChoice } from '../common/validate.js';
import type { Snapshot, Transaction } from './transaction.js';

/** What every call that may block takes. */
export interface RequestOptions {
  /** Aborting it withdraws the request if that is still `ready`, and stops a range or a long job at any time. */
  signal?: AbortSignal;
  /** From −4 to 4; default 0. Higher goes first, where the order is free. */
  priority?: number;
}

/** The options of a read. */
export interface ReadOptions extends RequestOptions {
  /** The transaction or snapshot to read. Without it, a read sees every write that had resolved before the call. */
  txn?: Transaction | Snapshot;
}

/** The options of a call that commits. */
export interface CommitOptions extends RequestOptions {
  /** Default: the environment's. */
  durability?: Durability;
}

/** The options of a write. */
export interface WriteOptions extends CommitOptions {
  /** The transaction to write in. A `durability` given with it is the least that its commit will have. */
  txn?: Transaction;
}

/** The options that one call accepts, and its name for messages. */
export interface Signature {
  readonly name: string;
  readonly options: ReadonlySet<string>;
}

export const REQUEST_OPTIONS = ['signal', 'priority'];
export const READ_OPTIONS = ['txn', ...REQUEST_OPTIONS];
export const COMMIT_OPTIONS = [...REQUEST_OPTIONS, 'durability'];
export const WRITE_OPTIONS = ['txn', ...COMMIT_OPTIONS];

export function signature(name: string, ...options: readonly string[][]): Signature {
  return { name, options: new Set(options.flat()) };
}

/** Whether a write stores always, only where the key is absent, or only where it is present. */
export type WriteMode = 'replace' | 'insert' | 'modify';

const MODES: Record<WriteMode, PutMode> = { replace: PutMode.replace, insert: PutMode.insert, modify: PutMode.modify };

export function checkMode(mode: unknown): PutMode {
  return mode === undefined ? PutMode.replace : checkChoice('mode', mode, MODES);
}
