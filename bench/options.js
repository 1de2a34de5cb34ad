/** The command line. */

import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { parseArgs } from 'node:util';
import { confinedTo } from './runner.js';
import { STORES } from './stores/index.js';
import { SUITES } from './suites.js';
import { GROUPS, WORKLOADS } from './workloads/index.js';

const namesOf = (list) => list.map(({ name }) => name);
const STORE_NAMES = namesOf(STORES);
const WORKLOAD_NAMES = namesOf(WORKLOADS);
const USUAL_GROUPS = namesOf(GROUPS).filter((name) => !Object.hasOwn(SUITES, name));

/** With fewer, two writes in flight could meet on one record, and not every store orders those. */
const MIN_RECORDS = 10_000;

export const USAGE = `Usage: npm run bench -- [options]

  --stores a,b      of ${STORE_NAMES.join(', ')} (default: all)
  --workloads a,b   groups or single workloads (default: every group but large)
${GROUPS.map(({ name, workloads }) => `      ${name.padEnd(14)}${namesOf(workloads).join(', ')}`).join('\n')}
  --records N       records to load (default: 1000000); the smaller and larger stores scale with it
  --runs N          report the median of N runs (default: 1)
  --cores N         keep each store to N cores, by taskset
  --json            print JSON in place of Markdown
  --chart           print an SVG chart of the ratios in place of Markdown
  --from FILE       measure nothing, and report what --json printed earlier
  --help

Or: npm run bench -- SUITE [its options]

${Object.entries(SUITES)
  .map(([name, { about }]) => `  ${name.padEnd(18)}${about}`)
  .join('\n')}

Data goes in the temporary directory. Set TMPDIR to measure another disk.`;

/** Throws on anything that it does not know. */
export function parseOptions(args) {
  const { values } = parseArgs({
    args,
    options: {
      stores: { type: 'string' },
      workloads: { type: 'string' },
      records: { type: 'string' },
      runs: { type: 'string' },
      cores: { type: 'string' },
      from: { type: 'string' },
      chart: { type: 'boolean', default: false },
      json: { type: 'boolean', default: false },
      help: { type: 'boolean', default: false },
    },
  });
  if (values.json && values.chart) throw new Error('Choose one of --json and --chart');
  if (values.from !== undefined) return { ...values, saved: readSaved(values) };

  const workloads = (values.workloads?.split(',') ?? USUAL_GROUPS).flatMap(expandGroup);
  return {
    ...values,
    stores: choose('--stores', values.stores?.split(',') ?? STORE_NAMES, STORE_NAMES),
    workloads: withBaselines(choose('--workloads', workloads, WORKLOAD_NAMES)),
    records: wholeNumber('--records', values.records ?? '1000000', MIN_RECORDS),
    runs: wholeNumber('--runs', values.runs ?? '1', 1),
    cores: values.cores === undefined ? undefined : usableCores(wholeNumber('--cores', values.cores, 1)),
  };
}

function readSaved(values) {
  const needless = ['stores', 'workloads', 'records', 'runs', 'cores'].find((name) => name in values);
  if (needless) throw new Error(`--from measures nothing, so it takes no --${needless}`);
  const text = readFileSync(values.from, 'utf8');
  const saved = text.startsWith('{') ? JSON.parse(text) : {};
  if (saved.machine && saved.settings && saved.results) return saved;
  throw new Error(`${values.from} is not what --json prints. Without -s, npm run adds lines of its own.`);
}

function usableCores(cores) {
  if (cores > availableParallelism()) throw new Error(`--cores takes at most ${availableParallelism()} here`);
  const [command, ...args] = confinedTo(cores);
  const { status, error, stderr } = spawnSync(command, [...args, 'true']);
  if (status !== 0) throw new Error(`--cores needs ${command}, which failed: ${error?.message ?? stderr}`);
  return cores;
}

function expandGroup(name) {
  return namesOf(GROUPS.find((group) => group.name === name)?.workloads ?? [{ name }]);
}

function choose(flag, chosen, known) {
  const unknown = chosen.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new Error(`${flag} has no '${unknown}'`);
  return chosen;
}

function withBaselines(chosen) {
  const baselines = WORKLOADS.filter(({ name }) => chosen.includes(name)).map(
    ({ baseline, peersRun }) => baseline ?? peersRun,
  );
  return WORKLOAD_NAMES.filter((name) => chosen.includes(name) || baselines.includes(name));
}

function wholeNumber(flag, text, min) {
  const number = Number(text);
  if (Number.isSafeInteger(number) && number >= min) return number;
  throw new Error(`${flag} takes a whole number of at least ${min}, not '${text}'`);
}
