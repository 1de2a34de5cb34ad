/** `db_verify` with `SALVAGE`: salvages into a temporary store, and dumps that as `db_dump` would. */

import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Environment } from '../api/environment.js';
import { runJob } from '../api/jobs/run-job.js';
import { salvaging } from '../api/jobs/salvage.js';
import { BARE_CONTEXT } from '../api/message.js';
import { openAs } from '../api/open.js';
import { ioError, SpindleError } from '../common/errors.js';
import { ignore } from '../common/ignore.js';
import type { SalvageReport } from '../engine/salvage/findings.js';
import type { DumpInput } from '../protocol/interchange.js';
import type { EnvCore, Output } from './env-core.js';
import { OK, type Outcome, refusal } from './result.js';
import { VERIFY_BAD } from './statuses.js';
import { type Steps, step } from './steps.js';

export function* salvageTo(
  output: Output,
  env: EnvCore,
  file: string,
  what: DumpInput,
  priority: number,
): Steps<Outcome> {
  const { password } = env;
  if (password instanceof SpindleError) throw password;
  const directory = makeTemporary();
  try {
    // It waits only for requests, and so is steps too.
    const report = yield* salvaging(file, directory, { password, priority }) as Steps<SalvageReport>;
    yield* dump(output, directory, password, what, priority);
    if (report.complete) return OK;
    const findings = [...report.lost, ...report.stale].map(({ message }) => message);
    throw refusal(VERIFY_BAD, `The store is damaged:\n${findings.join('\n')}`, 'SPINDLE_CORRUPT');
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
}

function makeTemporary(): string {
  try {
    return mkdtempSync(join(tmpdir(), 'spindle-salvage-'));
  } catch (error) {
    throw ioError(`make a directory in ${tmpdir()}`, error);
  }
}

function* dump(
  output: Output,
  directory: string,
  password: string | undefined,
  what: DumpInput,
  priority: number,
): Steps<void> {
  const connection = yield* step(
    openAs(directory, { readOnly: true, password, priority }, undefined, (opened) => opened),
  );
  let failure: unknown;
  const write = (chunk: Buffer): undefined => {
    try {
      if (failure !== undefined) return;
      if (typeof output === 'number') writeFileSync(output, chunk);
      else output.write(chunk.toString());
    } catch (error) {
      failure = error;
    }
  };
  try {
    const sink = { write, end: (): undefined => undefined, fail: ignore };
    const context = { ...BARE_CONTEXT, priority };
    yield* step(runJob(connection, 'dump', what, { context, onProgress: undefined, sink, convert: ignore }));
    if (failure !== undefined) throw ioError('write to outfile', failure);
  } finally {
    yield* step(new Environment(connection).close());
  }
}
