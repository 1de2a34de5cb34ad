import { CursorLink, type Order } from '../api/commands.js';
import { describeType, invalid, SpindleError } from '../common/errors.js';
import type { Decoder } from '../requests/task.js';
import type { Call } from './call.js';
import { type DbCore, Subject } from './db-core.js';
import { CORE } from './env-core.js';
import { OK, type Result, refusal } from './result.js';
import { EPERM } from './statuses.js';
import { type Steps, step } from './steps.js';
import type { DbTxn } from './txn.js';

const DEFAULT_BULK_BYTES = 2 ** 18;

export function cursorCoreOf(handle: unknown): CursorCore {
  const core = (handle as { [CORE]?: unknown } | null | undefined)?.[CORE];
  if (core instanceof CursorCore) return core;
  throw invalid(`Expected a cursor from a database's cursor method, not ${describeType(handle)}`);
}

/** What stands behind a `Dbc` or a `DbStream`. */
export class CursorCore extends Subject {
  bulkBytes = DEFAULT_BULK_BYTES;
  isJoin = false;

  constructor(
    readonly db: DbCore,
    readonly txn: DbTxn | null,
    readonly link: CursorLink,
    private readonly mayWrite: boolean,
  ) {
    super();
  }

  /** Begins a request. */
  enter<Outputs>(call: Call<Outputs>): this {
    call.reportTo(this.db.env);
    call.subject = this;
    this.assertOpen();
    call.enter(this.db.env, this.txn);
    return this;
  }

  send<Outputs>(call: Call<Outputs>, command: Order, decode: Decoder<Result<Outputs>>): void {
    call.send(this.link.opOf(command), this.link.message(command), decode);
  }

  copy(keepsPlace: boolean): CursorCore {
    const { db, txn, link, part, bulkBytes } = this;
    const copy = new CursorCore(
      db,
      txn,
      keepsPlace ? link.clone() : new CursorLink(link.table, link.context),
      this.mayWrite,
    );
    return Object.assign(copy, { part, bulkBytes });
  }

  /** Works even if its transaction has failed or ended. */
  *close(call: Call): Steps<Result> {
    call.reportTo(this.db.env);
    if (this.link.closed) this.assertOpen();
    const closing = this.link.close();
    if (closing !== undefined) yield* step(closing);
    return OK;
  }

  assertOpen(): void {
    if (this.link.closed) throw new SpindleError('SPINDLE_CLOSED', 'The cursor is closed');
    this.db.assertOpen();
    if (this.link.table !== this.db.table) throw invalid('The cursor is from before db_associate. Make another');
  }

  assertPlain(what: string): void {
    this.assertOpen();
    if (this.isJoin) throw invalid(`${what} does not take the cursor of a join`);
  }

  assertWritable(): void {
    this.db.assertWritable();
    if (!this.mayWrite) throw refusal(EPERM, 'With INIT_CDB, only a cursor that was made with WRITECURSOR may write');
  }
}
