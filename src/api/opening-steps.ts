/** For what an opening still has to ask of the store once it has a handle on the session. */

import type { SpindleError } from '../common/errors.js';
import { ignore } from '../common/ignore.js';
import { dispatcher } from '../requests/dispatcher.js';
import { type Task, TaskFlag } from '../requests/task.js';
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
