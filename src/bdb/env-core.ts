import { writeSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Connection } from '../api/connection.js';
import { Environment, type EnvironmentStats } from '../api/environment.js';
import { BARE_CONTEXT, type Context } from '../api/message.js';
import { openAs } from '../api/open.js';
import { checkPassword } from '../api/password.js';
import { wallClock } from '../common/clock.js';
import { type Durability, Level } from '../common/durability.js';
import { describeType, environmentClosed, invalid, SpindleError } from '../common/errors.js';
import { ignore } from '../common/ignore.js';
import { DEFAULT_LOCK_TIMEOUT_MS } from '../common/limits.js';
import { checkFlags } from './arguments.js';
import type { Call } from './call.js';
import {
  ENCRYPT_AES,
  NOPANIC,
  PANIC_ENVIRONMENT,
  TIME_NOTGRANTED,
  TXN_NOSYNC,
  TXN_NOWAIT,
  TXN_WRITE_NOSYNC,
} from './constants.js';
import { backlog } from './exit.js';
import { refusal, statusOf } from './result.js';
import { LOCK_DEADLOCK, LOCK_NOTGRANTED, RUNRECOVERY } from './statuses.js';
import { quietly, type Steps, step, Traffic } from './steps.js';

/** The key under which a user's handle keeps what stands behind it. */
export const CORE: unique symbol = Symbol('core');

/** Where messages go: a file descriptor, or a stream such as `process.stderr`. */
export type Output = number | { write(text: string): unknown };

interface Opening {
  readonly create: boolean;
  readonly readOnly?: boolean;
  readonly pageSize?: number;
  /** The permissions of new files. 0 leaves them to the umask. */
  readonly mode?: number;
  readonly priority?: number;
  readonly shared?: boolean;
}

export function envCoreOf(handle: unknown): EnvCore {
  const core = (handle as { [CORE]?: unknown } | null | undefined)?.[CORE];
  if (core instanceof EnvCore) return core;
  throw invalid(`Expected an environment from db_env_create, not ${describeType(handle)}`);
}

export function enter<Outputs>(call: Call<Outputs>, env: unknown): EnvCore {
  const core = envCoreOf(env);
  call.enter(core);
  return core;
}

export function statsOf({ environment }: EnvCore, priority: number): Steps<EnvironmentStats> {
  return step(environment.stats({ priority }));
}

export function print(output: Output, line: string): void {
  if (typeof output === 'number') writeSync(output, `${line}\n`);
  else output.write(`${line}\n`);
}

/** What stands behind a `DbEnv`, or behind a database that was made without one. */
export class EnvCore {
  phase: 'new' | 'opening' | 'open' | 'closed' = 'new';
  /** Of `db_env_open`. */
  openFlags = 0;
  /** Of `set_flags`. Call `refresh` after changing these, `logged` or `lockTimeoutMs`. */
  flags = 0;
  /** Whether commits are promised to last, as they are with `INIT_TXN`. */
  logged = false;
  /** Berkeley DB would wait for ever, and rely on its deadlock detector. */
  lockTimeoutMs = DEFAULT_LOCK_TIMEOUT_MS;
  /** The lock timeout as it was set, which also ends a `CONSUME_WAIT`. This and the next are 0 for none. */
  waitLimitMs = 0;
  txnTimeoutMs = 0;
  cacheBytes: number | undefined;
  /** As it was given, which may be relative to the home. */
  logDirectory: string | undefined;
  errorOutput: Output | null = null;
  errorPrefix: string | null = null;
  messageOutput: Output | null = null;
  /** Of `set_encrypt`. If that failed, its error: a program that ignores the status must store nothing in clear. */
  password: string | SpindleError | undefined;
  checkpointedAt = 0;
  /** Its transactions, by how far they have come. */
  readonly txnCounts = { begun: 0, committed: 0, aborted: 0 };
  /** What the counters stood at when `STAT_CLEAR` was last given for them, by label. */
  readonly cleared = new Map<string, { readonly since: number; readonly count: number }>();
  lastTxnId = 0;
  /** For a request outside any transaction. */
  context: Context = BARE_CONTEXT;
  durability: Durability = 'none';
  /** The requests that still have steps to take, and the one that waits for them in order to close. */
  readonly traffic = new Traffic();
  closer: object | undefined;
  /** What its databases leave to be done while the store is still open. */
  readonly beforeClosing = new Map<unknown, () => Steps<void>>();
  private keepsLogs: boolean | undefined;
  private opened: { readonly connection: Connection; readonly environment: Environment } | undefined;

