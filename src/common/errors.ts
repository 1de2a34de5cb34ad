import { MAX_PINNED_VERSIONS } from './limits.js';

/** What went wrong, as a stable string. A write that fails with any code but the last did not happen. */
export type ErrorCode =
  | 'SPINDLE_INVALID'
  | 'SPINDLE_LIMIT'
  | 'SPINDLE_NOT_FOUND'
  | 'SPINDLE_CLOSED'
  | 'SPINDLE_READ_ONLY'
  | 'SPINDLE_ABORTED'
  | 'SPINDLE_LOCKED'
  | 'SPINDLE_LOCK_TIMEOUT'
  | 'SPINDLE_CONFLICT'
  | 'SPINDLE_CONSTRAINT'
  | 'SPINDLE_PARSE'
  | 'SPINDLE_PASSWORD'
  | 'SPINDLE_VERSION'
  | 'SPINDLE_CORRUPT'
  | 'SPINDLE_IO'
  | 'SPINDLE_DISK_FULL'
  | 'SPINDLE_WORKER'
  | 'SPINDLE_COMMIT_UNKNOWN';

/** The one class of error that Spindle throws. Branch on `code`; the message is for people. */
export class SpindleError extends Error {
  /** The kind of failure. */
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
  }
}
SpindleError.prototype.name = 'SpindleError';

export function invalid(message: string, cause?: unknown): SpindleError {
  return new SpindleError('SPINDLE_INVALID', message, cause === undefined ? undefined : { cause });
}

/** An input past a limit. The message always holds both numbers. */
export function overLimit(what: string, sizeBytes: number, limitBytes: number, advice = ''): SpindleError {
  const message = `${what} is ${sizeBytes} bytes, and the limit is ${limitBytes} bytes`;
  return new SpindleError('SPINDLE_LIMIT', advice === '' ? message : `${message}. ${advice}`);
}

/** Tells apart refusals that share a code, as the `code` of the error's `cause`. */
type Reason = 'UNIQUE' | 'FOREIGN' | 'HEAP_FULL' | 'EXISTS' | 'DEADLOCK' | 'SNAPSHOT_LOST';

export function refusal(code: ErrorCode, reason: Reason, message: string): SpindleError {
  return new SpindleError(code, message, { cause: Object.assign(new Error(message), { code: reason }) });
}

export function hasReason(error: unknown, reason: Reason): boolean {
  return error instanceof SpindleError && systemCode(error.cause) === reason;
}

export function environmentClosed(): SpindleError {
  return new SpindleError('SPINDLE_CLOSED', 'The environment is closed');
}

export function tooManyPins(count: number): SpindleError {
  const held = `Snapshots and ranges are holding ${count} different commits`;
  return new SpindleError('SPINDLE_LIMIT', `${held}, and the limit is ${MAX_PINNED_VERSIONS}. Close some`);
}

export function hasCode(error: unknown, code: ErrorCode): error is SpindleError {
  return error instanceof SpindleError && error.code === code;
}

/** The `code` of an error from the operating system, such as `ENOENT`. */
export function systemCode(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

export function messageOf(error: unknown): string {
  const message = (error as { message?: unknown } | null | undefined)?.message;
  return typeof message === 'string' ? message : String(error);
}

/** Wraps a failure of the operating system. `action` completes "Could not …". */
export function ioError(action: string, cause: unknown): SpindleError {
  if (cause instanceof SpindleError) return cause;
  const code = systemCode(cause);
  if (code === 'ENOSPC' || code === 'EDQUOT' || code === 'EFBIG') {
    const message = `Could not ${action}: the disk is full (${code}). Free some space and try again`;
    return new SpindleError('SPINDLE_DISK_FULL', message, { cause });
  }
  return new SpindleError('SPINDLE_IO', `Could not ${action}: ${messageOf(cause)}`, { cause });
}

export const REPAIR_ADVICE = 'Restore from a backup, or salvage the store into a new directory';

/** Bytes on disk that are not what was written. `place` is the page or offset. */
export function corrupt(file: string, place: string, problem: string): SpindleError {
  const message = `${file} is damaged at ${place}: ${problem}. ${REPAIR_ADVICE}`;
  return new SpindleError('SPINDLE_CORRUPT', message);
}

export function wrongPassword(path: string): SpindleError {
  return new SpindleError('SPINDLE_PASSWORD', `The password is wrong for ${path}`);
}

export function passwordNeeded(path: string): SpindleError {
  return new SpindleError('SPINDLE_PASSWORD', `${path} is encrypted. Give its password`);
}

export function notEncrypted(path: string): SpindleError {
  const wayOut = 'Leave the password out, or dump it and load that into a new store that has one';
  return new SpindleError('SPINDLE_PASSWORD', `${path} is not encrypted. ${wayOut}`);
}

/** Names a value's type for a message, without printing what may be private or huge. */
export function describeType(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  const name = typeof value === 'object' ? Object.prototype.toString.call(value).slice(8, -1) : typeof value;
  const shown = name === 'Object' || name === 'Array' ? name.toLowerCase() : name;
  return `${/^[aeio]/i.test(shown) ? 'an' : 'a'} ${shown}`;
}

/** An error as plain data, to cross between threads. */
export interface ErrorRecord {
  code: ErrorCode;
  message: string;
  cause?: { message: string; code?: string; errno?: number; syscall?: string; stack?: string };
}

/** Anything but a SpindleError that escapes on a pool thread is a fault of that thread. */
export function toSpindleError(error: unknown): SpindleError {
  if (error instanceof SpindleError) return error;
  return new SpindleError('SPINDLE_WORKER', `The request failed unexpectedly: ${messageOf(error)}`, { cause: error });
}

export function recordError(error: SpindleError): ErrorRecord {
  const { code, message } = error;
  if (error.cause === undefined) return { code, message };
  const { errno, syscall, stack } = error.cause as NodeJS.ErrnoException;
  return {
    code,
    message,
    cause: { message: messageOf(error.cause), code: systemCode(error.cause), errno, syscall, stack },
  };
}

export function reviveError({ code, message, cause }: ErrorRecord): SpindleError {
  return new SpindleError(code, message, cause && { cause: Object.assign(new Error(cause.message), cause) });
}

/** A decoded key, short enough for a message. */
export function describeKey(key: unknown): string {
  const shown = Buffer.isBuffer(key) ? key.toString() : key;
  const text = JSON.stringify(shown, (_, item) => (typeof item === 'bigint' ? `${item}` : item));
  return text.length > 100 ? `${text.slice(0, 100)}…` : text;
}

/** For a job that turns errors into findings: these two are thrown at it to stop it. */
export function throwIfInterruption(error: unknown): void {
  if (hasCode(error, 'SPINDLE_ABORTED') || hasCode(error, 'SPINDLE_CLOSED')) throw error;
}
