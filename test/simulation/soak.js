/** Runs the campaigns on every core until there are enough crash points. See docs/durability.md. */

import { availableParallelism } from 'node:os';
import { parseArgs } from 'node:util';
import { isMainThread, parentPort, Worker } from 'node:worker_threads';
import { Random } from '../support/random.js';
import { newTotals, runPlan } from './campaigns.js';
import { DURABILITIES, pickWeighted, WORKLOADS } from './workloads.js';

/** By the number of runs. A run of faults takes far longer than the others. */
const CAMPAIGN_SHARES = { crashes: 10, damage: 8, faults: 1 };
const PROGRESS_MS = 15_000;

function sharesOf(pattern) {
  const matching = Object.entries(WORKLOADS).filter(([name]) => new RegExp(pattern).test(name));
  if (matching.length === 0) throw new Error(`No workload matches ${pattern}: ${Object.keys(WORKLOADS).join(', ')}`);
  return Object.fromEntries(matching.map(([name, { share }]) => [name, share]));
}

function nextPlan(random, workloads) {
  const campaign = pickWeighted(random, CAMPAIGN_SHARES);
  const workload = pickWeighted(random, workloads);
  return { campaign, workload, durability: random.pick(Object.keys(DURABILITIES)), seed: random.below(2 ** 31) };
}

function outcomeOf(plan) {
  const totals = newTotals();
  try {
    runPlan(plan, totals);
    return { totals };
  } catch (error) {
    return { totals, failure: error.message };
  }
}

async function soak(seed, points, workloads) {
  const random = new Random(seed);
  const totals = { runs: 0, failures: 0, ...newTotals() };
  const start = Date.now();
  const report = () => console.log(`${Math.round((Date.now() - start) / 1000)} s`, JSON.stringify(totals));
  const serve = (resolve, reject) => {
    const worker = new Worker(new URL(import.meta.url)).on('error', reject).on('exit', resolve);
    const next = () =>
      totals.crashPoints < points ? worker.postMessage(nextPlan(random, workloads)) : worker.terminate();
    worker.on('message', ({ totals: more, failure }) => {
      for (const [name, count] of Object.entries(more)) totals[name] += count;
      totals.runs++;
      if (failure === undefined) return next();
      totals.failures++;
      console.error(failure);
      worker.terminate();
    });
    next();
  };
  console.log(`SEED=${seed}`);
  const progress = setInterval(report, PROGRESS_MS).unref();
  await Promise.all(Array.from({ length: availableParallelism() }, () => new Promise(serve)));
  clearInterval(progress);
  report();
  console.log(`SEED=${seed}: ${totals.failures === 0 ? 'passed' : 'FAILED'}`);
  process.exitCode = totals.failures === 0 ? 0 : 1;
}

if (isMainThread) {
  const { values } = parseArgs({
    options: {
      plan: { type: 'string' },
      points: { type: 'string', default: '200000' },
      workloads: { type: 'string', default: '' },
    },
  });
  if (values.plan === undefined) {
    await soak(
      Number(process.env.SEED ?? Math.floor(Math.random() * 2 ** 31)),
      Number(values.points),
      sharesOf(values.workloads),
    );
  } else {
    const totals = newTotals();
    runPlan(JSON.parse(values.plan), totals);
    console.log(totals);
  }
} else {
  parentPort.on('message', (plan) => parentPort.postMessage(outcomeOf(plan)));
}
