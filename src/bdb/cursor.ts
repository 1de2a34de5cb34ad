import { CursorLink } from '../api/commands.js';
import { describeType, invalid } from '../common/errors.js';
import { ignore } from '../common/ignore.js';
import { checkInteger } from '../common/validate.js';
import { CommandFlag } from '../protocol/commands.js';
import { Request } from '../requests/request.js';
import { checkFlags } from './arguments.js';
import * as DB from './constants.js';
import { CursorCore, cursorCoreOf } from './cursor-core.js';
import type { DbCore } from './db-core.js';
import { CORE } from './env-core.js';
import { MAX_BULK_BYTES } from './moves.js';
import { quietly } from './steps.js';
import { DbStream } from './stream.js';
import type { DbTxn } from './txn.js';
import { txnCoreOf } from './txn-core.js';

/** What these ask for always holds. */
const GRANTED_FLAGS = DB.READ_COMMITTED | DB.READ_UNCOMMITTED | DB.TXN_SNAPSHOT | DB.CURSOR_BULK | DB.RMW;

/** A cursor: Berkeley DB's `DBC`. It ends with its transaction or database, or when it is collected. */
export class Dbc implements Disposable {
  /** @internal */
  readonly [CORE]: CursorCore;

  /** @internal */
  constructor(core: CursorCore) {
    this[CORE] = core;
    core.link.closeAfter(this);
  }

  /** Another cursor in the same transaction. With `POSITION` it is where this one will be after its requests so far. */
  dup(flags = 0): Dbc {
    const core = this[CORE];
    core.assertPlain('dup');
    if (flags !== 0 && flags !== DB.POSITION) throw invalid('dup takes no flag but POSITION');
    return new Dbc(core.copy(flags === DB.POSITION));
  }

  /** BerkeleyDB.pm's name for `dup`. */
  c_dup(flags = 0): Dbc {
    return this.dup(flags);
  }

  /** A handle for reading and writing parts of the record that the cursor is on. It stays there when the cursor moves. */
  db_stream(flags: number = DB.STREAM_READ): DbStream {
    const core = this[CORE];
    core.assertPlain('db_stream');
    checkFlags('db_stream', flags, DB.STREAM_READ | DB.STREAM_WRITE | DB.STREAM_SYNC_WRITE);
    if ((flags & DB.STREAM_WRITE) !== 0) core.assertWritable();
    return new DbStream(core.copy(true), flags);
  }

  /** As a database's `partial_set`, for this cursor alone. */
  partial_set(offset: number, length: number): [boolean, number, number] {
    return this[CORE].setPart(offset ?? null, length);
  }

  /** Goes back to reading and writing whole records. */
  partial_clear(): [boolean, number, number] {
    return this[CORE].setPart();
  }

  /** Takes the place of the buffer in a bulk read, which stops at about this many bytes. It gives at least one record. */
  set_bulk_size(bytes: number): number {
    const core = this[CORE];
    core.status = core.db.env.attempt(() => {
      core.bulkBytes = checkInteger('bytes', bytes, 1, MAX_BULK_BYTES);
    });
    return core.status;
  }

  /** The status of its last request to have been delivered. */
  status(): number {
    return this[CORE].status;
  }

  [Symbol.dispose](): void {
    this[CORE].link.discard();
  }
}

export function openCursor(db: DbCore, given: DbTxn | null, flags: unknown): Dbc {
  const { env } = db;
  const txn = given ?? db.txn;
  db.assertOpen();
  env.assertOpen();
  const isCds = (env.openFlags & DB.INIT_CDB) !== 0;
  const writes = (checkFlags('cursor', flags, GRANTED_FLAGS | DB.WRITECURSOR) & DB.WRITECURSOR) !== 0;
  if (writes) db.assertWritable();
  if (writes && !isCds) throw invalid('WRITECURSOR needs an environment that was opened with INIT_CDB');
  // A transaction that has failed says so through the cursor's requests.
  if (txn !== null) txnCoreOf(txn).assertOpen();
  const { context } = txn === null ? env : txnCoreOf(txn);
  env.connection.check(context.txn);
  const core = new CursorCore(db, txn, new CursorLink(db.table, context), writes || !isCds);
  core.part = db.part;
  return new Dbc(core);
}

/** The cursor can be used at once. If the join cannot be made, its requests say why. */
export function openJoin(db: DbCore, cursors: unknown, flags: unknown): Dbc {
  db.assertOpen();
  if (!Array.isArray(cursors) || cursors.length === 0)
    throw invalid(`join takes an array of one cursor or more, not ${describeType(cursors)}`);
  const keepsOrder = checkFlags('join', flags, DB.JOIN_NOSORT) !== 0;
  const members = cursors.map(cursorCoreOf);
  const [{ txn, link: first }] = members;
  for (const member of members) {
    member.assertPlain('join');
    if (member.txn !== txn || member.db.env !== db.env)
      throw invalid('The cursors of a join must share their transaction, and the environment of the primary');
  }
  const core = new CursorCore(db, txn, new CursorLink(db.table, first.context), false);
  const others = members.slice(1).map(({ link }) => link);
  const made = quietly(() =>
    first.join(db.table, others, keepsOrder ? CommandFlag.keepOrder : 0, first.context, core.link),
  );
  Request.driverOf(made)?.bind(ignore, ignore);
  core.isJoin = true;
  core.part = db.part;
  return new Dbc(core);
}
