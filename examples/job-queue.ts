/**
 * A job queue that loses no job and records each result once, however the process ends.
 *
 *     node dist/examples/job-queue.js [JOBS] [DIRECTORY]
 *
 * Without a directory it runs in memory. With one, stop it with Ctrl-C or kill it, and the next run does what is left.
 */

import { setTimeout as sleep } from 'node:timers/promises';
import { open, SpindleError, type Transaction } from 'spindledb';

const PRODUCERS = 2;
const CONSUMERS = 4;
const MAX_ATTEMPTS = 3;

interface Job {
  id: number;
  attempts: number;
}

type Outcome = { state: 'done'; square: number; attempts: number } | { state: 'failed'; reason: string };

const [count = '100', directory = null] = process.argv.slice(2);
if (!/^\d+$/.test(count)) {
  console.error('Usage: node dist/examples/job-queue.js [JOBS] [DIRECTORY]');
  process.exit(2);
}

const env = await open(directory);
const jobs = await env.database<number, Job>('jobs', { type: 'queue' });
const outcomes = await env.database<number, Outcome>('outcomes');
const byState = await outcomes.index('state', { on: 'state' });
const ids = await jobs.sequence('ids', { cache: 100 });

const stopping = new AbortController();
for (const name of ['SIGINT', 'SIGTERM']) process.once(name, () => stopping.abort());

/** Stands for real work. Every 5th job fails once, and every 25th always. */
async function perform({ id, attempts }: Job): Promise<number> {
  await sleep(5);
  if (id % 25 === 0) throw new Error('The job is malformed');
  if (id % 5 === 0 && attempts === 0) throw new Error('The service is busy');
  return id * id;
}

let unsent = Number(count);

async function produce(): Promise<void> {
  while (unsent-- > 0 && !stopping.signal.aborted) await jobs.push({ id: Number(await ids.next()), attempts: 0 });
}

/** Taking a job and storing what came of it are one commit. Until then other consumers pass over the job. */
async function handleOne(txn: Transaction): Promise<void> {
  // The signal ends only the wait, so a job that has begun is finished.
  const entry = await jobs.consume({ txn, wait: true, signal: stopping.signal });
  if (entry === undefined) return;
  const { id } = entry.value;
  const attempts = entry.value.attempts + 1;
  const outcome = await perform(entry.value).then(
    (square): Outcome => ({ state: 'done', square, attempts }),
    (error: Error): Outcome => ({ state: 'failed', reason: error.message }),
  );
  if (outcome.state === 'failed' && attempts < MAX_ATTEMPTS) await jobs.push({ id, attempts }, { txn });
  else await outcomes.put(id, outcome, { txn });
}

async function consume(): Promise<void> {
  try {
    while (!stopping.signal.aborted) await env.transaction(handleOne);
  } catch (error) {
    if (!(error instanceof SpindleError && error.code === 'SPINDLE_ABORTED' && stopping.signal.aborted)) throw error;
  }
}

/** A job counts as queued until its consumer commits, so an empty queue means that all are finished. */
async function stopWhenDone(): Promise<void> {
  await Promise.all(Array.from({ length: PRODUCERS }, produce));
  while (!stopping.signal.aborted && (await jobs.count()) > 0) await sleep(20);
  stopping.abort();
}

console.log(`${await jobs.count()} jobs are left from earlier runs. Adding ${count}`);
await Promise.all([stopWhenDone(), ...Array.from({ length: CONSUMERS }, consume)]);

const [done, failed] = await Promise.all(['done', 'failed'].map((key) => byState.count({ key })));
console.log(`${done} done, ${failed} failed after ${MAX_ATTEMPTS} attempts, ${await jobs.count()} still queued`);
await env.close();
