import { Level } from '../../common/durability.js';
import type { Steps } from '../../common/progress.js';
import { type CompactionPlan, compact } from '../../engine/compaction/compact.js';
import { measureFiles } from '../../engine/monitoring/file-sizes.js';
import type { Writer } from '../../engine/writer.js';
import type { Compaction } from '../../protocol/jobs.js';
import type { Job } from './job.js';

function sizeOf(writer: Writer): number {
  const { space, pages } = writer.workshop;
  if (writer.disk === undefined) return space.used.size * pages.cache.pageSize;
  const { data, log } = measureFiles(writer);
  return data + log;
}

export function* compactStore(job: Job, plan: CompactionPlan): Steps<Compaction> {
  const { writer } = job.home;
  writer.assertWritable();
  yield* job.wait((turn) => writer.sync(turn));
  yield;
  const before = sizeOf(writer);
  const checkpoint = (): Steps => job.checkpoint(Level.sync);
  yield* compact({ writer, beginPhase: job.beginPhase, commit: (change) => job.commit(change), checkpoint }, plan);
  return { before, after: sizeOf(writer) };
}
