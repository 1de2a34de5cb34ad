/** Finds out whether a process stands behind a socket. Only proof counts as dead. */

import { lstatSync } from 'node:fs';
import { connect } from 'node:net';
import { dirname, join } from 'node:path';
import { clearTimeout, setTimeout } from '../common/clock.js';
import { systemCode } from '../common/errors.js';
import { isGuarded } from './bsd-guard.js';
import { pipeName } from './names.js';
import { socketPath } from './paths.js';

/** A Unix socket answers at once. A busy pipe on Windows would be waited for. */
const CONNECT_TIMEOUT_MS = 2000;

/** `unclear` must be treated as alive; it differs only in the advice that the user gets. */
type Verdict = { state: 'alive' | 'dead' } | { state: 'unclear'; cause: unknown };

const ALIVE: Verdict = { state: 'alive' };
const DEAD: Verdict = { state: 'dead' };

/** Probes the socket at the relative path `entry` of `directory`. */
export async function probeSocket(directory: string, entry: string): Promise<Verdict> {
  const path = join(directory, entry);
  // Tools that copy a directory may turn a socket into a plain file.
  if (!isSocket(path)) return DEAD;

  const alias = socketPath(directory, entry);
  const failure = await knock(alias.path).finally(alias.close);
  const code = systemCode(failure);
  // EAGAIN is a full backlog: the owner is stopped or blocked, and accepts nothing.
  if (failure === undefined || code === 'EAGAIN') return ALIVE;
  if (code === 'ECONNREFUSED') return isGuarded(dirname(path)) ? ALIVE : DEAD;
  // ENOENT alone is no proof, since it may be the alias that has gone.
  return isSocket(path) ? { state: 'unclear', cause: failure } : DEAD;
}

/** Whether the pipe that stands for `directory` on Windows exists. */
export async function pipeExists(directory: string): Promise<boolean> {
  return systemCode(await knock(pipeName(directory))) !== 'ENOENT';
}

function isSocket(path: string): boolean {
  return lstatSync(path, { throwIfNoEntry: false })?.isSocket() === true;
}

/** Connects and hangs up. Gives the error, or undefined if someone listens. */
function knock(path: string): Promise<Error | undefined> {
  return new Promise((resolve) => {
    const socket = connect({ path });
    const timer = setTimeout(() => finish(new Error('no answer')), CONNECT_TIMEOUT_MS);
    function finish(failure?: Error): void {
      clearTimeout(timer);
      socket.destroy();
      resolve(failure);
    }
    socket.on('connect', () => finish());
    socket.on('error', finish);
  });
}
