import type { OrderedKey } from '../codecs/index.js';
import { Level } from '../common/durability.js';
import { SpindleError } from '../common/errors.js';
import { ignore } from '../common/ignore.js';
import { checkBoolean, checkName } from '../common/validate.js';
import type { WriterStats } from '../engine/maintenance/stats.js';
import { dispatcher } from '../requests/dispatcher.js';
import { admitLongJob } from '../requests/long-jobs.js';
import { Request, refused } from '../requests/request.js';
import { TaskFlag } from '../requests/task.js';
import { BEGIN_OPTIONS, type BeginOptions, begin, planOf } from './begin.js';
import { type Connection, newTask } from './connection.js';
import { Database } from './database.js';
import { type DatabaseOptions, Wish } from './definition.js';
import type { Context } from './message.js';
import { COMMIT_OPTIONS, type CommitOptions, REQUEST_OPTIONS, type RequestOptions, signature } from './options.js';
import { PreparedTransaction } from './prepared.js';
import { runTransaction, type TransactionCallback, type TransactionOptions } from './run-transaction.js';
import { Table } from './table.js';
import { Snapshot, Transaction } from './transaction.js';
import { TransactionState } from './transaction-state.js';

/** What `env.stats()` gives. Sizes are bytes. */
export interface EnvironmentStats extends WriterStats {}

/** What `env.verify()` found. */
export interface Verification {
  readonly ok: boolean;
  /** Up to 100, each naming its file and page where it has one. */
  readonly problems: string[];
}

const DATABASE = signature('database', ['type', 'keys', 'values', 'create'], COMMIT_OPTIONS);
const BEGIN = signature('begin', BEGIN_OPTIONS);
const DATABASE_NAME = 'The name of a database';

/** Calls that may block never throw. */
function attempt<T>(make: () => Request<T>): Request<T> {
  try {
    return make();
  } catch (error) {
    return refused(error);
  }
}

/** An open store: its databases, and the transactions across them. `open` makes one. */
export class Environment implements AsyncDisposable {
  readonly #connection: Connection;
  #closing: Request<void> | undefined;

  /** @internal */
  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** The store's directory, without symbolic links, or null in memory. */
  get path(): string | null {
    return this.#connection.session.place?.directory ?? null;
  }

  /** Opens the database of that name, and makes it if there is none. */
  database<K = OrderedKey, V = unknown>(name: string, options?: DatabaseOptions<K, V>): Request<Database<K, V>> {
    const connection = this.#connection;
    return attempt(() => {
      const context = connection.context(options, DATABASE);
      const wish = new Wish(checkName(DATABASE_NAME, name), (options ?? {}) as DatabaseOptions);
      const create = checkBoolean('create', options?.create ?? true) && !connection.preferences.readOnly;
      let table: () => Table;
      return connection.call(
        'database',
        { name, settings: create ? wish.settings : undefined },
        context,
        () => new Database<K, V>(table()),
        (definition) => {
          const tree = connection.session.tree(definition.tree, name);
          table = () => new Table(connection, tree, wish.codecsFor(definition));
        },
      );
    });
  }

  /** The names of all databases, in order. */
  databases(options?: RequestOptions): Request<string[]> {
    return attempt(() => this.#connection.call('databases', null, this.#plain('databases', options), (names) => names));
  }

  /** Gives a database a name that no other has. Its open handles go on working. */
  rename(from: string, to: string, options?: CommitOptions): Request<void> {
    const connection = this.#connection;
    return attempt(() => {
      const input = { from: checkName(DATABASE_NAME, from), to: checkName(DATABASE_NAME, to) };
      return connection.call('rename', input, this.#committing('rename', options), ignore, ({ tree }) => {
        connection.session.tree(tree, to).name = to;
      });
    });
  }

  /** Removes a database and all its records, and gives whether there was one. */
  drop(name: string, options?: CommitOptions): Request<boolean> {
    const connection = this.#connection;
    return attempt(() =>
      connection.call('drop', checkName(DATABASE_NAME, name), this.#committing('drop', options), Boolean, (dropped) => {
        if (dropped !== undefined) connection.session.markDropped(dropped.tree);
      }),
    );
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

  /** Sizes, and who holds what. */
  stats(options?: RequestOptions): Request<EnvironmentStats> {
    return attempt(() => this.#connection.call('stats', null, this.#plain('stats', options), (stats) => stats));
  }

  /** Checks every page on disk, every tree and the free space, while reads and writes go on. */
  verify(options?: RequestOptions): Request<Verification> {
    const { session } = this.#connection;
    return attempt(() => {
      const context = this.#plain('verify', options);
      this.#connection.check(undefined);
      const report = (problems: string[]): Verification => ({ ok: problems.length === 0, problems });
      const task = newTask<Verification>(
        (_, { output }) => report(output as string[]),
        TaskFlag.interruptible,
        context,
      );
      const request = new Request(task);
      session.keepOpen();
      task.watcher = session;
      admitLongJob(task, context.priority, () => session.call(task, context, 'verify', null));
      return request;
    });
  }

  /** Aborts open transactions, waits for the requests that have been made, and releases everything. */
  close(): Request<void> {
    const connection = this.#connection;
    const { session } = connection;
    if (this.#closing !== undefined) return this.#closing;
    const task = dispatcher.create(ignore, TaskFlag.firm);
    this.#closing = new Request(task);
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

  #committing(name: string, options: CommitOptions | undefined): Context {
    this.#connection.assertWritable();
    return this.#connection.context(options, signature(name, COMMIT_OPTIONS));
  }
}
