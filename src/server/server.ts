import { performance } from 'node:perf_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import { ByteWriter } from '../common/byte-writer.js';
import { MIN_PRIORITY } from '../common/limits.js';
import { isReclaiming } from '../common/reclaim.js';
import { MAX_BATCH } from '../engine/btree/batch-lookup.js';
import { Bell } from '../protocol/bell.js';
import { Board, Seat, seatClock, ThreadStatus } from '../protocol/board.js';
import {
  ATTACHMENT_AT,
  Attachment,
  openParcel,
  type Parcel,
  PRIORITY_AT,
  type ThreadSetup,
} from '../protocol/messages.js';
import type { Call } from '../protocol/operations.js';
import { Ring } from '../protocol/ring.js';
import { MAY_SPIN, Spin } from '../protocol/spin.js';
import { Doze } from './doze.js';
import { Environments } from './environments.js';
import { GetRuns } from './get-runs.js';
import type { Home } from './home.js';
import { Incoming } from './incoming.js';
import { Outbox } from './outbox.js';

/** A thread may look for more work for this long before it sleeps. */
const SPIN_MS = 0.1;
/** Writers are tended after this many requests, or this many bytes of them, even if more are waiting. */
const BURST_REQUESTS = 128;
const BURST_BYTES = 2 ** 16;
/** How long reads are left to gather, when the caller has this much to read meanwhile. */
const GATHER_MS = 0.02;
const GATHER_BYTES = 2 ** 13;
/** How often a thread looks again when it has no permit. */
const RETRY_MS = 0.25;
/** How often its event loop turns while it waits for a closed store's memory to be collected. */
const RECLAIM_MS = 2;

function hasNews(home: Home): boolean {
  return home.hasNews;
}

/** The loop of one pool thread. It leaves the event loop alone unless something there is waiting. */
export class Server {
  readonly environments: Environments;
  private readonly board: Board;
  private readonly seat: number;
  private readonly inbox: Ring;
  private readonly outbox: Outbox;
  private readonly getRuns: GetRuns;
  private readonly port: MessagePort;
  private readonly scratch: ByteWriter;
  /** A read that arrived ahead of the control call that attaches its environment. */
  private early: Incoming | undefined;
  private status: ThreadStatus = ThreadStatus.starting;
  private readsFirst = false;
  private reclaimAt = 0;
  private readonly doze: Doze;
  /** Whether something on its event loop has left work for it. */
  private stirred = false;
  private readonly spinning = new Spin(SPIN_MS);

  constructor({ seat, board, bell, inbox, outbox, port }: ThreadSetup) {
    this.board = new Board(board);
    this.seat = seat;
    this.inbox = new Ring(inbox);
    this.outbox = new Outbox(this.board, seat, new Ring(outbox), port, new Bell(bell));
    this.port = port;
    this.scratch = new ByteWriter(this.inbox.maxRecordBytes);
    this.environments = new Environments(this.board, seat, (nudge) => this.stir(nudge));
    this.doze = new Doze(this.board, seat);
    this.getRuns = new GetRuns(this.environments, this.board.slots, this.outbox);
  }

  async run(): Promise<void> {
    // Stored before `dismissed` is read, so whoever dismisses a thread that is still starting knows that it does nothing.
    this.setStatus(ThreadStatus.busy);
    while (!this.dismissed || this.early !== undefined || !this.environments.longReads.isEmpty) {
      const needsTurn = this.needsEventLoop();
      if (this.mustNotBlock) {
        await (this.work() ? nextTurn() : this.idleOnEventLoop());
      } else {
        if (needsTurn) await nextTurn();
        // That turn, or the work, may have given it something to listen for.
        if (!this.mustNotBlock && !this.work() && !this.mustNotBlock && !this.spin()) this.sleep();
      }
    }
    this.setStatus(ThreadStatus.stopped);
    this.passOnReads();
  }

