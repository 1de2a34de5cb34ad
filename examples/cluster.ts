/**
 * Several processes of `node:cluster` on one store, with no server between them. Each worker books seats, and halfway
 * through the primary kills the one that owns the store. Every seat still goes to exactly one booking.
 *
 *     node dist/examples/cluster.js [DIRECTORY]
 */

import cluster from 'node:cluster';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { open, SpindleError } from 'spindledb';

const WORKERS = 3;
const SEATS = 300;

async function work(directory: string): Promise<void> {
  const env = await open(directory, { shared: true });
  const seats = await env.database<number, number>('seats');
  for (let isFull = false; !isFull; ) {
    try {
      // If the owner goes, the callback runs again under the next one.
      const booked = await env.transaction(async (txn) => {
        const seat = (await seats.count({ txn })) + 1;
        if (seat <= SEATS) await seats.put(seat, process.pid, { txn });
        return seat;
      });
      isFull = booked > SEATS;
      if (booked >= SEATS / 2 && !isFull) process.send?.((await env.stats()).owner.pid);
    } catch (error) {
      // The seat was booked whole or not at all, and the next count shows which.
      if (!(error instanceof SpindleError && error.code === 'SPINDLE_COMMIT_UNKNOWN')) throw error;
    }
  }
  await env.close();
  process.disconnect();
}

async function lead(given: string | undefined): Promise<void> {
  const directory = given ?? mkdtempSync(join(tmpdir(), 'spindle-cluster-'));
  const workers = Array.from({ length: WORKERS }, () => cluster.fork({ STORE: directory }));
  cluster.once('message', (_, owner: number) => {
    console.log(`Killing the owner, process ${owner}`);
    workers.find((worker) => worker.process.pid === owner)?.process.kill('SIGKILL');
  });
  await Promise.all(workers.map((worker) => new Promise((resolve) => worker.once('exit', resolve))));

  const env = await open(directory, { shared: true });
  const bookers = await (await env.database<number, number>('seats')).range().values().toArray();
  console.log(
    `${bookers.length} seats booked by ${new Set(bookers).size} processes. Sound: ${(await env.verify()).ok}`,
  );
  await env.close();
  if (given === undefined) rmSync(directory, { recursive: true });
}

await (cluster.isPrimary ? lead(process.argv[2]) : work(process.env.STORE as string));
