/** The pool thread's half of the lock: it moves a claim into place. It holds nothing, so its thread may die. */

import { existsSync, lstatSync, readdirSync, renameSync, rmdirSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';
import { invalid, ioError, messageOf, SpindleError, systemCode } from '../common/errors.js';
import type { Ticket } from './claim.js';
import { claimDirectory, claimedName, isSocketName, markName, OWNER_DIRECTORY, USES_PIPE } from './names.js';
import { pipeExists, probeSocket } from './probe.js';

/** Each round after the second means that yet another owner came and went, so the directory is plainly in use. */
const MAX_ROUNDS = 100;

/** A younger claim may look dead only because its process has yet to listen. */
const LEFTOVER_AGE_MS = 60_000;

/**
 * Turns a claim into the lock, or rejects: with `SPINDLE_LOCKED` if the directory has an owner, with `SPINDLE_INVALID`
 * if someone else's file is in the way. Acquiring again with the owner's ticket succeeds.
 */
export async function acquire(ticket: Ticket): Promise<void> {
  const { directory, name } = ticket;
  if (USES_PIPE) {
    if (!ticket.listening) throw locked(directory);
    return;
  }
  try {
    for (let round = 1; !moveIntoPlace(directory, name); round++) {
      if (round === MAX_ROUNDS) throw locked(directory);
      await clearDeadOwner(directory);
    }
    // A claim that lost its socket moves in as an empty directory, which keeps nobody out.
    lstatSync(join(directory, OWNER_DIRECTORY, name));
  } catch (error) {
    throw ioError(`lock ${directory}`, error);
  }
  await sweepLeftovers(directory);
}

/** Rejects with `SPINDLE_LOCKED` if the directory has an owner. Changes nothing, and keeps no later owner out. */
export async function assertUnlocked(directory: string): Promise<void> {
  try {
    if (!USES_PIPE) await assertAllDead(directory, listOwnerDirectory(directory).filter(isSocketName));
    else if (await pipeExists(directory)) throw locked(directory);
  } catch (error) {
    throw ioError(`check the lock of ${directory}`, error);
  }
}

/** False if the owner's directory is occupied. */
function moveIntoPlace(directory: string, name: string): boolean {
  const target = join(directory, OWNER_DIRECTORY);
  try {
    renameSync(join(directory, claimDirectory(name)), target);
    return true;
  } catch (error) {
    const code = systemCode(error);
    if (code === 'ENOTEMPTY' || code === 'EEXIST') return false;
    if (code === 'ENOTDIR') throw inTheWay(directory, target);
    if (code === 'ENOENT' && existsSync(join(target, name))) return true;
    throw error;
  }
}

async function clearDeadOwner(directory: string): Promise<void> {
  const entries = listOwnerDirectory(directory);
  const sockets = entries.filter(isSocketName);
  await assertAllDead(directory, sockets);
  const stranger = entries.find((entry) => !isSocketName(entry));
  if (stranger !== undefined) throw inTheWay(directory, join(directory, OWNER_DIRECTORY, stranger));
  for (const name of sockets) unlinkIfPresent(join(directory, OWNER_DIRECTORY, name));
}

async function assertAllDead(directory: string, sockets: string[]): Promise<void> {
  for (const name of sockets) {
    const verdict = await probeSocket(directory, join(OWNER_DIRECTORY, name));
    if (verdict.state === 'alive') throw locked(directory);
    if (verdict.state === 'unclear') throw perhapsLocked(directory, verdict.cause);
  }
}

export function listOwnerDirectory(directory: string): string[] {
  try {
    return readdirSync(join(directory, OWNER_DIRECTORY));
  } catch (error) {
    const code = systemCode(error);
    if (code === 'ENOENT' || code === 'ENOTDIR') return [];
    throw error;
  }
}

/** Removes the claims of processes that died before they won or released. They do no harm, so failures are ignored. */
async function sweepLeftovers(directory: string): Promise<void> {
  try {
    for (const entry of readdirSync(directory)) {
      const name = claimedName(entry);
      if (name !== undefined) await removeIfAbandoned(directory, name).catch(() => {});
    }
  } catch {}
}

async function removeIfAbandoned(directory: string, name: string): Promise<void> {
  const stats = lstatSync(join(directory, claimDirectory(name)));
  if (stats.isDirectory() && Date.now() - stats.mtimeMs >= LEFTOVER_AGE_MS) await removeIfDead(directory, name);
}

export async function removeIfDead(directory: string, name: string): Promise<void> {
  const home = claimDirectory(name);
  if ((await probeSocket(directory, join(home, name))).state !== 'dead') return;
  unlinkIfPresent(join(directory, markName(name)));
  unlinkIfPresent(join(directory, home, name));
  rmdirSync(join(directory, home));
}

function unlinkIfPresent(path: string): void {
  try {
    unlinkSync(path);
  } catch (error) {
    if (systemCode(error) !== 'ENOENT') throw error;
  }
}

function locked(directory: string): SpindleError {
  const message =
    `${directory} is open in another process or thread. Close it there, or end that process: ` +
    'the lock goes with it, and no file needs deleting. To use it from both, open it with { shared: true } in both';
  return new SpindleError('SPINDLE_LOCKED', message);
}

function perhapsLocked(directory: string, cause: unknown): SpindleError {
  const message =
    `${directory} may be open in another process, whose lock could not be checked (${messageOf(cause)}). ` +
    `Try again as the user who opened it. If no process has it open, delete ${join(directory, OWNER_DIRECTORY)}`;
  return new SpindleError('SPINDLE_LOCKED', message, { cause });
}

function inTheWay(directory: string, path: string): SpindleError {
  return invalid(`Could not lock ${directory}: ${path} was not made by Spindle. Move it, or choose another directory`);
}

/** Takes the lock, or without a ticket only makes sure that nobody holds it. */
export function lockDirectory(directory: string, ticket: Ticket | undefined): Promise<void> {
  return ticket === undefined ? assertUnlocked(directory) : acquire(ticket);
}
