/**
 * Times `spindle load` beside `db5.3_load`, on one file in db_dump's form. It needs Linux, and a build.
 *
 *   node bench/load-tool.js [--records 1000000] [--order sorted|random] [--format bytevalue|print] [--runs 3]
 *
 * The dump of a btree is sorted, and that of a hash is not. Both tools run with their defaults, and sync before they end.
 */

import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, mkdtempSync, openSync, readFileSync, rmSync, statSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { open } from '../dist/src/index.js';
import { keyOf, valueWriter } from './records.js';

const SPINDLE = fileURLToPath(new URL('../dist/src/cli/spindle.js', import.meta.url));
const TICKS_IN_A_SECOND = 100;
const MiB = 2 ** 20;

const { values: options } = parseArgs({
  options: {
    records: { type: 'string', default: '1000000' },
    order: { type: 'string', default: 'sorted' },
    format: { type: 'string', default: 'bytevalue' },
    runs: { type: 'string', default: '3' },
  },
});
const [records, runs] = [Number(options.records), Number(options.runs)];
const isSound =
  [records, runs].every((count) => Number.isInteger(count) && count > 0) &&
  ['sorted', 'random'].includes(options.order) &&
  ['bytevalue', 'print'].includes(options.format);
if (!isSound)
  throw new Error('The options are --records N, --runs N, --order sorted|random and --format bytevalue|print');

function writeDump(path) {
  const file = openSync(path, 'w');
  const valueFor = valueWriter();
  const isHex = options.format === 'bytevalue';
  let text = `VERSION=3\nformat=${options.format}\ntype=btree\nHEADER=END\n`;
  for (let id = 0; id < records; id++) {
    const key = options.order === 'sorted' ? id.toString(16).padStart(16, '0') : keyOf(id);
    const value = valueFor(id, 0);
    text += isHex
      ? ` ${Buffer.from(key).toString('hex')}\n ${value.toString('hex')}\n`
      : ` ${key}\n ${value.toString('base64', 0, 75)}\n`;
    if (text.length < MiB) continue;
    writeSync(file, text);
    text = '';
  }
  writeSync(file, `${text}DATA=END\n`);
  closeSync(file);
}

/** Of all the children that have ended. */
function cpuSeconds() {
  const fields = readFileSync('/proc/self/stat', 'latin1').split(') ')[1].split(' ');
  return (Number(fields[13]) + Number(fields[14])) / TICKS_IN_A_SECOND;
}

async function measure(command, ...args) {
  const [startedAt, cpuBefore] = [performance.now(), cpuSeconds()];
  const child = spawn(command, args, { stdio: ['ignore', 'ignore', 'inherit'] });
  let peakKiB = 0;
  const watch = setInterval(() => {
    const status = readFileSync(`/proc/${child.pid}/status`, 'latin1');
    peakKiB = Number(/VmHWM:\s*(\d+)/.exec(status)?.[1] ?? peakKiB);
  }, 10);
  const [code] = await once(child, 'exit').finally(() => clearInterval(watch));
  if (code !== 0) throw new Error(`${command} failed`);
  return { seconds: (performance.now() - startedAt) / 1000, cpu: cpuSeconds() - cpuBefore, peak: peakKiB / 1024 };
}

const TOOLS = {
  'spindle load': {
    load: (dump, target) => measure(process.execPath, SPINDLE, 'load', target, dump),
    async count(target) {
      const env = await open(target, { readOnly: true });
      return (await env.database('main')).count().finally(() => env.close());
    },
  },
  'db5.3_load': {
    load: (dump, target) => measure('db5.3_load', '-f', dump, target),
    count(target) {
      // From ten million on, it rounds the count and adds the exact one in brackets.
      const report = execFileSync('db5.3_stat', ['-d', target], { encoding: 'latin1' });
      return Number(/^.*Number of data items.*$/m.exec(report)[0].match(/\d+/g).at(-1));
    },
  },
};

const folder = mkdtempSync(join(tmpdir(), 'spindle-load-'));
try {
  const [dump, target] = [join(folder, 'dump.txt'), join(folder, 'target')];
  const results = Object.fromEntries(Object.keys(TOOLS).map((name) => [name, []]));
  writeDump(dump);
  for (let run = 0; run < runs; run++) {
    for (const [name, { load, count }] of Object.entries(TOOLS)) {
      results[name].push(await load(dump, target));
      if (run === 0 && (await count(target)) !== records) throw new Error(`${name} did not store every record`);
      rmSync(target, { recursive: true });
    }
  }
  const size = Math.round(statSync(dump).size / MiB);
  console.log(`${records} records, ${options.order}, format=${options.format}, ${size} MiB. Medians of ${runs}:\n`);
  console.log('| Tool | Seconds | CPU seconds | Peak memory, MiB |\n| --- | --- | --- | --- |');
  for (const [name, all] of Object.entries(results)) {
    const median = (field) => all.map((result) => result[field]).sort((a, b) => a - b)[runs >> 1];
    console.log(
      `| ${name} | ${median('seconds').toFixed(2)} | ${median('cpu').toFixed(2)} | ${median('peak').toFixed(0)} |`,
    );
  }
} finally {
  rmSync(folder, { recursive: true, force: true });
}
