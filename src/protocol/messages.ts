/**
 * The records in the rings. A request:
 *
 *    0  u32  id: its slot on the board
 *    4  u8   operation (operations.ts)
 *    5  u8   durability level
 *    6  i8   priority
 *    7  u8   scope
 *    8  u32  environment
 *   12  u32  the transaction, or the pin of the snapshot
 *   16  u32  lock timeout in milliseconds
 *   20  u8   attachment, then 3 spare bytes
 *   24       input
 *
 * A result:
 *
 *    0  u32  id
 *    4  u8   kind, then 3 spare bytes
 *    8       output
 *
 * What does not fit a ring, or is not bytes, goes by the thread's message port, which a blocked thread can read too.
 */

import type { MessagePort } from 'node:worker_threads';
import { Block } from '../common/bytes.js';
import type { StoreMemory } from '../engine/store.js';
import type { BoardMemory } from './board.js';

export const ID_AT = 0;
export const OPERATION_AT = 4;
export const LEVEL_AT = 5;
export const PRIORITY_AT = 6;
export const SCOPE_AT = 7;
export const ENVIRONMENT_AT = 8;
export const CONTEXT_AT = 12;
export const LOCK_TIMEOUT_AT = 16;
export const ATTACHMENT_AT = 20;
export const REQUEST_HEADER_BYTES = 24;
/** Stands for no timeout. */
export const MAX_LOCK_TIMEOUT = 2 ** 32 - 1;

export const RESULT_KIND_AT = 4;
export const RESULT_HEADER_BYTES = 8;

/** An `optimistic` transaction begins with its first request. Any other `transaction` must have been begun. */
export const Scope = { plain: 0, snapshot: 1, transaction: 2, optimistic: 3 } as const;
export type Scope = (typeof Scope)[keyof typeof Scope];

/** What waits in the port for this request: the whole request as `Parcel`, or `{ value }` for a call. */
export const Attachment = { none: 0, bytes: 1, value: 2 } as const;

/** An `error` is an ErrorRecord as JSON. A request that was `skipped` had been cancelled; its slot is free again. */
export const ResultKind = { bytes: 0, error: 1, skipped: 2 } as const;
export type ResultKind = (typeof ResultKind)[keyof typeof ResultKind];

/**
 * The words by which a pool thread tells its caller how a shared store stands: owners lost so far, and whether it is
 * one. The caller writes the last.
 */
export const News = { owners: 0, isOwner: 1, isExiting: 2 } as const;

/** A record on its way through a port. */
export interface Parcel {
  readonly buffer: ArrayBuffer;
  readonly length: number;
}

/** A result by port: a record, or the value that a call gave. */
export type PostedResult = Parcel | { readonly id: number; readonly value: unknown };

/** Moves the start of a block to another thread. The sender has no more use for the block. */
export function postParcel(port: MessagePort, { bytes }: Block, length: number): void {
  const whole = bytes.byteOffset === 0 && bytes.length === bytes.buffer.byteLength;
  const buffer = (whole ? bytes.buffer : new Uint8Array(bytes.subarray(0, length)).buffer) as ArrayBuffer;
  port.postMessage({ buffer, length } satisfies Parcel, [buffer]);
}

export function openParcel({ buffer }: Parcel): Block {
  return Block.over(buffer);
}

/** The task that sets a pool thread serving. */
export interface ThreadSetup {
  readonly seat: number;
  readonly board: BoardMemory;
  readonly bell: SharedArrayBuffer;
  /** Requests that only this thread may run, in the order of their calls. */
  readonly inbox: SharedArrayBuffer;
  readonly outbox: SharedArrayBuffer;
  readonly port: MessagePort;
  readonly controlPort: MessagePort;
}

/** What a pool thread offers through comlink. The caller never awaits these, since it may be blocked. */
export interface ThreadControl {
  /** Lets the thread read a store and do its chores. `home` is the seat of its writer. */
  attach(environment: number, memory: StoreMemory, directory: string | null, home: number): void;
  detach(environment: number): void;
}
