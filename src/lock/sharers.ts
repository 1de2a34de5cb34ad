/** What a shared store's owner knows of the other sharers from their claims, and what it leaves for them. */

import { existsSync, readdirSync, unlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { bestEffort, ignore } from '../common/ignore.js';
import { removeIfDead } from './acquire.js';
import type { Ticket } from './claim.js';
import { claimDirectory, claimedName, isSharer, isSocketName, markName, USES_PIPE } from './names.js';
import { probeSocket } from './probe.js';

/** A process that ends closes its connection some time before its claim. */
const SWEEP_DELAYS_MS = [100, 400, 1500, 6000, 30_000];

/** The claims of all who have the store open with `shared`, the owner among them. */
export async function livingSharers({ directory, name: own }: Ticket): Promise<string[]> {
  const entries = USES_PIPE ? [] : readdirSync(directory);
  const names = entries.flatMap((entry) => claimedName(entry) ?? []).filter(isSharer);
  const living = await Promise.all(names.map((name) => isLiving(directory, name)));
  return [own, ...names.filter((_, index) => living[index])];
}

export function isLiving(directory: string, name: string): Promise<boolean> {
  return probeSocket(directory, join(claimDirectory(name), name)).then(
    ({ state }) => state !== 'dead',
    () => true,
  );
}

/** Removes the claim of a sharer that has ended without closing. It once said hello, so it is not still being made. */
export async function sweepClaim(directory: string, name: string): Promise<void> {
  if (USES_PIPE || !isSocketName(name)) return;
  for (const delayMs of SWEEP_DELAYS_MS) {
    await pause(delayMs);
    await removeIfDead(directory, name).catch(ignore);
    if (!existsSync(join(directory, claimDirectory(name)))) return;
  }
}

/** Leaves word that locks were granted while this sharer did not answer. It only has to outlast this process. */
export function markPassedOver(directory: string, name: string): void {
  bestEffort(() => writeFileSync(join(directory, markName(name)), ''));
}

export function wasPassedOver(directory: string, name: string): boolean {
  return isSocketName(name) && existsSync(join(directory, markName(name)));
}

/** For the sharer itself, once it has been told. */
export function clearMark({ directory, name }: Ticket): void {
  bestEffort(() => unlinkSync(join(directory, markName(name))));
}
