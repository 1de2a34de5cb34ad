/** Runs one store's jobs, each in a process of its own, one after another. */

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { WORKLOADS } from './workloads.js';

const CHILD = fileURLToPath(new URL('./child.js', import.meta.url));
const KILL_AFTER_MS = 5000;
const APART = WORKLOADS.filter(({ apart }) => apart).map(({ name }) => name);

/** Gives `{ workload: figures }` for the chosen workloads that apply to `store`. `signal` kills the running job. */
export async function runStore(store, { records, workloads: chosen }, signal) {
  const applying = chosen.filter((name) => store.only?.includes(name) ?? true);
  const workloads = applying.filter((name) => !APART.includes(name) && name !== 'takeover');
  const settings = { store: store.name, records, workloads };
  const results = {};

  if (workloads.some((name) => name !== 'memory')) {
    await inTemporaryDirectory(async (directory) => {
      Object.assign(results, await runJob({ job: 'throughput', directory, ...settings }, signal));
      if (!workloads.includes('reopen')) return;
      const { acknowledged } = await runJob({ job: 'loadUntilKilled', directory, ...settings }, signal, KILL_AFTER_MS);
      Object.assign(results, await runJob({ job: 'reopen', directory, acknowledged, ...settings }, signal));
    });
  }
  for (const workload of applying.filter((name) => APART.includes(name))) {
    await inTemporaryDirectory(async (directory) => {
      Object.assign(results, await runJob({ job: 'apart', directory, workload, ...settings }, signal));
    });
  }
  if (chosen.includes('takeover') && store.only?.includes('takeover')) {
    await inTemporaryDirectory(async (directory) => {
      Object.assign(results, await runJob({ job: 'takeover', directory, ...settings }, signal));
    });
  }
  if (workloads.includes('memory') && !store.peer) {
    await inTemporaryDirectory(async (directory) => {
      Object.assign(results, await runJob({ job: 'memory', directory, ...settings }, signal));
    });
  }
  return results;
}

async function inTemporaryDirectory(work) {
  const directory = mkdtempSync(join(tmpdir(), 'spindle-bench-'));
  try {
    await work(directory);
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
}

/** Gives the job's last message. With `killAfterMs`, it is killed that long after its first. */
async function runJob(job, signal, killAfterMs) {
  signal.throwIfAborted();
  // Whatever a store prints goes to standard error, clear of the report.
  const child = spawn(process.execPath, [CHILD, JSON.stringify(job)], { stdio: ['ignore', 2, 2, 'pipe'] });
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
