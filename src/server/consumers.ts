import { performance } from 'node:perf_hooks';
import { Outcome } from '../common/actions.js';
import type { Slice } from '../common/bytes.js';
import { NEVER } from '../common/deadline-keys.js';
import { invalid, SpindleError, toSpindleError } from '../common/errors.js';
import { numberIn } from '../common/pieces.js';
import { expiredIn } from '../engine/expiry/expired.js';
import type { Part } from '../engine/methods/parts.js';
import { Claims, takeFirst } from '../engine/methods/queues.js';
import { deleteAt } from '../engine/methods/updates.js';
import type { TreeId } from '../engine/storage/page-format.js';
import type { Draft } from '../engine/txn/draft.js';
import { dropped } from '../engine/txn/fork.js';
import type { Contender } from '../engine/txn/job.js';
import type { Transaction } from '../engine/txn/transaction.js';
import { readLastPart } from '../protocol/commands.js';
import { TREE_MASK } from '../protocol/operations.js';
import type { Home } from './home.js';
import type { Incoming } from './incoming.js';
import { beginReply, endReply, writeRecord } from './replies.js';
import { answer, change, transactionIn } from './scopes.js';

/** A consume that waits. It has not been claimed, so its caller can still withdraw it. */
interface Consumer {
  readonly request: Incoming;
  readonly tree: TreeId;
  readonly part: Part | undefined;
  readonly deadline: number;
  readonly transaction: Transaction | undefined;
  /** Whether it stands in line for the write lock too. */
  isQueued: boolean;
  /** Lets its transaction's later requests go on. */
  release: (() => void) | undefined;
}

function nothing(): Slice {
  beginReply(Outcome.notFound);
  return endReply();
}

/** Takes records from queues, and keeps those who wait for one in line. Waiting holds no thread and no lock. */
export class Consumers {
  /** When `tend` must next be called, on the clock of `performance.now`. */
  deadline = NEVER;
  private readonly claims: Claims;
  private readonly lines = new Map<TreeId, Set<Consumer>>();

  constructor(private readonly home: Home) {
    this.claims = new Claims(home.writer.prepared.reservations);
  }

  /** A record that is found for a consumer must not expire before it is taken. */
  consume(request: Incoming): void {
    this.home.methods.schedule.atOneTime(() => this.admit(request));
  }

  private admit(request: Incoming): void {
    const { home } = this;
    const input = request.input();
    const tree = input.u32() & TREE_MASK;
    const waitMs = input.f64();
    const part = readLastPart(input);
    this.serve(tree);
    const transaction = transactionIn(home, request);
    if (transaction !== undefined) {
      transaction.assertUsable();
      if (!transaction.hasChanges && transaction.draft.reads?.bytes === 0) this.catchUp(transaction);
    }
    const { queue, prepared } = home.writer;
    const isReady = (): boolean =>
      transaction
        ? this.firstFree(transaction.draft, tree, transaction) >= 0
        : queue.isFree && prepared.count === 0 && this.hasRecord(tree);
    // The nudge for one that has already been withdrawn may have come and gone.
    if (waitMs === 0 || request.cancelled || isReady()) {
      change(home, request, (draft) => this.take(draft, tree, transaction, part));
      return;
    }
    if (transaction !== undefined) {
      checkQueue(transaction, tree);
      checkMayWait(transaction);
    }
    const consumer: Consumer = {
      request,
      tree,
      part,
      deadline: performance.now() + waitMs,
      transaction,
      isQueued: false,
      release: undefined,
    };
    request.keep();
    this.lines.set(tree, (this.lines.get(tree) ?? new Set()).add(consumer));
    this.deadline = Math.min(this.deadline, consumer.deadline);
    consumer.release = transaction && home.holds.hold(transaction, (error) => this.fail(consumer, error));
  }

  /** Serves whom it can, and says whether there was anyone. After a nudge, some may have withdrawn. */
  tend(nudged: boolean): boolean {
    let served = false;
    if (this.lines.size === 0) this.deadline = NEVER;
    else
      for (const tree of this.lines.keys())
        served = this.home.methods.schedule.atOneTime(() => this.serve(tree)) || served;
    if (!nudged && (this.deadline === NEVER || performance.now() < this.deadline)) return served;
    const now = performance.now();
    this.deadline = NEVER;
    for (const consumer of this.all()) {
      const { request, deadline } = consumer;
      if (request.cancelled || deadline <= now) this.giveUp(consumer);
      else this.deadline = Math.min(this.deadline, deadline);
    }
    return served;
  }

  close(): void {
    const error = new SpindleError('SPINDLE_CLOSED', 'The environment was closed while this consume waited');
    for (const consumer of this.all()) this.fail(consumer, error);
  }

  private all(): Consumer[] {
    return [...this.lines.values()].flatMap((line) => [...line]);
  }

  private serve(tree: TreeId): boolean {
    let served = false;
    for (const consumer of this.lines.get(tree) ?? []) {
      if (consumer.isQueued) continue;
      try {
        if (!this.hasRecord(tree, consumer.transaction)) break;
      } catch (error) {
        this.fail(consumer, toSpindleError(error));
        continue;
      }
      served = true;
      if (consumer.transaction === undefined) this.queueUp(consumer);
      else this.resume(consumer, consumer.transaction);
    }
    return served;
  }

