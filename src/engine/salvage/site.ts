import type { BeginPhase } from '../../common/progress.js';
import type { Findings } from './findings.js';
import type { Holes } from './holes.js';
import type { Target } from './target.js';

/** What the steps of one salvage share. */
export interface Site {
  readonly target: Target;
  readonly holes: Holes;
  readonly findings: Findings;
  readonly beginPhase: BeginPhase;
}
