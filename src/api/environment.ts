import type { Readable } from 'node:stream';
import type { OrderedKey } from '../codecs/index.js';
import { Level } from '../common/durability.js';
import { describeType, invalid, SpindleError } from '../common/errors.js';
import { ignore } from '../common/ignore.js';
import { checkBoolean, checkName } from '../common/validate.js';
import type { LogFile } from '../engine/backup/log-files.js';
import type { StoreStats } from '../engine/maintenance/stats.js';
import type { Backup } from '../protocol/backups.js';
import type { LoadResult } from '../protocol/interchange.js';
import type { Compaction } from '../protocol/jobs.js';
import type { SharingStats } from '../protocol/operations.js';
import { dispatcher } from '../requests/dispatcher.js';
import { attempt, Request } from '../requests/request.js';
import { TaskFlag } from '../requests/task.js';
import { BackedDatabase } from './backed-database.js';
import { BEGIN_OPTIONS, type BeginOptions, begin, planOf } from './begin.js';
import type { BackingStore } from './cache-options.js';
import type { Change } from './change-events.js';
import type { Connection } from './connection.js';
import { Database } from './database.js';
import { DATABASE_OPTIONS, type DatabaseOptions } from './database-options.js';
import { type ChangesOptions, changes, type Feed } from './feed.js';
import {
  type BackupOptions,
  type BackupTarget,
  backUp,
  listLogs,
  type RemoveLogsOptions,
  removeLogs,
} from './jobs/backup.js';
import { compact } from './jobs/compact.js';
import { type DumpOptions, dump } from './jobs/dump.js';
import { type LoadOptions, load } from './jobs/load.js';
import { JOB_OPTIONS, type JobOptions, runJob } from './jobs/run-job.js';
import type { ByteSource } from './jobs/streams.js';
import { type Verification, type VerifyOptions, verify } from './jobs/verify.js';
import type { Context } from './message.js';
import type { RequestKind, RequestStats } from './monitoring/request-meters.js';
import { openTable } from './open-table.js';
import {
  READ_OPTIONS,
  REQUEST_OPTIONS,
  type ReadOptions,
  type RequestOptions,
  signature,
  WRITE_OPTIONS,
  type WriteOptions,
} from './options.js';
import { checkPassword, type Password } from './password.js';
import { PreparedTransaction } from './prepared.js';
import { runTransaction, type TransactionCallback, type TransactionOptions } from './run-transaction.js';
import { writeSources } from './source.js';
import { Snapshot, Transaction } from './transaction.js';
import { onceCommitted, TransactionState } from './transaction-state.js';
import { Wish } from './wish.js';

/** What `env.stats()` gives. Sizes are bytes, and times milliseconds. */
export interface EnvironmentStats extends StoreStats, SharingStats {
  /** The calling thread's own, through all its handles on the store. */
  readonly requests: Readonly<Record<RequestKind, RequestStats>>;
  /** Events that this thread fetched too late to publish on their channels. */
  readonly missedEvents: number;
}

const DATABASE = signature('database', DATABASE_OPTIONS, WRITE_OPTIONS);
const DATABASES = signature('databases', READ_OPTIONS);
const BEGIN = signature('begin', BEGIN_OPTIONS);
const DATABASE_NAME = 'The name of a database';

/** An open store: its databases, and the transactions across them. `open` makes one. */
export class Environment implements AsyncDisposable {
  readonly #connection: Connection;
  #closing: Request<void> | undefined;

