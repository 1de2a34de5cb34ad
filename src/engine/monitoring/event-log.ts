import { EVENT_GRACE_MS, MAX_KEPT_EVENTS } from '../../common/limits.js';
import {
  type EventFacts,
  EventKind,
  type EventQuery,
  type EventReport,
  type StoreEvent,
} from '../../common/store-events.js';

/** The writer's newest events, of the kinds that someone has lately asked for. It keeps nothing about who that was. */
export class EventLog {
  private kinds = 0;
  private readonly askedAt = new Map<EventKind, number>();
  private readonly series = Math.random();
  private serial = 0;
  /** A ring, by serial. */
  private readonly events: StoreEvent[] = [];

  wants(kind: EventKind): boolean {
    return (this.kinds & kind) !== 0;
  }

  /** For a kind that it `wants`. */
  add(kind: EventKind, facts: EventFacts): void {
    const at = Date.now();
    this.events[this.serial++ % MAX_KEPT_EVENTS] = { kind, at, facts };
    if (at - (this.askedAt.get(kind) ?? 0) > EVENT_GRACE_MS) this.kinds &= ~kind;
  }

  report({ kinds, after }: EventQuery): EventReport {
    const { series, serial } = this;
    this.kinds |= kinds;
    for (const kind of Object.values(EventKind)) if ((kinds & kind) !== 0) this.askedAt.set(kind, Date.now());
    const seen = after === undefined ? serial : after.series === series ? after.serial : 0;
    const events: StoreEvent[] = [];
    for (let next = Math.max(seen, serial - MAX_KEPT_EVENTS); next < serial; next++) {
      events.push(this.events[next % MAX_KEPT_EVENTS]);
    }
    return { series, serial, events };
  }
}
