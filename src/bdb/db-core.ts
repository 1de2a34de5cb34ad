import type { Table } from '../api/table.js';
import type { WishedOptions } from '../api/wish.js';
import { describeType, invalid, SpindleError } from '../common/errors.js';
import type { Part } from '../engine/methods/parts.js';
import { checkU32 } from './arguments.js';
import type { Call } from './call.js';
import * as DB from './constants.js';
import { CORE, type EnvCore } from './env-core.js';
import { Items } from './items.js';
import { refusal } from './result.js';
import { EACCES } from './statuses.js';
import type { DbTxn } from './txn.js';

export const TYPES = { btree: DB.BTREE, hash: DB.HASH, recno: DB.RECNO, queue: DB.QUEUE, heap: DB.HEAP } as const;

export function dbCoreOf(handle: unknown): DbCore {
  const core = (handle as { [CORE]?: unknown } | null | undefined)?.[CORE];
  if (core instanceof DbCore) return core;
  throw invalid(`Expected a database from db_create, not ${describeType(handle)}`);
}

/** For a request that has no part in the transaction of `Txn`. */
export const NO_TXN: unique symbol = Symbol('no transaction');

/** Begins a request on an open database. */
export function enter<Outputs>(call: Call<Outputs>, db: unknown, txn: unknown): DbCore {
  const core = dbCoreOf(db);
  call.reportTo(core.env);
  call.subject = core;
  core.assertOpen();
  call.enter(core.env, txn === NO_TXN ? null : (txn ?? core.txn));
  return core;
}

/** What database and cursor handles have in common. */
export class Subject {
  /** Of the last request that was delivered, or method that gave one. */
  status = 0;
  /** The part of the data that is read and written. */
  part: Part | undefined = undefined;

  /** Gives whether there was a part before, and its offset and length. */
  setPart(offset?: unknown, length?: unknown): [boolean, number, number] {
    const before = this.part;
    this.part =
      offset === undefined ? undefined : { offset: checkU32('offset', offset), length: checkU32('length', length) };
    return [before !== undefined, before?.offset ?? 0, before?.length ?? 0];
  }
}

/** What stands behind a `Db`. */
export class DbCore extends Subject {
  phase: 'new' | 'opening' | 'open' | 'closed' = 'new';
  readonly items = new Items();
  /** What has been set for the database to be made with. */
  readonly options: { -readonly [Name in keyof WishedOptions]: WishedOptions[Name] } = {};
  /** Of `set_flags`, and once it is open also those that the database was made with. */
  flags = 0;
  openFlags = 0;
  pageSize: number | undefined = undefined;
  /** The text file of `set_re_source`. */
  source: string | undefined = undefined;
  file: string | null = null;
  database: string | null = null;
  /** Of `Txn`. */
  txn: DbTxn | null = null;
  /** These are set by opening. After `associate`, the table reads through to the primary. */
  table!: Table;
  type = 0;
  primary: DbCore | undefined = undefined;
  hasSecondaries = false;

  /** An environment that it `owns` is opened and closed with it. */
  constructor(
    public env: EnvCore,
    public ownsEnv: boolean,
  ) {
    super();
  }

  get isReadOnly(): boolean {
    return (this.openFlags & DB.RDONLY) !== 0;
  }

  /** Whether its keys are record numbers. */
  get isNumbered(): boolean {
    return this.type !== DB.BTREE && this.type !== DB.HASH;
  }

  has(flag: number): boolean {
    return (this.flags & flag) !== 0;
  }

  assertOpen(): void {
    if (this.phase === 'open') return;
    if (this.phase === 'closed') throw new SpindleError('SPINDLE_CLOSED', 'The database handle is closed');
    throw invalid('The database is not open. Wait for db_open to succeed first');
  }

  assertNew(what: string): void {
    if (this.phase !== 'new')
      throw invalid(`${what} needs a handle that has not been opened, and this one is ${this.phase}`);
  }

  /** The flag stays when this refuses it, so that a program which ignores the status stores nothing in clear. */
  assertEncryptable(): void {
    if ((this.flags & DB.ENCRYPT) !== 0 && this.env.password === undefined)
      throw invalid('ENCRYPT needs a password. Call set_encrypt on the environment first');
  }

  assertWritable(): void {
    if (this.isReadOnly) throw refusal(EACCES, 'The database was opened with RDONLY', 'SPINDLE_READ_ONLY');
  }

  /** Runs the body of a method that gives a status. */
  attempt(body: () => void): number {
    this.status = this.env.attempt(body);
    return this.status;
  }
}
