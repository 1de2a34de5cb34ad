/** Runs a request's work in its scope: on its own, in a snapshot, or in a transaction. Each settles the request. */

import { isDeepStrictEqual } from 'node:util';
import type { Draft } from '../engine/txn/draft.js';
import type { Transaction } from '../engine/txn/transaction.js';
import type { Roots } from '../engine/txn/view.js';
import type { Writer } from '../engine/writer.js';
import { Scope } from '../protocol/messages.js';
import type { Home } from './home.js';
import type { Incoming } from './incoming.js';

export function transactionOf({ transactions }: Writer, scope: number, id: number): Transaction {
  return scope === Scope.optimistic ? transactions.ensure(id) : transactions.get(id);
}

export function transactionIn({ writer }: Home, { scope, context }: Incoming): Transaction | undefined {
  return scope >= Scope.transaction ? transactionOf(writer, scope, context) : undefined;
}

export function answer(request: Incoming, output: unknown): void {
  request.output = output;
  request.settle();
}

/** `run` gives the output. Outside a transaction it may run later, and more than once. */
export function change(home: Home, request: Incoming, run: (draft: Draft) => unknown): void {
  const { writer } = home;
  const transaction = transactionIn(home, request);
  if (transaction === undefined) {
    writer.write(request, (draft) => {
      request.output = run(draft);
    });
    return;
  }
  if (request.claim()) {
    transaction.write((draft) => {
      writer.assertWritable();
      request.output = run(draft);
    }, request.length);
  }
  request.settle();
}

/** `run` gives the output, and tells `draft` what it reads. */
export function look(home: Home, request: Incoming, run: (roots: Roots, draft: Draft | undefined) => unknown): void {
  const { history, store } = home.writer;
  const transaction = transactionIn(home, request);
  if (request.claim()) {
    transaction?.admitRead();
    const roots = request.scope === Scope.snapshot ? store.viewOf(request.context) : history.published.view;
    request.output = run(transaction?.draft ?? roots, transaction?.draft);
  }
  request.settle();
}

/**
 * What `find` gives, if that is durable and no commit under way changes it. Opening what exists can then do without
 * the write lock, and so works while a transaction holds it. Gives nothing in a transaction.
 */
export function settledState<T>({ writer }: Home, { scope }: Incoming, find: (roots: Roots) => T): T | undefined {
  if (scope >= Scope.transaction && !writer.disk?.readOnly) return undefined;
  const found = find(writer.history.published.view);
  return isDeepStrictEqual(found, find(writer.committer.roots)) ? found : undefined;
}
