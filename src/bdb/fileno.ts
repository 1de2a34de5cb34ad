import { execFileSync } from 'node:child_process';
import { closeSync, constants, mkdtempSync, openSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ioError } from '../common/errors.js';
import { dispatcher } from '../requests/dispatcher.js';
import { unsupported } from './result.js';

let fileno: number | undefined;

/**
 * A descriptor that is readable exactly while results are pending. Watch it, and call `poll_cb`.
 * The first call makes it, which takes some milliseconds. Throws on Windows.
 */
export function poll_fileno(): number {
  if (process.platform === 'win32') throw unsupported('poll_fileno on Windows', "Use pool.on('pending')");
  try {
    fileno ??= makePipe();
  } catch (error) {
    throw ioError('make the pipe for poll_fileno', error);
  }
  return fileno;
}

/** Node has no call that makes a pipe, so this is a FIFO whose name is gone at once. */
function makePipe(): number {
  const directory = mkdtempSync(join(tmpdir(), 'spindle-'));
  const path = join(directory, 'results');
  let own: number | undefined;
  try {
    execFileSync('mkfifo', [path], { env: { PATH: `/usr/bin:/bin:${process.env.PATH}` }, stdio: 'pipe' });
    own = openSync(path, constants.O_RDWR | constants.O_NONBLOCK);
    // The program gets a descriptor of its own. If it closes that, no byte can go to a file that takes the number.
    const watched = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    dispatcher.connectBell(own);
    return watched;
  } catch (error) {
    if (own !== undefined) closeSync(own);
    throw error;
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
}
