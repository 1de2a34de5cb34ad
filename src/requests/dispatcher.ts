import { performance } from 'node:perf_hooks';
import type { ByteWriter } from '../common/byte-writer.js';
import { Block, copyBytes } from '../common/bytes.js';
import { messageOf, reviveError, SpindleError } from '../common/errors.js';
import { ignore } from '../common/ignore.js';
import { MAX_REQUESTS, MIN_PRIORITY } from '../common/limits.js';
import { keepShapeOf } from '../common/shapes.js';
import { Bell } from '../protocol/bell.js';
import { SlotState } from '../protocol/board.js';
import { ID_AT, PRIORITY_AT, RESULT_HEADER_BYTES, RESULT_KIND_AT, ResultKind } from '../protocol/messages.js';
import type { Call } from '../protocol/operations.js';
import { Crew, type CrewListener } from './crew.js';
import { Deliveries } from './deliveries.js';
import { type Acceptor, Intake } from './intake.js';
import { Listener } from './listener.js';
import { settings } from './settings.js';
import { abortError, type Decoder, Phase, Task, TaskFlag } from './task.js';
import type { Thread } from './thread.js';
import { Wreck } from './wreck.js';

/** Has to hear when the pool's threads die, and when the last of them has stopped. */
export interface Tenant {
  evict(error: SpindleError): void;
  cleanUp(): void;
}

/** Sends tasks to the pool's threads and takes in their results. There is one for each calling thread. */
export class Dispatcher implements CrewListener, Acceptor {
  readonly deliveries = new Deliveries();
  readonly listener = new Listener(this);
  readonly tenants = new Set<Tenant>();
  readonly bell = new Bell();
  /** Tasks that are out, and tasks that are waiting to be sent. */
  outCount = 0;
  /** How many of those only wait for others' commits, perhaps for ever. Nobody who blocks counts on them. */
  standing = 0;
  /** How many of those that are out do not keep the process alive. */
  background = 0;
  readonly held = new Set<Task<unknown>>();
  /** Changes with every result. */
  received = 0;
  /** Started by the first request, and anew after a thread's death. */
  crew: Crew | undefined;
  wrecks: Wreck[] = [];
  /** Whether requests are waiting for room in a ring. */
  hasBacklog = false;
  /** Added to every new task's flags. A face that counts its own requests has those beneath them made internal. */
  impliedFlags = 0;
  /** By slot. Null for one whose task was withdrawn, until its thread has said that it saw so. */
  private tasks: (Task<unknown> | null | undefined)[] = [];
  private freeSlots: number[] = [];
  private readonly intake = new Intake(this);
  private usesBell = false;

  start(): Crew {
    if (this.crew === undefined) {
      this.crew = new Crew(this);
      this.crew.adjust();
    }
    return this.crew;
  }

  create<T>(decode: Decoder<T>, flags: number): Task<T> {
    const task = new Task(this, decode, flags | this.impliedFlags);
    if (!task.has(TaskFlag.internal)) this.deliveries.outstanding++;
    return task;
  }

  /** Keeps count of a task that will be sent or concluded later. */
  hold<T>(task: Task<T>): void {
    this.held.add(task as Task<unknown>);
    this.listener.schedule();
  }

  /** Sends a task to `home`, or, without one, to whichever thread is free. */
  send<T>(task: Task<T>, message: ByteWriter, home: Thread | undefined, call?: Call): void {
    const crew = this.start();
    const id = this.freeSlots.pop() ?? this.tasks.length;
    if (id >= MAX_REQUESTS) {
      const text = `${id} requests are out, and the limit is ${MAX_REQUESTS}. Await some, or await pool.drained()`;
      this.conclude(task, new SpindleError('SPINDLE_LIMIT', text));
      return;
    }
    if (this.held.size > 0) this.held.delete(task as Task<unknown>);
    this.tasks[id] = task as Task<unknown>;
    this.outCount++;
    task.id = id;
    task.phase = Phase.out;
    // The push that follows publishes this.
    crew.board.slots[id] = SlotState.ready;
    message.block.view.setUint32(ID_AT, id, true);
    const priority = message.block.view.getInt8(PRIORITY_AT);
    if (priority !== 0) crew.board.usePriority(priority);
    const outlet = home?.inbox ?? crew.readOutlets[priority - MIN_PRIORITY];
    if (!outlet.send(message, call, settings.maxParallel === 0)) this.hasBacklog = true;
    else if (home !== undefined) home.wake();
    else crew.summonReader();
    this.listener.schedule();
  }

