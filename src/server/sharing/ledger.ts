import { Action } from '../../common/actions.js';
import type { Slice } from '../../common/bytes.js';
import { SpindleError } from '../../common/errors.js';
import type { Definition } from '../../engine/methods/definition.js';
import { readCommand } from '../../protocol/commands.js';
import { RESULT_HEADER_BYTES, Scope } from '../../protocol/messages.js';
import type { DatabaseInput } from '../../protocol/operations.js';
import { type Call, type CallName, COMMITTING_CALLS, isWrite, Op } from '../../protocol/operations.js';
import type { Incoming } from '../incoming.js';
import type { Hello } from './frames.js';

/** A transaction with all those within it. */
interface Family {
  readonly root: number;
  readonly ids: Set<number>;
  /** Until an owner has answered, all its requests can go to another. */
  answered: boolean;
  hasWritten: boolean;
  isLost: boolean;
}

interface SnapshotNote {
  commit: number;
  /** Whether any later commit will do: it is one read's own, and that has seen nothing yet. */
  isRenewable: boolean;
}

/** Committing calls that do no harm when they are made twice, unless they are `exclusive`. */
const REPEATABLE: ReadonlySet<CallName> = new Set(['database', 'index', 'sequence']);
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

/** What a client has with the owner, learnt from the requests and results that pass. It decides what survives a change. */
export class Ledger {
  private readonly families = new Map<number, Family>();
  private readonly snapshots = new Map<number, SnapshotNote>();
  private readonly openings = new Map<number, Call>();
  private readonly locks = new Map<number, Uint8Array>();
  private readonly feeds = new Map<number, Uint8Array>();
  /** Those that an owner has placed, each with whether it is still there. */
  private readonly cursors = new Map<number, boolean>();

  get held(): Pick<Hello, 'snapshots' | 'openings' | 'locks' | 'feeds'> {
    return {
      snapshots: [...this.snapshots].map(([id, { commit, isRenewable }]) => [id, isRenewable ? -1 : commit]),
      openings: [...this.openings],
      locks: [...this.locks.values()],
      feeds: [...this.feeds.values()],
    };
  }

  /** Comes before a request is sent, each time. Says whether it has answered it itself. */
  intercept(request: Incoming): boolean {
    const { op, scope } = request;
    if (scope >= Scope.transaction) return this.interceptInTransaction(request);
    if (op === Op.unlock) this.locks.delete(request.input().u32());
    else if (op === Op.unfollow) this.feeds.delete(request.input().u32());
    else if (op === Op.follow || op === Op.poll) keepInput(this.feeds, request);
    else if (op === Op.cursorMove || op === Op.cursorEdit) return this.interceptCursor(request);
    return false;
  }

  /** `outcome` is the result's bytes, or a call's value, or nothing if it failed. */
  answered(request: Incoming, outcome: Slice | { value: unknown } | undefined): void {
    const { op, scope, context, call } = request;
    if (scope >= Scope.transaction) this.answeredInTransaction(request);
    if (outcome === undefined) return;
    if (scope === Scope.snapshot) {
      const note = this.snapshots.get(context);
      if (note !== undefined) note.isRenewable = false;
    }
    if (call?.name === 'database' || call?.name === 'index') {
      const { tree } = (outcome as { value: Definition }).value;
      // An opening without functions does not take back those of an earlier one.
      const dropsHook = (this.openings.get(tree)?.input as DatabaseInput)?.keep && !(call.input as DatabaseInput).keep;
      if (!this.openings.has(tree) || (call.name === 'database' && !dropsHook) || 'extract' in (call.input as object))
        this.openings.set(tree, call);
    } else if (op === Op.pin) {
      const input = request.input();
      this.snapshots.set(input.u32(), { commit: numberOf(outcome as Slice), isRenewable: input.u8() === 1 });
    } else if (op === Op.unpin) {
      this.snapshots.delete(request.input().u32());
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
    for (const family of this.families.values()) family.isLost ||= family.answered;
    for (const cursor of this.cursors.keys()) this.cursors.set(cursor, false);
  }

  /** For a request that the last owner did not answer, and may have carried out. Says whether it has answered it. */
  doubt(request: Incoming): boolean {
    const { op, scope, context, call } = request;
    const family = scope >= Scope.transaction ? this.families.get(context) : undefined;
    let mayHaveCommitted = scope === Scope.plain && isWrite(op);
    if (family?.root === context) mayHaveCommitted = op === Op.prepare || (op === Op.commit && family.hasWritten);
    if (call !== undefined && scope === Scope.plain && COMMITTING_CALLS.has(call.name)) {
      mayHaveCommitted = !REPEATABLE.has(call.name) || (call.input as { exclusive?: boolean }).exclusive === true;
    }
    if (!mayHaveCommitted) return false;
    if (family !== undefined) this.end(family, context);
    const message =
      "The store's owner went away before it answered, so this write may or may not be stored. Read to find out";
    request.settle(new SpindleError('SPINDLE_COMMIT_UNKNOWN', message));
    return true;
  }

  /** A request has failed without reaching an owner. Its transaction must not commit without it. */
  abandon(request: Incoming): void {
    if (request.scope < Scope.transaction) return;
    (this.families.get(request.context) ?? this.join(request)).isLost = true;
  }

  /** Comes before `doubt`, for all such requests: a transaction that may have committed must not be sent again. */
  spoil(request: Incoming): void {
    const family = request.scope >= Scope.transaction ? this.families.get(request.context) : undefined;
    if (family !== undefined && (request.op === Op.commit || request.op === Op.prepare)) family.isLost = true;
  }

  private interceptInTransaction(request: Incoming): boolean {
    const { op, context } = request;
    const family = this.families.get(context) ?? this.join(request);
    family.hasWritten ||= isWrite(op) || (request.call !== undefined && COMMITTING_CALLS.has(request.call.name));
    if (!family.isLost) return false;
    if (op === Op.commit || op === Op.prepare || op === Op.abort) this.end(family, context);
    const isTidying =
      op === Op.abort || op === Op.endScan || (op === Op.cursorMove && cursorOf(request).action === Action.close);
    request.settle(isTidying ? undefined : conflict('this transaction with it. Run it again, as env.transaction does'));
    return true;
  }

  private join(request: Incoming): Family {
    const { op, context } = request;
    const input = request.input();
    const parent = op === Op.begin ? input.block.view.getUint32(input.at + 1, true) : 0;
    const fresh = (root: number): Family => ({
      root,
      ids: new Set([root]),
      answered: false,
      hasWritten: false,
      isLost: false,
    });
    const family = parent === 0 ? fresh(context) : (this.families.get(parent) ?? fresh(parent));
    family.ids.add(context);
    this.families.set(family.root, family).set(context, family);
    return family;
  }

  private answeredInTransaction({ op, context }: Incoming): void {
    const family = this.families.get(context);
    if (family === undefined) return;
    family.answered = true;
    if (op === Op.commit || op === Op.prepare || op === Op.abort) this.end(family, context);
  }

  private end(family: Family, id: number): void {
    for (const ended of id === family.root ? family.ids : [id]) this.families.delete(ended);
    family.ids.delete(id);
  }

  private interceptCursor(request: Incoming): boolean {
    const { cursor, action, number } = cursorOf(request);
    if (this.cursors.get(cursor) !== false || action === Action.close || PLACING.has(action)) return false;
    if (action === Action.clone) this.cursors.set(number, false);
    request.settle(conflict("this cursor's place with it. Move it with first, last, find or seek"));
    return true;
  }
}
