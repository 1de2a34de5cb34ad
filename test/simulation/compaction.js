/** Drives a compaction between a workload's other actions. */

import { Level } from '../../dist/src/common/durability.js';
import { compact } from '../../dist/src/engine/compaction/compact.js';

function begin(host) {
  const { writer } = host;
  function* settled(request) {
    while (request.outcome === undefined) yield 'waits';
    if (request.error !== undefined) throw request.error;
  }
  const place = {
    writer,
    beginPhase() {},
    commit: (change) => settled(host.submit([], Level.none, (job) => writer.write(job, change))),
    checkpoint: () => settled(host.checkpoint()),
  };
  return compact(place, { packs: true, shrinks: true });
}

export function stepCompaction(host, steps) {
  host.compaction ??= begin(host);
  const { logSync, checkpoint } = host.writer.store.chores;
  for (let left = steps; left > 0 && host.compaction !== undefined; left--) {
    let step;
    if (!host.attempt(() => (step = host.compaction.next())) || step.done) host.compaction = undefined;
    if (step?.value !== 'waits') continue;
    do host.advance();
    while (host.random.chance(0.9) && (logSync.step() || checkpoint.step()));
  }
}
