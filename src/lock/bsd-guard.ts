/**
 * A second sign of life, for macOS and the BSDs.
 *
 * There a socket with a full backlog refuses connections just as a dead one does, so enough probes would make a stopped
 * owner look dead. But there `open` can take a `flock`, and a claim holds one on the directory around its socket.
 */

import { closeSync, constants, openSync } from 'node:fs';
import { systemCode } from '../common/errors.js';

const IS_BSD = ['darwin', 'freebsd', 'netbsd', 'openbsd'].includes(process.platform);

// From <fcntl.h>, the same on all four. Node passes them on but does not name them.
const O_SHLOCK = 0x10;
const O_EXLOCK = 0x20;

/** Guards `directory` until the descriptor is closed. Undefined where no guard is needed or none can be had. */
export function takeGuard(directory: string): number | undefined {
  if (!IS_BSD) return undefined;
  try {
    return openSync(directory, constants.O_RDONLY | constants.O_NONBLOCK | O_EXLOCK);
  } catch (error) {
    const code = systemCode(error);
    if (code === 'ENOTSUP' || code === 'EOPNOTSUPP') return undefined;
    throw error;
  }
}

/** Whether a living process guards `directory`. Asks for a shared lock, so that two who ask do not see each other. */
export function isGuarded(directory: string): boolean {
  if (!IS_BSD) return false;
  try {
    closeSync(openSync(directory, constants.O_RDONLY | constants.O_NONBLOCK | O_SHLOCK));
    return false;
  } catch (error) {
    const code = systemCode(error);
    return code !== 'ENOENT' && code !== 'ENOTSUP' && code !== 'EOPNOTSUPP';
  }
}
