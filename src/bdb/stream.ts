/** Parts of one record, read and written through a cursor of their own. Filters do not apply. */

import { NONE, type Order, order, readSize } from '../api/commands.js';
import { readField } from '../api/table.js';
import { Action } from '../common/actions.js';
import { Level } from '../common/durability.js';
import { describeType, invalid } from '../common/errors.js';
import { MAX_VALUE_BYTES } from '../common/limits.js';
import { checkInteger } from '../common/validate.js';
import type { Request } from '../requests/request.js';
import { checkFlags } from './arguments.js';
import type { Call } from './call.js';
import * as DB from './constants.js';
import type { CursorCore } from './cursor-core.js';
import { checkPut } from './db-writes.js';
import { define, defineDirect } from './define.js';
import { CORE } from './env-core.js';
import { type Datum, PLAIN_DATA } from './items.js';
import { answerOf, EMPTY, NO_DATA } from './moves.js';
import { type Result, refusal } from './result.js';
import { EACCES } from './statuses.js';
import { step } from './steps.js';

/** Berkeley DB's `DB_STREAM`. Its methods are the `db_stream_*` requests, as BerkeleyDB.pm spells them. */
export class DbStream implements Disposable {
  /** @internal */
  readonly [CORE]: { readonly cursor: CursorCore; readonly flags: number };

  /** @internal */
  constructor(cursor: CursorCore, flags: number) {
    this[CORE] = { cursor, flags };
    cursor.link.closeAfter(this);
  }

  /** As `db_stream_size`. */
  size(): Request<Result<{ value: number }>> {
    return db_stream_size(this);
  }

  /** As `db_stream_read`. */
  read(data: null, offset: number, size: number): Request<Result<{ data: Buffer }>> {
    return db_stream_read(this, data, offset, size);
  }

  /** As `db_stream_write`. */
  write(data: Datum, offset = 0, flags = 0): Request<Result> {
    return db_stream_write(this, data, offset, flags);
  }

  /** As `db_stream_close`. */
  close(): Request<Result> {
    return db_stream_close(this);
  }

  [Symbol.dispose](): void {
    this[CORE].cursor.link.discard();
  }
}

function coreOf(stream: unknown): DbStream[typeof CORE] {
  if (stream instanceof DbStream) return stream[CORE];
  throw invalid(`Expected a stream from a cursor's db_stream, not ${describeType(stream)}`);
}

const checkOffset = (offset: unknown): number => checkInteger('offset', offset, 0, Number.MAX_SAFE_INTEGER);

/** Gives the record's length as `value`. */
export const db_stream_size = defineDirect(
  (call: Call<{ value: number }>, stream: DbStream, _size?: null, flags?: number) => {
    const cursor = coreOf(stream).cursor.enter(call);
    checkFlags('db_stream_size', flags, 0);
    cursor.send(call, { ...order(Action.current), part: NO_DATA }, (input) => {
      const value = readSize(cursor.link.table, input);
      return value === undefined ? EMPTY : { status: 0, value };
    });
  },
);

/** Gives as `data` the `size` bytes from `offset`, or as many as there are. */
export const db_stream_read = defineDirect(
  (call: Call<{ data: Buffer }>, stream: DbStream, _data: null, offset: number, size: number, flags?: number) => {
    const cursor = coreOf(stream).cursor.enter(call);
    checkFlags('db_stream_read', flags, 0);
    const part = { offset: checkOffset(offset), length: checkInteger('size', size, 0, MAX_VALUE_BYTES) };
    cursor.send(call, { ...order(Action.current), part }, (input) =>
      readSize(cursor.link.table, input) === undefined
        ? EMPTY
        : { status: 0, data: readField(PLAIN_DATA, input) as Buffer },
    );
  },
);

/** Writes over the bytes from `offset`, and lengthens the record if need be. */
export const db_stream_write = define(function* (
  call,
  stream: DbStream,
  data: Datum,
  offset: number = 0,
  flags?: number,
) {
  const { cursor, flags: openFlags } = coreOf(stream);
  cursor.enter(call);
  checkFlags('db_stream_write', flags, 0);
  if ((openFlags & DB.STREAM_WRITE) === 0)
    throw refusal(EACCES, 'The stream was made without STREAM_WRITE', 'SPINDLE_READ_ONLY');
  checkPut(cursor.db, 0);
  const part = {
    offset: checkOffset(offset),
    length: typeof data === 'string' ? Buffer.byteLength(data) : data?.length,
  };
  const command: Order = { action: Action.putCurrent, key: NONE, data, codec: PLAIN_DATA, part };
  const syncs = (openFlags & DB.STREAM_SYNC_WRITE) !== 0 && cursor.txn === null;
  const context = syncs ? { ...call.context, level: Level.sync } : call.context;
  return yield* step(cursor.link.send(command, (input) => answerOf(input.f64()), context));
});

/** Closes the stream after its other requests. */
export const db_stream_close = define(function* (call, stream: DbStream, flags?: number) {
  checkFlags('db_stream_close', flags, 0);
  return yield* coreOf(stream).cursor.close(call);
});
