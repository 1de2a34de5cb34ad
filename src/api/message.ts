import { ByteWriter } from '../common/byte-writer.js';
import { Level } from '../common/durability.js';
import {
  ATTACHMENT_AT,
  Attachment,
  CONTEXT_AT,
  ENVIRONMENT_AT,
  LEVEL_AT,
  LOCK_TIMEOUT_AT,
  MAX_LOCK_TIMEOUT,
  OPERATION_AT,
  PRIORITY_AT,
  REQUEST_HEADER_BYTES,
  SCOPE_AT,
  Scope,
} from '../protocol/messages.js';
import type { Op } from '../protocol/operations.js';
import type { TransactionState } from './transaction-state.js';

/** A call's options, checked, with the defaults filled in. */
export interface Context {
  readonly txn: TransactionState | undefined;
  /** Keeps the user's transaction from being collected while a range reads it. */
  readonly handle: object | undefined;
  readonly signal: AbortSignal | undefined;
  readonly priority: number;
  readonly level: Level;
  readonly lockTimeout: number;
}

export const BARE_CONTEXT: Context = {
  txn: undefined,
  handle: undefined,
  signal: undefined,
  priority: 0,
  level: Level.sync,
  lockTimeout: 0,
};

const MESSAGE_BYTES = 2 ** 18;
let spare: ByteWriter | undefined;

/** Encoding may run the user's code, which may make requests of its own, so a message in use is never lent again. */
export function newMessage(): ByteWriter {
  const message = spare ?? new ByteWriter(MESSAGE_BYTES);
  spare = undefined;
  message.length = REQUEST_HEADER_BYTES;
  return message;
}

export function recycle(message: ByteWriter): void {
  spare = message.reset();
}

export function address({ block: { view } }: ByteWriter, op: Op, environment: number, context: Context): void {
  const { txn } = context;
  view.setUint8(OPERATION_AT, op);
  view.setUint8(LEVEL_AT, context.level);
  view.setInt8(PRIORITY_AT, context.priority);
  view.setUint8(SCOPE_AT, txn === undefined ? Scope.plain : txn.scope);
  view.setUint32(ENVIRONMENT_AT, environment, true);
  view.setUint32(CONTEXT_AT, txn === undefined ? 0 : txn.id, true);
  view.setUint32(LOCK_TIMEOUT_AT, Math.min(Math.ceil(context.lockTimeout), MAX_LOCK_TIMEOUT), true);
  view.setUint8(ATTACHMENT_AT, Attachment.none);
}
