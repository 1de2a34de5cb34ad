/** What a `status` can be beside 0: Berkeley DB's own codes, which are negative, and this system's errnos. */

import { constants } from 'node:os';
import { getSystemErrorMap } from 'node:util';

/** Never given: a bulk read always has room for one record. */
export const BUFFER_SMALL = -30999;
/** What a secondary's function gives for a record that has no key. */
export const DONOTINDEX = -30998;
/** A foreign key forbids the write. */
export const FOREIGN_CONFLICT = -30997;
/** The heap has reached its size. */
export const HEAP_FULL = -30996;
/** The record has been deleted, or its number was passed over. */
export const KEYEMPTY = -30995;
/** The record exists already. */
export const KEYEXIST = -30994;
/** A conflict or a timeout. Abort the transaction, and run it again. */
export const LOCK_DEADLOCK = -30993;
/** A timeout, with `TIME_NOTGRANTED`. */
export const LOCK_NOTGRANTED = -30992;
/** Berkeley DB's status of this name, for programs that test for it. */
export const LOG_BUFFER_FULL = -30991;
/** Berkeley DB's status of this name, for programs that test for it. */
export const NOSERVER = -30989;
/** There is no such record. */
export const NOTFOUND = -30988;
/** Berkeley DB's status of this name, for programs that test for it. */
export const OLD_VERSION = -30987;
/** Berkeley DB's status of this name, for programs that test for it. */
export const PAGE_NOTFOUND = -30986;
/** Berkeley DB's status of this name, for programs that test for it. */
export const REP_HANDLE_DEAD = -30984;
/** Berkeley DB's status of this name, for programs that test for it. */
export const REP_LOCKOUT = -30978;
/** The store is damaged, or a pool thread has died. */
export const RUNRECOVERY = -30973;
/** Berkeley DB's status of this name, for programs that test for it. */
export const SECONDARY_BAD = -30972;
/** Berkeley DB's status of this name, for programs that test for it. */
export const TIMEOUT = -30971;
/** `db_verify` has found problems. */
export const VERIFY_BAD = -30970;
/** The store is in a format that this version cannot read. */
export const VERSION_MISMATCH = -30969;

/** A write through a read-only handle, or a file that may not be used. */
export const EACCES: number = constants.errno.EACCES;
/** The system's errno of this name. */
export const EAGAIN: number = constants.errno.EAGAIN;
/** Another process or thread has the store open. */
export const EBUSY: number = constants.errno.EBUSY;
/** The request was cancelled. */
export const ECANCELED: number = constants.errno.ECANCELED;
/** The store or database exists already. */
export const EEXIST: number = constants.errno.EEXIST;
/** A bad argument, or a handle that is not open. */
export const EINVAL: number = constants.errno.EINVAL;
/** The disk has failed. */
export const EIO: number = constants.errno.EIO;
/** There is no such store or database. */
export const ENOENT: number = constants.errno.ENOENT;
/** The system's errno of this name. */
export const ENOMEM: number = constants.errno.ENOMEM;
/** The disk is full. */
export const ENOSPC: number = constants.errno.ENOSPC;
/** This engine does not do that. */
export const ENOTSUP: number = constants.errno.ENOTSUP;
/** The password is wrong or missing. */
export const EPERM: number = constants.errno.EPERM;

const TEXTS = new Map([
  [0, 'Success'],
  [BUFFER_SMALL, 'DB_BUFFER_SMALL: The buffer is too small for the record'],
  [DONOTINDEX, 'DB_DONOTINDEX: The record has no secondary key'],
  [FOREIGN_CONFLICT, 'DB_FOREIGN_CONFLICT: The change would break a foreign key'],
  [HEAP_FULL, 'DB_HEAP_FULL: The heap has reached its size limit'],
  [KEYEMPTY, 'DB_KEYEMPTY: The record was deleted, or never written'],
  [KEYEXIST, 'DB_KEYEXIST: The record is already there'],
  [LOCK_DEADLOCK, 'DB_LOCK_DEADLOCK: The transaction cannot go on. Abort it and run it again'],
  [LOCK_NOTGRANTED, 'DB_LOCK_NOTGRANTED: The lock was not free in time'],
  [LOG_BUFFER_FULL, 'DB_LOG_BUFFER_FULL: The log has no room left in memory'],
  [NOSERVER, 'DB_NOSERVER: There is no server'],
  [NOTFOUND, 'DB_NOTFOUND: There is no such record'],
  [OLD_VERSION, 'DB_OLD_VERSION: The database is in an older format'],
  [PAGE_NOTFOUND, 'DB_PAGE_NOTFOUND: There is no such page'],
  [REP_HANDLE_DEAD, 'DB_REP_HANDLE_DEAD: Replication has ended this handle'],
  [REP_LOCKOUT, 'DB_REP_LOCKOUT: Replication holds this call up'],
  [RUNRECOVERY, 'DB_RUNRECOVERY: The environment has failed. Close it and open it again'],
  [SECONDARY_BAD, 'DB_SECONDARY_BAD: A secondary index disagrees with its primary'],
  [TIMEOUT, 'DB_TIMEOUT: The time is up'],
  [VERIFY_BAD, 'DB_VERIFY_BAD: Verification found damage'],
  [VERSION_MISMATCH, 'DB_VERSION_MISMATCH: The store is in a format that this version cannot read'],
]);

/** The name and meaning of a status. */
export function strerror(status: number): string {
  const own = TEXTS.get(status);
  if (own !== undefined) return own;
  for (const [name, text] of getSystemErrorMap().values()) {
    if (constants.errno[name as keyof typeof constants.errno] === status) return `${name}: ${text}`;
  }
  return `Unknown status ${status}`;
}