  /** Takes a turn at the write lock, which may never be idle. If the record has gone by then, the consumer waits on. */
  private queueUp(consumer: Consumer): void {
    const { request, tree, part } = consumer;
    const { writer, methods } = this.home;
    const { lines } = this;
    let isClaimed = false;
    const turn: Contender = {
      get lockTimeout() {
        return isClaimed ? request.lockTimeout : NEVER;
      },
      get cancelled() {
        return request.cancelled || !lines.get(tree)?.has(consumer);
      },
      settle: (error) => this.leave(consumer, () => request.settle(error)),
    };
    const run = (): void => {
      consumer.isQueued = this.hasRecord(tree);
      if (!consumer.isQueued) return;
      isClaimed = request.claim();
      if (!isClaimed) {
        turn.settle();
        return;
      }
      writer.admit();
      writer.apply((draft) => {
        request.output = this.take(draft, tree, undefined, part);
      });
      this.leave(consumer, () => writer.committer.join(request, request.level));
    };
    consumer.isQueued = true;
    writer.queue.submit(turn, () => methods.schedule.atOneTime(run));
  }

  private resume(consumer: Consumer, transaction: Transaction): void {
    const { request, tree, part } = consumer;
    this.leave(consumer, () => {
      if (!request.cancelled) this.catchUp(transaction, true);
      change(this.home, request, (draft) => this.take(draft, tree, transaction, part));
    });
  }

  /** That a transaction found no record is one of its reads, so it looks a last time. */
  private giveUp(consumer: Consumer): void {
    const { request, tree, part, transaction } = consumer;
    this.leave(consumer, () => {
      if (transaction === undefined) answer(request, nothing());
      else change(this.home, request, (draft) => this.take(draft, tree, transaction, part));
    });
  }

  private fail(consumer: Consumer, error: SpindleError): void {
    this.leave(consumer, () => consumer.request.settle(error));
  }

  /** `settle` sees to the request, unless it throws. */
  private leave(consumer: Consumer, settle: () => void): void {
    const line = this.lines.get(consumer.tree);
    if (!line?.delete(consumer)) return;
    if (line.size === 0) this.lines.delete(consumer.tree);
    try {
      settle();
    } catch (error) {
      consumer.request.settle(toSpindleError(error));
    }
    consumer.release?.();
  }

  private catchUp(transaction: Transaction, isNeeded = false): void {
    const { transactions, history, committer } = this.home.writer;
    if (isNeeded) checkMayWait(transaction);
    const isBehind = transaction.base !== history.tip || !committer.isEmpty;
    if (isBehind && transaction.isMovable && !transaction.holdsLock) transactions.catchUp(transaction);
  }

  /** Whether the newest state has a record for a consumer. Throws if the queue has gone. */
  private hasRecord(tree: TreeId, transaction?: Transaction): boolean {
    const { methods, writer } = this.home;
    const { roots } = writer.committer;
    const root = roots.find(tree);
    if (root === undefined) throw dropped();
    if (root.records === 0) return false;
    return (
      this.claims.firstFree(
        methods.read(roots, undefined, tree),
        transaction && { transaction, other: transaction.draft },
      ) >= 0
    );
  }

  private firstFree(draft: Draft, tree: TreeId, transaction: Transaction | undefined): number {
    const records = this.home.methods.read(draft, draft, tree);
    if (records.schema.definition.inOrder) {
      const rank = expiredIn(records)?.nextLive(0, records.size) ?? 0;
      return rank < records.size ? rank : -1;
    }
    const { roots } = this.home.writer.committer;
    return this.claims.firstFree(records, transaction && { transaction, other: roots });
  }

  private take(draft: Draft, tree: TreeId, transaction: Transaction | undefined, part: Part | undefined): Slice {
    const editor = this.home.methods.edit(draft, tree);
    const rank = this.firstFree(draft, tree, transaction);
    if (rank < 0 || editor.schema.definition.inOrder) editor.noteRanks(-1, rank < 0 ? editor.size : rank);
    if (rank < 0) return nothing();
    const { indexes, referrers, followers, expires } = editor.schema.definition;
    if (rank === 0 && !(transaction ?? part ?? indexes ?? referrers ?? followers ?? expires)) {
      takeFirst(editor, beginReply(Outcome.done));
      return endReply();
    }
    const key = editor.keyAt(rank);
    writeRecord({ records: editor, primary: undefined }, rank, part, beginReply(Outcome.done));
    const reply = endReply();
    deleteAt(editor, rank);
    if (transaction && !editor.schema.definition.inOrder) this.claims.add(tree, numberIn(key), transaction);
    return reply;
  }
}

function checkQueue({ draft, base }: Transaction, tree: TreeId): void {
  if (draft.fork.hasDropped(tree)) throw dropped();
  if (draft.find(tree) !== undefined && base.view.find(tree) === undefined) {
    throw invalid('A transaction cannot wait on a queue that it has made, since nobody else could push to it');
  }
}

function checkMayWait(transaction: Transaction): void {
  if (transaction.fellBack) {
    throw transaction.fail(
      new SpindleError('SPINDLE_CONFLICT', 'The transaction has to give up the write lock to wait'),
    );
  }
  if (transaction.holdsLock)
    throw invalid('An exclusive transaction cannot wait for a record, since nobody could push one');
  if (!transaction.isMovable)
    throw invalid('Only an outermost transaction, with no child or range open, can wait for a record');
}
