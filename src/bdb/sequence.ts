/** Sequences, each kept as a record of its database. */

import type { Context } from '../api/message.js';
import { checkInt64, checkSequence, MAX_INT64, MIN_INT64, nextMessage } from '../api/sequence.js';
import { ByteWriter } from '../common/byte-writer.js';
import { Slice } from '../common/bytes.js';
import { Level } from '../common/durability.js';
import { describeType, hasCode, invalid } from '../common/errors.js';
import { checkInteger } from '../common/validate.js';
import type { SequenceSettings } from '../engine/methods/sequences.js';
import { Op, type SequenceInput } from '../protocol/operations.js';
import { checkFlags, checkOneOf, checkU32 } from './arguments.js';
import type { Call } from './call.js';
import * as DB from './constants.js';
import type { DbCore } from './db-core.js';
import { define, defineDirect } from './define.js';
import { CORE } from './env-core.js';
import type { Key } from './items.js';
import { ABSENT } from './moves.js';
import { OK } from './result.js';
import { step } from './steps.js';
import type { DbTxn } from './txn.js';

const DIRECTIONS = DB.SEQ_DEC | DB.SEQ_INC;

class SequenceCore {
  phase: 'new' | 'opening' | 'open' | 'closed' = 'new';
  /** Once it is open, those that are stored. */
  settings: SequenceSettings = { start: 0n, min: MIN_INT64, max: MAX_INT64, descending: false, wrap: false };
  cache = 0;
  key: Key | null = null;
  input!: SequenceInput;

  constructor(readonly db: DbCore) {}

  expect(phase: SequenceCore['phase'], what: string): void {
    if (this.phase !== phase)
      throw invalid(`${what} needs a sequence handle that is ${phase}, and this one is ${this.phase}`);
  }
}

/** Berkeley DB's `DB_SEQUENCE`. All settings but the cache's size count only for a sequence that opening makes. */
export class DbSequence {
  /** @internal */
  readonly [CORE]: SequenceCore;

  /** @internal */
  constructor(db: DbCore) {
    this[CORE] = new SequenceCore(db);
  }

  /** The first value. Default 0. */
  initial_value(value: bigint | number): number {
    return this.#set('initial_value', (settings) => checkSequence({ ...settings, start: checkInt64('value', value) }));
  }

  /** Both ends are included. */
  set_range(min: bigint | number, max: bigint | number): number {
    return this.#set('set_range', (settings) => {
      const range = { ...settings, min: checkInt64('min', min), max: checkInt64('max', max) };
      checkSequence({ ...range, start: range.min });
      return range;
    });
  }

  /** The least and the greatest value. */
  get_range(): [min: bigint, max: bigint] {
    const { min, max } = this[CORE].settings;
    return [min, max];
  }

  /** `SEQ_INC` (the default) or `SEQ_DEC`, and `SEQ_WRAP` to start over at the end of the range. */
  set_flags(flags: number): number {
    return this.#set('set_flags', (settings) => {
      const given = checkFlags('set_flags', flags, DIRECTIONS | DB.SEQ_WRAP);
      checkOneOf('set_flags', given, DIRECTIONS, 'SEQ_DEC and SEQ_INC');
      const descending = (given & DIRECTIONS) === 0 ? settings.descending : (given & DB.SEQ_DEC) !== 0;
      return { ...settings, descending, wrap: settings.wrap || (given & DB.SEQ_WRAP) !== 0 };
    });
  }

  /** `SEQ_INC` or `SEQ_DEC`, and perhaps `SEQ_WRAP`. */
  get_flags(): number {
    const { descending, wrap } = this[CORE].settings;
    return (descending ? DB.SEQ_DEC : DB.SEQ_INC) | (wrap ? DB.SEQ_WRAP : 0);
  }

  /** How many values to take from the database at once. Those left over at a close or a crash are skipped. */
  set_cachesize(size: number): number {
    const core = this[CORE];
    return core.db.env.attempt(() => {
      core.cache = checkFits('The cache', core.settings, checkU32('size', size));
    });
  }

  /** How many values the handle takes at once. */
  get_cachesize(): number {
    return this[CORE].cache;
  }

  /** What was given to `db_sequence_open`. */
  get_key(): Key | null {
    return this[CORE].key;
  }

  #set(name: string, change: (settings: SequenceSettings) => SequenceSettings): number {
    const core = this[CORE];
    return core.db.env.attempt(() => {
      core.expect('new', name);
      core.settings = change(core.settings);
    });
  }
}

