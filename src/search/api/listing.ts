import type { Connection } from '../../api/connection.js';
import type { Context } from '../../api/message.js';
import { Snapshot } from '../../api/transaction.js';
import { stateOf, TransactionState } from '../../api/transaction-state.js';
import type { Request } from '../../requests/request.js';
import { outcomeOf, type Routine, runRoutine } from '../../requests/routine.js';
import type { Page, PageOrder } from '../common/protocol.js';

type Fetch<T> = (after: PageOrder['after'], context: Context) => Request<Page<T>>;

/** Items in order. Each pass over them reads one snapshot, taken when the pass begins. */
export class Listing<T> implements AsyncIterable<T> {
  readonly #connection: Connection;
  readonly #context: Context;
  readonly #fetch: Fetch<T>;

  /** @internal */
  constructor(connection: Connection, context: Context, fetch: Fetch<T>) {
    this.#connection = connection;
    this.#context = context;
    this.#fetch = fetch;
  }

  async *[Symbol.asyncIterator](): AsyncIterableIterator<T> {
    for await (const items of this.batches()) yield* items;
  }

  /** The items in arrays, which is the quickest way through many. */
  async *batches(): AsyncIterableIterator<T[]> {
    for (const request of this.#pages()) {
      const { items } = await request;
      if (items.length > 0) yield items;
    }
  }

  /** All the items at once. */
  toArray(): Request<T[]> {
    return runRoutine(this.#all());
  }

  *#all(): Routine<T[]> {
    const all: T[] = [];
    for (const request of this.#pages()) for (const item of (yield* outcomeOf(request)).items) all.push(item);
    return all;
  }

  /** Each request must have ended before the next is asked for. A snapshot that is dropped closes when it is collected. */
  *#pages(): Generator<Request<Page<T>>> {
    const given = this.#context;
    const snapshot =
      given.txn === undefined ? new Snapshot(TransactionState.snapshot(this.#connection, false)) : undefined;
    const context = snapshot === undefined ? given : { ...given, txn: stateOf(snapshot, 'txn'), handle: snapshot };
    try {
      let after: PageOrder['after'];
      do {
        const request = this.#fetch(after, context);
        yield request;
        after = request.wait().next;
      } while (after !== undefined);
    } finally {
      snapshot?.close();
    }
  }
}
