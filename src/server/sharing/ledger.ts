import { Action } from '../../common/actions.js';
import type { Slice } from '../../common/bytes.js';
import { Level } from '../../common/durability.js';
import { SpindleError } from '../../common/errors.js';
import type { Definition } from '../../engine/methods/definition.js';
import { readCommand } from '../../protocol/commands.js';
import { RESULT_HEADER_BYTES, Scope } from '../../protocol/messages.js';
import {
  CacheStep,
  type Call,
  type CallName,
  type Calls,
  type DatabaseInput,
  isCommitting,
  isWrite,
  Op,
  Stage,
} from '../../protocol/operations.js';
import type { Incoming } from '../incoming.js';
import { Families, isEnding } from './families.js';
import type { Hello, Welcome } from './frames.js';

interface SnapshotNote {
  commit: number;
  /** Whether any later commit will do: it is one read's own, and that has seen nothing yet. */
  isRenewable: boolean;
}

/** Committing calls that do no harm when they are made twice, unless they are `exclusive`. */
const REPEATABLE: ReadonlySet<CallName> = new Set(['database', 'index', 'sequence']);
/** Calls that promise that all earlier writes are on disk. */
const SYNCING: ReadonlySet<CallName> = new Set(['sync', 'checkpoint', 'writeSource']);
const PLACING: ReadonlySet<Action> = new Set([
  Action.first,
  Action.last,
  Action.find,
  Action.findPair,
  Action.seek,
  Action.seekPair,
  Action.findNumber,
  Action.putFirst,
  Action.putLast,
]);

function conflict(what: string): SpindleError {
  return new SpindleError('SPINDLE_CONFLICT', `The store's owner went away, and ${what}`);
}

function numberOf({ block, start }: Slice): number {
  return block.view.getFloat64(start + RESULT_HEADER_BYTES, true);
}

function cursorOf(request: Incoming): { cursor: number; action: Action; number: number } {
  const input = request.input();
  input.u32();
  return readCommand(input);
}

/** Under the id that it begins with. */
function keepInput(inputs: Map<number, Uint8Array>, request: Incoming): void {
  const { block, at, end } = request.input();
  inputs.set(block.view.getUint32(at, true), Buffer.from(block.part(at, end - at)));
}

/** An opening without a function does not take back that of an earlier one. */
function mergeOpenings(earlier: Call | undefined, call: Call): Call {
  if (earlier === undefined) return call;
  if (call.name === 'index') return (call.input as Calls['index']['input']).extract ? call : earlier;
  const input = call.input as DatabaseInput;
  return { name: call.name, input: { ...input, keep: input.keep ?? (earlier.input as DatabaseInput).keep } };
}

/** Whether it is a write that the user did not ask for, and would not miss. */
function isUpkeep(request: Incoming): boolean {
  const { op } = request;
  if (op !== Op.cacheStep && op !== Op.stage) return false;
  const input = request.input();
  input.u32();
  return input.u8() === (op === Op.stage ? Stage.discard : CacheStep.fill);
}

/** What a client has with the owner, learnt from the requests and results that pass. It decides what survives a change. */
export class Ledger {
  /** The owner's last commit, as of the result that is being taken in. */
  commit = 0;
  private readonly families = new Families();
  private readonly snapshots = new Map<number, SnapshotNote>();
  private readonly openings = new Map<number, Call>();
  private readonly locks = new Map<number, Uint8Array>();
  private readonly feeds = new Map<number, Uint8Array>();
  /** Those that an owner has placed, each with whether it is still there. */
  private readonly cursors = new Map<number, boolean>();
  private owner: string | undefined;
  /** The last commit of ours that this owner may have only in its memory. */
  private bufferedCommit = 0;
  /** Until a sync has said so. */
  private hasLostWrites = false;

  get held(): Pick<Hello, 'snapshots' | 'openings' | 'locks' | 'feeds'> {
    return {
      snapshots: [...this.snapshots].map(([id, { commit, isRenewable }]) => [id, isRenewable ? -1 : commit]),
      openings: [...this.openings],
      locks: [...this.locks.values()],
      feeds: [...this.feeds.values()],
    };
  }

  /** What was lost is forgotten, so that no later owner gives it back as if nothing had happened. */
  welcomed({ owner, firstCommit, lostSnapshots, lostLocks }: Welcome): void {
    for (const id of lostSnapshots) this.snapshots.delete(id);
    for (const id of lostLocks) this.locks.delete(id);
    if (owner === this.owner) return;
    this.owner = owner;
    this.hasLostWrites ||= firstCommit < this.bufferedCommit;
    this.bufferedCommit = 0;
  }

  /** Comes before a request is sent, each time. Says whether it has answered it itself. */
  intercept(request: Incoming): boolean {
    const { op, scope, call } = request;
    if (scope >= Scope.transaction) return this.interceptInTransaction(request);
    if (op === Op.unfollow) this.feeds.delete(request.input().u32());
    else if (op === Op.follow || op === Op.poll) keepInput(this.feeds, request);
    else if (op === Op.cursorMove || op === Op.cursorEdit) return this.interceptCursor(request);
    if (!this.hasLostWrites || request.level !== Level.sync || call === undefined || !SYNCING.has(call.name))
      return false;
    this.hasLostWrites = false;
    const message =
      "The store's owner died before it had written some of your writes with durability none. Read to find out which";
    request.settle(new SpindleError('SPINDLE_COMMIT_UNKNOWN', message));
    return true;
  }