function checkFits(name: string, { min, max }: SequenceSettings, count: number): number {
  if (count > max - min) throw invalid(`${name}, ${count}, is too large for the range from ${min} to ${max}`);
  return count;
}

function coreOf(handle: unknown): SequenceCore {
  if (handle instanceof DbSequence) return handle[CORE];
  throw invalid(`Expected a sequence from a database's sequence method, not ${describeType(handle)}`);
}

function enter<Outputs>(call: Call<Outputs>, seq: unknown, txn: DbTxn | null | undefined): SequenceCore {
  const core = coreOf(seq);
  const { db } = core;
  call.reportTo(db.env);
  db.assertOpen();
  call.enter(db.env, txn ?? db.txn);
  db.assertWritable();
  return core;
}

/** `TXN_NOSYNC` is about a request's own commit, which one in a transaction does not have. */
function contextOf<Outputs>({ context }: Call<Outputs>, what: string, flags: unknown): Context {
  const given = checkFlags(what, flags, DB.TXN_NOSYNC | DB.AUTO_COMMIT);
  return (given & DB.TXN_NOSYNC) === 0 ? context : { ...context, level: Level.none };
}

/** Opens the sequence under `key`. Gives `NOTFOUND` if there is none and `CREATE` is not given. */
export const db_sequence_open = define(function* (
  call,
  seq: DbSequence,
  txnid: DbTxn | null,
  key: Key,
  flags?: number,
) {
  const core = enter(call, seq, txnid);
  const { table } = core.db;
  const given = checkFlags('db_sequence_open', flags, DB.CREATE | DB.EXCL | DB.THREAD | DB.AUTO_COMMIT);
  core.expect('new', 'db_sequence_open');
  const name = new ByteWriter(64);
  table.keys.write(name, key);
  const input = { tree: table.tree.id, name: name.content(new Slice()).toBuffer(), isRecord: true };
  const settings = (given & DB.CREATE) === 0 ? undefined : checkSequence(core.settings);
  const opening = { ...input, settings, exclusive: settings !== undefined && (given & DB.EXCL) !== 0 };
  table.assertOpen();
  core.phase = 'opening';
  try {
    const stored = yield* step(table.connection.call('sequence', opening, call.context, (found) => found));
    checkFits('The cache', stored, core.cache);
    Object.assign(core, { settings: stored, input, key, phase: 'open' });
    return OK;
  } catch (error) {
    core.phase = 'new';
    if (settings === undefined && hasCode(error, 'SPINDLE_NOT_FOUND')) return ABSENT;
    throw error;
  }
});

/** Takes `delta` values in a row, and gives the first as `value`. At the end of the range that gives `EINVAL`. */
export const db_sequence_get = define(function* (
  call: Call<{ value: bigint }>,
  seq: DbSequence,
  txnid: DbTxn | null,
  delta: number = 1,
  _seq_value?: null,
  flags: number = DB.TXN_NOSYNC,
) {
  const core = enter(call, seq, txnid);
  const { table } = core.db;
  const context = contextOf(call, 'db_sequence_get', flags);
  core.expect('open', 'db_sequence_get');
  if (core.cache > 0 && context.txn !== undefined) throw invalid('A sequence with a cache takes no transaction');
  checkFits('delta', core.settings, checkInteger('delta', delta, 1, 2 ** 31 - 1));
  const message = nextMessage(table, core.input, delta, core.cache);
  const request = table.connection.request(Op.nextValues, message, context, ({ block, at }) =>
    block.view.getBigInt64(at, true),
  );
  return { status: 0, value: yield* step(request) };
});

/** Closes the handle. */
export const db_sequence_close = defineDirect((call, seq: DbSequence, flags?: number) => {
  const core = coreOf(seq);
  call.reportTo(core.db.env);
  checkFlags('db_sequence_close', flags, 0);
  if (core.phase !== 'new') core.expect('open', 'db_sequence_close');
  core.phase = 'closed';
  call.answer(OK);
});

/** Deletes the sequence's record, and closes the handle. */
export const db_sequence_remove = define(function* (call, seq: DbSequence, txnid?: DbTxn | null, flags?: number) {
  const core = enter(call, seq, txnid);
  const context = contextOf(call, 'db_sequence_remove', flags);
  core.expect('open', 'db_sequence_remove');
  core.phase = 'closed';
  return (yield* step(core.db.env.connection.call('dropSequence', core.input, context, Boolean))) ? OK : ABSENT;
});
