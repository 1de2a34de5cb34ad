/**
 * Measures Spindle beside its peers; see `--help`. The report goes to standard output and progress to standard error.
 * Exits with 1 if a store failed or gave a wrong result, and with 2 for wrong usage. A missed target is only reported.
 */

import { execSync } from 'node:child_process';
import { existsSync, readFileSync, statfsSync } from 'node:fs';
import { availableParallelism, constants, cpus, tmpdir } from 'node:os';
import { toChart } from './chart.js';
import { parseOptions, USAGE } from './options.js';
import { toMarkdown } from './report.js';
import { runStore, workloadsOf } from './runner.js';
import { CACHE_BYTES, STORES } from './stores/index.js';
import { runSuite, SUITES } from './suites.js';
import { judge, medians } from './summary.js';

const TMPFS_TYPE = 0x01021994;
const { dependencies: PEERS } = JSON.parse(readFileSync(new URL('package.json', import.meta.url), 'utf8'));

function readOptions() {
  try {
    return parseOptions(process.argv.slice(2));
  } catch (error) {
    console.error(`${error.message}\n\n${USAGE}`);
    process.exit(2);
  }
}

function installMissingPeers(stores) {
  const isInstalled = (name) => existsSync(new URL(`./node_modules/${name}/package.json`, import.meta.url));
  if (stores.every(({ name, peer }) => !peer || isInstalled(name))) return;
  console.error('Installing the peers');
  execSync('npm ci', { cwd: new URL('.', import.meta.url), stdio: ['ignore', 2, 2] });
}

/** Turns an interrupt into an abort, so that the running job is stopped and its data removed. */
function abortOnInterrupt() {
  const controller = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM']) {
    process.on(name, () => controller.abort(128 + constants.signals[name]));
  }
  return controller.signal;
}

/** Stores take turns within each run, so that a slow spell of the machine does not fall on one of them alone. */
async function runAll(stores, options) {
  const signal = abortOnInterrupt();
  const runs = new Map(stores.map((store) => [store, []]));
  for (let run = 1; run <= options.runs; run++) {
    for (const [store, finished] of runs) {
      console.error(`Run ${run} of ${options.runs}: ${store.name}`);
      try {
        finished.push(await runStore(store, options, signal));
      } catch (error) {
        if (signal.aborted) process.exit(signal.reason);
        console.error(`${store.name} is left out: ${error.message}`);
        runs.delete(store);
        process.exitCode = 1;
      }
    }
  }
  return Object.fromEntries([...runs].map(([store, finished]) => [store.name, medians(finished)]));
}

async function measureAll(options) {
  const stores = STORES.filter(({ name }) => options.stores.includes(name) && workloadsOf(name, options).length > 0);
  installMissingPeers(stores);
  if (statfsSync(tmpdir()).type === TMPFS_TYPE) {
    console.error(`${tmpdir()} is in memory, where a sync costs nothing. Set TMPDIR to a directory on a disk.`);
  }

  const results = await runAll(stores, options);
  return {
    machine: {
      node: process.versions.node,
      platform: `${process.platform} ${process.arch}`,
      cores: options.cores ?? availableParallelism(),
      processor: cpus()[0]?.model ?? 'an unknown processor',
    },
    settings: { records: options.records, runs: options.runs, cacheBytes: CACHE_BYTES },
    results,
  };
}

async function main(options) {
  const measured = options.saved ?? (await measureAll(options));
  const report = { ...measured, verdicts: judge(measured.results) };
  if (options.json) console.log(JSON.stringify(report, null, 2));
  else console.log(options.chart ? toChart(report) : toMarkdown(report));
}

const [first, ...rest] = process.argv.slice(2);
if (Object.hasOwn(SUITES, first)) {
  if (SUITES[first].hasPeers) installMissingPeers(Object.keys(PEERS).map((name) => ({ name, peer: true })));
  process.exitCode = runSuite(SUITES[first], rest);
} else {
  const options = readOptions();
  if (options.help) console.log(USAGE);
  else await main(options);
}
