/** `env.verify`: the pool checks the pages, and then the user's function sees each record on the calling thread. */

import { describeKey, hasCode, messageOf } from '../../common/errors.js';
import { MAX_PROBLEMS } from '../../common/limits.js';
import type { Request } from '../../requests/request.js';
import { outcomeOf, type Routine, runRoutine } from '../../requests/routine.js';
import { windowOf } from '../bounds.js';
import type { Connection } from '../connection.js';
import type { Context } from '../message.js';
import { signature } from '../options.js';
import type { Entry } from '../range.js';
import type { Selection } from '../scan.js';
import { storedCodecs } from '../stored-codecs.js';
import { Table } from '../table.js';
import { TransactionState } from '../transaction-state.js';
import { asBytes, assertWanted, checkFunction, decodeEntry, eachBatch, type Visitor } from '../traverse.js';
import { Tree } from '../tree.js';
import { JOB_OPTIONS, type JobOptions, runJob } from './run-job.js';

/** A record as `verify` hands it to `check`. Where an encoding is your own, it has the bytes. */
export interface CheckedRecord extends Entry<unknown, unknown> {
  database: string;
}

/** The options of `env.verify`. */
export interface VerifyOptions extends JobOptions {
  /** Called for each record of each database. `false`, or a string that says why, reports it as a problem. */
  check?: (record: CheckedRecord) => unknown;
}

/** What `env.verify()` found. */
export interface Verification {
  readonly ok: boolean;
  /** Up to 100, each naming its file and page where it has one. */
  readonly problems: string[];
}

const VERIFY = signature('verify', ['check'], JOB_OPTIONS);

export function verify(connection: Connection, options: VerifyOptions | undefined): Request<Verification> {
  const context = connection.context(options, VERIFY);
  const { check, onProgress } = options ?? {};
  if (check !== undefined) checkFunction('check', check);
  const convert = (problems: string[]): Verification => ({ ok: problems.length === 0, problems });
  const pages = runJob(connection, 'verify', null, { context, onProgress, convert });
  return check === undefined ? pages : runRoutine(verifyRecords(connection, context, pages, check));
}

/** Adds to the verification of the pages what `check` says of each record in one snapshot. */
function* verifyRecords(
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
      const table = new Table(connection, new Tree(definition.tree, name), definition, storedCodecs(definition));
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
