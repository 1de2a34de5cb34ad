import { describeType, invalid } from '../common/errors.js';
import { DEFAULT_LOCK_TIMEOUT_MS } from '../common/limits.js';
import { checkCacheSize, checkFlags, checkOneOf, checkPath, checkSwitch, checkU32 } from './arguments.js';
import * as DB from './constants.js';
import { CORE, type Output } from './env-core.js';
import { EnvKnobs } from './env-knobs.js';
import { unsupported } from './result.js';
import { beginAtOnce, checkTimeout, type DbTxn } from './txn.js';

const LOG_FLAGS = DB.LOG_AUTO_REMOVE | DB.LOG_DIRECT | DB.LOG_DSYNC | DB.LOG_IN_MEMORY | DB.LOG_ZERO;
const SYNC_FLAGS = DB.TXN_NOSYNC | DB.TXN_WRITE_NOSYNC;
const ACTIVE_FLAGS = SYNC_FLAGS | DB.TXN_NOWAIT | DB.TIME_NOTGRANTED | DB.PANIC_ENVIRONMENT | DB.NOPANIC;
/** What these ask for always holds. */
const GRANTED_FLAGS = DB.AUTO_COMMIT | DB.CDB_ALLDB | DB.MULTIVERSION | DB.TXN_SNAPSHOT | DB.NOMMAP;
const IDLE_FLAGS =
  DB.DIRECT_DB | DB.DSYNC_DB | DB.HOTBACKUP_IN_PROGRESS | DB.NOLOCKING | DB.OVERWRITE | DB.REGION_INIT | DB.YIELDCPU;

export function checkOutput(output: unknown): Output | null {
  if (typeof output === 'number') return checkU32('The file descriptor', output);
  if (output === null || typeof (output as { write?: unknown }).write === 'function') return output as Output | null;
  throw invalid(`Messages go to a file descriptor or a stream, not ${describeType(output)}`);
}

/**
 * An environment: Berkeley DB's `DB_ENV`. No method blocks. Those that set something give a status, and those that
 * give something else throw if they cannot.
 */
export class DbEnv extends EnvKnobs {
  /** Begins a transaction, within `parent` if that is given. */
  txn_begin(parent: DbTxn | null = null, flags = 0): DbTxn {
    return beginAtOnce(this[CORE], parent, flags);
  }

  /** Sizes the page cache, before opening. The cache is always in one piece, whatever `ncache` is. */
  set_cachesize(gbytes: number, bytes: number, ncache = 0): number {
    return this.beforeOpening('set_cachesize', () => {
      this[CORE].cacheBytes = checkCacheSize(gbytes, bytes, ncache);
    });
  }

  /** Turns flags on or off, at any time. */
  set_flags(flags: number, onoff: boolean | number = true): number {
    const core = this[CORE];
    return this.attempt(() => {
      const given = checkFlags('set_flags', flags, ACTIVE_FLAGS | GRANTED_FLAGS | IDLE_FLAGS);
      if (checkSwitch('onoff', onoff)) {
        checkOneOf('set_flags', given, SYNC_FLAGS, 'TXN_NOSYNC and TXN_WRITE_NOSYNC');
        if ((given & DB.PANIC_ENVIRONMENT) !== 0) core.assertOpen();
        if ((given & SYNC_FLAGS) !== 0) core.flags &= ~SYNC_FLAGS;
        core.flags |= given;
      } else {
        core.flags &= ~given;
      }
      core.refresh();
    });
  }

  /** Those that `set_flags` has turned on. */
  get_flags(): number {
    return this[CORE].flags;
  }

  /** The flags that it was opened with. */
  get_open_flags(): number {
    this[CORE].assertOpen();
    return this[CORE].openFlags;
  }

  /** The directory, without symbolic links. */
  get_home(): string | null {
    return this[CORE].environment.path;
  }

  /** Limits the life of the transactions that begin afterwards, or each wait for the write lock. 0 is the default. */
  set_timeout(seconds: number, flags: number = DB.SET_TXN_TIMEOUT): number {
    const core = this[CORE];
    return this.attempt(() => {
      const timeoutMs = checkTimeout(seconds, flags);
      if (flags === DB.SET_TXN_TIMEOUT) core.txnTimeoutMs = timeoutMs;
      else Object.assign(core, { lockTimeoutMs: timeoutMs || DEFAULT_LOCK_TIMEOUT_MS, waitLimitMs: timeoutMs });
      core.refresh();
    });
  }

  /** Has the message of every failure written there. Null stops that. */
  set_errfile(errfile: Output | null = null): void {
    this[CORE].errorOutput = checkOutput(errfile);
  }

  /** Where the `stat_print` requests write. Null is standard output. */
  set_msgfile(msgfile: Output | null = null): void {
    this[CORE].messageOutput = checkOutput(msgfile);
  }

  /** Sets what goes before each message in the error file. */
  set_errpfx(prefix: string | null): void {
    if (prefix !== null && typeof prefix !== 'string')
      throw invalid(`The prefix must be a string, not ${describeType(prefix)}`);
    this[CORE].errorPrefix = prefix;
  }

  /** BerkeleyDB.pm's `set_errpfx`, which gives the prefix before. */
  errPrefix(prefix: string | null): string | null {
    const before = this[CORE].errorPrefix;
    this.set_errpfx(prefix);
    return before;
  }

  /** Encrypts the whole environment, with AES-256-GCM. It has to be set at every opening. */
  set_encrypt(password: string, flags = 0): number {
    return this.beforeOpening('set_encrypt', () => this[CORE].setPassword(password, flags));
  }

  /** Keeps the log files in `dir`, which is relative to the home. The store remembers it. */
  set_lg_dir(dir: string): number {
    return this.beforeOpening('set_lg_dir', () => {
      this[CORE].logDirectory = checkPath('dir', dir);
    });
  }

  /** Turning `LOG_AUTO_REMOVE` off keeps the log files, until it is turned on. The store remembers it. */
  log_set_config(flags: number, onoff: boolean | number = true): number {
    return this.attempt(() => {
      const given = checkFlags('log_set_config', flags, LOG_FLAGS);
      const on = checkSwitch('onoff', onoff);
      if (on && (given & DB.LOG_IN_MEMORY) !== 0) throw unsupported('LOG_IN_MEMORY', 'TXN_NOSYNC comes closest');
      if ((given & DB.LOG_AUTO_REMOVE) !== 0) this[CORE].keepLogs(!on);
    });
  }

  /** Whether it was opened with `INIT_CDB`. */
  cds_enabled(): boolean {
    return (this[CORE].openFlags & DB.INIT_CDB) !== 0;
  }

  /** BerkeleyDB.pm's transaction manager is the environment itself. */
  TxnMgr(): this {
    return this;
  }
}

/** Makes a handle, to be set up and then given to `db_env_open`. Throws for any flag: there is no RPC server. */
export function db_env_create(env_flags = 0): DbEnv {
  if (env_flags === DB.RPCCLIENT) throw unsupported('RPCCLIENT');
  checkFlags('db_env_create', env_flags, 0);
  return new DbEnv();
}
