import { ignore } from '../../common/ignore.js';
import type { Claim, Ticket } from '../../lock/index.js';
import type { JobName, Jobs } from '../../protocol/jobs.js';
import { dispatcher } from '../../requests/dispatcher.js';
import { Request } from '../../requests/request.js';
import { outcomeOf, type Routine } from '../../requests/routine.js';
import { TaskFlag } from '../../requests/task.js';
import type { Connection } from '../connection.js';
import { stakeClaim } from '../directory.js';
import { openAs } from '../open.js';
import { type JobPlan, runJob } from './run-job.js';

/** Stakes a claim that lasts until the job has ended. The job passes the ticket to `lockDirectory`. */
type Stake = (directory: string, readOnly: boolean) => Ticket | undefined;

/** Runs a job that works on closed stores. An empty environment in memory gives it a thread to run on. */
export function* runDetached<Name extends JobName, T>(
  name: Name,
  makeInput: (stake: Stake) => Jobs[Name]['input'],
  plan: JobPlan<Jobs[Name]['output'], T>,
): Routine<T> {
  const claims: (Claim | undefined)[] = [];
  let connection: Connection | undefined;
  try {
    const input = makeInput((directory, readOnly) => {
      claims.push(stakeClaim(directory, readOnly, false));
      return claims.at(-1)?.ticket;
    });
    const options = { cacheSize: 1, signal: plan.context.signal };
    connection = yield* outcomeOf(openAs(null, options, undefined, (opened) => opened));
    return yield* outcomeOf(runJob(connection, name, input, plan));
  } finally {
    plan.source?.close();
    if (connection !== undefined) {
      const task = dispatcher.create(ignore, TaskFlag.firm);
      const closing = new Request(task);
      // After a thread's death this also waits until the others have stopped.
      connection.session.close(task, connection.defaults);
      yield* outcomeOf(closing);
    }
    for (const claim of claims) claim?.release();
  }
}