  /** Gives a task that is not out its outcome, to be delivered like any other. */
  conclude<T>(task: Task<T>, error: SpindleError | undefined, output?: unknown): void {
    this.held.delete(task as Task<unknown>);
    task.output = output;
    this.arrive(task as Task<unknown>, error);
    this.deliveries.add(task as Task<unknown>);
    this.tendBell();
    this.listener.schedule();
  }

  isExecuting<T>(task: Task<T>): boolean {
    return this.crew !== undefined && Atomics.load(this.crew.board.slots, task.id) !== SlotState.ready;
  }

  countExecuting(): number {
    let count = 0;
    for (const task of this.tasks) {
      if (!task || (task.has(TaskFlag.internal) && !task.has(TaskFlag.step))) continue;
      if (task.has(TaskFlag.continued) || this.isExecuting(task)) count++;
    }
    return count;
  }

  /** Rejects a task at once, unless a thread has begun it. A `signal` also stops an interruptible one that has. */
  withdraw<T>(task: Task<T>, error: SpindleError, bySignal: boolean): boolean {
    if (task.phase > Phase.out || task.has(TaskFlag.firm)) return false;
    if (task.phase === Phase.out) {
      const { board } = this.crew as Crew;
      if (Atomics.compareExchange(board.slots, task.id, SlotState.ready, SlotState.cancelled) !== SlotState.ready) {
        if (!bySignal || !task.has(TaskFlag.interruptible)) return false;
        // Its outcome if its thread, or a shared store's owner, still finds that it has not begun.
        task.error = error;
        Atomics.store(board.slots, task.id, SlotState.cancelled);
        this.crew?.nudgeWriters();
        return false;
      }
      this.tasks[task.id] = null;
      this.outCount--;
      // It may have stood first in line for a lock, with others behind it.
      this.crew?.nudgeWriters();
    }
    this.held.delete(task as Task<unknown>);
    this.arrive(task as Task<unknown>, error);
    if (task.has(TaskFlag.polled)) this.deliveries.add(task as Task<unknown>);
    else this.deliveries.deliver(task as Task<unknown>);
    this.tendBell();
    this.listener.schedule();
    return true;
  }

  get hasResults(): boolean {
    return this.crew?.threads.some((thread) => !thread.outbox.isEmpty || thread.hasPostedResults) ?? false;
  }

  /** Takes in every result that is there, for delivery later. */
  collect(): void {
    while (this.receive(false));
    this.refill();
    this.tendBell();
  }

  get hasPending(): boolean {
    return this.deliveries.pending > 0 || this.hasResults;
  }

  connectBell(descriptor: number): void {
    this.usesBell = true;
    this.bell.connect(descriptor);
    this.collect();
  }

  /** Comes after whatever may have changed `hasPending`. */
  tendBell(anew = false): void {
    if (this.usesBell) this.bell.follow(this, anew);
  }

  /** Takes in one result, if there is one. With `deliver` it goes straight to its caller. */
  receive(deliver: boolean): boolean {
    return this.crew !== undefined && this.intake.take(this.crew.threads, deliver);
  }

  /** Moves waiting requests into the rings that have room again. */
  refill(): void {
    const { crew } = this;
    if (!this.hasBacklog || crew === undefined || settings.maxParallel === 0) return;
    this.hasBacklog = false;
    for (const outlet of crew.readOutlets) {
      if (outlet.refill()) crew.summonReader();
      this.hasBacklog ||= outlet.hasBacklog;
    }
    for (const thread of crew.threads) {
      if (thread.inbox.refill()) thread.wake();
      this.hasBacklog ||= thread.inbox.hasBacklog;
    }
  }

