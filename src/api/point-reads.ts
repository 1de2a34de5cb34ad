/** Reads of one key: from the cache on this thread where that can be, and otherwise through the pool. */

import { VALUE_CODECS } from '../codecs/index.js';
import type { ByteReader } from '../common/byte-reader.js';
import { Slice } from '../common/bytes.js';
import { Op } from '../protocol/operations.js';
import { dispatcher } from '../requests/dispatcher.js';
import { answered, Request } from '../requests/request.js';
import { type Decoder, TaskFlag } from '../requests/task.js';
import { pinOf } from './connection.js';
import { mayAnswerNextTurn, mayReadInline, readBlocking, readCached, UNCACHED } from './local-reads.js';
import { type Context, recycle } from './message.js';
import type { Table } from './table.js';
import { TransactionState } from './transaction-state.js';

/** A binary value that fills this much of a block of its own is handed over in it. */
const ADOPTED_SHARE = 0.9;

const encodedKey = new Slice();

export const asFound = (input: ByteReader): boolean => input.u8() === 1;

export function valueDecoder<V>({ values }: Table): Decoder<V | undefined> {
  return (input, task) => {
    if (!asFound(input)) return undefined;
    const { block, at, end } = input;
    const mayAdopt = task.has(TaskFlag.ownsBytes) && end - at > ADOPTED_SHARE * block.bytes.length;
    if (!mayAdopt || values !== VALUE_CODECS.binary) return values.read(block, at, end) as V;
    // Moved to the start, so that any typed array can be laid over it. New memory would cost several times as much.
    block.bytes.copyWithin(0, at, end);
    return block.bufferPart(0, end - at) as V;
  };
}

function answeredNextTurn<T>(result: T): Request<T> {
  const task = dispatcher.create(() => result, 0);
  const request = new Request(task);
  dispatcher.conclude(task, undefined);
  return request;
}

/** `op` is `get` or `has`. With `asOfNow`, it sees no write that is made after this call. */
export function lookUp<T>(
  table: Table,
  op: Op,
  key: unknown,
  context: Context,
  decode: Decoder<T>,
  asOfNow = false,
): Request<T> {
  const { connection } = table;
  const stopwatch = connection.session.requests.start(op);
  const message = table.message();
  const start = table.writeKey(message, key);
  const pin = pinOf(context);
  const store = connection.preferences.inlineReads ? connection.check(context.txn) : undefined;
  const mayRead = pin !== null && store !== undefined && !context.signal?.aborted;
  // A shared store's requests all go one way, in call order.
  const needsSnapshot = asOfNow && context.txn === undefined && connection.session.share === undefined;
  const isPrompt = mayRead && mayReadInline();
  if (isPrompt || (mayRead && mayAnswerNextTurn(needsSnapshot))) {
    const stored = table.storedKey(encodedKey.set(message.block, start, message.length));
    const codec = op === Op.get ? table.values : undefined;
    const value = stored === undefined ? UNCACHED : readCached(store, table.tree, pin, encodedKey, stored, codec);
    if (value !== UNCACHED) {
      recycle(message);
      stopwatch?.answeredInline(table.tree.name);
      const result = (op === Op.get ? value : value === true) as T;
      return isPrompt ? answered(result) : answeredNextTurn(result);
    }
  }
  if (!needsSnapshot) return connection.request(op, message, context, decode, stopwatch);
  const txn = TransactionState.snapshot(connection, true);
  try {
    return connection.request(op, message, { ...context, txn }, decode, stopwatch);
  } finally {
    txn.release();
  }
}

export function lookUpSync<T>(table: Table, key: unknown, context: Context, decode: Decoder<T>): T {
  const { connection, tree, values } = table;
  const stopwatch = connection.session.requests.byKind.get.start();
  const pin = pinOf(context);
  const message = table.message();
  const start = table.writeKey(message, key);
  const stored = pin === null ? undefined : table.storedKey(encodedKey.set(message.block, start, message.length));
  const store = connection.check(context.txn);
  if (pin === null || stored === undefined || store === undefined) {
    return connection.request(Op.get, message, context, decode, stopwatch).wait();
  }
  let value = readCached(store, tree, pin, encodedKey, stored, values);
  if (value === UNCACHED) value = readBlocking(store, tree, pin, encodedKey, stored, values);
  recycle(message);
  stopwatch.answeredInline(tree.name);
  return value as T;
}
