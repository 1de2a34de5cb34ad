import { EXIT_FLUSH_MS } from '../common/limits.js';
import { pool } from '../requests/pool.js';
import { settings } from '../requests/settings.js';
import type { Session } from './session.js';

export let exiting = false;
let watching = false;

/**
 * Has the writes that were submitted, and the commits that are still buffered, written when the process exits.
 * The environments stay open, for the exit handlers that come after this one.
 */
export function flushAtExit(sessions: ReadonlyMap<string, Session>): void {
  if (watching) return;
  watching = true;
  // A handler that is added by another one never runs, and Node has no documented way to tell.
  exiting = (process as { _exiting?: boolean })._exiting === true;
  process.on('exit', () => {
    exiting = true;
    for (const { share } of sessions.values()) share?.noteExit();
    for (const session of sessions.values()) {
      if (!session.hasWritten && !session.share?.isOwner) continue;
      if (settings.maxParallel === 0) pool.configure({ maxParallel: 1 });
      session.flush(EXIT_FLUSH_MS);
    }
  });
}
