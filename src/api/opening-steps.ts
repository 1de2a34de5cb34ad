/** For what an opening still has to ask of the store once it has a handle on the session. */

import type { SpindleError } from '../common/errors.js';
import { notEncrypted, passwordNeeded } from '../common/errors.js';
import { ignore } from '../common/ignore.js';
import { dispatcher } from '../requests/dispatcher.js';
import { type Task, TaskFlag } from '../requests/task.js';
import { nextJobId } from './jobs/run-job.js';
import type { Context } from './message.js';
import type { Session } from './session.js';

export function innerStep(then: (task: Task<void>) => void): Task<void> {
  const task = dispatcher.create(ignore, TaskFlag.internal | TaskFlag.step | TaskFlag.firm);
  task.whenDone = () => then(task);
  return task;
}

/** Gives the handle back, and then fails the opening. */
export function abandonOpening<T>(opening: Task<T>, session: Session, error: SpindleError, context: Context): void {
  const closing = innerStep(() => dispatcher.conclude(opening, error));
  session.close(closing, context);
}

/** Concludes an opening with another handle on an open session, if it has the password that the store has. */
export function joinSession<T>(
  opening: Task<T>,
  session: Session,
  password: Uint8Array | undefined,
  context: Context,
): void {
  const path = session.place?.directory as string;
  if (session.isEncrypted !== (password !== undefined)) throw password ? notEncrypted(path) : passwordNeeded(path);
  session.handles++;
  if (password === undefined) {
    dispatcher.conclude(opening, undefined, session);
    return;
  }
  opening.flags |= TaskFlag.continued | TaskFlag.firm;
  dispatcher.hold(opening);
  const checking = innerStep(({ error }) => {
    if (error === undefined) dispatcher.conclude(opening, undefined, session);
    else abandonOpening(opening, session, error, context);
  });
  const start = { name: 'checkPassword', input: password, wantsProgress: false } as const;
  session.call(checking, context, 'job', { id: nextJobId(), commits: false, start });
}
