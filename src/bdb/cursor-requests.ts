import { NONE, type Order, order } from '../api/commands.js';
import { readField } from '../api/table.js';
import { Action, Outcome } from '../common/actions.js';
import type { ByteReader } from '../common/byte-reader.js';
import { invalid } from '../common/errors.js';
import { CommandFlag } from '../protocol/commands.js';
import { checkFlags } from './arguments.js';
import type { Call } from './call.js';
import * as DB from './constants.js';
import { type Dbc, openJoin } from './cursor.js';
import { type CursorCore, cursorCoreOf } from './cursor-core.js';
import type { Db } from './db.js';
import { type DbCore, enter, NO_TXN } from './db-core.js';
import { asDeleted, checkPut } from './db-writes.js';
import { define, defineDirect } from './define.js';
import type { Datum, FoundKey, Key } from './items.js';
import {
  ABSENT,
  answerOf,
  BULK_FLAGS,
  checkReading,
  decoderOf,
  type Found,
  ISOLATION_FLAGS,
  misfit,
  NO_DATA,
  orderOf,
  type Reading,
} from './moves.js';
import { OK, type Result } from './result.js';
import { type Steps, step } from './steps.js';

const GET_FLAGS = DB.OPFLAGS_MASK | ISOLATION_FLAGS | BULK_FLAGS;

const PUTS: ReadonlyMap<number, Action> = new Map([
  [DB.AFTER, Action.putAfter],
  [DB.BEFORE, Action.putBefore],
  [DB.CURRENT, Action.putCurrent],
  [DB.KEYFIRST, Action.putFirst],
  [DB.KEYLAST, Action.putLast],
  [DB.NODUPDATA, Action.putLast],
  [DB.OVERWRITE_DUP, Action.putLast],
]);

const asNumber = (input: ByteReader): number => input.f64();

function read(call: Call<Found>, dbc: unknown, what: string, key: unknown, data: unknown, given: unknown): void {
  const core = cursorCoreOf(dbc).enter(call);
  const { db, part, bulkBytes } = core;
  const flags = checkFlags(what, given, GET_FLAGS);
  const move = flags & DB.OPFLAGS_MASK;
  const reading: Reading = { what, isPget: what === 'db_c_pget', flags, key, data, part, bulkBytes };
  checkReading(db, reading);
  if (core.isJoin) readJoin(call, core, flags & ~ISOLATION_FLAGS);
  else if ((flags & ~ISOLATION_FLAGS) === DB.GET_RECNO) call.run(recordNumbers(call, core));
  else core.send(call, orderOf(db, move, reading), decoderOf(db.table, flags));
}

function readJoin(call: Call<Found>, core: CursorCore, flags: number): void {
  const { table } = core.db;
  if (flags !== 0 && flags !== DB.JOIN_ITEM) throw invalid('The cursor of a join takes no flag but JOIN_ITEM');
  const command = { ...order(Action.next), flags: CommandFlag.inJoin, part: flags === 0 ? core.part : NO_DATA };
  const asKey = (input: ByteReader): Result<Found> =>
    input.f64() < 0 ? ABSENT : { status: 0, key: readField(table.keys, input) as FoundKey };
  core.send(call, command, flags === 0 ? decoderOf(table, 0) : asKey);
}

/** Of a secondary, `data` is the record's number in the primary, and `pkey` in the secondary. Without `RECNUM` it is 0. */
function* recordNumbers(call: Call<Found>, { db, link }: CursorCore): Steps<Result<Found>> {
  const { primary } = db;
  const { context } = call;
  const numbers = (data: number, pkey?: number) => ({ status: 0, data: data as never, ...(primary && { pkey }) });
  if (!db.has(DB.RECNUM) && !primary?.has(DB.RECNUM))
    throw invalid('GET_RECNO needs a btree that was made with RECNUM');
  if (primary === undefined) {
    const number = yield* step(link.send(order(Action.number), asNumber, context));
    return number < 0 ? ABSENT : numbers(number);
  }
  const [own, inPrimary] = yield* step(
    link.send(order(Action.number), (input) => [input.f64(), input.done ? 0 : input.f64()], context),
  );
  return own < 0 ? answerOf(own) : numbers(primary.has(DB.RECNUM) ? inPrimary : 0, db.has(DB.RECNUM) ? own : 0);
}

