import { performance } from 'node:perf_hooks';
import { type Durability, Level } from '../../common/durability.js';
import { Histogram } from '../../common/histogram.js';
import { EventKind, type LockWaitFacts, type WaitOutcome } from '../../common/store-events.js';
import { EventLog } from './event-log.js';

/** The waits for one kind of lock that have ended. A request that got its lock at once has not waited. */
export interface WaitStats {
  readonly count: number;
  readonly time: number;
  readonly longest: number;
  readonly timeouts: number;
}

/** What the statistics need of a sealed group. */
export interface GroupFigures {
  readonly commits: number;
  readonly bytes: number;
  readonly level: Level;
  /** From `Activity.sealingTime`. */
  readonly sealedAt: number | undefined;
}

const DURABILITIES = Object.keys(Level) as Durability[];

/** Counts one kind of wait. */
export class Waits {
  readonly stats = { count: 0, time: 0, longest: 0, timeouts: 0 } satisfies WaitStats;

  constructor(
    private readonly lock: LockWaitFacts['lock'],
    private readonly events: EventLog,
  ) {}

  ended(outcome: WaitOutcome, duration: number): void {
    const { stats, events, lock } = this;
    stats.count++;
    stats.time += duration;
    stats.longest = Math.max(stats.longest, duration);
    if (outcome === 'timeout') stats.timeouts++;
    if (events.wants(EventKind.lockWait)) events.add(EventKind.lockWait, { lock, outcome, duration });
  }
}

/** What the writer has done since it opened the store. Only its own thread counts here. */
export class Activity {
  readonly since = Date.now();
  readonly events = new EventLog();
  readonly writeWaits = new Waits('write', this.events);
  readonly applicationWaits = new Waits('application', this.events);
  readonly groupSizes = new Histogram();
  readonly checkpoints = { pages: 0, time: 0, longest: 0 };
  committedBytes = 0;
  conflicts = 0;
  deadlocks = 0;

  /** Only an event needs the clock. */
  get sealingTime(): number | undefined {
    return this.events.wants(EventKind.commit) ? performance.now() : undefined;
  }

  published(commit: number, { commits, bytes, level, sealedAt }: GroupFigures): void {
    if (commits === 0) return;
    this.groupSizes.add(commits, 1);
    this.committedBytes += bytes;
    if (sealedAt === undefined) return;
    const duration = performance.now() - sealedAt;
    this.events.add(EventKind.commit, { commit, commits, bytes, durability: DURABILITIES[level], duration });
  }

  checkpointed(commit: number, pages: number, duration: number): void {
    const { checkpoints, events } = this;
    checkpoints.pages += pages;
    checkpoints.time += duration;
    checkpoints.longest = Math.max(checkpoints.longest, duration);
    if (events.wants(EventKind.checkpoint)) events.add(EventKind.checkpoint, { commit, pages, duration });
  }
}
