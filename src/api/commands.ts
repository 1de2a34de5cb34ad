/** Sends commands to cursors, and reads their replies. See protocol/commands.ts. */

import type { Codec } from '../codecs/index.js';
import { Action, isEdit } from '../common/actions.js';
import type { ByteReader } from '../common/byte-reader.js';
import type { ByteWriter } from '../common/byte-writer.js';
import { SpindleError } from '../common/errors.js';
import { idCounter } from '../common/ids.js';
import { ignore } from '../common/ignore.js';
import { type CommandHead, writeCommandHead } from '../protocol/commands.js';
import { Op } from '../protocol/operations.js';
import { dispatcher } from '../requests/dispatcher.js';
import type { Request } from '../requests/request.js';
import { type Decoder, TaskFlag } from '../requests/task.js';
import type { Context } from './message.js';
import { readField, type Table } from './table.js';

/** Marks a command's key or data as not given, since `undefined` is for the codec to refuse. */
export const NONE: unique symbol = Symbol('none');

export interface Order extends CommandHead {
  readonly key: unknown;
  readonly data: unknown;
  /** For the data. Default: the table's values, or for an index, its primary keys. */
  readonly codec?: Codec;
}

export function order(action: Action, key: unknown = NONE, data: unknown = NONE): Order {
  return { action, key, data };
}

/** The input of `Op.fetch`, with cursor 0, or of a cursor's operation. */
export function commandMessage(table: Table, cursor: number, command: Order): ByteWriter {
  const { key, data, codec = table.primary === undefined ? table.values : table.primaryKeys } = command;
  const message = command.action === Action.close ? table.followUp() : table.message();
  writeCommandHead(message, cursor, command);
  if (key === NONE) message.u32(0);
  else table.writeKey(message, key);
  if (data === NONE) message.u32(0);
  else table.writeValue(message, data, codec);
  return message;
}

export function fetch<T>(table: Table, command: Order, context: Context, decode: Decoder<T>): Request<T> {
  return table.connection.request(Op.fetch, commandMessage(table, 0, command), context, decode);
}

/** Reads the next record of a reply, as `{ key, value }` or `{ key, primaryKey, value }`. */
export function readEntry(table: Table, input: ByteReader): unknown {
  const key = readField(table.keys, input);
  const primaryKey = table.primary && readField(table.primaryKeys, input);
  input.f64();
  const value = readField(table.values, input);
  return table.primary === undefined ? { key, value } : { key, primaryKey, value };
}

/** Decodes a reply of one record or none. */
export function entryOf<E>(table: Table): Decoder<E | undefined> {
  return (input) => (input.f64() < 0 ? undefined : (readEntry(table, input) as E));
}

/** Passes over a reply's number and keys, and gives the length of the record's data, if there is a record. */
export function readSize(table: Table, input: ByteReader): number | undefined {
  if (input.f64() < 0) return undefined;
  input.skip(input.u32());
  if (table.primary !== undefined) input.skip(input.u32());
  return input.f64();
}

const nextId = idCounter();
const dropped = new FinalizationRegistry<CursorLink>((link) => link.discard());

/** A cursor on the writer's thread, which hears of it with its first command. */
export class CursorLink {
  readonly id: number;
  closed = false;
  private used = false;

  constructor(
    readonly table: Table,
    readonly context: Context,
  ) {
    this.id = nextId();
  }

  /** Closes it when `handle`, which it must not refer to, has been collected. */
  closeAfter(handle: object): void {
    dropped.register(handle, this);
  }

  opOf({ action }: Order): Op {
    return isEdit(action) ? Op.cursorEdit : Op.cursorMove;
  }

  message(command: Order, table: Table = this.table): ByteWriter {
    if (this.closed) throw new SpindleError('SPINDLE_CLOSED', 'The cursor is closed');
    this.used = true;
    return commandMessage(table, this.id, command);
  }

  send<T>(command: Order, decode: Decoder<T>, context: Context = this.context): Request<T> {
    return this.table.connection.request(this.opOf(command), this.message(command), context, decode);
  }

  /** A new cursor at the place that this one will have after its requests so far. */
  clone(): CursorLink {
    const copy = new CursorLink(this.table, this.context);
    this.table.connection.check(this.context.txn);
    copy.used = true;
    this.tell(this.message({ ...order(Action.clone), number: copy.id }));
    return copy;
  }

  /** A cursor on the records of `primary` that this one and `others` all have among the duplicates that they are on. */
  join(
    primary: Table,
    others: readonly CursorLink[],
    flags: number,
    context: Context,
    link: CursorLink = new CursorLink(primary, this.context),
  ): Request<CursorLink> {
    const ids: Pick<Codec, 'write'> = { write: (out) => others.forEach(({ id }) => void out.u32(id)) };
    const command = { ...order(Action.join, NONE, null), number: link.id, flags, codec: ids as Codec };
    link.used = true;
    return primary.connection.request(Op.cursorMove, this.message(command, primary), context, () => link);
  }

  /** Gives a request that ends after the cursor's others, unless there is nothing left to end. */
  close(): Request<void> | undefined {
    const request = this.isAlive ? this.send(order(Action.close), ignore, this.quietContext) : undefined;
    this.closed = true;
    return request;
  }

  /** Closes it with nobody waiting for that. */
  discard(): void {
    if (this.isAlive) this.tell(this.message(order(Action.close)), this.quietContext);
    this.closed = true;
  }

  private get isAlive(): boolean {
    const { connection } = this.table;
    const { txn } = this.context;
    const hasEnded = txn?.ending !== undefined && txn.noun === 'transaction';
    return this.used && !this.closed && !hasEnded && !connection.closed && connection.session.isOpen;
  }

  /** Closing must work after the signal has been aborted, or the snapshot closed. */
  private get quietContext(): Context {
    const { txn } = this.context;
    return { ...this.context, signal: undefined, txn: txn?.ending === undefined ? txn : undefined };
  }

  private tell(message: ByteWriter, context: Context = this.context): void {
    this.table.connection.session.send(dispatcher.create(ignore, TaskFlag.internal), Op.cursorMove, message, context);
  }
}
