/** Runs a request against the engine. Each function settles the request, now or later, unless it throws. */

import type { Store } from '../engine/store.js';
import type { Transaction } from '../engine/txn/transaction.js';
import type { Roots } from '../engine/txn/view.js';
import type { Writer } from '../engine/writer.js';
import { ResultKind, Scope } from '../protocol/messages.js';
import { isRead, isWrite, Locking, Op } from '../protocol/operations.js';
import { executeCursor } from './cursors.js';
import type { Home } from './home.js';
import type { Incoming } from './incoming.js';
import { READ_HANDLERS } from './reads.js';
import { change, transactionOf } from './scopes.js';
import { put, WRITE_HANDLERS } from './writes.js';

/** A read outside a transaction, on any thread. */
export function executeRead(store: Store, request: Incoming): void {
  const { versions } = store;
  const isSnapshot = request.scope === Scope.snapshot;
  const pin = isSnapshot ? request.context : versions.pinCurrent();
  try {
    read(store, store.viewOf(pin), undefined, request);
  } finally {
    if (!isSnapshot) versions.unpin(pin);
  }
  request.outbox.send();
}

/** Anything else but a call, on the environment's writer. */
export function executeOnWriter(home: Home, request: Incoming): void {
  const { op, context } = request;
  const { writer, methods } = home;
  const { transactions } = writer;
  if (op === Op.cursorMove || op === Op.cursorEdit) {
    executeCursor(home, request);
  } else if (op === Op.consume) {
    home.consumers.consume(request);
  } else if (op === Op.lock) {
    home.locks.lock(request);
  } else if (op === Op.unlock) {
    home.locks.unlock(request);
  } else if (op >= Op.follow && op <= Op.unfollow) {
    home.feeds.execute(request);
  } else if (op === Op.put && request.scope === Scope.optimistic) {
    putOptimistically(home, request);
  } else if (isWrite(op)) {
    change(home, request, (draft) => {
      const input = request.input();
      return WRITE_HANDLERS[op](methods, draft, input.u32(), input, request.client);
    });
  } else if (op === Op.begin) {
    begin(writer, request);
  } else if (op === Op.commit) {
    const isOptimistic = request.scope === Scope.optimistic;
    transactions.commit(isOptimistic ? transactions.ensureAsItIs(context) : transactions.get(context), request);
  } else if (op === Op.prepare) {
    transactions.prepare(transactionOf(writer, request.scope, context), request.input().textField(), request);
  } else if (!request.claim()) {
    request.settle();
  } else if (op === Op.abort) {
    transactions.abortIfOpen(context, request);
  } else {
    executeInTransaction(writer, transactionOf(writer, request.scope, context), request);
  }
}

function putOptimistically({ writer, methods }: Home, request: Incoming): void {
  const transaction = writer.transactions.ensureAsItIs(request.context);
  if (request.claim()) {
    transaction.write((draft) => {
      writer.assertWritable();
      const input = request.input();
      request.output = put(methods, draft, input.u32(), input, transaction);
    }, request.length);
  }
  request.settle();
}

function executeInTransaction(writer: Writer, transaction: Transaction, request: Incoming): void {
  const { op } = request;
  if (isRead(op)) {
    transaction.admitRead();
    read(writer.store, transaction.draft, transaction, request);
    request.outbox.send();
  } else {
    transaction.thaw(request.input().u32());
    request.settle();
  }
}

function begin(writer: Writer, request: Incoming): void {
  const { transactions } = writer;
  const input = request.input();
  const locking = input.u8();
  const parent = input.u32();
  if (locking !== Locking.none) {
    transactions.beginExclusive(request.context, request, locking === Locking.fallback);
    return;
  }
  if (request.claim()) {
    if (parent === 0) transactions.ensure(request.context);
    else transactions.beginChild(request.context, transactionOf(writer, input.u8(), request.client.own(parent)));
  }
  request.settle();
}

function read(store: Store, roots: Roots, transaction: Transaction | undefined, request: Incoming): void {
  const input = request.input();
  const out = request.outbox.begin(request.id, ResultKind.bytes);
  READ_HANDLERS[request.op](store, roots, transaction, input.u32(), input, out);
}
