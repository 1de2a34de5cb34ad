import type { Durability } from '../common/durability.js';
import { invalid, toSpindleError } from '../common/errors.js';
import { DEFAULT_LOCK_TIMEOUT_MS, MAX_PAGE_BYTES, MIN_PAGE_BYTES } from '../common/limits.js';
import { checkBoolean, checkDuration, checkInteger, isPageSize } from '../common/validate.js';
import type { StoreOptions } from '../engine/open.js';
import { dispatcher } from '../requests/dispatcher.js';
import { Request, refused } from '../requests/request.js';
import { Phase, type Task } from '../requests/task.js';
import { type CacheShare, cacheBytesOf } from './cache-size.js';
import { Connection, newTask, type Preferences, readContext } from './connection.js';
import { findPlace, type Place, pathOf } from './directory.js';
import { Environment } from './environment.js';
import { flushAtExit } from './exit.js';
import { keepingLogs } from './keep-logs.js';
import { BARE_CONTEXT, type Context } from './message.js';
import { joinSession } from './opening-steps.js';
import { COMMIT_OPTIONS, type RequestOptions, signature } from './options.js';
import { optionalPassword, type Password } from './password.js';
import { Session, sessions } from './session.js';

/** The options of `open`. Sizes are bytes, and times milliseconds. */
export interface OpenOptions extends RequestOptions {
  /** The page cache, which all threads share: bytes, or a share of memory. Default 64 MiB; rounded up to 64 pages. */
  cacheSize?: number | CacheShare;
  /** For a new store: a power of two from 4,096 (the default) to 65,536. */
  pageSize?: number;
  /** What writes get unless they ask otherwise. Default `sync`. */
  durability?: Durability;
  /** Whether to make the store if there is none. Default true. */
  create?: boolean;
  /** Refuses writes, and leaves the store's files as they are. Default false. */
  readOnly?: boolean;
  /** Whether `get` and `has` may answer from the cache on the calling thread. Default true. */
  inlineReads?: boolean;
  /** How long a write waits for any one holder of the write lock. Default 5,000. */
  lockTimeout?: number;
  /** Lets other processes and threads have the store open too, if they also pass this. Default false. */
  shared?: boolean;
  /** Keeps the log, so that `changes` can go on from any later commit. It is stored, and holds until it is `false`. */
  keepLogs?: boolean;
  /** A directory for the log files, best on another disk. It is stored. Giving another one moves them. */
  logDirectory?: string | URL;
  /** Encrypts a new store, and is then needed to open it. Without it the data cannot be recovered. */
  password?: Password;
}

const OPEN = signature(
  'open',
  ['cacheSize', 'pageSize', 'create', 'readOnly', 'inlineReads', 'lockTimeout', 'shared', 'password'],
  ['keepLogs', 'logDirectory'],
  COMMIT_OPTIONS,
);
const DEFAULT_CACHE_BYTES = 2 ** 26;

/**
 * Opens the store in a directory, which is created if it is missing, or with `null` a new one in memory.
 * Without `shared`, one thread at a time may have a directory open. Opening it again in that thread gives another handle.
 */
export function open(path: string | URL | null, options: OpenOptions = {}): Request<Environment> {
  return openAs(path, options, undefined, (connection) => new Environment(connection));
}

/** What opening a Berkeley DB home adds. Such a directory may hold other files beside the store. */
interface HomeOptions {
  /** The permissions of new files, before the umask. */
  readonly fileMode: number | undefined;
}

/** As `open`, for a face that makes a handle of its own. */
export function openAs<T>(
  path: string | URL | null,
  options: OpenOptions,
  home: HomeOptions | undefined,
  wrap: (connection: Connection) => T,
): Request<T> {
  try {
    const context = readContext(options, OPEN, BARE_CONTEXT);
    const { create = true, readOnly = false, inlineReads = true, lockTimeout = DEFAULT_LOCK_TIMEOUT_MS } = options;
    const preferences: Preferences = {
      level: context.level,
      lockTimeout: checkDuration('lockTimeout', lockTimeout),
      inlineReads: checkBoolean('inlineReads', inlineReads),
      readOnly: checkBoolean('readOnly', readOnly),
    };
    const logDirectory = options.logDirectory === undefined ? undefined : pathOf(options.logDirectory, 'logDirectory');
    const store: StoreOptions = {
      ...checkSizes(options),
      create: checkBoolean('create', create),
      readOnly,
      logDirectory,
      ...home,
    };
    if (readOnly && options.create) throw invalid('create and readOnly cannot both be true');
    if (path === null && (readOnly || !create))
      throw invalid('An environment in memory is always new, and so must be writable');
    const shared = checkBoolean('shared', options.shared ?? false);
    if (path === null && shared) throw invalid('An environment in memory cannot be shared. Give it a directory');
    const password = optionalPassword(options.password);
    if (path === null && password)
      throw invalid('An environment in memory writes nothing to encrypt. Leave password out');
    const finish = keepingLogs(options.keepLogs, logDirectory, path === null, wrap);
    const place =
      path === null || context.signal?.aborted ? undefined : findPlace(path, create && !readOnly, home !== undefined);
    const task = newTask<T>((_, self) => finish(new Connection(self.output as Session, preferences), self), 0, context);
    const request = new Request(task);
    flushAtExit(sessions);
    connect(task, place, store, options, password, context);
    return request;
  } catch (error) {
    return refused(error);
  }
}

function checkSizes({ cacheSize = DEFAULT_CACHE_BYTES, pageSize }: OpenOptions): {
  cacheBytes: number;
  pageSize?: number;
} {
  const cacheBytes = cacheBytesOf(cacheSize);
  if (pageSize !== undefined && !isPageSize(checkInteger('pageSize', pageSize, MIN_PAGE_BYTES, MAX_PAGE_BYTES))) {
    throw invalid(`pageSize must be a power of two, not ${pageSize}`);
  }
  return { cacheBytes, pageSize };
}

/** Makes a session, shares the one that there is, or waits for one that is opening or closing. */
function connect<T>(
  task: Task<T>,
  place: Place | undefined,
  options: StoreOptions,
  given: OpenOptions,
  password: Uint8Array | undefined,
  context: Context,
): void {
  const session = place && sessions.get(place.identity);
  try {
    if (session === undefined) {
      new Session(place, options, given.shared === true).open(task, context, password);
    } else if (session.isOpen) {
      checkShareable(session, options, given);
      joinSession(task, session, password, context);
    } else {
      dispatcher.hold(task);
      session.whenChanged(() => task.phase === Phase.held && connect(task, place, options, given, password, context));
    }
  } catch (error) {
    dispatcher.conclude(task, toSpindleError(error));
  }
}

function checkShareable(
  { options: open, pageSize, share }: Session,
  wanted: StoreOptions,
  { cacheSize, shared }: OpenOptions,
): void {
  let held: string | undefined;
  if (shared !== undefined && shared !== (share !== undefined)) held = `shared ${!shared}`;
  if (open.readOnly && !wanted.readOnly) held = 'readOnly true';
  if (cacheSize !== undefined && wanted.cacheBytes !== open.cacheBytes) held = `cacheSize ${open.cacheBytes}`;
  if (wanted.pageSize !== undefined && wanted.pageSize !== pageSize) held = `pageSize ${pageSize}`;
  if (held !== undefined)
    throw invalid(`This thread already has the store open, with ${held}. Close it first, or agree`);
}
