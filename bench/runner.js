/** Runs one store's jobs, each in a process of its own, one after another. */

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { medians } from './summary.js';
import { WORKLOADS } from './workloads/index.js';

const CHILD = fileURLToPath(new URL('./child.js', import.meta.url));
const KILL_AFTER_MS = 5000;

/** The chosen workloads that apply to a store. */
export function workloadsOf(storeName, options) {
  return WORKLOADS.filter(({ name, stores }) => options.workloads.includes(name) && stores.includes(storeName));
}

/** Gives `{ workload: figures }`. `signal` kills the running job. */
export async function runStore(store, options, signal) {
  const { records, cores } = options;
  const run = (job, killAfterMs) => runJob({ store: store.name, records, ...job }, { cores, signal, killAfterMs });
  const chosen = workloadsOf(store.name, options);
  const sharing = chosen.filter(({ job }) => !job);
  const results = {};

  for (const dataset of new Set(sharing.map((workload) => workload.dataset))) {
    const workloads = sharing.filter((workload) => workload.dataset === dataset).map(({ name }) => name);
    await inTemporaryDirectory(async (directory) => {
      Object.assign(results, await run({ job: 'throughput', directory, dataset, workloads }));
      if (!workloads.includes('reopen')) return;
      const { acknowledged } = await run({ job: 'loadUntilKilled', directory }, KILL_AFTER_MS);
      Object.assign(results, await run({ job: 'reopen', directory, acknowledged }));
    });
  }
  for (const { name, job, repeats = 1 } of chosen.filter(({ job }) => job)) {
    const runs = [];
    while (runs.length < repeats) {
      await inTemporaryDirectory(async (directory) => runs.push(await run({ job, directory, workload: name })));
    }
    Object.assign(results, medians(runs));
  }
  return results;
}

/** What goes before a command to keep it, its threads and its children on so many cores. */
export function confinedTo(cores) {
  return ['taskset', '--cpu-list', `0-${cores - 1}`];
}

async function inTemporaryDirectory(work) {
  // The parent is room for what a job keeps beside its store.
  const parent = mkdtempSync(join(tmpdir(), 'spindle-bench-'));
  try {
    const directory = join(parent, 'store');
    mkdirSync(directory);
    await work(directory);
  } finally {
    rmSync(parent, { recursive: true, force: true });
  }
}

/** Gives the job's last message. With `killAfterMs`, it is killed that long after its first. */
async function runJob(job, { cores, signal, killAfterMs }) {
  signal.throwIfAborted();
  const [command, ...args] = [...(cores ? confinedTo(cores) : []), process.execPath, CHILD, JSON.stringify(job)];
  // Whatever a store prints goes to standard error, clear of the report.
  const child = spawn(command, args, { stdio: ['ignore', 2, 2, 'pipe'] });
  const kill = () => child.kill('SIGKILL');
  signal.addEventListener('abort', kill);

  let lastLine;
  let timer;
  createInterface({ input: child.stdio[3] }).on('line', (line) => {
    lastLine = line;
    if (killAfterMs !== undefined) timer ??= setTimeout(kill, killAfterMs);
  });
  const [exitCode, exitSignal] = await once(child, 'close');
  clearTimeout(timer);
  signal.removeEventListener('abort', kill);
  signal.throwIfAborted();

  const endedAsPlanned = killAfterMs === undefined ? exitCode === 0 : child.killed;
  if (!endedAsPlanned) throw new Error(`its ${job.job} job ended with ${exitSignal ?? `exit code ${exitCode}`}`);
  return JSON.parse(lastLine);
}