  /** Whether it has sockets, or waits for a promise. Either ends its doze. */
  private get mustNotBlock(): boolean {
    return this.environments.members.size > 0 || this.environments.opening > 0;
  }

  private needsEventLoop(): boolean {
    if (this.hasControlCalls) return true;
    if (!isReclaiming() || performance.now() < this.reclaimAt) return false;
    this.reclaimAt = performance.now() + RECLAIM_MS;
    return true;
  }

  private get dismissed(): boolean {
    return this.board.get(this.seat, Seat.dismissed) === 1;
  }

  private get nudged(): boolean {
    return this.board.get(this.seat, Seat.nudged) === 1;
  }

  private get hasControlCalls(): boolean {
    return this.board.get(this.seat, Seat.controlCalls) !== this.environments.controlCalls;
  }

  /** Says whether there was any. */
  private work(): boolean {
    const { environments } = this;
    this.stirred = false;
    let worked = this.serveRequests();
    const { nudged } = this;
    if (nudged) this.board.set(this.seat, Seat.nudged, 0);
    const { members } = environments;
    if (members.size > 0) for (const member of members.values()) worked = member.sendRequests(nudged) || worked;
    for (const home of environments.homes) {
      this.setStatus(ThreadStatus.busy);
      this.passOnReads();
      worked = home.tend(!this.inbox.isEmpty, nudged) || worked;
    }
    if (!environments.longReads.isEmpty) {
      this.setStatus(ThreadStatus.busy);
      this.passOnReads();
      worked = environments.longReads.tend();
    }
    if (members.size > 0) for (const member of members.values()) worked = member.sendResults() || worked;
    if (this.isFree && environments.hasChores) {
      this.setStatus(ThreadStatus.busy);
      this.passOnReads();
      environments.help();
      worked = true;
    }
    return worked;
  }

  private serveRequests(): boolean {
    const { board, environments } = this;
    if (this.early !== undefined) {
      if (this.hasControlCalls) return true;
      environments.execute(this.early);
      this.early = undefined;
    }
    if ((this.inbox.isEmpty && !board.hasReads) || !board.tryEnter()) return false;
    for (let count = 0, bytes = 0; count < BURST_REQUESTS && bytes < BURST_BYTES; ) {
      const ring = this.chooseRing();
      if (ring === undefined) break;
      const served = ring === this.inbox ? 0 : this.serveRun(ring);
      count += served;
      if (served > 0 || !ring.take(this.scratch)) continue;
      const request = this.unpack();
      if (ring !== this.inbox) this.getRuns.note(request);
      if (!environments.knows(request.environment) && request.call === undefined && this.hasControlCalls) {
        this.early = request;
        break;
      }
      environments.execute(request);
      count++;
      bytes += request.length;
    }
    board.leave();
    return true;
  }

  /** Where the more urgent is of this thread's next request and the first shared read. Equals take turns. */
  private chooseRing(): Ring | undefined {
    const { board, inbox } = this;
    if (board.maxParallel === 0) return undefined;
    const readPriority = board.topReadPriority();
    if (!inbox.isEmpty && inbox.peek(PRIORITY_AT) >= readPriority + (this.readsFirst ? 1 : 0)) {
      this.readsFirst = readPriority >= MIN_PRIORITY;
      this.setStatus(ThreadStatus.busy);
      return inbox;
    }
    if (readPriority < MIN_PRIORITY) return undefined;
    this.readsFirst = false;
    this.setStatus(ThreadStatus.reading);
    return board.readRings[readPriority - MIN_PRIORITY];
  }

  /**
   * A thread that is ahead of the caller would take each read as it comes, and pull the rings' cache lines away from
   * the caller every time. So while the caller has results to work through anyway, reads are left to gather a little.
   */
  private serveRun(ring: Ring): number {
    const served = this.getRuns.serve(ring);
    if (MAY_SPIN && served > 0 && served < MAX_BATCH && this.inbox.isEmpty && this.outbox.unreadBytes > GATHER_BYTES) {
      for (const until = performance.now() + GATHER_MS; performance.now() < until; );
    }
    return served;
  }

