import { performance } from 'node:perf_hooks';
import type { ByteWriter } from '../common/byte-writer.js';
import { clearTimeout, setTimeout } from '../common/clock.js';
import { Level } from '../common/durability.js';
import { describeType, hasReason, invalid, SpindleError, tooManyPins } from '../common/errors.js';
import { idCounter } from '../common/ids.js';
import { MAX_PINNED_VERSIONS, MAX_TIMER_MS } from '../common/limits.js';
import type { VersionTable } from '../engine/txn/version-table.js';
import { Scope } from '../protocol/messages.js';
import { Op } from '../protocol/operations.js';
import { dispatcher } from '../requests/dispatcher.js';
import type { Request } from '../requests/request.js';
import { type Task, TaskFlag, type Watcher } from '../requests/task.js';
import type { Connection } from './connection.js';
import { type Context, newMessage } from './message.js';

/** The key under which a user's handle keeps its state. */
export const STATE: unique symbol = Symbol('state');

export function stateOf(handle: unknown, option: string): TransactionState {
  const state = (handle as { [STATE]?: TransactionState } | null)?.[STATE];
  if (state !== undefined) return state;
  const advice = typeof (handle as Promise<unknown> | null)?.then === 'function' ? '. Await env.begin() first' : '';
  throw invalid(`${option} must be a transaction, not ${describeType(handle)}${advice}`);
}

/** How it ended by its user's own wish (`failed`: a commit or prepare that was refused), or else why it was ended. */
export type Ending = 'committed' | 'aborted' | 'prepared' | 'failed' | SpindleError;

/** Runs `step` now, or for a call in a transaction when that has been committed for good. */
export function onceCommitted({ txn }: Pick<Context, 'txn'>, step: () => void): void {
  let state = txn;
  while (state?.committed) state = state.parent;
  if (state === undefined) step();
  else state.committers = [...(state.committers ?? []), step];
}

const nextId = idCounter();
let lastSerial = 0;

/**
 * A transaction or snapshot as the calling thread sees it. The user's handle points here and nothing here points back,
 * so a handle that is dropped can be collected, and its state ended.
 */
export class TransactionState implements Watcher {
  ending: Ending | undefined;
  child: TransactionState | undefined;
  /** The abort of this very transaction, if its user asked for one. */
  abortion: Request<void> | undefined;
  /** In the outermost transaction: the most durability that any of its writes or children asked for. */
  leastLevel: Level = Level.none;
  /** The outermost transaction, which is the one that commits. */
  readonly root: TransactionState;
  /** Called once, when it ends. */
  readonly listeners: ((ending: Ending) => void)[] = [];
  /** What to do if it commits. A child's commit passes these up. */
  committers: (() => void)[] | undefined;
  committed = false;
  /** Set when a consume could not wait in it. Running it again may go better. */
  mustRestart = false;
  private readonly serial = ++lastSerial;
  private timer: NodeJS.Timeout | undefined;
  private timeoutMs = 0;
  private deadline = Number.POSITIVE_INFINITY;
  /** For a snapshot: where it is pinned, and the reads that still need the pin. */
  private versions: VersionTable | undefined;
  private isPinnedAtOwner = false;
  private readonly owners: number | undefined;
  private reads = 0;
  private endsOnFailure = false;

  /** `id` names a transaction to the writer, and is the pin of a snapshot. */
  private constructor(
    readonly connection: Connection,
    readonly scope: Scope,
    readonly id: number,
    readonly level: Level,
    public lockTimeout: number,
    readonly parent: TransactionState | undefined,
  ) {
    this.root = parent?.root ?? this;
    this.owners = connection.session.share?.owners;
    if (parent !== undefined) parent.child = this;
    connection.session.transactions.add(this.serial, this);
  }

  /** One that serves a single read ends when a part of that read fails. */
  static snapshot(connection: Connection, forOneRead: boolean): TransactionState {
    const store = connection.check(undefined);
    // A shared store's snapshots are all kept by its owner, whoever that is.
    const versions = connection.session.share === undefined ? store?.versions : undefined;
    if (versions !== undefined && versions.liveEntries > MAX_PINNED_VERSIONS) throw tooManyPins(versions.liveEntries);
    const id = versions?.pinCurrent() ?? nextId();
    const state = new TransactionState(connection, Scope.snapshot, id, Level.none, 0, undefined);
    state.versions = versions;
    state.endsOnFailure = forOneRead;
    if (versions === undefined) state.pinAtOwner();
    return state;
  }

  static transaction(
    connection: Connection,
    scope: Scope,
    context: Context,
    parent?: TransactionState,
  ): TransactionState {
    return new TransactionState(connection, scope, nextId(), context.level, context.lockTimeout, parent);
  }

  get noun(): string {
    return this.scope === Scope.snapshot ? 'snapshot' : 'transaction';
  }

