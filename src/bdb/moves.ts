/** Berkeley DB's reading flags as commands to the engine's cursors, and their replies as results. */

import { NONE, type Order, order, readEntry } from '../api/commands.js';
import type { Table } from '../api/table.js';
import { Action, Outcome } from '../common/actions.js';
import { invalid } from '../common/errors.js';
import { checkInteger } from '../common/validate.js';
import type { Part } from '../engine/methods/parts.js';
import { CommandFlag } from '../protocol/commands.js';
import { NO_BOUND } from '../protocol/operations.js';
import type { Decoder } from '../requests/task.js';
import * as DB from './constants.js';
import type { DbCore } from './db-core.js';
import type { FoundKey } from './items.js';
import { type Outcome as Answer, OK, type Result } from './result.js';
import { KEYEMPTY, KEYEXIST, NOTFOUND } from './statuses.js';

/** One of the records of a bulk read. */
export interface BulkEntry {
  readonly key: FoundKey;
  readonly data: Buffer;
}

/** What a read gives. With `MULTIPLE` or `MULTIPLE_KEY` that is `entries` alone. */
export interface Found extends BulkEntry {
  /** The primary's key, from a secondary. */
  readonly pkey: FoundKey;
  readonly entries: BulkEntry[];
}

/** Every transaction is serializable, which gives all that these ask for. */
export const ISOLATION_FLAGS = DB.READ_COMMITTED | DB.READ_UNCOMMITTED | DB.RMW | DB.IGNORE_LEASE;
export const BULK_FLAGS = DB.MULTIPLE | DB.MULTIPLE_KEY;
/** What one bulk read gives, where a key has more duplicates than one result should hold. */
export const MAX_BULK_BYTES = 2 ** 30;
export const NO_DATA: Part = { offset: 0, length: 0 };

export const ABSENT: Answer = Object.freeze({ status: NOTFOUND });
export const EMPTY: Answer = Object.freeze({ status: KEYEMPTY });
export const EXISTS: Answer = Object.freeze({ status: KEYEXIST });

const ACTIONS: ReadonlyMap<number, Action> = new Map([
  [DB.CURRENT, Action.current],
  [DB.FIRST, Action.first],
  [DB.LAST, Action.last],
  [DB.NEXT, Action.next],
  [DB.NEXT_DUP, Action.nextDuplicate],
  [DB.NEXT_NODUP, Action.nextKey],
  [DB.PREV, Action.previous],
  [DB.PREV_DUP, Action.previousDuplicate],
  [DB.PREV_NODUP, Action.previousKey],
  [DB.SET, Action.find],
  [DB.SET_RANGE, Action.seek],
  [DB.SET_RECNO, Action.findNumber],
  [DB.GET_BOTH, Action.findPair],
  [DB.GET_BOTH_RANGE, Action.seekPair],
]);
const BACKWARD = [DB.LAST, DB.PREV, DB.PREV_DUP, DB.PREV_NODUP];

export function answerOf(outcome: number): Answer {
  if (outcome >= Outcome.done) return OK;
  return outcome === Outcome.notFound ? ABSENT : outcome === Outcome.empty ? EMPTY : EXISTS;
}

export function misfit(what: string, flags: number): Error {
  return invalid(`${what} does not take the flags 0x${flags.toString(16)}`);
}

/** A read as it was asked for. `data` is the primary key in a `pget`. */
export interface Reading {
  readonly what: string;
  readonly isPget: boolean;
  readonly flags: number;
  readonly key: unknown;
  readonly data: unknown;
  readonly part: Part | undefined;
  readonly bulkBytes: number;
}

export function checkReading(core: DbCore, { what, isPget, flags }: Reading): void {
  if (isPget && core.primary === undefined) throw invalid(`${what} is for a secondary. Call db_associate first`);
  if ((flags & BULK_FLAGS) !== 0 && core.primary !== undefined) throw invalid('A secondary cannot be read in bulk');
}

/** The command for one of a cursor's moves. */
export function orderOf(core: DbCore, move: number, reading: Reading): Order {
  const { what, flags, key, data, part } = reading;
  let action = ACTIONS.get(move);
  if (action === undefined) throw misfit(what, flags);
  if (action === Action.seek && (core.type === DB.RECNO || core.type === DB.HEAP)) action = Action.find;
  const isPair = seeksPair(move);
  if (isPair && core.primary !== undefined && !reading.isPget)
    throw invalid('On a secondary, only a pget takes GET_BOTH or GET_BOTH_RANGE, with the primary key');
  const head = { part, ...((flags & BULK_FLAGS) !== 0 && bulkOf(core, move, reading)) };
  if (action !== Action.findNumber)
    return { ...order(action), ...head, key: action < Action.find ? NONE : key, data: isPair ? data : NONE };
  if (!core.has(DB.RECNUM)) throw invalid('SET_RECNO needs a btree that was made with RECNUM');
  return { ...order(action), ...head, number: checkInteger('A record number', key, 1, Number.MAX_SAFE_INTEGER) };
}

function bulkOf(core: DbCore, move: number, { flags, part, bulkBytes }: Reading): Partial<Order> {
  if ((flags & BULK_FLAGS) === BULK_FLAGS) throw invalid('MULTIPLE does not go with MULTIPLE_KEY');
  if (BACKWARD.includes(move)) throw invalid('A bulk read goes forward only');
  if (part !== undefined) throw invalid('A bulk read gives whole records. Call partial_clear first');
  const sameKey = ((flags & DB.MULTIPLE) !== 0 || move === DB.NEXT_DUP) && !core.isNumbered;
  const eachKey = move === DB.NEXT_NODUP && core.has(DB.DUP);
  return {
    flags: (sameKey ? CommandFlag.sameKey : 0) | (eachKey ? CommandFlag.eachKey : 0),
    maxRecords: NO_BOUND,
    maxBytes: bulkBytes,
  };
}

interface Entry {
  readonly key: FoundKey;
  readonly primaryKey?: FoundKey;
  readonly value: Buffer;
}

const seeksPair = (flags: number): boolean => [DB.GET_BOTH, DB.GET_BOTH_RANGE].includes(flags & DB.OPFLAGS_MASK);

export function decoderOf(table: Table, flags: number): Decoder<Result<Found>> {
  return (input) => {
    const outcome = input.f64();
    if (outcome < 0) return table.definition.type === 'recno' && seeksPair(flags) ? ABSENT : answerOf(outcome);
    if ((flags & BULK_FLAGS) === 0) {
      const { key, primaryKey: pkey, value: data } = readEntry(table, input) as Entry;
      return table.primary === undefined ? { status: 0, key, data } : { status: 0, key, pkey, data };
    }
    const entries: BulkEntry[] = [];
    while (!input.done) {
      const { key, value: data } = readEntry(table, input) as Entry;
      entries.push({ key, data });
    }
    return { status: 0, entries };
  };
}
