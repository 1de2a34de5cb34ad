import { SpindleError } from '../common/errors.js';
import type { Transaction } from '../engine/txn/transaction.js';
import { Op } from '../protocol/operations.js';
import type { Incoming } from './incoming.js';

interface Executor {
  execute(request: Incoming): void;
}

/** Beginning a child is a request of its parent. */
function ownerOf(request: Incoming): number {
  if (request.op !== Op.begin) return request.context;
  const input = request.input();
  input.u8();
  return request.client.own(input.u32());
}

/** Keeps a transaction's requests in call order while one of them waits. Only an abort goes ahead. */
export class Holds {
  private readonly held = new Map<number, { request: Incoming; executor: Executor }[]>();

  /** Gives the function that lets the requests go on. If the transaction ends first, they fail, after `onEnd`. */
  hold(transaction: Transaction, onEnd: (error: SpindleError) => void): () => void {
    const { id } = transaction;
    const line: { request: Incoming; executor: Executor }[] = [];
    const leave = (): boolean => this.held.get(id) === line && this.held.delete(id);
    this.held.set(id, line);
    transaction.onEnd(() => {
      if (!leave()) return;
      const error = new SpindleError('SPINDLE_ABORTED', 'The transaction was aborted while this request waited');
      onEnd(error);
      for (const { request } of line) request.settle(error);
    });
    return () => {
      if (leave()) for (const { request, executor } of line) executor.execute(request);
    };
  }

  /** Says whether it has taken the request, to hand it to `executor` later. */
  defer(request: Incoming, executor: Executor): boolean {
    const line = this.held.size === 0 || request.op === Op.abort ? undefined : this.held.get(ownerOf(request));
    if (line === undefined) return false;
    request.keep();
    line.push({ request, executor });
    return true;
  }
}
