import type { Steps } from '../../common/progress.js';
import { takeCensus } from '../../engine/maintenance/census.js';
import { verify } from '../../engine/maintenance/verify.js';
import type { Job } from './job.js';

export function* verifyStore({ home: { writer }, beginPhase }: Job): Steps<string[]> {
  const census = takeCensus(writer);
  try {
    return yield* verify(writer.store, census, beginPhase);
  } finally {
    writer.store.versions.unpin(census.pin);
  }
}
