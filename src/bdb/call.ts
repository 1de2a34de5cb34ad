import { AsyncResource } from 'node:async_hooks';
import type { Context } from '../api/message.js';
import type { WriteOptions } from '../api/options.js';
import type { ByteWriter } from '../common/byte-writer.js';
import { describeType, invalid, type SpindleError, toSpindleError } from '../common/errors.js';
import { isWrite, type Op } from '../protocol/operations.js';
import { dispatcher } from '../requests/dispatcher.js';
import { Request, type RequestState } from '../requests/request.js';
import { abortError, type Decoder, Phase, Task, TaskFlag } from '../requests/task.js';
import type { EnvCore } from './env-core.js';
import { backlog } from './exit.js';
import { type Callback, type Outcome, type Result, statusOf } from './result.js';
import { Stepper } from './stepper.js';
import { quietly, type Steps, step } from './steps.js';
import { prepareSync, takePriority } from './submission.js';
import { type TxnCore, txnCoreOf } from './txn-core.js';

const { deliveries } = dispatcher;
const asConcluded = <T>(_: unknown, { output }: Task<T>): T => output as T;
let lastSerial = 0;

/**
 * One `db_*` request. It is the one task that the pool counts and a poll delivers, and it never rejects.
 * Either it goes to a pool thread itself (`send`), or it stays here while internal requests do its work (`run`).
 */
export class Call<Outputs = unknown> extends Task<Result<Outputs>> {
  readonly priority = takePriority();
  /** The handle whose `status()` is to give its outcome. */
  subject: { status: number } | undefined = undefined;
  private readonly request: Request<Result<Outputs>>;
  private callback: Callback<Outputs> | undefined = undefined;
  /** The caller's async context, for the callback. */
  private readonly scope: AsyncResource | undefined;
  private waitForCallback: (() => void) | undefined = undefined;
  private env: EnvCore | undefined = undefined;
  private txn: TxnCore | undefined = undefined;
  /** Its place among the requests of its transaction. */
  private serial = 0;
  private steps: Stepper<Result<Outputs>> | undefined = undefined;

  /** Must be followed by `send`, `run`, `answer` or `fail`, and then by `submitted`. */
  constructor(callback: Callback<Outputs> | null | undefined) {
    super(dispatcher, asConcluded, TaskFlag.polled);
    if (typeof callback === 'function') {
      this.callback = callback;
    } else if (callback !== undefined && callback !== null) {
      throw invalid(`The callback must be a function, not ${describeType(callback)}`);
    } else {
      const pair = prepareSync();
      this.callback = pair?.[0];
      this.waitForCallback = pair?.[1];
    }
    this.scope = this.callback && new AsyncResource('SpindleRequest');
    this.request = new Request(this);
    deliveries.outstanding++;
    backlog.add();
  }

  /**
   * Says where the request runs. Comes before the checks of its other arguments, so that their failures count against
   * the transaction. Throws if the environment is not open, or the transaction has failed or ended.
   */
  enter(env: EnvCore, txn?: unknown): void {
    this.env = env;
    env.assertOpen();
    if (txn === undefined || txn === null) return;
    const core = txnCoreOf(txn);
    if (core.env.connection.session !== env.connection.session)
      throw invalid('The transaction belongs to another environment');
    core.assertUsable();
    this.join(core);
  }

  /** Has a failure reported to `env`, which need not be open. */
  reportTo(env: EnvCore): void {
    this.env = env;
  }

  /** Makes this one of the requests that decide whether `txn` has failed, and that its commit waits for. */
  join(txn: TxnCore): void {
    this.txn = txn;
    this.serial = ++lastSerial;
    txn.traffic.enter();
  }

  /** For the main API's reads, after `enter`. */
  get readOptions(): Pick<WriteOptions, 'txn' | 'priority'> {
    return { txn: this.txn?.handle, priority: this.priority };
  }

