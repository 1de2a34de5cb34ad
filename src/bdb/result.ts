import { constants } from 'node:os';
import { type ErrorCode, SpindleError, systemCode, toSpindleError } from '../common/errors.js';
import * as Status from './statuses.js';

/** What every request gives, in place of Perl's `$!`. */
export interface Outcome {
  /** 0, one of Berkeley DB's codes, or an errno. */
  readonly status: number;
  /** Says what went wrong. A status that is an ordinary answer, such as `NOTFOUND`, has none. */
  readonly error?: SpindleError;
}

/** An outcome with the request's outputs, which are there when they apply. */
export type Result<Outputs = unknown> = Outcome & Partial<Readonly<Outputs>>;

/** Run by `poll_cb`, whoever calls that: the program, `flush` or the event loop. */
export type Callback<Outputs = unknown> = (result: Result<Outputs>) => void;

export const OK: Outcome = Object.freeze({ status: 0 });

const BY_CODE: Readonly<Record<ErrorCode, number>> = {
  SPINDLE_INVALID: Status.EINVAL,
  SPINDLE_LIMIT: Status.EINVAL,
  SPINDLE_NOT_FOUND: Status.ENOENT,
  SPINDLE_CLOSED: Status.EINVAL,
  SPINDLE_READ_ONLY: Status.EACCES,
  SPINDLE_ABORTED: Status.ECANCELED,
  SPINDLE_LOCKED: Status.EBUSY,
  SPINDLE_LOCK_TIMEOUT: Status.LOCK_NOTGRANTED,
  SPINDLE_CONFLICT: Status.LOCK_DEADLOCK,
  SPINDLE_CONSTRAINT: Status.EINVAL,
  SPINDLE_PARSE: Status.EINVAL,
  SPINDLE_PASSWORD: Status.EPERM,
  SPINDLE_VERSION: Status.VERSION_MISMATCH,
  SPINDLE_CORRUPT: Status.RUNRECOVERY,
  SPINDLE_IO: Status.EIO,
  SPINDLE_DISK_FULL: Status.ENOSPC,
  SPINDLE_WORKER: Status.RUNRECOVERY,
  SPINDLE_COMMIT_UNKNOWN: Status.RUNRECOVERY,
};

/** By the `code` of an error's cause. Berkeley DB takes a second record under a unique secondary key for a mistake. */
const BY_REASON: ReadonlyMap<string | undefined, number> = new Map([
  ['UNIQUE', Status.EINVAL],
  ['FOREIGN', Status.FOREIGN_CONFLICT],
  ['HEAP_FULL', Status.HEAP_FULL],
  ['EXISTS', Status.EEXIST],
]);

const chosen = new WeakMap<SpindleError, number>();

/** An error whose status is not the one that its code implies. */
export function refusal(
  status: number,
  message: string,
  code: ErrorCode = 'SPINDLE_INVALID',
  cause?: unknown,
): SpindleError {
  const error = new SpindleError(code, message, cause === undefined ? undefined : { cause });
  chosen.set(error, status);
  return error;
}

export function unsupported(what: string, advice = ''): SpindleError {
  return refusal(Status.ENOTSUP, `${what} is not supported${advice === '' ? '' : `. ${advice}`}`);
}

/** The status that stands for an error, such as one that `txn_begin` or `cursor` has thrown. */
export function statusOf(thrown: unknown): number {
  const error = toSpindleError(thrown);
  const reason = systemCode(error.cause);
  const errno = error.code === 'SPINDLE_IO' ? constants.errno[reason as keyof typeof constants.errno] : undefined;
  return chosen.get(error) ?? BY_REASON.get(reason) ?? errno ?? BY_CODE[error.code];
}
