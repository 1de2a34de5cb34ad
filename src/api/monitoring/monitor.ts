/**
 * Brings a writer's events and statistics to this thread's channels. It asks for them, as any sharer can, so the writer
 * keeps no subscriptions that a takeover would lose.
 */

import { performance } from 'node:perf_hooks';
import { clearTimeout, queueMicrotask, setTimeout, wallClock } from '../../common/clock.js';
import { Level } from '../../common/durability.js';
import { ignore } from '../../common/ignore.js';
import { EventKind, type EventPosition, type EventReport } from '../../common/store-events.js';
import type { Calls } from '../../protocol/operations.js';
import { dispatcher } from '../../requests/dispatcher.js';
import { TaskFlag } from '../../requests/task.js';
import type { EnvironmentStats } from '../environment.js';
import { BARE_CONTEXT } from '../message.js';
import type { Session } from '../session.js';
import { checkpointChannel, commitChannel, lockWaitChannel, type StatsDiagnostic, statsChannel } from './channels.js';

const EVENTS_MS = 50;
/** Also how often it looks for subscribers, since a channel does not tell of a new one. */
const STATS_MS = 1000;

const CHANNELS = {
  [EventKind.commit]: commitChannel,
  [EventKind.checkpoint]: checkpointChannel,
  [EventKind.lockWait]: lockWaitChannel,
};
const CONTEXT = { ...BARE_CONTEXT, level: Level.none };
/** Stands for a position that is still on its way. */
const FROM_THE_OLDEST: EventPosition = { series: -1, serial: 0 };

function subscribedKinds(): number {
  return (
    (commitChannel.hasSubscribers ? EventKind.commit : 0) |
    (checkpointChannel.hasSubscribers ? EventKind.checkpoint : 0) |
    (lockWaitChannel.hasSubscribers ? EventKind.lockWait : 0)
  );
}

/** Those of the open stores. They share one timer. */
const monitors = new Set<Monitor>();
let timer: NodeJS.Timeout | undefined;
let statsAt = 0;

function setTimer(): void {
  const untilStats = Math.max(Math.ceil(statsAt - performance.now()), 1);
  clearTimeout(timer);
  timer = monitors.size > 0 ? setTimeout(tick, subscribedKinds() === 0 ? untilStats : EVENTS_MS).unref() : undefined;
}

function tick(): void {
  const now = performance.now();
  // A timer may come a little early.
  const statsDue = now + EVENTS_MS / 2 >= statsAt;
  if (statsDue) statsAt = now + STATS_MS;
  for (const monitor of monitors) monitor.tick(statsDue && statsChannel.hasSubscribers);
  setTimer();
}

export class Monitor {
  /** The kinds that the writer was last asked for. */
  private kinds = 0;
  private position: EventPosition | undefined;
  private missedEvents = 0;
  private questionsOut = 0;

  constructor(private readonly session: Session) {}

  start(): void {
    if (monitors.add(this).size > 1) return;
    statsAt = performance.now() + STATS_MS;
    setTimer();
  }

  /** Comes before each request to the writer, so that a new subscriber hears of all that the request brings about. */
  noteSubscribers(): void {
    if (subscribedKinds() === this.kinds || !monitors.has(this)) return;
    this.askForEvents();
    setTimer();
  }

  /** Comes just before the store is closed. */
  finish(): void {
    if (this.kinds !== 0 && monitors.has(this)) this.askForEvents();
    this.stop();
  }

  stop(): void {
    if (monitors.delete(this) && monitors.size === 0) setTimer();
  }

  tick(withStats: boolean): void {
    if (this.questionsOut > 0) return;
    this.askForEvents();
    if (!withStats) return;
    this.ask('stats', null, (stats) => {
      const message: StatsDiagnostic = { path: this.session.path, at: wallClock(), stats: this.complete(stats) };
      statsChannel.publish(message);
    });
  }

  /** Adds this thread's figures to the writer's. */
  complete(stats: Calls['stats']['output']): EnvironmentStats {
    return { ...stats, requests: this.session.requests.report(), missedEvents: this.missedEvents };
  }

  private askForEvents(): void {
    const isFirst = this.kinds === 0;
    this.kinds = subscribedKinds();
    if (this.kinds === 0) return;
    const after = isFirst ? undefined : (this.position ?? FROM_THE_OLDEST);
    this.ask('events', { kinds: this.kinds, after }, (report) => this.publish(report, isFirst));
  }

  /** Two questions may be out at once, and then their answers overlap. */
  private publish({ series, serial, events }: EventReport, isFirst: boolean): void {
    const { position } = this;
    this.position = { series, serial };
    if (isFirst || position === undefined) return;
    const fresh = serial - (position.series === series ? position.serial : 0);
    this.missedEvents += Math.max(fresh - events.length, 0);
    const { path } = this.session;
    const news = events.slice(Math.max(events.length - fresh, 0));
    for (const { kind, at, facts } of news) CHANNELS[kind].publish({ path, at, ...facts });
  }

  /** The pool does not count the question, the process does not wait for it, and a failure is left to the next. */
  private ask<Name extends 'events' | 'stats'>(
    name: Name,
    input: Calls[Name]['input'],
    use: (output: Calls[Name]['output']) => void,
  ): void {
    const task = dispatcher.create(ignore, TaskFlag.internal);
    this.questionsOut++;
    dispatcher.background++;
    task.watcher = {
      arrived: ({ error, output }) => {
        this.questionsOut--;
        dispatcher.background--;
        // Results also arrive while the pool is only being looked at, which must not run a subscriber.
        if (error === undefined) queueMicrotask(() => use(output as Calls[Name]['output']));
      },
    };
    this.session.call(task, CONTEXT, name, input);
  }
}
