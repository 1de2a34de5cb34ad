import { commandMessage, order } from '../api/commands.js';
import { sendConsume } from '../api/consume.js';
import { Action } from '../common/actions.js';
import type { ByteReader } from '../common/byte-reader.js';
import { hasCode, invalid } from '../common/errors.js';
import { Op } from '../protocol/operations.js';
import type { Request } from '../requests/request.js';
import { checkFlags } from './arguments.js';
import { Call } from './call.js';
import * as DB from './constants.js';
import type { Db } from './db.js';
import { type DbCore, enter } from './db-core.js';
import { defineDirect, type RequestFunction } from './define.js';
import { type Datum, type Key, PLAIN_DATA } from './items.js';
import {
  ABSENT,
  answerOf,
  checkReading,
  decoderOf,
  type Found,
  ISOLATION_FLAGS,
  MAX_BULK_BYTES,
  misfit,
  NO_DATA,
  orderOf,
  type Reading,
} from './moves.js';
import { type Callback, type Result, refusal } from './result.js';
import { ECANCELED, LOCK_NOTGRANTED } from './statuses.js';
import { type Steps, step } from './steps.js';
import type { DbTxn } from './txn.js';

const GET_FLAGS = DB.OPFLAGS_MASK | ISOLATION_FLAGS | DB.MULTIPLE;

function asData(input: ByteReader): Result<Found> {
  if (input.u8() === 0) return ABSENT;
  return { status: 0, data: PLAIN_DATA.read(input.block, input.at, input.end) as Buffer };
}

function read(call: Call<Found>, core: DbCore, what: string, key: unknown, data: unknown, given: unknown): void {
  const flags = checkFlags(what, given, GET_FLAGS);
  const move = flags & DB.OPFLAGS_MASK;
  const { table, part } = core;
  const reading: Reading = { what, isPget: what === 'db_pget', flags, key, data, part, bulkBytes: MAX_BULK_BYTES };
  checkReading(core, reading);
  if (move === DB.CONSUME || move === DB.CONSUME_WAIT) {
    call.run(consume(call, core, reading));
    return;
  }
  if (move !== 0 && move !== DB.GET_BOTH && move !== DB.SET_RECNO) throw misfit(what, flags);
  call.send(Op.fetch, commandMessage(table, 0, orderOf(core, move || DB.SET, reading)), decoderOf(table, flags));
}

function* consume(call: Call<Found>, core: DbCore, { flags, part }: Reading): Steps<Result<Found>> {
  if (core.type !== DB.QUEUE || (flags & DB.MULTIPLE) !== 0)
    throw invalid('CONSUME and CONSUME_WAIT are for a queue, and take one record');
  core.assertWritable();
  const { table, env } = core;
  const waits = (flags & DB.OPFLAGS_MASK) === DB.CONSUME_WAIT;
  const waitMs = waits ? env.waitLimitMs || Number.POSITIVE_INFINITY : 0;
  const context = waits ? { ...call.context, signal: call.waitSignal() } : call.context;
  const request = sendConsume(table, waitMs, context, decoderOf(table, 0), part);
  try {
    const result = yield* step(request);
    return waits && result === ABSENT ? { status: LOCK_NOTGRANTED } : result;
  } catch (error) {
    if (!table.closed || !hasCode(error, 'SPINDLE_CLOSED')) throw error;
    throw refusal(ECANCELED, error.message, error.code);
  }
}

function get(
  db: Db,
  txn: DbTxn | null,
  key: Key | null,
  data?: Datum | null | Callback<Found>,
  flags?: number | Callback<Found>,
  callback?: Callback<Found>,
): Request<Result<Found>> {
  const early = typeof data === 'function' ? data : typeof flags === 'function' ? flags : undefined;
  const call = new Call<Found>(early ?? callback);
  try {
    const core = enter(call, db, txn);
    const given = early === undefined ? flags : 0;
    const isPlain = core.part === undefined && core.primary === undefined && core.items.values.fetch === null;
    if (isPlain && (given === 0 || given === undefined) && !core.isNumbered) {
      const message = core.table.message();
      core.table.writeKey(message, key);
      call.send(Op.get, message, asData);
    } else {
      read(call, core, 'db_get', key, data, given);
    }
  } catch (error) {
    call.fail(error);
  }
  return call.submitted();
}

/**
 * Gives the `data` of a key's first record. `data` is an input only for `GET_BOTH`. `CONSUME`, `CONSUME_WAIT` and
 * `SET_RECNO` give the `key` too, and `MULTIPLE` gives `entries`.
 */
export const db_get = get as RequestFunction<
  [db: Db, txn: DbTxn | null, key: Key | null, data?: Datum | null, flags?: number],
  Found
>;

/** Looks a key up in a secondary, and gives the primary's `pkey` and `data`. `pkey` is an input only for `GET_BOTH`. */
export const db_pget = defineDirect(
  (call: Call<Found>, db: Db, txn: DbTxn | null, key: Key | null, pkey?: Key | null, _data?: null, flags?: number) =>
    read(call, enter(call, db, txn), 'db_pget', key, pkey, flags),
);

/** Gives the status that `db_get` would, without reading the data. */
export const db_exists = defineDirect((call, db: Db, txn: DbTxn | null, key: Key, flags?: number) => {
  const { table } = enter(call, db, txn);
  checkFlags('db_exists', flags, ISOLATION_FLAGS);
  const message = commandMessage(table, 0, { ...order(Action.find), key, part: NO_DATA });
  call.send(Op.fetch, message, (input) => answerOf(input.f64()));
});

/** Gives as `range` the shares of a btree's records whose keys are less than `key`, equal to it, and greater. */
export const db_key_range = defineDirect(
  (
    call: Call<{ range: [less: number, equal: number, greater: number] }>,
    db: Db,
    txn: DbTxn | null,
    key: Datum,
    _key_range?: null,
    flags?: number,
  ) => {
    const { table, type } = enter(call, db, txn);
    checkFlags('db_key_range', flags, 0);
    if (type !== DB.BTREE) throw invalid('db_key_range is for a btree');
    const message = table.message();
    table.writeKey(message, key);
    call.send(Op.estimate, message, (input) => {
      const [less, equal, greater] = [input.f64(), input.f64(), input.f64()];
      const all = less + equal + greater || 1;
      return { status: 0, range: [less / all, equal / all, greater / all] };
    });
  },
);