  /** `outcome` is the result's bytes, or a call's value, or nothing if it failed. */
  answered(request: Incoming, outcome: Slice | { value: unknown } | undefined): void {
    const { op, scope, context, call } = request;
    if (request.level === Level.none && outcome !== undefined && this.commits(request) && !isUpkeep(request))
      this.bufferedCommit = this.commit;
    if (scope >= Scope.transaction) this.families.settled(request, outcome !== undefined);
    else if (op === Op.unlock || op === Op.unpin) this.letGo(request);
    if (outcome === undefined) return;
    if (scope === Scope.snapshot) {
      const note = this.snapshots.get(context);
      if (note !== undefined) note.isRenewable = false;
    }
    if (call?.name === 'database' || call?.name === 'index') {
      const { tree } = (outcome as { value: Definition }).value;
      this.openings.set(tree, mergeOpenings(this.openings.get(tree), call));
    } else if ((call?.name === 'drop' || call?.name === 'dropIndex') && scope === Scope.plain) {
      const dropped = (outcome as { value: Definition | undefined }).value;
      if (dropped !== undefined) this.openings.delete(dropped.tree);
    } else if (op === Op.pin) {
      const input = request.input();
      const commit = numberOf(outcome as Slice);
      if (commit >= 0) this.snapshots.set(input.u32(), { commit, isRenewable: input.u8() === 1 });
    } else if (op === Op.lock && numberOf(outcome as Slice) === 1) {
      keepInput(this.locks, request);
    } else if ((op === Op.cursorMove || op === Op.cursorEdit) && scope < Scope.transaction) {
      const { cursor, action, number: made } = cursorOf(request);
      if (action === Action.close) this.cursors.delete(cursor);
      else if (action === Action.clone || action === Action.join) this.cursors.set(made, true);
      else if (numberOf(outcome as Slice) >= 0) this.cursors.set(cursor, true);
    }
  }

  /** The owner has gone. */
  lose(): void {
    this.families.lose();
    for (const cursor of this.cursors.keys()) this.cursors.set(cursor, false);
  }

  /** Whether carrying it out may change the store. */
  commits(request: Incoming): boolean {
    const { op, scope, context, call } = request;
    if (scope < Scope.transaction) return isWrite(op) || isCommitting(call);
    const family = this.families.find(request);
    return family?.root === context && (op === Op.prepare || (op === Op.commit && family.hasWritten));
  }

  /** For a request that the last owner did not answer, and may have carried out. Says whether it has answered it. */
  doubt(request: Incoming): boolean {
    const { scope, call } = request;
    if (!this.commits(request)) return false;
    if (call !== undefined && REPEATABLE.has(call.name) && !(call.input as { exclusive?: boolean }).exclusive)
      return false;
    if (scope >= Scope.transaction) this.families.settled(request, false);
    const message =
      "The store's owner went away before it answered, so this write may or may not be stored. Read to find out";
    request.settle(new SpindleError('SPINDLE_COMMIT_UNKNOWN', message));
    return true;
  }

  /** Comes before `doubt`, for all such requests: a transaction that may have committed must not be sent again. */
  spoil(request: Incoming): void {
    const family = request.scope >= Scope.transaction ? this.families.find(request) : undefined;
    if (family !== undefined && (request.op === Op.commit || request.op === Op.prepare)) family.isLost = true;
  }

  /** A request has failed without reaching an owner. Its transaction must not commit without it. */
  abandon(request: Incoming): void {
    if (request.scope < Scope.transaction) return;
    this.families.note(request).isLost = true;
    this.families.settled(request, false);
  }

  /** For an unlock or unpin, which takes effect by leaving its subject out of the next hello. Says whether that was held. */
  letGo(request: Incoming): boolean {
    return (request.op === Op.unlock ? this.locks : this.snapshots).delete(request.input().u32());
  }

  private interceptInTransaction(request: Incoming): boolean {
    const { op } = request;
    if (!this.families.note(request).isLost) return false;
    if (isEnding(op) || op === Op.begin) this.families.settled(request, false);
    const isTidying =
      op === Op.abort || op === Op.endScan || (op === Op.cursorMove && cursorOf(request).action === Action.close);
    request.settle(isTidying ? undefined : conflict('this transaction with it. Run it again, as env.transaction does'));
    return true;
  }

  private interceptCursor(request: Incoming): boolean {
    const { cursor, action, number } = cursorOf(request);
    if (this.cursors.get(cursor) !== false || action === Action.close || PLACING.has(action)) return false;
    if (action === Action.clone) this.cursors.set(number, false);
    request.settle(conflict("this cursor's place with it. Move it with first, last, find or seek"));
    return true;
  }
}