/**
 * Moves the cursor, and gives the `key` and `data` of the record that it is then on. They are inputs only for the flags
 * that search. `GET_RECNO` gives a number as `data`, and a bulk read gives `entries`.
 */
export const db_c_get = defineDirect(
  (call: Call<Found>, dbc: Dbc, key?: Key | null, data?: Datum | null, flags?: number) =>
    read(call, dbc, 'db_c_get', key, data, flags),
);

/** As `db_c_get` on a secondary, with the primary's key as `pkey`. That is what `GET_BOTH` matches. */
export const db_c_pget = defineDirect(
  (call: Call<Found>, dbc: Dbc, key?: Key | null, pkey?: Key | null, _data?: null, flags?: number) =>
    read(call, dbc, 'db_c_pget', key, pkey, flags),
);

/** Each access method has its own way with a put at a record that has been deleted. */
function putFlags({ type, hasSecondaries }: DbCore, flags: number): number {
  if (flags === DB.OVERWRITE_DUP) return CommandFlag.overwrite;
  if (type === DB.HASH) return CommandFlag.needsRecord;
  return (type === DB.RECNO || type === DB.QUEUE) && !hasSecondaries ? CommandFlag.remake : 0;
}

/** Stores a record, and moves the cursor to it. `AFTER` and `BEFORE` in a recno give its number as `key`. */
export const db_c_put = defineDirect(
  (call: Call<{ key: FoundKey }>, dbc: Dbc, key: Key | null, data: Datum, flags?: number) => {
    const core = cursorCoreOf(dbc).enter(call);
    const { db, part } = core;
    const operation = checkFlags('db_c_put', flags, DB.OPFLAGS_MASK);
    const action = PUTS.get(operation);
    if (action === undefined) throw misfit('db_c_put', operation);
    core.assertPlain('db_c_put');
    core.assertWritable();
    checkPut(db, operation);
    const command: Order = {
      action,
      key: action <= Action.putLast ? key : NONE,
      data,
      part,
      flags: putFlags(db, operation),
    };
    core.send(call, command, (input) => {
      const outcome = input.f64();
      if (outcome < 0) return outcome === Outcome.empty ? ABSENT : answerOf(outcome);
      const givesKey = db.type === DB.RECNO && action >= Action.putBefore;
      return givesKey ? { status: 0, key: readField(db.table.keys, input) as FoundKey } : OK;
    });
  },
);

/** Deletes the record that the cursor is on, where the cursor then stays. On a secondary that is the primary's record. */
export const db_c_del = defineDirect((call, dbc: Dbc, flags?: number) => {
  const core = cursorCoreOf(dbc).enter(call);
  const { type } = core.db;
  checkFlags('db_c_del', flags, type === DB.QUEUE ? DB.CONSUME : 0);
  core.assertPlain('db_c_del');
  core.assertWritable();
  const tellsEmpty = type === DB.BTREE || type === DB.RECNO || core.db.primary !== undefined || core.db.hasSecondaries;
  core.send(call, order(Action.delete), tellsEmpty ? (input) => answerOf(input.f64()) : asDeleted);
});

/** Gives as `count` how many records have the key that the cursor is on. */
export const db_c_count = defineDirect((call: Call<{ count: number }>, dbc: Dbc, _count?: null, flags?: number) => {
  const core = cursorCoreOf(dbc).enter(call);
  checkFlags('db_c_count', flags, 0);
  core.assertPlain('db_c_count');
  // A record number stays in use after its record has been deleted.
  core.send(call, order(Action.count), (input) => ({ status: 0, count: core.db.isNumbered ? 1 : input.f64() }));
});

/** Closes the cursor after its other requests. */
export const db_c_close = define((call, dbc: Dbc) => cursorCoreOf(dbc).close(call));

/** A cursor's `dup` as a request, which gives the new `cursor`. */
export const db_c_dup = defineDirect((call: Call<{ cursor: Dbc }>, dbc: Dbc, _cursor?: null, flags?: number) => {
  cursorCoreOf(dbc).enter(call);
  call.answer({ status: 0, cursor: dbc.dup(flags) });
});

/** A database's `join` as a request, which gives the new `cursor`. */
export const db_join = defineDirect(
  (call: Call<{ cursor: Dbc }>, primary: Db, cursors: readonly Dbc[], _cursor?: null, flags?: number) =>
    call.answer({ status: 0, cursor: openJoin(enter(call, primary, NO_TXN), cursors, flags) }),
);
