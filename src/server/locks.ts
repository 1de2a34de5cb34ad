import { performance } from 'node:perf_hooks';
import type { ByteReader } from '../common/byte-reader.js';
import { NEVER } from '../common/deadline-keys.js';
import { refusal, SpindleError } from '../common/errors.js';
import type { WaitOutcome } from '../common/store-events.js';
import type { Activity } from '../engine/monitoring/activity.js';
import type { TreeId } from '../engine/storage/page-format.js';
import { LockFlag, type LockRecord } from '../protocol/operations.js';
import type { Client } from './client.js';
import type { Incoming } from './incoming.js';
import { type LockEntry, LockTable } from './lock-table.js';
import { answer } from './scopes.js';

interface Lock extends LockEntry {
  readonly id: number;
  readonly client: Client;
  readonly label: string;
  /** Negative for one that is only tried. */
  readonly timeoutMs: number;
  readonly askedAt: number;
  /** When it was asked for, or granted, in milliseconds since 1970. */
  since: number;
  /** While it waits. It has not been claimed, so its caller can still withdraw it. */
  request: Incoming | undefined;
  /** From when it has to wait until the statistics have been told how that ended. */
  isWaiting: boolean;
  unwatch(): void;
}

/** The application's locks, on the writer's thread. They hold up nothing but each other, and waiting holds no thread. */
export class Locks {
  /** When `tend` must next be called, on the clock of `performance.now`. */
  deadline = NEVER;
  beforeGrant: (() => void) | undefined;
  private readonly table = new LockTable<Lock>();
  private readonly byId = new Map<number, Lock>();
  private lastSerial = 0;

  constructor(private readonly activity: Activity) {}

  lock(request: Incoming): void {
    const lock = this.add(request.client, request.input());
    lock.request = request;
    if (!this.table.isBlocked(lock)) {
      lock.held = true;
      this.grant([lock]);
    } else if (lock.timeoutMs < 0) {
      this.remove(lock);
      answer(request, 0);
    } else if (this.table.isDeadlocked(lock)) {
      this.activity.deadlocks++;
      this.activity.applicationWaits.ended('deadlock', 0);
      this.fail(lock, deadlock(this.describeBlocker(lock)));
    } else {
      lock.isWaiting = true;
      this.deadline = Math.min(this.deadline, lock.askedAt + lock.timeoutMs);
    }
  }

  /** For a lock that an earlier owner of the store granted. Says whether it is held again. */
  reclaim(client: Client, input: ByteReader): boolean {
    const lock = this.add(client, input);
    lock.held = [...this.table.blockers(lock)].every(({ held }) => !held);
    if (!lock.held) this.remove(lock);
    return lock.held;
  }

  unlock(request: Incoming): void {
    const lock = this.byId.get(request.client.own(request.input().u32()));
    if (lock?.held) {
      this.remove(lock);
      request.settle();
      return;
    }
    request.settle(lockLost());
  }

  list(tree: TreeId): LockRecord[] {
    return this.table.list(tree).map(({ key, shared, held, label, client: { pid, thread }, since }) => ({
      key: key === undefined ? undefined : Buffer.from(key, 'latin1'),
      shared,
      held,
      owner: label === '' ? undefined : label,
      pid,
      thread,
      since,
    }));
  }

  get counts(): { held: number; waiting: number } {
    let held = 0;
    for (const lock of this.byId.values()) if (lock.held) held++;
    return { held, waiting: this.byId.size - held };
  }

  /** After a nudge, some may have withdrawn. */
  tend(nudged: boolean): void {
    if (this.byId.size === 0) this.deadline = NEVER;
    if (!nudged && (this.deadline === NEVER || performance.now() < this.deadline)) return;
    const now = performance.now();
    this.deadline = NEVER;
    for (const lock of this.byId.values()) {
      if (lock.held) continue;
      if (lock.request?.cancelled || lock.askedAt + lock.timeoutMs <= now) {
        this.endWait(lock, lock.request?.cancelled ? 'withdrawn' : 'timeout');
        this.fail(lock, timeout(lock, this.describeBlocker(lock)));
      } else {
        this.deadline = Math.min(this.deadline, lock.askedAt + lock.timeoutMs);
      }
    }
  }

  close(): void {
    const error = new SpindleError('SPINDLE_CLOSED', 'The environment was closed while this request waited for a lock');
    for (const { request } of this.byId.values()) request?.settle(error);
    this.byId.clear();
  }

  private add(client: Client, input: ByteReader): Lock {
    const id = client.own(input.u32());
    const tree = input.u32();
    const owner = client.own(input.u32());
    const flags = input.u8();
    const timeoutMs = input.f64();
    const label = input.textField();
    const start = input.skip(input.u32());
    if (this.byId.has(id)) throw new RangeError('The id of a lock is in use');
    const lock: Lock = {
      id,
      tree,
      owner,
      client,
      label,
      timeoutMs,
      key: (flags & LockFlag.key) === 0 ? undefined : input.block.bytes.toString('latin1', start, input.at),
      shared: (flags & LockFlag.shared) !== 0,
      serial: ++this.lastSerial,
      held: false,
      askedAt: performance.now(),
      since: Date.now(),
      request: undefined,
      isWaiting: false,
      unwatch: client.onGone(() => this.remove(lock)),
    };
    this.byId.set(id, lock);
    this.table.add(lock);
    return lock;
  }

  private remove(lock: Lock): void {
    if (!this.byId.delete(lock.id)) return;
    this.endWait(lock, 'withdrawn');
    lock.unwatch();
    this.grant(this.table.remove(lock));
  }

  /** One whose caller has withdrawn passes its turn on. */
  private grant(locks: Lock[]): void {
    for (let index = 0; index < locks.length; index++) {
      const lock = locks[index];
      const request = lock.request as Incoming;
      lock.request = undefined;
      lock.since = Date.now();
      if (request.claim()) {
        this.endWait(lock, 'granted');
        this.beforeGrant?.();
      } else {
        this.endWait(lock, 'withdrawn');
        this.byId.delete(lock.id);
        lock.unwatch();
        locks.push(...this.table.remove(lock));
      }
      answer(request, 1);
    }
  }

  private endWait(lock: Lock, outcome: WaitOutcome): void {
    if (lock.isWaiting) this.activity.applicationWaits.ended(outcome, performance.now() - lock.askedAt);
    lock.isWaiting = false;
  }

  private fail(lock: Lock, error: SpindleError): void {
    lock.request?.settle(error);
    this.remove(lock);
  }

  private describeBlocker(lock: Lock): string {
    const blockers = [...this.table.blockers(lock)];
    const { client, label, key } = blockers.find(({ held }) => held) ?? blockers[0] ?? lock;
    const owner = label === '' ? '' : ` (${JSON.stringify(label)})`;
    return `a lock on ${key === undefined ? 'the whole database' : 'a key'} of process ${client.pid}${owner}`;
  }
}

export function lockLost(): SpindleError {
  const message = 'The lock was lost when the store changed owners, and someone else may have had it meanwhile';
  return new SpindleError('SPINDLE_CONFLICT', message);
}

function deadlock(blocker: string): SpindleError {
  const message = `Deadlock: this lock would wait for ${blocker}, which waits for one of yours. Release yours, and try again`;
  return refusal('SPINDLE_CONFLICT', 'DEADLOCK', message);
}

function timeout({ timeoutMs }: Lock, blocker: string): SpindleError {
  const advice = 'If that is your own, pass it as { owner }. db.locks() lists them all';
  return new SpindleError('SPINDLE_LOCK_TIMEOUT', `Waited ${timeoutMs} ms for ${blocker}. ${advice}`);
}