  limitTime(timeoutMs: number): void {
    if (timeoutMs > MAX_TIMER_MS || this.ending !== undefined) return;
    this.timeoutMs = timeoutMs;
    this.deadline = performance.now() + timeoutMs;
    this.timer = setTimeout(() => this.timeOut(), timeoutMs);
  }

  assertOpen(): void {
    // A thread that blocks runs no timers.
    if (this.timer !== undefined && performance.now() >= this.deadline) this.timeOut();
    const { ending } = this;
    if (ending === undefined) return;
    if (typeof ending !== 'string') throw ending;
    if (ending === 'failed') throw new SpindleError('SPINDLE_CLOSED', 'The transaction ended when its commit failed');
    const what = this.scope === Scope.snapshot ? 'is closed' : `has already been ${ending}`;
    throw new SpindleError('SPINDLE_CLOSED', `The ${this.noun} ${what}. Await all its requests before it ends`);
  }

  assertChildless(): void {
    if (this.child !== undefined) throw invalid('This transaction has an open child. Use the child, or end it first');
  }

  noteWrite(level: Level): void {
    if (this.scope === Scope.snapshot) throw new SpindleError('SPINDLE_READ_ONLY', 'A snapshot cannot be written to');
    this.assertChildless();
    this.demand(level);
  }

  demand(level: Level): void {
    if (level > this.root.leastLevel) this.root.leastLevel = level;
  }

  /** Sends an operation on the transaction itself. */
  send<T>(task: Task<T>, op: Op, message: ByteWriter, context: Context): void {
    const { connection } = this;
    connection.session.send(task, op, message, connection.forExit({ ...context, txn: this }));
  }

  endScan(scan: number): void {
    if (this.ending !== undefined || this.scope === Scope.snapshot) return;
    const message = newMessage();
    message.u32(scan);
    this.tidy(Op.endScan, message);
  }

  /** Ends it, and has the writer roll it back, with nobody waiting for that. */
  interrupt(ending: Ending): void {
    if (this.ending !== undefined) return;
    this.rollBack();
    this.forget(ending);
  }

  release(): void {
    this.interrupt('aborted');
  }

  /** Safe to repeat, and for a transaction that never began. */
  rollBack(): void {
    const { session } = this.connection;
    if (this.scope !== Scope.snapshot && session.isOpen) this.tidy(Op.abort, newMessage());
  }

  /** Ends it and those within it on this side only. Tell the writer first, since a listener may begin a sibling. */
  forget(ending: Ending): void {
    if (this.ending !== undefined) return;
    if (this.parent !== undefined) this.parent.child = undefined;
    const ended: TransactionState[] = [];
    for (let state: TransactionState | undefined = this; state !== undefined; state = state.child) {
      state.ending = ending;
      clearTimeout(state.timer);
      state.timer = undefined;
      state.connection.session.transactions.delete(state.serial);
      ended.push(state);
    }
    if (this.reads === 0) this.unpin();
    for (const state of ended) for (const listener of state.listeners.splice(0)) listener(ending);
  }

  readSent(): void {
    this.reads++;
  }

  /** Hears of each of a snapshot's reads. */
  arrived({ error }: Task<unknown>): void {
    if (--this.reads === 0 && this.ending !== undefined) this.unpin();
    if (error !== undefined && this.endsOnFailure && !hasReason(error, 'SNAPSHOT_LOST')) this.release();
    this.connection.session.looseEnds.arrived();
  }

  /** Has a shared store's owner take the snapshot, or take it anew. */
  pinAtOwner(): void {
    this.isPinnedAtOwner = true;
    this.tellOwner(Op.pin);
  }

  /** Whether a shared store has lost an owner since it began. */
  get hasLostOwner(): boolean {
    return this.owners !== this.connection.session.share?.owners;
  }

  private tellOwner(op: Op): void {
    const { session, defaults } = this.connection;
    const { hasWritten } = session;
    const message = newMessage();
    message.u32(this.id);
    message.u8(this.endsOnFailure ? 1 : 0);
    session.send(
      dispatcher.create(() => undefined, TaskFlag.internal),
      op,
      message,
      defaults,
    );
    session.hasWritten = hasWritten;
  }

  private unpin(): void {
    if (this.isPinnedAtOwner && this.connection.session.isOpen) this.tellOwner(Op.unpin);
    this.isPinnedAtOwner = false;
    this.versions?.unpin(this.id);
    this.versions = undefined;
  }

  private timeOut(): void {
    const message = `The transaction ran for longer than its timeout of ${this.timeoutMs} ms, and was rolled back`;
    this.interrupt(new SpindleError('SPINDLE_ABORTED', message));
  }

  private tidy(op: Op, message: ByteWriter): void {
    this.send(
      dispatcher.create(() => undefined, TaskFlag.internal),
      op,
      message,
      this.connection.defaults,
    );
  }
}
