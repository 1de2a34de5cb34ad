import { setTimeout as sleep } from 'node:timers/promises';

/** A ttl that has run out after `tick`, and one that no test outlives. */
export const INSTANT = 0.001;
export const DISTANT = 1e8;

/** Returns once the clock has moved on. */
export function tick() {
  for (const start = Date.now(); Date.now() === start; );
}

/** Waits until the database stores no more than `count` records, expired ones included. */
export async function reaped(db, count) {
  while ((await db.stats()).records > count) await sleep(10);
}

/** Commits `write` and takes the write lock right behind it, so that the reaper gets no turn until `release`. */
export async function withoutReaper(env, write) {
  const txn = await env.begin({ exclusive: true });
  const locking = env.begin({ exclusive: true, lockTimeout: 60_000 });
  await write(txn);
  await txn.commit();
  const holder = await locking;
  tick();
  return { release: () => holder.abort() };
}
