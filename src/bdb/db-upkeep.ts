/** The requests that report on an open database, and look after it. */

import { compact } from '../api/jobs/compact.js';
import { checkFlags } from './arguments.js';
import type { Call } from './call.js';
import { type CdsLock, cdsLock } from './cds.js';
import * as DB from './constants.js';
import type { Db } from './db.js';
import { type DbCore, enter, NO_TXN } from './db-core.js';
import { define } from './define.js';
import { print } from './env-core.js';
import type { Key } from './items.js';
import { OK } from './result.js';
import { type Steps, step } from './steps.js';
import type { DbTxn } from './txn.js';

/** The fields of Berkeley DB's statistics for one access method that have a meaning on this engine. */
export type DbStat = Readonly<Record<string, number>>;

const STAT_FLAGS = DB.FAST_STAT | DB.READ_COMMITTED | DB.READ_UNCOMMITTED;

function* statOf<Outputs>(call: Call<Outputs>, core: DbCore): Steps<DbStat> {
  const { connection, tree } = core.table;
  const stats = yield* step(connection.call('databaseStats', tree.id, call.context, (found) => found));
  const { records: ndata, keys: nkeys, pageSize: pagesize, pages, freeBytes, firstNumber, lastNumber = 0 } = stats;
  const pagecnt = pages.branch + pages.leaf + pages.value;
  const fixed = { re_len: core.options.recordLength ?? 0, re_pad: Number(core.options.pad ?? 0x20) };
  const named = (prefix: string, fields: DbStat): DbStat =>
    Object.fromEntries(Object.entries({ pagesize, ...fields }).map(([name, value]) => [`${prefix}_${name}`, value]));
  switch (core.type) {
    case DB.HASH: {
      const large = { bigpages: pages.value, big_bfree: freeBytes.value };
      return named('hash', { nkeys, ndata, pagecnt, buckets: pages.leaf, bfree: freeBytes.leaf, ...large });
    }
    case DB.QUEUE: {
      const ends = { first_recno: firstNumber || lastNumber + 1, cur_recno: lastNumber + 1 };
      return named('qs', { nkeys, ndata, pages: pagecnt, pgfree: freeBytes.leaf, ...fixed, ...ends });
    }
    case DB.HEAP:
      return named('heap', { nrecs: ndata, pagecnt });
    default: {
      const counts = { int_pg: pages.branch, leaf_pg: pages.leaf, over_pg: pages.value };
      const free = { int_pgfree: freeBytes.branch, leaf_pgfree: freeBytes.leaf, over_pgfree: freeBytes.value };
      return named('bt', { nkeys, ndata, pagecnt, levels: stats.levels, ...fixed, ...counts, ...free });
    }
  }
}

/** Gives the database's statistics as `value`, under Berkeley DB's names: `bt_nkeys`, `hash_ndata`, `qs_cur_recno`… */
export const db_stat = define(function* (
  call: Call<{ value: DbStat }>,
  db: Db,
  txn?: DbTxn | null,
  _stat?: null,
  flags?: number,
) {
  const core = enter(call, db, txn);
  checkFlags('db_stat', flags, STAT_FLAGS);
  return { status: 0, value: yield* statOf(call, core) };
});

/** Prints them to the environment's message file, a figure and its name on each line. */
export const db_stat_print = define(function* (call, db: Db, flags?: number) {
  const core = enter(call, db, null);
  checkFlags('db_stat_print', flags, DB.FAST_STAT | DB.STAT_ALL);
  const figures = Object.entries(yield* statOf(call, core));
  print(core.env.messageOutput ?? process.stdout, figures.map(([name, figure]) => `${figure}\t${name}`).join('\n'));
  return OK;
});

/**
 * Fills the database's pages, unless `FREELIST_ONLY`. With that or `FREE_SPACE`, the default, it shortens the data file.
 * It covers the whole database, which includes any range, and is no part of a transaction, since it changes no record.
 */
export const db_compact = define(function* (
  call,
  db: Db,
  _txn?: DbTxn | null,
  _start?: Key | null,
  _stop?: Key | null,
  _unused1?: null,
  flags?: number,
  _unused2?: null,
) {
  const core = enter(call, db, NO_TXN);
  const given = checkFlags('db_compact', flags ?? DB.FREE_SPACE, DB.FREELIST_ONLY | DB.FREE_SPACE);
  const { connection, tree } = core.table;
  core.assertWritable();
  const plan = { trees: [tree.id], packs: (given & DB.FREELIST_ONLY) === 0, shrinks: given !== 0 };
  yield* step(compact(connection, plan, call.context));
  return OK;
});

/** `db_env_cds_lock`, for the database's environment. */
export const db_cds_lock = define(function* (call: Call<{ lock: CdsLock }>, db: Db) {
  return yield* cdsLock(call, enter(call, db, NO_TXN).env);
});
