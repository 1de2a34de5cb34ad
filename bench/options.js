/** The command line. */

import { parseArgs } from 'node:util';
import { STORES } from './stores/index.js';
import { SUITES } from './suites.js';
import { WORKLOADS } from './workloads.js';

const STORE_NAMES = STORES.map(({ name }) => name);
const WORKLOAD_NAMES = [...WORKLOADS.map(({ name }) => name), 'reopen', 'takeover', 'memory'];

/** With fewer, two writes in flight could meet on one record, and not every store orders those. */
const MIN_RECORDS = 10_000;

export const USAGE = `Usage: npm run bench -- [options]

  --stores a,b      of ${STORE_NAMES.join(', ')} (default: all)
  --workloads a,b   of ${WORKLOAD_NAMES.join(', ')} (default: all)
  --records N       records to load (default: 1000000)
  --runs N          report the median of N runs (default: 1)
  --json            print JSON in place of Markdown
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
      records: { type: 'string', default: '1000000' },
      runs: { type: 'string', default: '1' },
      json: { type: 'boolean', default: false },
      help: { type: 'boolean', default: false },
    },
  });
  return {
    ...values,
    stores: choose('--stores', values.stores, STORE_NAMES),
    workloads: withBaselines(choose('--workloads', values.workloads, WORKLOAD_NAMES)),
    records: wholeNumber('--records', values.records, MIN_RECORDS),
    runs: wholeNumber('--runs', values.runs, 1),
  };
}

function choose(flag, list, known) {
  const chosen = list?.split(',') ?? known;
  const unknown = chosen.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new Error(`${flag} has no '${unknown}'`);
  return known.filter((name) => chosen.includes(name));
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