  /** @internal */
  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** @internal For the other entry points. */
  static connectionOf(env: unknown): Connection {
    if (typeof env === 'object' && env !== null && #connection in env) return env.#connection;
    throw invalid(`env must be what open() resolves to, not ${describeType(env)}`);
  }

  /** The store's directory, without symbolic links, or null in memory. */
  get path(): string | null {
    return this.#connection.session.path;
  }

  /** Opens a cache in front of a store, and makes it if there is none. */
  database<K = OrderedKey, V = unknown>(
    name: string,
    options: DatabaseOptions<K, V> & { cache: { store: BackingStore<K, V> } },
  ): Request<BackedDatabase<K, V>>;
  /** Opens the database of that name, and makes it if there is none. */
  database<K = OrderedKey, V = unknown>(name: string, options?: DatabaseOptions<K, V>): Request<Database<K, V>>;
  database<K = OrderedKey, V = unknown>(name: string, options?: DatabaseOptions<K, V>): Request<Database<K, V>> {
    const connection = this.#connection;
    return attempt(() => {
      const context = connection.context(options, DATABASE);
      const wish = new Wish(checkName(DATABASE_NAME, name), (options ?? {}) as DatabaseOptions);
      const create = checkBoolean('create', options?.create ?? true);
      const clearIfFirst = checkBoolean('clearIfFirst', options?.clearIfFirst ?? false);
      if (clearIfFirst && context.txn !== undefined) throw invalid('clearIfFirst cannot be part of a transaction');
      return openTable(connection, wish, { create, clearIfFirst }, context, (table) =>
        wish.cache?.store ? new BackedDatabase<K, V>(table, wish.cache.store) : new Database<K, V>(table),
      );
    });
  }

  /** The names of all databases, in order. */
  databases(options?: ReadOptions): Request<string[]> {
    const connection = this.#connection;
    return attempt(() => connection.call('databases', null, connection.context(options, DATABASES), (names) => names));
  }

  /** Gives a database a name that no other has. Its open handles go on working. */
  rename(from: string, to: string, options?: WriteOptions): Request<void> {
    const connection = this.#connection;
    return attempt(() => {
      const input = { from: checkName(DATABASE_NAME, from), to: checkName(DATABASE_NAME, to) };
      const context = this.#writing('rename', options);
      return connection.call('rename', input, context, ignore, ({ tree }) =>
        onceCommitted(context, () => {
          connection.session.tree(tree, to).name = to;
        }),
      );
    });
  }

  /** Removes a database with its records, indexes and sequences, and gives whether there was one. */
  drop(name: string, options?: WriteOptions): Request<boolean> {
    const connection = this.#connection;
    return attempt(() => {
      const context = this.#writing('drop', options);
      return connection.call('drop', checkName(DATABASE_NAME, name), context, Boolean, (dropped) => {
        if (dropped !== undefined) onceCommitted(context, () => connection.session.markDropped(dropped.tree));
      });
    });
  }

  /**
   * Runs `callback` in a serializable transaction, which commits when the callback resolves and rolls back when it
   * throws. After a conflict the callback runs again, so keep other side effects out of it.
   */
  transaction<T>(callback: TransactionCallback<T>, options?: TransactionOptions): Request<T> {
    return attempt(() => runTransaction(this.#connection, callback, options));
  }

  /** Begins a transaction that you commit or abort yourself. */
  begin(options?: BeginOptions): Request<Transaction> {
    return attempt(() => {
      const plan = planOf(this.#connection, options, BEGIN);
      return begin(plan, plan.locking, (state) => new Transaction(state, false, plan.parentHandle));
    });
  }

  /** A read-only view of the store as it is now. It never blocks, and holds up no writer. */
  snapshot(): Snapshot {
    return new Snapshot(TransactionState.snapshot(this.#connection, false));
  }

  /** The committed changes of all databases, in order, from this call on or `after` a commit. Throws at once if the options are wrong. */
  changes<K = OrderedKey, V = unknown>(options?: ChangesOptions): Feed<Change<K, V>> {
    return changes(this.#connection, options);
  }

  /** The transactions that have been prepared and neither committed nor aborted, by this process or an earlier one. */
  prepared(options?: RequestOptions): Request<PreparedTransaction[]> {
    const connection = this.#connection;
    const wrap = (ids: string[]): PreparedTransaction[] => ids.map((id) => new PreparedTransaction(connection, id));
    return attempt(() => connection.call('prepared', null, this.#plain('prepared', options), wrap));
  }

  /** Resolves when every write made before it is on disk, whatever its durability. */
  sync(options?: RequestOptions): Request<void> {
    return attempt(() => this.#connection.call('sync', null, this.#plain('sync', options), ignore));
  }

  /** Resolves when the data file holds every write made before it, so that a recovery has nothing to replay. */
  checkpoint(options?: RequestOptions): Request<void> {
    return attempt(() => {
      this.#connection.assertWritable();
      return this.#connection.call('checkpoint', null, this.#plain('checkpoint', options), ignore);
    });
  }

  /** Sizes, who holds what, and the counts and times of all that has been done since opening. */
  stats(options?: RequestOptions): Request<EnvironmentStats> {
    const { monitor } = this.#connection.session;
    return attempt(() =>
      this.#connection.call('stats', null, this.#plain('stats', options), (stats) => monitor.complete(stats)),
    );
  }

  /** Checks every page on disk, every tree and index, and the free space, while reads and writes go on. */
  verify(options?: VerifyOptions): Request<Verification> {
    return attempt(() => verify(this.#connection, options));
  }

  /** Copies the store as of one commit to a file or a stream, while reads and writes go on. */
  backup(target: BackupTarget, options?: BackupOptions): Request<Backup> {
    return attempt(() => backUp(this.#connection, target, options));
  }

  /** The log files, oldest first. It reads them all. */
  logs(options?: RequestOptions): Request<LogFile[]> {
    return attempt(() => listLogs(this.#connection, options));
  }

  /** Removes the log files that lie wholly before a commit or a backup, except any that recovery needs. Gives their paths. */
  removeLogs(options: RemoveLogsOptions): Request<string[]> {
    return attempt(() => removeLogs(this.#connection, options));
  }

  /** Stores the records of a dump, or of a Berkeley DB file: all of them or none. A string is a path. */
  load(source: string | URL | ByteSource, options?: LoadOptions): Request<LoadResult> {
    return attempt(() => load(this.#connection, source, options));
  }

  /** The databases as a stream of bytes, from one snapshot that its first read takes. */
  dump(options?: DumpOptions): Readable {
    return dump(this.#connection, options);
  }

  /** Fills the store's pages and gives its free space back to the system, while reads and writes go on. */
  compact(options?: JobOptions): Request<Compaction> {
    const connection = this.#connection;
    return attempt(() => {
      const context = connection.context(options, signature('compact', JOB_OPTIONS));
      return compact(connection, { packs: true, shrinks: true }, context, options?.onProgress);
    });
  }

  /** Wraps an encrypted store's key in a new password. Backups made before it keep the old one. */
  changePassword(password: Password, options?: RequestOptions): Request<void> {
    return attempt(() => {
      const context = this.#plain('changePassword', options);
      const plan = { context, onProgress: undefined, convert: ignore, commits: true };
      return runJob(this.#connection, 'changePassword', checkPassword(password), plan);
    });
  }

  /** The number of the last commit that readers can see. It rises with every change, so it tells whether there was one. */
  lastCommit(options?: RequestOptions): Request<number> {
    return attempt(() => this.#connection.call('lastCommit', null, this.#plain('lastCommit', options), Number));
  }

  /** Aborts open transactions, waits for the requests that have been made, writes source files, and releases everything. */
  close(): Request<void> {
    const connection = this.#connection;
    const { session } = connection;
    if (this.#closing !== undefined) return this.#closing;
    const task = dispatcher.create(writeSources(connection), TaskFlag.firm);
    this.#closing = new Request(task);
    for (const close of connection.closers) close();
    connection.closed = true;
    for (const state of session.transactions.items()) {
      if (state.connection !== connection) continue;
      const message = `The environment was closed while this ${state.noun} was open, which ended it. Close it afterwards`;
      state.interrupt(new SpindleError('SPINDLE_CLOSED', message));
    }
    session.close(task, connection.defaults);
    return this.#closing;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #plain(name: string, options: RequestOptions | undefined): Context {
    return { ...this.#connection.context(options, signature(name, REQUEST_OPTIONS)), level: Level.sync };
  }

  #writing(name: string, options: WriteOptions | undefined): Context {
    this.#connection.assertWritable();
    return this.#connection.context(options, signature(name, WRITE_OPTIONS));
  }
}
