import { messageOf, throwIfInterruption } from '../../common/errors.js';
import { MAX_PROBLEMS } from '../../common/limits.js';
import type { Steps } from '../../common/progress.js';
import { Cursor } from '../../engine/btree/cursor.js';
import { listUnits } from '../../engine/layers/catalog.js';
import { takeCensus } from '../../engine/maintenance/census.js';
import { verify } from '../../engine/maintenance/verify.js';
import type { Roots } from '../../engine/txn/view.js';
import { loadLayer } from '../layers/table.js';
import type { Job } from './job.js';

export function* verifyStore(job: Job): Steps<string[]> {
  const { writer } = job.home;
  const census = takeCensus(writer);
  try {
    const problems = yield* verify(writer.store, census, job.beginPhase);
    return problems.length > 0 ? problems : yield* verifyUnits(job, writer.store.viewOf(census.pin));
  } finally {
    writer.store.versions.unpin(census.pin);
  }
}

function* verifyUnits(job: Job, roots: Roots): Steps<string[]> {
  const { methods, writer } = job.home;
  const problems: string[] = [];
  for (const unit of listUnits(new Cursor(methods.pager), roots)) {
    const { kind, name } = unit.layer;
    const layer = yield* job.await(loadLayer(kind));
    layer.checkVersion?.(unit);
    job.beginPhase(kind, 'records');
    try {
      problems.push(...(yield* layer.verify({ store: writer.store, methods, roots, draft: undefined }, unit)));
    } catch (error) {
      throwIfInterruption(error);
      problems.push(`The ${kind} data called ${JSON.stringify(name)} could not be checked: ${messageOf(error)}`);
    }
  }
  return problems.slice(0, MAX_PROBLEMS);
}
