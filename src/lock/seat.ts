/** Taking and leaving the lock of a shared store, which a pool thread does as often as owners change. */

import { renameSync } from 'node:fs';
import { join } from 'node:path';
import { hasCode } from '../common/errors.js';
import { acquire, assertUnlocked, listOwnerDirectory } from './acquire.js';
import { Claim, type Ticket } from './claim.js';
import { claimDirectory, isSharer, isSocketName, OWNER_DIRECTORY, USES_PIPE } from './names.js';

export interface Seat {
  /** Turns the lock back into a claim. */
  leave(): void;
}

/** Gives nothing while another sharer has the lock. Rejects with `SPINDLE_LOCKED` if someone has it who does not share. */
export async function takeSeat(directory: string, ticket: Ticket | undefined): Promise<Seat | undefined> {
  // A pipe cannot wait in line, so it is made anew for each try.
  const pipe = USES_PIPE && ticket?.listening === false ? Claim.stake(directory, true) : undefined;
  try {
    await (ticket === undefined ? assertUnlocked(directory) : acquire(pipe?.ticket ?? ticket));
  } catch (error) {
    pipe?.release();
    const isShared = (): boolean => USES_PIPE || listOwnerDirectory(directory).filter(isSocketName).every(isSharer);
    if (hasCode(error, 'SPINDLE_LOCKED') && error.cause === undefined && isShared()) return undefined;
    throw error;
  }
  return {
    leave() {
      if (USES_PIPE) pipe?.release();
      else if (ticket) renameSync(join(directory, OWNER_DIRECTORY), join(directory, claimDirectory(ticket.name)));
    },
  };
}
