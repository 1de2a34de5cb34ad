import { describeType, invalid, notEncrypted, overLimit, passwordNeeded } from '../common/errors.js';
import { MAX_PASSWORD_BYTES } from '../common/limits.js';
import { dispatcher } from '../requests/dispatcher.js';
import { type Task, TaskFlag } from '../requests/task.js';
import { nextJobId } from './jobs/run-job.js';
import type { Context } from './message.js';
import { abandonOpening, innerStep } from './opening-steps.js';
import type { Session } from './session.js';

/** Text counts in Unicode's composed form, since keyboards differ in how they send an accent. */
export type Password = string | Uint8Array;

/** Gives bytes of its own. */
export function checkPassword(password: unknown): Uint8Array {
  if (typeof password !== 'string' && describeType(password) !== 'a Uint8Array') {
    throw invalid(`password must be a string or bytes, not ${describeType(password)}`);
  }
  const given = password as Password;
  if (given.length === 0) throw invalid('password is empty. Leave it out for a store that is not encrypted');
  const length = Buffer.byteLength(given);
  if (length > MAX_PASSWORD_BYTES) throw overLimit('password', length, MAX_PASSWORD_BYTES);
  if (typeof given !== 'string') return Uint8Array.from(given);
  if (!given.isWellFormed()) throw invalid('password holds half of a surrogate pair, which UTF-8 cannot store');
  return new TextEncoder().encode(given.normalize('NFC'));
}

export function optionalPassword(password: unknown): Uint8Array | undefined {
  return password === undefined ? undefined : checkPassword(password);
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
