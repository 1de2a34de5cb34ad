/** Passes over records that call the user's function for each, on the calling thread. */

import { KEY_CODECS } from '../codecs/index.js';
import { Block } from '../common/bytes.js';
import { describeType, invalid } from '../common/errors.js';
import { BatchStep, Op, ScanFlag } from '../protocol/operations.js';
import { isThenable, outcomeOf, type Routine } from '../requests/routine.js';
import { abortError } from '../requests/task.js';
import type { Context } from './message.js';
import type { Entry } from './range.js';
import { Scan, type Selection } from './scan.js';
import { Table } from './table.js';

export type Visitor<E> = (entry: E) => unknown;

const BYTES = { keys: KEY_CODECS.binary, values: KEY_CODECS.binary };

export function checkFunction(call: string, given: unknown): void {
  if (typeof given !== 'function') throw invalid(`${call} takes a function, not ${describeType(given)}`);
}

/** Hands each batch of one pass to `take`, until that gives false. */
export function* eachBatch<E>(selection: Selection, take: (batch: E[]) => Routine<boolean>): Routine<void> {
  const scan = new Scan<E>(selection, ScanFlag.keys | ScanFlag.values);
  try {
    while (yield* take(yield* outcomeOf(scan.next()))) if (scan.finished) break;
  } finally {
    scan.end();
  }
}

export function assertWanted({ signal }: Context): void {
  if (signal?.aborted) throw abortError(signal.reason);
}

/** Gives how many it visited, with the one that stopped it. */
export function* traverse<E>(selection: Selection, visit: Visitor<E>): Routine<number> {
  let count = 0;
  yield* eachBatch<E>(selection, function* (batch) {
    for (const entry of batch) {
      assertWanted(selection.context);
      count++;
      const answer = visit(entry);
      if ((isThenable(answer) ? yield answer : answer) === false) return false;
    }
    return true;
  });
  return count;
}

/** The same records, as the bytes that they are stored as. */
export function asBytes(selection: Selection): Selection {
  const { connection, tree, definition } = selection.table;
  return { ...selection, table: new Table(connection, tree, definition, BYTES) };
}

export function decodeEntry({ keys, values }: Table, { key, value }: Entry<Buffer, Buffer>): Entry<unknown, unknown> {
  return { key: keys.read(new Block(key), 0, key.length), value: values.read(new Block(value), 0, value.length) };
}

/** Sends the bytes that the predicate saw along with each key, so that a record that has changed since stays. */
export function* prune<E>(selection: Selection, predicate: Visitor<E>): Routine<number> {
  const { table, context, window } = selection;
  const { connection, definition } = table;
  table.assertOpen();
  connection.assertWritable();
  connection.check(context.txn);
  context.txn?.noteWrite(context.level);
  const shifts = definition.renumber === true && !window.reverse;
  let removed = 0;
  yield* eachBatch<Entry<Buffer, Buffer>>(asBytes(selection), function* (batch) {
    const doomed: Entry<Buffer, Buffer>[] = [];
    for (const entry of batch) {
      assertWanted(context);
      const answer = predicate(decodeEntry(table, entry) as E);
      if (isThenable(answer) ? yield answer : answer) doomed.push(entry);
    }
    if (doomed.length === 0) return true;
    const message = table.message();
    // Where records are renumbered, each deletion moves all that come after it.
    for (const { key, value } of shifts ? doomed.reverse() : doomed) {
      if (shifts) key.writeDoubleBE(key.readDoubleBE() - removed);
      message.u8(BatchStep.deletePair);
      table.writeValue(message, key, BYTES.keys);
      table.writeValue(message, value, BYTES.values);
    }
    removed += yield* outcomeOf(connection.request(Op.batch, message, context, (input) => input.f64()));
    return true;
  });
  return removed;
}
