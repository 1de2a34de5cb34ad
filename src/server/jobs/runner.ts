import { performance } from 'node:perf_hooks';
import { NEVER } from '../../common/deadline-keys.js';
import { SpindleError } from '../../common/errors.js';
import { bestEffort, ignore } from '../../common/ignore.js';
import type { Steps } from '../../common/progress.js';
import type { JobCall, JobNews } from '../../protocol/jobs.js';
import type { Client } from '../client.js';
import type { Home } from '../home.js';
import type { Incoming } from '../incoming.js';
import { answer } from '../scopes.js';
import { closedUnderJob, Job } from './job.js';
import { runNamedJob } from './table.js';

const PROGRESS_MS = 100;

interface Running {
  readonly job: Job;
  /** Absent for a job that one answer to its request ends. */
  readonly id: number | undefined;
  /** The call that is waiting for news. */
  request: Incoming | undefined;
  progressAt: number;
  toldProgress: string;
  unlisten: () => void;
}

/** The long jobs of one environment. They take turns, and their callers are told the news. See protocol/jobs.ts. */
export class JobRunner {
  private running: Running[] = [];
  private turn = 0;

  constructor(private readonly home: Home) {}

  /** Answers `request` with what the job gives. Its first slice runs at once. */
  runFor(request: Incoming, body: (job: Job) => Steps<unknown>): void {
    this.start(request, undefined, false, body);
  }

  exchange(request: Incoming, { id, commits, start, chunk }: JobCall): void {
    const ownId = request.client.own(id);
    if (start !== undefined) {
      this.start(request, ownId, start.wantsProgress, (job) => runNamedJob(job, start.name, start.input));
      return;
    }
    const entry = this.running.find((other) => other.id === ownId && other.request === undefined);
    if (entry === undefined) throw lostWithOwner(commits);
    request.claim();
    entry.request = request;
    if (chunk !== undefined) entry.job.input = chunk;
  }

  abort(request: Incoming, id: number): void {
    this.running.find((other) => other.id === request.client.own(id))?.job.stop(aborted());
    request.settle();
  }

  /** Runs one slice of one job, and says whether any could. */
  tend(): boolean {
    const { running } = this;
    if (running.length === 0) return false;
    let worked = false;
    for (const { job, request } of running) if (request?.interrupted) job.stop(aborted());
    for (let left = running.length; left > 0 && !worked; left--) {
      this.turn = (this.turn + 1) % running.length;
      worked = running[this.turn].job.run();
    }
    for (const entry of running) this.report(entry);
    return worked;
  }

  /** Comes before the writer closes. A job that is waiting for it hears how that ended in `close`. */
  stop(): void {
    for (const { job } of this.running) job.stop(closedUnderJob());
  }

  close(): void {
    for (const entry of this.running) {
      while (entry.job.run());
      this.report(entry);
    }
  }

  /**
   * For an owner whose process is ending. Its other clients take what is unanswered to the next owner, so a job of
   * theirs that has made its last commit, or still may, must be answered now. Otherwise it would happen twice.
   */
  dismiss(kept: Client | undefined): void {
    const { committer } = this.home.writer;
    for (const entry of this.running.filter(({ job }) => job.client !== kept)) {
      const { job } = entry;
      job.stop(aborted());
      do bestEffort(() => committer.drain());
      while (job.run());
      this.report(entry);
      if (job.ending !== undefined || !job.isPastReturn) continue;
      entry.request?.settle(lostWithOwner(true));
      entry.request = undefined;
    }
  }

  private start(
    request: Incoming,
    id: number | undefined,
    wantsProgress: boolean,
    body: (job: Job) => Steps<unknown>,
  ): void {
    if (!request.claim()) {
      request.settle();
      return;
    }
    const job = new Job(this.home, request, body);
    const unlisten = request.client.onGone(() => job.stop(aborted()));
    const entry = { job, id, request, progressAt: wantsProgress ? 0 : NEVER, toldProgress: '', unlisten };
    this.running.push(entry);
    job.run();
    if (wantsProgress) this.report(entry);
  }

  private report(entry: Running): void {
    const { job, request } = entry;
    const { ending, output } = job;
    const hasFailed = ending !== undefined && 'error' in ending;
    if (request === undefined) {
      if (ending !== undefined && job.client.isGone) this.forget(entry);
    } else if (output.length > 0 && !hasFailed) {
      this.tell(entry, { chunk: output.shift() });
    } else if (ending !== undefined) {
      this.forget(entry);
      if (hasFailed) request.settle(ending.error);
      else if (entry.id === undefined) answer(request, ending.output);
      else this.tell(entry, { result: ending });
    } else if (job.wantsInput && job.input === undefined) {
      this.tell(entry, { wantsInput: true });
    } else if (entry.progressAt !== NEVER && job.progress !== undefined && performance.now() >= entry.progressAt) {
      if (JSON.stringify(job.progress) !== entry.toldProgress) this.tell(entry, {});
    }
  }

  private tell(entry: Running, news: Omit<JobNews, 'progress'>): void {
    const { job, request } = entry;
    const now = performance.now();
    const told = JSON.stringify(job.progress) ?? '';
    const isDue = entry.progressAt !== NEVER && (now >= entry.progressAt || news.result !== undefined);
    const progress = isDue && told !== entry.toldProgress ? job.progress : undefined;
    if (progress !== undefined) {
      entry.progressAt = now + PROGRESS_MS;
      entry.toldProgress = told;
    }
    entry.request = undefined;
    answer(request as Incoming, { ...news, progress });
  }

  private forget(entry: Running): void {
    entry.unlisten();
    entry.unlisten = ignore;
    this.running = this.running.filter((other) => other !== entry);
  }
}

function aborted(): SpindleError {
  return new SpindleError('SPINDLE_ABORTED', 'The job was aborted');
}

function lostWithOwner(commits: boolean): SpindleError {
  const lost = "The store's owner went away, and this job with it";
  return commits
    ? new SpindleError('SPINDLE_COMMIT_UNKNOWN', `${lost}. It may or may not have finished: read to find out`)
    : new SpindleError('SPINDLE_CONFLICT', `${lost}. Run it again`);
}