  /** These two are there from the end of opening on. After closing they refuse every call themselves. */
  get connection(): Connection {
    return (this.opened ?? this.refuse()).connection;
  }

  get environment(): Environment {
    return (this.opened ?? this.refuse()).environment;
  }

  assertOpen(): void {
    if (this.phase !== 'open') this.refuse();
    if ((this.flags & (PANIC_ENVIRONMENT | NOPANIC)) === PANIC_ENVIRONMENT)
      throw refusal(RUNRECOVERY, 'PANIC_ENVIRONMENT has been set. Close the environment, and open it again');
  }

  /** Opens the store in `home`, or with null a new one in memory. After a failure it may be tried again. */
  *open(home: string | null, { create, readOnly, pageSize, mode, priority, shared }: Opening): Steps<void> {
    if (this.phase !== 'new')
      throw invalid(`This environment handle is ${this.phase}. Make another with db_env_create`);
    const { password } = this;
    if (password instanceof SpindleError) throw password;
    this.phase = 'opening';
    const options = {
      create,
      password: home === null ? undefined : password,
      readOnly,
      pageSize,
      priority,
      shared,
      cacheSize: this.cacheBytes,
      inlineReads: false,
      keepLogs: this.keepsLogs,
      logDirectory: this.logDirectory && resolve(home ?? '', this.logDirectory),
    };
    try {
      const connection = yield* step(openAs(home, options, { fileMode: mode || undefined }, (opened) => opened));
      this.opened = { connection, environment: new Environment(connection) };
      this.checkpointedAt = wallClock();
      this.refresh();
    } finally {
      if (this.phase === 'opening') this.phase = this.opened === undefined ? 'new' : 'open';
    }
  }

  /** Refuses new requests, lets those that were made finish, and closes the store. `call` is the request that asks. */
  *close(call: { letEnvironmentClose(): void }): Steps<void> {
    if (this.phase === 'closed') this.refuse();
    this.phase = 'closed';
    this.closer = call;
    call.letEnvironmentClose();
    backlog.endWaits(this);
    yield* this.traffic.idle();
    try {
      for (const steps of this.beforeClosing.values()) yield* steps();
    } finally {
      if (this.opened !== undefined) yield* step(this.opened.environment.close());
    }
  }

  setPassword(password: string, flags: number): void {
    this.password = invalid('set_encrypt has failed, so nothing is opened. Call it again');
    checkFlags('set_encrypt', flags, ENCRYPT_AES);
    if (typeof password !== 'string') throw invalid(`The password must be a string, not ${describeType(password)}`);
    checkPassword(password);
    this.password = password;
  }

  /** Once the store is open this blocks for a commit, since the method that asks for it has a status to give. */
  keepLogs(wanted: boolean): void {
    if (this.phase === 'new') {
      this.keepsLogs = wanted;
      return;
    }
    this.assertOpen();
    const { connection, context } = this;
    quietly(() => connection.call('keepLogs', { wanted, readOnly: false }, context, ignore)).wait();
  }

  refresh(): void {
    if (!this.logged || (this.flags & TXN_NOSYNC) !== 0) this.durability = 'none';
    else this.durability = (this.flags & TXN_WRITE_NOSYNC) !== 0 ? 'write' : 'sync';
    const lockTimeout = (this.flags & TXN_NOWAIT) === 0 ? this.lockTimeoutMs : 0;
    this.context = { ...BARE_CONTEXT, level: Level[this.durability], lockTimeout };
    // The main API's calls take their lock timeout from there.
    if (this.opened !== undefined) Object.assign(this.opened.connection.defaults, this.context);
  }

  statusOf(error: SpindleError): number {
    const status = statusOf(error);
    return status === LOCK_NOTGRANTED && (this.flags & TIME_NOTGRANTED) === 0 ? LOCK_DEADLOCK : status;
  }

  /** Writes a failure's message where `set_errfile` said. */
  report({ message }: SpindleError): void {
    if (this.errorOutput !== null)
      print(this.errorOutput, this.errorPrefix === null ? message : `${this.errorPrefix}: ${message}`);
  }

  /** Runs the body of a method that gives a status. */
  attempt(body: () => void): number {
    try {
      body();
      return 0;
    } catch (error) {
      if (!(error instanceof SpindleError)) throw error;
      this.report(error);
      return this.statusOf(error);
    }
  }

  private refuse(): never {
    if (this.phase === 'closed') throw environmentClosed();
    throw invalid('The environment is not open. Wait for db_env_open to succeed first');
  }
}
