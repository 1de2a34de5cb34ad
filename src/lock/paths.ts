/** Short ways to name a directory. A socket's path has a small limit, and Node cuts a longer one without a word. */

import { closeSync, constants, existsSync, openSync, symlinkSync, unlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { bestEffort } from '../common/ignore.js';
import { randomName } from './names.js';

/** `sun_path` holds 108 bytes on Linux and 104 on macOS and the BSDs, the closing NUL included. */
const MAX_SOCKET_PATH_BYTES = 103;

/** A path that leads to the right place until it is closed. Close it once; closing never throws. */
export interface Alias {
  readonly path: string;
  close(): void;
}

/** A short path to `directory` that follows it through renames, or undefined on a system without Linux's /proc. */
export function pinDirectory(directory: string): Alias | undefined {
  if (process.platform !== 'linux' && process.platform !== 'android') return undefined;
  const descriptor = openSync(directory, constants.O_RDONLY | constants.O_DIRECTORY);
  const alias = { path: `/proc/self/fd/${descriptor}`, close: (): void => bestEffort(() => closeSync(descriptor)) };
  if (existsSync(alias.path)) return alias;
  alias.close();
  return undefined;
}

/** A path to `entry` inside `directory` that is short enough to bind or connect to. */
export function socketPath(directory: string, entry: string): Alias {
  const direct = join(directory, entry);
  if (fits(direct)) return { path: direct, close: (): void => {} };
  const alias = pinDirectory(directory) ?? linkDirectory(directory, entry);
  return { path: join(alias.path, entry), close: alias.close };
}

function linkDirectory(directory: string, entry: string): Alias {
  let failure: unknown;
  // The temporary directory of macOS is itself too long.
  for (const parent of [tmpdir(), '/tmp']) {
    const path = join(parent, `spindle-${randomName()}`);
    if (!fits(join(path, entry))) continue;
    try {
      symlinkSync(directory, path);
      return { path, close: (): void => bestEffort(() => unlinkSync(path)) };
    } catch (error) {
      failure = error;
    }
  }
  throw failure;
}

function fits(path: string): boolean {
  return Buffer.byteLength(path) <= MAX_SOCKET_PATH_BYTES;
}
