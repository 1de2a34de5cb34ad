import { Outcome, PutMode } from '../common/actions.js';
import type { ByteReader } from '../common/byte-reader.js';
import { invalid } from '../common/errors.js';
import { writePart } from '../protocol/commands.js';
import { Op } from '../protocol/operations.js';
import { checkFlags } from './arguments.js';
import type { Call } from './call.js';
import * as DB from './constants.js';
import type { Db } from './db.js';
import { type DbCore, enter } from './db-core.js';
import { defineDirect } from './define.js';
import type { Datum, FoundKey, Key } from './items.js';
import { ABSENT, answerOf, EXISTS, misfit } from './moves.js';
import { OK, type Result } from './result.js';
import type { DbTxn } from './txn.js';

type Appended = { key: FoundKey };

const MODES: ReadonlyMap<number, PutMode> = new Map([
  [0, PutMode.replace],
  [DB.NODUPDATA, PutMode.replace],
  [DB.NOOVERWRITE, PutMode.insert],
  [DB.OVERWRITE_DUP, PutMode.overwrite],
]);

const orExists = (input: ByteReader): Result<Appended> => (input.f64() === 1 ? OK : EXISTS);
const orAbsent = (input: ByteReader): Result<Appended> => (input.f64() === 1 ? OK : ABSENT);
const asOutcome = (input: ByteReader): Result => answerOf(input.f64());
/** For the deletes in which Berkeley DB does not tell an empty place from a missing record. */
export const asDeleted = (input: ByteReader): Result => (input.f64() === Outcome.done ? OK : ABSENT);

/** Throws unless records may be put into the database, with this flag. */
export function checkPut(core: DbCore, flags: number): void {
  core.assertWritable();
  if (core.primary !== undefined) throw invalid('A secondary cannot be written to. Put the record into its primary');
  if (flags === DB.NODUPDATA && !core.has(DB.DUPSORT)) throw invalid('NODUPDATA needs a database with DUPSORT');
}

function append(call: Call<Appended>, core: DbCore, data: unknown): void {
  const { table, part, items } = core;
  if (!core.isNumbered) throw invalid('APPEND is for a recno, queue or heap database');
  const message = table.message();
  table.writeValue(message, data);
  if (part !== undefined) writePart(message, part);
  call.send(Op.push, message, (input) => ({ status: 0, key: items.keys.fetched(input.f64()) as FoundKey }));
}

/** Stores a record. With `APPEND` the key is not read, and the result has the new record's number as `key`. */
export const db_put = defineDirect(
  (call: Call<{ key: FoundKey }>, db: Db, txn: DbTxn | null, key: Key | null, data: Datum, flags?: number) => {
    const core = enter(call, db, txn);
    const operation = checkFlags('db_put', flags, DB.OPFLAGS_MASK);
    const { table, part } = core;
    checkPut(core, operation);
    if (operation === DB.APPEND) return append(call, core, data);
    const mode = MODES.get(operation);
    if (mode === undefined) throw misfit('db_put', operation);
    const message = table.message();
    message.u8(mode);
    if (part !== undefined) writePart(message, part);
    table.writeKey(message, key);
    table.writeValue(message, data);
    call.send(
      part === undefined ? Op.put : Op.putPart,
      message,
      core.type === DB.HEAP && mode !== PutMode.insert ? orAbsent : orExists,
    );
  },
);

/** Deletes all of a key's records. In a secondary, those are the primary's records that have the key. */
export const db_del = defineDirect((call, db: Db, txn: DbTxn | null, key: Key, flags?: number) => {
  const core = enter(call, db, txn);
  // A queue's head is always at its first record, which is all that CONSUME asks for here.
  checkFlags('db_del', flags, core.type === DB.QUEUE ? DB.CONSUME : 0);
  core.assertWritable();
  const message = core.table.message();
  core.table.writeKey(message, key);
  call.send(Op.delete, message, core.type === DB.QUEUE && !core.hasSecondaries ? asDeleted : asOutcome);
});

/** Deletes every record, from the secondaries too, and gives their `count`. Record numbers begin again at 1. */
export const db_truncate = defineDirect(
  (call: Call<{ count: number }>, db: Db, txn?: DbTxn | null, _count?: null, flags?: number) => {
    const core = enter(call, db, txn);
    checkFlags('db_truncate', flags, 0);
    core.assertWritable();
    call.send(Op.truncate, core.table.message(), (input) => ({ status: 0, count: input.f64() }));
  },
);
