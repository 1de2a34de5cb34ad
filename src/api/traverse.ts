/** Passes over records that call the user's function for each, on the calling thread. */

import { KEY_CODECS, keyCodecOf, valueCodecOf } from '../codecs/index.js';
import { Block } from '../common/bytes.js';
import { describeKey, describeType, hasCode, invalid, messageOf } from '../common/errors.js';
import { BatchStep, Op, ScanFlag } from '../protocol/operations.js';
import { isThenable, outcomeOf, type Routine } from '../requests/routine.js';
import { abortError } from '../requests/task.js';
import { windowOf } from './bounds.js';
import type { Connection } from './connection.js';
import type { Verification } from './environment.js';
import type { Context } from './message.js';
import type { Entry } from './range.js';
import { Scan, type Selection } from './scan.js';
import { Table } from './table.js';
import { TransactionState } from './transaction-state.js';
import { Tree } from './tree.js';

type Visitor<E> = (entry: E) => unknown;

/** A record as `verify` hands it to `check`. Where an encoding is your own, it has the bytes. */
export interface CheckedRecord extends Entry<unknown, unknown> {
  database: string;
}

const MAX_PROBLEMS = 100;
const BYTES = { keys: KEY_CODECS.binary, values: KEY_CODECS.binary };

export function checkFunction(call: string, given: unknown): void {
  if (typeof given !== 'function') throw invalid(`${call} takes a function, not ${describeType(given)}`);
}

/** Hands each batch of one pass to `take`, until that gives false. */
function* eachBatch<E>(selection: Selection, take: (batch: E[]) => Routine<boolean>): Routine<void> {
  const scan = new Scan<E>(selection, ScanFlag.keys | ScanFlag.values);
  try {
    while (yield* take(yield* outcomeOf(scan.next()))) if (scan.finished) break;
  } finally {
    scan.end();
  }
}

function assertWanted({ signal }: Context): void {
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
function asBytes(selection: Selection): Selection {
  const { connection, tree, definition } = selection.table;
  return { ...selection, table: new Table(connection, tree, definition, BYTES) };
}

function decodeEntry({ keys, values }: Table, { key, value }: Entry<Buffer, Buffer>): Entry<unknown, unknown> {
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

/** Adds to the verification of the pages what `check` says of each record in one snapshot. */
export function* verifyRecords(
  connection: Connection,
  given: Context,
  pages: PromiseLike<Verification>,
  check: Visitor<CheckedRecord>,
): Routine<Verification> {
  const { problems } = yield* outcomeOf(pages);
  const isSound = problems.length === 0;
  const snapshot = TransactionState.snapshot(connection, false);
  const context = { ...given, txn: snapshot };
  try {
    for (const [name, definition] of yield* outcomeOf(connection.call('definitions', null, context, (all) => all))) {
      const keys = keyCodecOf(definition.keys) ?? BYTES.keys;
      const values = valueCodecOf(definition.values) ?? BYTES.values;
      const table = new Table(connection, new Tree(definition.tree, name), definition, { keys, values });
      yield* checkDatabase({ table, context, window: windowOf(table) }, check, problems);
    }
  } catch (error) {
    // The damage that stopped it has been reported.
    if (isSound || !hasCode(error, 'SPINDLE_CORRUPT')) throw error;
  } finally {
    snapshot.release();
  }
  return { ok: problems.length === 0, problems };
}

function* checkDatabase(selection: Selection, check: Visitor<CheckedRecord>, problems: string[]): Routine<void> {
  const { table } = selection;
  const database = table.tree.name;
  const where = `the database ${JSON.stringify(database)}`;
  const report = (problem: string): boolean => problems.length < MAX_PROBLEMS && problems.push(problem) < MAX_PROBLEMS;
  function* visit(batch: Entry<Buffer, Buffer>[]): Routine<boolean> {
    for (const stored of batch) {
      assertWanted(selection.context);
      let entry: Entry<unknown, unknown>;
      try {
        entry = decodeEntry(table, stored);
      } catch (error) {
        if (report(`A record of ${where} cannot be decoded: ${messageOf(error)}`)) continue;
        return false;
      }
      const answer = yield* outcomeOf(check({ database, ...entry }));
      if (answer !== false && typeof answer !== 'string') continue;
      if (!report(`The record ${describeKey(entry.key)} of ${where} fails the check${answer ? `: ${answer}` : ''}`))
        return false;
    }
    return true;
  }
  if (problems.length < MAX_PROBLEMS) yield* eachBatch(asBytes(selection), visit);
}
