/** Counts a thread's requests, and times enough of them. One that is not timed costs two counts and no allocation. */

import { performance } from 'node:perf_hooks';
import { wallClock } from '../../common/clock.js';
import type { ErrorCode } from '../../common/errors.js';
import { Histogram, type Spread } from '../../common/histogram.js';
import { keepShapeOf } from '../../common/shapes.js';
import { type CallName, isRead, isWrite, Op } from '../../protocol/operations.js';
import type { Observer } from '../../requests/task.js';
import { type RequestDiagnostic, requestChannel } from './channels.js';

/** The kinds of request that `env.stats()` counts and times apart. */
export type RequestKind =
  | 'get'
  | 'has'
  | 'getMany'
  | 'range'
  | 'count'
  | 'cursor'
  | 'read'
  | 'put'
  | 'delete'
  | 'batch'
  | 'clear'
  | 'push'
  | 'consume'
  | 'write'
  | 'transaction'
  | 'begin'
  | 'commit'
  | 'abort'
  | 'prepare'
  | 'lock'
  | 'unlock'
  | 'sync'
  | 'checkpoint'
  | 'other';

/** The operations of each kind. Any other is a `read`, a `write`, or not the user's to wait for. */
const KINDS: Record<RequestKind, Op[]> = {
  get: [Op.get, Op.getOrLease],
  has: [Op.has],
  getMany: [Op.getMany],
  range: [Op.scan, Op.join],
  count: [Op.count],
  cursor: [Op.cursorMove, Op.cursorEdit],
  read: [],
  put: [Op.put],
  delete: [Op.delete],
  batch: [Op.batch],
  clear: [Op.clear, Op.truncate],
  push: [Op.push],
  consume: [Op.consume],
  write: [],
  transaction: [],
  begin: [Op.begin],
  commit: [Op.commit],
  abort: [Op.abort],
  prepare: [Op.prepare],
  lock: [Op.lock],
  unlock: [Op.unlock],
  sync: [],
  checkpoint: [],
  other: [],
};

/** The finished requests of one kind. The spread is of the milliseconds from call to result, among those `timed`. */
export interface RequestStats extends Spread {
  readonly count: number;
  readonly errors: number;
  /** Those that the calling thread answered without the pool. */
  readonly inline: number;
  readonly timed: number;
}

/** Past the first few, requests of a kind are timed about this far apart, and on average at least one in so many. */
const ALWAYS_TIMED = 256;
const SAMPLE_MS = 0.2;
const MAX_MEAN_STRIDE = 256;

/** Hears how one request has ended. */
interface Stopwatch extends Observer {
  answeredInline(database: string): void;
}

/** Is itself the stopwatch of all the requests that it does not time. */
class Meter implements Stopwatch {
  readonly latencies = new Histogram();
  count = 0;
  errors = 0;
  inline = 0;
  timed = 0;
  /** The requests from the last timed one to the next, and how many of them are still to come. */
  private stride = 1;
  private countdown = 1;
  private timedAt = Number.NEGATIVE_INFINITY;

  constructor(
    readonly kind: RequestKind,
    readonly path: string | null,
  ) {}

  start(): Stopwatch {
    return --this.countdown > 0 && !requestChannel.hasSubscribers ? this : this.startTiming();
  }

  finished(error: ErrorCode | undefined): void {
    this.count++;
    if (error !== undefined) this.errors++;
  }

  answeredInline(): void {
    this.count++;
    this.inline++;
  }

  private startTiming(): Timing {
    const now = performance.now();
    const weight = this.stride - this.countdown;
    const mean = this.timed < ALWAYS_TIMED ? 1 : Math.min((weight * SAMPLE_MS) / (now - this.timedAt), MAX_MEAN_STRIDE);
    // A fixed stride could keep step with a pattern in the requests.
    this.stride = mean > 1 ? (1 + Math.random() * (2 * mean - 1)) | 0 : 1;
    this.countdown = this.stride;
    this.timedAt = now;
    return new Timing(this, now, weight);
  }
}

/** The stopwatch of a request that is timed. It stands for those that were passed over before it. */
export class Timing implements Stopwatch {
  database: string | undefined = undefined;

  constructor(
    private readonly meter: Meter,
    private readonly startedAt: number,
    private readonly weight: number,
  ) {}

  finished(error: ErrorCode | undefined): void {
    this.meter.finished(error);
    this.stop(false, error);
  }

  answeredInline(database: string): void {
    this.database = database;
    this.meter.answeredInline();
    this.stop(true, undefined);
  }

  private stop(inline: boolean, error: ErrorCode | undefined): void {
    const { meter, database } = this;
    const { path, kind } = meter;
    const duration = performance.now() - this.startedAt;
    meter.timed++;
    meter.latencies.add(duration, this.weight);
    if (!requestChannel.hasSubscribers) return;
    const message: RequestDiagnostic = { path, at: wallClock(), kind, database, duration, inline, error };
    requestChannel.publish(message);
  }
}

const KIND_NAMES = Object.keys(KINDS) as RequestKind[];

function kindOf(op: Op): RequestKind | undefined {
  const named = KIND_NAMES.find((kind) => KINDS[kind].includes(op));
  return named ?? (isRead(op) ? 'read' : isWrite(op) ? 'write' : undefined);
}

/** The meters of one thread's requests to one store. */
export class RequestMeters {
  readonly byKind: Readonly<Record<RequestKind, Meter>>;
  private readonly byOp: (Meter | undefined)[] = [];

  constructor(path: string | null) {
    const meters = Object.fromEntries(KIND_NAMES.map((kind) => [kind, new Meter(kind, path)]));
    this.byKind = meters as Record<RequestKind, Meter>;
    for (const op of Object.values(Op)) this.byOp[op] = meters[kindOf(op) ?? ''];
  }

  start(op: Op): Stopwatch | undefined {
    return this.byOp[op]?.start();
  }

  startCall(name: CallName): Stopwatch {
    return this.byKind[name === 'sync' || name === 'checkpoint' ? name : 'other'].start();
  }

  report(): Record<RequestKind, RequestStats> {
    const entries = Object.values(this.byKind).map(({ kind, count, errors, inline, timed, latencies }) => [
      kind,
      { count, errors, inline, timed, ...latencies.spread() },
    ]);
    return Object.fromEntries(entries);
  }
}

keepShapeOf(new Timing(new Meter('get', null), 0.5, 1));