  /** For the main API's writes, after `enter`. */
  get writeOptions(): WriteOptions {
    return this.txn === undefined ? { priority: this.priority, durability: this.env?.durability } : this.readOptions;
  }

  /** The same as `writeOptions`, checked. */
  get context(): Context {
    const context = this.txn?.context ?? (this.env as EnvCore).context;
    return this.priority === 0 ? context : { ...context, priority: this.priority };
  }

  /** For a step that may wait for ever. It is aborted when the environment is closed, or the process exits. */
  waitSignal(): AbortSignal {
    if (backlog.exiting) {
      // A callback that asks again whatever the status would keep the exit from ending.
      this.callback = undefined;
      this.waitForCallback = undefined;
      throw abortError();
    }
    return backlog.signalFor(this, this.env);
  }

  /** Sends one operation, after `enter`. `decode` makes the result, and what it throws becomes a status. */
  send(op: Op, message: ByteWriter, decode: Decoder<Result<Outputs>>): void {
    const { connection } = this.env as EnvCore;
    const { context } = this;
    if (context.txn !== undefined) {
      // A commit must hear of this outcome whether or not anyone polls.
      this.run(step(quietly(() => connection.request(op, message, context, decode))));
      return;
    }
    connection.check(undefined);
    if (isWrite(op)) {
      connection.assertWritable();
      this.flags |= TaskFlag.commits;
    }
    this.decode = decode;
    connection.session.send(this, op, message, connection.forExit(context));
  }

  /** Runs the steps, the first of them now. Closing the environment waits for the last. */
  run(steps: Steps<Result<Outputs>>): void {
    this.steps = new Stepper(steps, this);
    this.hurry = () => this.steps?.hurry();
    this.steps.advance(undefined, undefined);
    if (this.phase !== Phase.held || this.env === undefined || this.env.closer === this) return;
    this.steps.holding = this.env;
    this.env.traffic.enter();
  }

  /** For a request that closes its own environment in a later step, and must not wait for itself. */
  letEnvironmentClose(): void {
    const { steps } = this;
    const holding = steps?.holding;
    if (steps !== undefined) steps.holding = undefined;
    holding?.traffic.leave();
  }

  /** Gives the request its result, to be delivered like any other. */
  answer(result: Result<Outputs>): void {
    const { txn } = this;
    const holding = this.steps?.holding;
    this.steps = undefined;
    this.decode = asConcluded;
    backlog.dropSignal(this);
    dispatcher.conclude(this, undefined, txn === undefined ? result : txn.observe(result, this.serial));
    txn?.traffic.leave();
    holding?.traffic.leave();
  }

  fail(thrown: unknown): void {
    this.answer(this.failure(toSpindleError(thrown)));
  }

  /** What the `db_*` function returns. */
  submitted(): Request<Result<Outputs>> {
    this.waitForCallback?.();
    return this.request;
  }

  override get state(): RequestState {
    const own = super.state;
    return this.steps?.state ?? own;
  }

  override cancel(): boolean {
    return this.steps?.cancel() ?? super.cancel();
  }

  override wait(): Result<Outputs> {
    const result = super.wait();
    deliveries.rethrow();
    return result;
  }

  override finish(error: SpindleError | undefined, decoded?: Result<Outputs>): void {
    const result = error === undefined ? (decoded as Result<Outputs>) : this.failure(error);
    const { callback } = this;
    this.callback = undefined;
    backlog.count--;
    if (this.subject !== undefined) this.subject.status = result.status;
    super.finish(undefined, result);
    try {
      if (result.error !== undefined) this.env?.report(result.error);
      if (callback !== undefined) this.scope?.runInAsyncScope(callback, undefined, result);
    } catch (thrown) {
      deliveries.thrown.push(thrown);
    }
  }

  private failure(error: SpindleError): Result<Outputs> {
    const outcome: Outcome = { status: this.env?.statusOf(error) ?? statusOf(error), error };
    return outcome as Result<Outputs>;
  }
}
