/** The names that the lock uses. It deletes nothing that is named otherwise. */

import { createHash, randomBytes } from 'node:crypto';
import { realpathSync } from 'node:fs';

/** The directory that holds the owner's socket. */
export const OWNER_DIRECTORY = 'lock';

const CLAIM_PREFIX = 'lock-';
const SHARER = '.shared';
const SERVICE = '.service';
const MARK = '.passed';
const SOCKET_NAME = /^[0-9a-f]{16}(\.shared|\.service)?$/;

/** Whether the lock is a named pipe, with no files. */
export const USES_PIPE = process.platform === 'win32';

export function randomName(): string {
  return randomBytes(8).toString('hex');
}

/** A claim's name says whether it is that of someone who shares the store. */
export function claimName(shared: boolean): string {
  return shared ? randomName() + SHARER : randomName();
}

/** The socket on which the owner of a claim serves the other sharers. */
export function serviceName(claim: string): string {
  return claim.replace(SHARER, '') + SERVICE;
}

export function isService(name: string): boolean {
  return isSocketName(name) && name.endsWith(SERVICE);
}

export function isSharer(name: string): boolean {
  return name.endsWith(SHARER) || name.endsWith(SERVICE);
}

export function isSocketName(name: string): boolean {
  return SOCKET_NAME.test(name);
}

/** The directory that holds the socket `name` until it wins. */
export function claimDirectory(name: string): string {
  return CLAIM_PREFIX + name;
}

/** The name of the socket that belongs in `entry`, if that is a claim's directory. */
export function claimedName(entry: string): string | undefined {
  const name = entry.slice(CLAIM_PREFIX.length);
  return entry.startsWith(CLAIM_PREFIX) && isSocketName(name) ? name : undefined;
}

/** The empty file that says that the sharer with this claim was passed over. */
export function markName(name: string): string {
  return claimDirectory(name) + MARK;
}

/** Whether an entry of a store's directory belongs to the lock. */
export function isLockEntry(name: string): boolean {
  return (
    name === OWNER_DIRECTORY || claimedName(name.endsWith(MARK) ? name.slice(0, -MARK.length) : name) !== undefined
  );
}

/** The pipe that stands for `directory` on Windows. Only the native `realpath` expands short names and `subst` drives. */
export function pipeName(directory: string): string {
  const digest = createHash('sha256').update(realpathSync.native(directory).toLowerCase()).digest('hex');
  return `\\\\.\\pipe\\spindle-${digest}`;
}
