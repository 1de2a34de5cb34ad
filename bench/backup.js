/**
 * Backup beside a copy of the store's files, and restore. Each measurement has a process of its own, so that its peak
 * memory is its own.
 *
 *     node bench/backup.js [--records N] [--rounds N] [--encrypted] [--directory PATH]
 */

import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { open, restore } from '../dist/src/index.js';

const { values: options } = parseArgs({
  options: {
    records: { type: 'string', default: '1000000' },
    rounds: { type: 'string', default: '3' },
    encrypted: { type: 'boolean', default: false },
    directory: { type: 'string', default: tmpdir() },
    step: { type: 'string' },
  },
});
const records = Number(options.records);
const password = options.encrypted ? 'benchmark' : undefined;
const BATCH = 1000;

const keyOf = (number) => `key${String(number).padStart(13, '0')}`;
const at = (name) => join(options.directory, name);

async function write(env, count, stride) {
  const db = await env.database('main', { keys: 'utf8', values: 'utf8' });
  for (let done = 0; done < count; done += BATCH) {
    const numbers = Array.from({ length: Math.min(BATCH, count - done) }, (_, index) => (done + index) * stride);
    const puts = numbers.map((n) => ({ type: 'put', key: keyOf(n), value: `${n * stride}`.padEnd(100, '.') }));
    await db.batch(puts, { durability: 'none' });
  }
}

async function timed(work) {
  const [startedAt, cpu] = [performance.now(), process.cpuUsage()];
  const bytes = await work();
  const { user, system } = process.cpuUsage(cpu);
  return { ms: performance.now() - startedAt, cpuMs: (user + system) / 1000, bytes };
}

async function withStore(use) {
  const env = await open(at('store'), { password });
  try {
    return await use(env);
  } finally {
    await env.close();
  }
}

function sync(path) {
  const descriptor = fs.openSync(path, 'r');
  fs.fsyncSync(descriptor);
  fs.closeSync(descriptor);
}

const STEPS = {
  load: () => withStore((env) => write(env, records, 1)),
  'copy and sync': () =>
    timed(() => {
      fs.cpSync(at('store'), at('copy'), { recursive: true });
      for (const name of [...fs.readdirSync(at('copy')), '.']) sync(join(at('copy'), name));
      return fs.statSync(at('copy/spindle.data')).size;
    }),
  'full backup': () => withStore((env) => timed(async () => (await env.backup(at('full'))).bytes)),
  'incremental, 0.1% changed': () =>
    withStore(async (env) => {
      await write(env, Math.ceil(records / 1000), 1000);
      return timed(async () => (await env.backup(at('incremental'), { since: at('full') })).bytes);
    }),
  'restore and verify': () =>
    timed(async () => {
      await restore([at('full'), at('incremental')], at('restored'), { password });
      return fs.statSync(at('restored/spindle.data')).size;
    }),
};

function runStep(step, directory) {
  const settings = ['--records', options.records, '--directory', directory, ...(password ? ['--encrypted'] : [])];
  return JSON.parse(execFileSync(process.execPath, [fileURLToPath(import.meta.url), '--step', step, ...settings]));
}

function compare() {
  const directory = fs.mkdtempSync(at('spindle-backup-'));
  const steps = Object.keys(STEPS).slice(1);
  try {
    runStep('load', directory);
    const rounds = Array.from({ length: Number(options.rounds) }, () => {
      for (const name of ['copy', 'full', 'incremental', 'restored']) {
        fs.rmSync(join(directory, name), { recursive: true, force: true });
      }
      return steps.map((step) => runStep(step, directory));
    });
    const median = (step, field) => rounds.map((round) => round[step][field]).sort((a, b) => a - b)[rounds.length >> 1];
    const rowOf = (step) => ({
      ms: Math.round(median(step, 'ms')),
      'CPU ms': Math.round(median(step, 'cpuMs')),
      '× copy': Number((median(step, 'ms') / median(0, 'ms')).toFixed(2)),
      MiB: Number((median(step, 'bytes') / 2 ** 20).toFixed(1)),
      'peak memory, MiB': Math.round(median(step, 'peakBytes') / 2 ** 20),
    });
    console.log(`${records} records of 116 bytes${password ? ', encrypted' : ''}; medians of ${rounds.length}`);
    console.table(Object.fromEntries(steps.map((name, step) => [name, rowOf(step)])));
  } finally {
    fs.rmSync(directory, { recursive: true, force: true });
  }
}

if (![records, Number(options.rounds)].every((number) => Number.isInteger(number) && number > 0)) {
  console.error('--records and --rounds take whole numbers above 0');
  process.exitCode = 2;
} else if (options.step === undefined) {
  compare();
} else {
  const result = await STEPS[options.step]();
  console.log(JSON.stringify({ ...result, peakBytes: process.resourceUsage().maxRSS * 1024 }));
}