  private unpack(): Incoming {
    const { scratch, outbox } = this;
    const { slots } = this.board;
    const attachment = scratch.block.view.getUint8(ATTACHMENT_AT);
    if (attachment === Attachment.none)
      return new Incoming(slots, outbox, scratch.block, scratch.length, false, undefined);
    let message: unknown = null;
    // The caller posts null to learn whether this thread lives.
    while (message === null) message = receiveMessageOnPort(this.port)?.message;
    if (attachment === Attachment.value)
      return new Incoming(slots, outbox, scratch.block, scratch.length, false, message as Call);
    return new Incoming(slots, outbox, openParcel(message as Parcel), (message as Parcel).length, true, undefined);
  }

  /** Whether it may do other writers' chores. */
  private get isFree(): boolean {
    return this.environments.homes.length === 0 && this.environments.members.size === 0;
  }

  private get hasRequests(): boolean {
    return (!this.inbox.isEmpty || this.board.hasReads) && this.board.maxParallel > 0;
  }

  private get hasWork(): boolean {
    const { homes } = this.environments;
    if ((this.hasRequests && this.board.hasPermit) || !this.environments.longReads.isEmpty) return true;
    if (this.hasControlCalls || this.dismissed || this.nudged || this.stirred) return true;
    return this.isFree ? this.environments.hasChores : homes.some(hasNews);
  }

  /** Says whether work turned up. */
  private spin(): boolean {
    const allowanceMs = this.spinning.allowanceMs();
    if (allowanceMs === 0) return false;
    this.setStatus(ThreadStatus.spinning);
    const until = performance.now() + allowanceMs;
    let found = false;
    while (!found && performance.now() < until) found = this.hasWork;
    this.spinning.ended(found);
    return found;
  }

  private sleep(): void {
    if (this.fallAsleep()) this.board.sleep(this.seat, this.sleepMs);
    this.setStatus(ThreadStatus.spinning);
  }

  /** Spins and then sleeps as ever, but lets its sockets be heard. */
  private async idleOnEventLoop(): Promise<void> {
    const allowanceMs = this.spinning.allowanceMs();
    const until = performance.now() + allowanceMs;
    this.setStatus(ThreadStatus.spinning);
    do await nextTurn();
    while (!this.hasWork && performance.now() < until);
    if (allowanceMs > 0) this.spinning.ended(this.hasWork);
    if (!this.hasWork && this.fallAsleep()) await this.doze.untilWoken(this.sleepMs);
    this.setStatus(ThreadStatus.spinning);
  }

  /** Says that it is asleep, and gives whether it may be. */
  private fallAsleep(): boolean {
    this.board.set(this.seat, Seat.idleSince, seatClock());
    this.setStatus(ThreadStatus.asleep);
    return !this.hasWork;
  }

  private get sleepMs(): number {
    const { homes } = this.environments;
    const deadline = homes.reduce(
      (first, home) => Math.min(first, home.deadline),
      isReclaiming() ? this.reclaimAt : Number.POSITIVE_INFINITY,
    );
    return Math.min(deadline - performance.now(), this.hasRequests ? RETRY_MS : Number.POSITIVE_INFINITY);
  }

  private stir(nudge: boolean): void {
    if (nudge) this.board.set(this.seat, Seat.nudged, 1);
    this.stirred = true;
    this.doze.end();
  }

  /** The caller may have counted on this thread for the reads that wait. */
  private passOnReads(): void {
    const { board } = this;
    if (!board.hasReads) return;
    for (let seat = 0; seat < board.seatsInUse; seat++) {
      if (seat !== this.seat && board.wake(seat)) return;
    }
  }

  private setStatus(status: ThreadStatus): void {
    if (status === this.status) return;
    this.status = status;
    this.board.set(this.seat, Seat.status, status);
  }
}
