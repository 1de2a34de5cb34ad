/** Reduces runs to medians, and holds Spindle's against its targets. */

import { STORES } from './stores/index.js';
import { WORKLOADS } from './workloads.js';

const MAX_P99_DELAY_MS = 10;
const MAX_REOPEN_MS = 5000;
const MAX_TAKEOVER_MS = 2000;
const MAX_BYTES_OVER_CACHE = 200e6;

const PEERS = STORES.filter(({ peer }) => peer).map(({ name }) => name);

/** Turns one store's runs, each `{ workload: { figure: number } }`, into one of the same shape. */
export function medians(runs) {
  if (typeof runs[0] !== 'number') {
    return Object.fromEntries(Object.keys(runs[0]).map((key) => [key, medians(runs.map((run) => run[key]))]));
  }
  const sorted = runs.toSorted((a, b) => a - b);
  return (sorted[Math.floor((sorted.length - 1) / 2)] + sorted[Math.floor(sorted.length / 2)]) / 2;
}

/** Gives `{ ratio, delay, reopen, takeover, memory }`, the first two by workload. What was not measured is left out. */
export function judge(results) {
  const verdicts = { ratio: {}, delay: {} };
  const { spindle = {} } = results;

  for (const { name, target, versus, blocking, baseline, peersRun = name, subject = 'spindle' } of WORKLOADS) {
    const own = results[subject];
    if (!own?.[name]) continue;
    const rateOf = (store) => results[store]?.[peersRun]?.rate;
    const [peer] = (versus ? [versus] : PEERS).filter(rateOf).sort((a, b) => rateOf(b) - rateOf(a));
    if (baseline ?? peer) {
      const value = own[name].rate / (baseline ? own[baseline].rate : rateOf(peer));
      verdicts.ratio[name] = {
        value,
        peer: baseline ?? peer,
        target,
        met: target === undefined ? undefined : value >= target,
      };
    }
    if (!blocking) {
      // The limit holds with `inlineReads: false` too.
      const delays = [own, results['spindle-pool']].map((store) => store?.[name]?.p99DelayMs ?? 0);
      verdicts.delay[name] = under(Math.max(...delays), MAX_P99_DELAY_MS);
    }
  }
  if (spindle.reopen) verdicts.reopen = under(spindle.reopen.durationMs, MAX_REOPEN_MS);
  const { takeover } = results['spindle-client'] ?? {};
  if (takeover) verdicts.takeover = under(takeover.durationMs, MAX_TAKEOVER_MS);
  if (spindle.memory) {
    verdicts.memory = under(spindle.memory.peakBytes, spindle.memory.cacheBytes + MAX_BYTES_OVER_CACHE);
  }
  return verdicts;
}

function under(value, target) {
  return { value, target, met: value < target };
}
