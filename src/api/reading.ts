import type { ByteReader } from '../common/byte-reader.js';
import type { ByteWriter } from '../common/byte-writer.js';
import { hasReason } from '../common/errors.js';
import { youngArray } from '../common/young.js';
import { Scope } from '../protocol/messages.js';
import type { Op } from '../protocol/operations.js';
import { Request } from '../requests/request.js';
import { AGAIN, type Decoder, type Task } from '../requests/task.js';
import type { Context } from './message.js';
import type { Table } from './table.js';
import { TransactionState } from './transaction-state.js';

/**
 * A read that comes in parts, so that no thread is held for long. All parts see one state: outside a transaction it
 * takes a snapshot of its own, and lets go of it after the last part or a failure.
 */
export abstract class Reading<T, Source extends Pick<Table, 'connection' | 'message' | 'followUp'> = Table> {
  finished = false;
  protected readonly context: Context;
  private readonly own: TransactionState | undefined;

  constructor(
    protected readonly table: Source,
    private readonly op: Op,
    context: Context,
  ) {
    table.connection.check(context.txn);
    this.own = context.txn === undefined ? TransactionState.snapshot(table.connection, true) : undefined;
    this.context = this.own === undefined ? context : { ...context, txn: this.own };
  }

  /** Adds the input of the next part to `message`. With `whole`, of all that is left. */
  protected abstract encode(message: ByteWriter, whole: boolean): ByteWriter;

  /** Adds a part's items to `items`, and says whether it was the last. */
  protected abstract decode(input: ByteReader, items: T[]): boolean;

  /** Goes back to before the first part. */
  protected abstract rewind(): void;

  next(): Request<T[]> {
    return this.send(false);
  }

  /** All parts as one request. A transaction's requests run in call order, so there it has just one part. */
  all(): Request<T[]> {
    const { table, op, context } = this;
    if (context.txn?.scope !== Scope.snapshot) return this.send(true);
    const items = youngArray<T>();
    const decode: Decoder<T[]> = (input, task) => {
      this.take(input, items);
      if (this.finished) return items;
      return this.guarded(() => table.connection.continue(task, op, this.encode(table.followUp(), false), context));
    };
    const request = this.guarded(() =>
      table.connection.requestInParts(op, this.encode(table.message(), false), context, decode),
    );
    const task = Request.driverOf(request) as Task<T[]>;
    const { own } = this;
    // Nobody has seen the parts so far, so a read whose snapshot went with a shared store's owner can begin again.
    task.retry = (error) => {
      if (own === undefined || !hasReason(error, 'SNAPSHOT_LOST')) return false;
      if (table.connection.session.failure !== undefined || context.signal?.aborted) {
        this.end();
        return false;
      }
      items.length = 0;
      this.rewind();
      own.pinAtOwner();
      return table.connection.continue(task, op, this.encode(table.followUp(), false), context) === AGAIN;
    };
    return request;
  }

  end(): void {
    this.finished = true;
    this.own?.release();
  }

  private send(whole: boolean): Request<T[]> {
    const { table, op, context } = this;
    const decode = (input: ByteReader): T[] => this.take(input, youngArray());
    return this.guarded(() => table.connection.request(op, this.encode(table.message(), whole), context, decode));
  }

  private take(input: ByteReader, items: T[]): T[] {
    if (this.guarded(() => this.decode(input, items))) {
      this.finished = true;
      this.own?.release();
    }
    return items;
  }

  private guarded<R>(step: () => R): R {
    try {
      return step();
    } catch (error) {
      this.end();
      throw error;
    }
  }
}
