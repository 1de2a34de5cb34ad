/** Reduces runs to medians, and holds Spindle's against its targets. */

import { MEASURES } from './measures.js';
import { PEERS } from './stores/index.js';
import { WORKLOADS } from './workloads/index.js';

const MAX_P99_DELAY_MS = 5;

/** Turns one store's runs, each `{ workload: { figure: number } }`, into one of the same shape. */
export function medians(runs) {
  if (typeof runs[0] !== 'number') {
    return Object.fromEntries(Object.keys(runs[0]).map((key) => [key, medians(runs.map((run) => run[key]))]));
  }
  const sorted = runs.toSorted((a, b) => a - b);
  return (sorted[Math.floor((sorted.length - 1) / 2)] + sorted[Math.floor(sorted.length / 2)]) / 2;
}

/** Gives `{ ratio, delay, limit }`, each by workload, and the last then by figure. What was not measured is left out. */
export function judge(results) {
  const verdicts = { ratio: {}, delay: {}, limit: {} };
  const ownOf = (name) => results[WORKLOADS.find((workload) => workload.name === name).stores[0]]?.[name];

  for (const workload of WORKLOADS) {
    const { name, blocking } = workload;
    const own = ownOf(name);
    if (own?.rate === undefined) continue;
    verdicts.ratio[name] = ratioOf(own.rate, workload, results);
    if (!blocking && own.p99DelayMs !== undefined) {
      // The limit holds with `inlineReads: false` too.
      const delayMs = Math.max(own.p99DelayMs, results['spindle-pool']?.[name]?.p99DelayMs ?? 0);
      verdicts.delay[name] = under(delayMs, MAX_P99_DELAY_MS);
    }
  }
  for (const { workload, figure, limit } of MEASURES) {
    const own = ownOf(workload);
    const target = own && limit?.(results);
    if (target) verdicts.limit[workload] = { ...verdicts.limit[workload], [figure]: under(own[figure], target) };
  }
  return verdicts;
}

function ratioOf(rate, { name, stores, target, versus, baseline, peersRun = name }, results) {
  const rivals = baseline
    ? [[baseline, results[stores[0]][baseline]]]
    : (versus ? [versus] : PEERS).map((peer) => [peer, results[peer]?.[peersRun]]);
  const [best] = rivals.filter(([, figures]) => figures).sort(([, a], [, b]) => b.rate - a.rate);
  if (!best) return undefined;
  const value = rate / best[1].rate;
  return { value, peer: best[0], target, met: target === undefined ? undefined : value >= target };
}

function under(value, target) {
  return { value, target, met: value < target };
}
