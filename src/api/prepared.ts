import { SpindleError } from '../common/errors.js';
import { dispatcher } from '../requests/dispatcher.js';
import { answered, Request, refused } from '../requests/request.js';
import { Phase, TaskFlag } from '../requests/task.js';
import { type Connection, newTask, readContext } from './connection.js';
import type { Context } from './message.js';
import { COMMIT_OPTIONS, type CommitOptions, signature } from './options.js';

const COMMIT = signature('commit', COMMIT_OPTIONS);

/** The second phase of one two-phase commit. A call made while the first is under way waits for it. */
export class Preparation {
  private failure: SpindleError | undefined;
  private waiters: (() => void)[] = [];
  private resolved: 'committed' | 'aborted' | undefined;

  constructor(
    private readonly connection: Connection,
    readonly id: string,
    private readonly defaults: Context,
    private preparing: boolean,
  ) {}

  prepared(failure: SpindleError | undefined): void {
    this.preparing = false;
    this.failure = failure;
    for (const send of this.waiters.splice(0)) send();
  }

  resolve(commit: boolean, options: CommitOptions | undefined): Request<void> {
    const { connection, id } = this;
    const context = readContext(options, COMMIT, this.defaults);
    if (!commit && this.resolved === 'aborted') return answered(undefined);
    // Its id may by now be another transaction's.
    if (this.resolved) throw new SpindleError('SPINDLE_CLOSED', `The transaction has already been ${this.resolved}`);
    connection.check(undefined);
    connection.assertWritable();
    const task = newTask(() => undefined, TaskFlag.commits, context);
    const request = new Request(task);
    task.observer = connection.session.requests.byKind[commit ? 'commit' : 'abort'].start();
    this.resolved = commit ? 'committed' : 'aborted';
    task.watcher = {
      arrived: ({ error }) => {
        if (error !== undefined) this.resolved = undefined;
      },
    };
    const send = (): void => {
      const { failure } = this;
      if (task.phase !== Phase.held) return;
      if (failure === undefined) connection.session.call(task, context, 'resolvePrepared', { id, commit });
      else dispatcher.conclude(task, commit || failure.code === 'SPINDLE_COMMIT_UNKNOWN' ? failure : undefined);
    };
    connection.session.hasWritten = true;
    dispatcher.hold(task);
    if (this.preparing) this.defer(send);
    else send();
    return request;
  }

  /** Closing waits for this as for any write that has been submitted. */
  private defer(send: () => void): void {
    const { session } = this.connection;
    session.looseEnds.add();
    this.waiters.push(send, () => session.looseEnds.arrived());
  }
}

/** A transaction that has been prepared, perhaps by a process that has died since, and waits to be told its fate. */
export class PreparedTransaction {
  /** What `prepare` was given. */
  readonly id: string;
  readonly #preparation: Preparation;

  /** @internal */
  constructor(connection: Connection, id: string) {
    this.id = id;
    this.#preparation = new Preparation(connection, id, connection.defaults, false);
  }

  /** Stores its writes. It cannot conflict. If the disk fails, the transaction stays prepared. */
  commit(options?: CommitOptions): Request<void> {
    return this.#resolve(true, options);
  }

  /** Discards its writes. */
  abort(): Request<void> {
    return this.#resolve(false, undefined);
  }

  #resolve(commit: boolean, options: CommitOptions | undefined): Request<void> {
    try {
      return this.#preparation.resolve(commit, options);
    } catch (error) {
      return refused(error);
    }
  }
}