  /** Blocks until a task is done, and delivers no other. */
  waitFor<T>(task: Task<T>, timeoutMs: number): void {
    const until = performance.now() + timeoutMs;
    const isOver = (): boolean => {
      if (task.phase === Phase.held) task.hurry?.();
      return task.phase > Phase.out;
    };
    while (task.phase !== Phase.done && performance.now() < until) {
      if (task.phase === Phase.delivering)
        throw new SpindleError('SPINDLE_INVALID', 'A request cannot wait for itself');
      if (task.phase === Phase.arrived) this.deliveries.deliverQueued(task as Task<unknown>);
      else this.listener.block(isOver, until);
    }
    this.tendBell();
  }

  /**
   * A dead thread may have been an environment's writer, or have held its cache's latch or a pin. So the others are
   * stopped too, and every open environment fails. The next request starts a new crew.
   */
  threadDied(cause: unknown): void {
    const { crew } = this;
    if (crew === undefined) return;
    this.collect();
    if (this.crew !== crew) return;
    const { tasks } = this;
    this.crew = undefined;
    this.tasks = [];
    this.freeSlots = [];
    this.outCount = 0;
    this.hasBacklog = false;
    crew.end();
    const text = `A pool thread died (${messageOf(cause)}). Open the environment again to go on`;
    const error = new SpindleError('SPINDLE_WORKER', text, { cause });
    const unknown = new SpindleError('SPINDLE_COMMIT_UNKNOWN', `This write may or may not be stored. ${text}`, {
      cause,
    });
    const tenants = [...this.tenants];
    this.tenants.clear();
    this.wrecks.push(new Wreck(crew.threads, tenants));
    for (const tenant of tenants) tenant.evict(error);
    for (const task of tasks) {
      if (!task) continue;
      const state = Atomics.compareExchange(crew.board.slots, task.id, SlotState.ready, SlotState.cancelled);
      this.conclude(task, state !== SlotState.ready && task.has(TaskFlag.commits) ? unknown : error);
    }
    this.listener.restart();
  }

  accept(block: Block, length: number, deliver: boolean, owned: boolean): void {
    const task = this.vacate(block.view.getInt32(ID_AT, true));
    if (!task) return;
    let error: SpindleError | undefined;
    const kind = block.view.getUint8(RESULT_KIND_AT);
    if (kind === ResultKind.skipped) {
      error = task.error ?? abortError();
    } else if (kind === ResultKind.error) {
      error = reviveError(JSON.parse(block.bytes.toString('utf8', RESULT_HEADER_BYTES, length)));
    } else {
      task.bytes = deliver || owned ? block : Block.allocate(length);
      task.length = length;
      task.flags = owned ? task.flags | TaskFlag.ownsBytes : task.flags & ~TaskFlag.ownsBytes;
      if (task.bytes !== block) copyBytes(block, 0, task.bytes, 0, length);
    }
    this.arrive(task, error);
    if (deliver) this.deliveries.deliver(task);
    else this.deliveries.add(task);
  }

  acceptValue(id: number, value: unknown): void {
    const task = this.vacate(id);
    if (task) this.conclude(task, undefined, value);
  }

  private vacate(id: number): Task<unknown> | null | undefined {
    const task = this.tasks[id];
    this.tasks[id] = undefined;
    this.freeSlots.push(id);
    this.received = (this.received + 1) | 0;
    if (task) this.outCount--;
    return task;
  }

  private arrive(task: Task<unknown>, error: SpindleError | undefined): void {
    task.phase = Phase.arrived;
    task.error = error;
    task.watcher?.arrived(task);
  }
}

export const dispatcher: Dispatcher = new Dispatcher();

keepShapeOf(new Task(dispatcher, ignore, 0));
