import type { Request } from '../requests/request.js';
import { checkFlags } from './arguments.js';
import * as DB from './constants.js';
import { type Dbc, openCursor, openJoin } from './cursor.js';
import { DbCore } from './db-core.js';
import { db_associate, db_associate_foreign, type KeyCallback, type NullifyCallback } from './db-links.js';
import { DbSettings } from './db-settings.js';
import type { DbEnv } from './env.js';
import { CORE, EnvCore, envCoreOf } from './env-core.js';
import type { Filter } from './items.js';
import { type Result, unsupported } from './result.js';
import { DbSequence } from './sequence.js';
import type { DbTxn } from './txn.js';
import { txnCoreOf } from './txn-core.js';

/**
 * A database: Berkeley DB's `DB`. No method blocks. Those that set something give a status, and those that give
 * something else throw if they cannot.
 */
export class Db extends DbSettings {
  readonly #env: DbEnv | null;

  /** @internal */
  constructor(env: DbEnv | null) {
    super(env === null ? new DbCore(new EnvCore(), true) : new DbCore(envCoreOf(env), false));
    this.#env = env;
  }

  /** A cursor, which is on no record yet. Without a transaction, each of its writes commits by itself. */
  cursor(txn: DbTxn | null = null, flags = 0): Dbc {
    return openCursor(this[CORE], txn, flags);
  }

  /** BerkeleyDB.pm's `cursor`, in the transaction of `Txn`. */
  db_cursor(flags = 0): Dbc {
    return this.cursor(null, flags);
  }

  /** A cursor on the records whose keys all of `cursors` have among the duplicates that they are on. */
  join(cursors: readonly Dbc[], flags = 0): Dbc {
    return openJoin(this[CORE], cursors, flags);
  }

  /** BerkeleyDB.pm's name for `join`. */
  db_join(cursors: readonly Dbc[], flags = 0): Dbc {
    return this.join(cursors, flags);
  }

  /** A handle, to be set up and then given to `db_sequence_open`. */
  sequence(flags = 0): DbSequence {
    checkFlags('sequence', flags, 0);
    this[CORE].assertOpen();
    return new DbSequence(this[CORE]);
  }

  /** `db_associate`, as BerkeleyDB.pm spells it. */
  associate(secondary: Db, callback: KeyCallback | null, flags = 0): Request<Result> {
    return db_associate(this, null, secondary, callback, flags);
  }

  /** `db_associate_foreign`, as BerkeleyDB.pm spells it. */
  associate_foreign(secondary: Db, callback: NullifyCallback | null, flags: number): Request<Result> {
    return db_associate_foreign(this, secondary, callback, flags);
  }

  /** `BTREE`, `HASH`, `RECNO`, `QUEUE` or `HEAP`. */
  type(): number {
    this[CORE].assertOpen();
    return this[CORE].type;
  }

  /** The C interface's name for `type`. */
  get_type(): number {
    return this.type();
  }

  /** The file and the database that were given to `db_open`. */
  get_dbname(): [file: string | null, database: string | null] {
    const core = this[CORE];
    core.assertOpen();
    return [core.file, core.database];
  }

  /** The flags that it was opened with. */
  get_open_flags(): number {
    this[CORE].assertOpen();
    return this[CORE].openFlags;
  }

  /** The environment that was given to `db_create`. */
  Env(): DbEnv | null {
    return this.#env;
  }

  /** Makes `txn` the transaction of the requests and cursors that name none, until it is set to null. */
  Txn(txn: DbTxn | null = null): void {
    if (txn !== null) txnCoreOf(txn);
    this[CORE].txn = txn;
  }

  /** The status of its last request to have been delivered, or method to have given one. */
  status(): number {
    return this[CORE].status;
  }

  /** Whether its environment was opened with `INIT_CDB`. */
  cds_enabled(): boolean {
    return (this[CORE].env.openFlags & DB.INIT_CDB) !== 0;
  }

  /**
   * Has later requests, and cursors made later, read or replace only this part of a record's data.
   * Gives whether a part was set before, and its offset and length.
   */
  partial_set(offset: number, length: number): [boolean, number, number] {
    return this[CORE].setPart(offset ?? null, length);
  }

  /** Goes back to whole records. Gives what `partial_set` does. */
  partial_clear(): [boolean, number, number] {
    return this[CORE].setPart();
  }

  /** Has every key that goes in replaced by what `filter` returns. Null removes it. Gives the filter before. */
  filter_store_key(filter: Filter | null): Filter | null {
    return this[CORE].items.keys.install('store', filter);
  }

  /** The same for data that goes in. */
  filter_store_value(filter: Filter | null): Filter | null {
    return this[CORE].items.values.install('store', filter);
  }

  /** The same for keys that come out. */
  filter_fetch_key(filter: Filter | null): Filter | null {
    return this[CORE].items.keys.install('fetch', filter);
  }

  /** The same for data that comes out. */
  filter_fetch_value(filter: Filter | null): Filter | null {
    return this[CORE].items.values.install('fetch', filter);
  }
}

/** Makes a handle, to be set up and then given to `db_open`. Without an environment, its file is a store of its own. */
export function db_create(env: DbEnv | null = null, flags = 0): Db {
  if (checkFlags('db_create', flags, DB.XA_CREATE) !== 0) throw unsupported('XA_CREATE', 'Use db_txn_prepare');
  return new Db(env);
}
