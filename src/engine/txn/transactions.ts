import { invalid, SpindleError, toSpindleError } from '../../common/errors.js';
import { Roster } from '../../common/roster.js';
import { TreeComparer } from '../btree/compare.js';
import { Redo } from '../log/redo.js';
import type { Writer } from '../writer.js';
import { Draft } from './draft.js';
import { Fork, requireTree } from './fork.js';
import type { Version } from './history.js';
import type { Contender, Job, Waiter } from './job.js';
import { ReadSet } from './read-set.js';
import { Reserved } from './reservations.js';
import { Transaction } from './transaction.js';
import type { Roots } from './view.js';

/** Stands in line for a job, and hears in its place if the job leaves the line without its turn. */
class StandIn implements Contender {
  readonly lockTimeout: number;

  constructor(
    private readonly job: Job,
    readonly settle: (error?: SpindleError) => void,
  ) {
    this.lockTimeout = job.lockTimeout;
  }

  get cancelled(): boolean {
    return this.job.cancelled;
  }
}

/**
 * Begins and ends transactions. Each is a fork of the tip, and takes effect at its commit as if it had all run then:
 * either nothing has been committed since, and its fork is adopted, or all that it read is checked to be unchanged,
 * and its changes are replayed.
 */
export class Transactions {
  private readonly open = new Roster<Transaction>();
  private readonly comparer: TreeComparer;
  private readonly newest = (): Roots => this.writer.committer.roots;
  private closing = false;

  constructor(private readonly writer: Writer) {
    this.comparer = new TreeComparer(writer.store.pager);
  }

  get count(): number {
    return this.open.size;
  }

  isOpen(id: number): boolean {
    return this.open.get(id) !== undefined;
  }

  get(id: number): Transaction {
    const transaction = this.open.get(id);
    if (transaction === undefined) throw new SpindleError('SPINDLE_CLOSED', 'The transaction has already ended');
    return transaction.upToDate();
  }

  /** Begins an optimistic transaction, unless it has begun. */
  ensure(id: number): Transaction {
    return this.ensureAsItIs(id).upToDate();
  }

  /** The same, but its fork may lack the puts that it has deferred. Only for another such put, or its commit. */
  ensureAsItIs(id: number): Transaction {
    return this.open.get(id) ?? this.begin(id, new ReadSet());
  }

  /**
   * Settles `job` once the transaction holds the write lock. Prepared transactions may commit at any time, so it waits
   * for them too, unless it `mayConflict`: then it keeps track of its reads instead, and only they can upset it.
   */
  beginExclusive(id: number, job: Job, mayConflict = false): void {
    const { writer } = this;
    writer.queue.submit(job, () => {
      if (this.closing) throw closedError();
      if (!mayConflict) writer.prepared.reservations.checkReservation('everything');
      if (job.claim()) {
        writer.admit();
        const transaction = this.begin(id, writer.prepared.count > 0 ? new ReadSet() : undefined);
        transaction.holdsLock = true;
        transaction.fellBack = mayConflict;
        writer.queue.lock();
      }
      job.settle();
    });
  }

  beginChild(id: number, parent: Transaction): void {
    this.open.add(id, parent.beginChild(id, new Fork(this.writer.workshop, parent.draft.fork, this.newest)));
  }

  /** Has a movable optimistic transaction go on from the tip, as if it had begun now. It fails if it cannot. */
  catchUp(transaction: Transaction): void {
    const { base, draft } = transaction;
    const { redo, reads, lookup } = draft;
    const { workshop, history } = this.writer;
    try {
      // Sealing may add changes of its own, which the check has to see.
      if (!this.writer.committer.isEmpty) this.writer.committer.seal();
      this.validate(transaction);
      transaction.base = this.holdTip();
      draft.fork.account.abort();
      transaction.draft = new Draft(new Fork(workshop, transaction.base.view, this.newest), redo, reads, lookup);
      base.transactions--;
      history.release(base);
      for (let index = 0; index < redo.chunkCount; index++) transaction.draft.fork.replay(redo.chunk(index));
    } catch (error) {
      throw transaction.fail(toSpindleError(error));
    }
  }

  /** Ends the transaction, whatever the outcome. Withdrawing `job` aborts it. */
  commit(transaction: Transaction, job: Job): void {
    const { parent } = transaction;
    if (!this.mayEnd(transaction, job)) return;
    if (parent === undefined && transaction.hasChanges) {
      this.finish(transaction, job, () => {
        const adopted = this.apply(transaction);
        this.writer.committer.join(job, job.level);
        return adopted;
      });
    } else if (!job.claim() || parent === undefined) {
      this.abort(transaction, job);
    } else {
      this.open.delete(transaction.id);
      parent.endChild(transaction, true);
      job.settle();
    }
  }

  /** Ends the transaction. On success its changes wait, durably, under `name`. */
  prepare(transaction: Transaction, name: string, job: Job): void {
    const { committer, history, prepared } = this.writer;
    if (transaction.parent !== undefined) throw invalid('Only an outermost transaction can be prepared');
    if (!this.mayEnd(transaction, job)) return;
    this.finish(transaction, job, () => {
      this.validate(transaction);
      transaction.draft.fork.account.abort();
      prepared.add(name, transaction.draft);
      committer.afterPublishing(history.tip, job);
      return false;
    });
  }

  /** What a transaction saw may not be durable yet, so `job` is settled only once it is. */
  abort(transaction: Transaction, job: Waiter): void {
    this.discard(transaction);
    this.writer.committer.afterPublishing(transaction.base, job);
  }

  abortIfOpen(id: number, job: Waiter): void {
    const transaction = this.open.get(id);
    if (transaction === undefined) job.settle();
    else this.abort(transaction, { settle: () => job.settle() });
  }

  /** Aborts the open transactions. Those whose commits are waiting in line go on. */
  close(): void {
    this.closing = true;
    this.abortWhere(() => true);
  }

  abortWhere(isMeant: (id: number) => boolean): void {
    for (const transaction of this.open.items()) {
      if (transaction.parent === undefined && isMeant(transaction.id)) this.discard(transaction);
    }
  }

  private begin(id: number, reads: ReadSet | undefined): Transaction {
    const { workshop, spooler } = this.writer;
    const base = this.holdTip();
    const fork = new Fork(workshop, base.view, this.newest);
    const draft = new Draft(fork, new Redo(256, spooler), reads, workshop.lookup);
    const transaction = new Transaction(id, base, draft, undefined);
    this.open.add(id, transaction);
    return transaction;
  }

  private holdTip(): Version {
    const { committer, history, log } = this.writer;
    if (!committer.isEmpty) committer.seal();
    const base = history.hold(log?.failure === undefined ? history.tip : history.published);
    base.transactions++;
    return base;
  }

  private mayEnd(transaction: Transaction, job: Job): boolean {
    try {
      transaction.assertUsable();
      return true;
    } catch (error) {
      this.discard(transaction);
      job.settle(toSpindleError(error));
      return false;
    }
  }

  /**
   * Runs `step` with the right to write, then lets go of the transaction. `step` sees to it that `job` is settled,
   * unless it throws, and says whether the draft was adopted.
   */
  private finish(transaction: Transaction, job: Job, step: () => boolean): void {
    const { writer } = this;
    const fail = (error?: SpindleError): void => {
      job.settle(error);
      this.release(transaction, false);
    };
    const run = (): void => {
      if (job.claim()) {
        writer.admit();
        this.release(transaction, step());
      } else {
        fail();
      }
    };
    this.open.delete(transaction.id);
    if (transaction.holdsLock) {
      try {
        run();
        return;
      } catch (error) {
        if (!(error instanceof Reserved)) {
          fail(toSpindleError(error));
          return;
        }
      }
      transaction.holdsLock = false;
      writer.queue.unlock();
    }
    writer.queue.submit(new StandIn(job, fail), run);
  }

  /** Puts a transaction's changes into the open group, and says whether that was done by adopting its draft. */
  private apply(transaction: Transaction): boolean {
    const { writer } = this;
    const { committer, history, prepared } = writer;
    const { draft } = transaction;
    const isOnTip = committer.isEmpty && history.tip === transaction.base && prepared.count === 0;
    if (isOnTip) transaction.applyDeferred();
    if (isOnTip && !committer.observer?.mustSee(draft.fork)) {
      committer.adopt(draft);
      return true;
    }
    this.validate(transaction);
    draft.fork.account.abort();
    writer.apply((group) => {
      for (let index = 0; index < draft.redo.chunkCount; index++) group.replay(draft.redo.chunk(index));
    });
    return false;
  }

  private validate({ draft, base }: Transaction): void {
    const { reads } = draft;
    if (reads === undefined || reads.holds(this.comparer, base.view, this.writer.committer.roots)) return;
    // Running it again would not bring back a database that has gone.
    for (const tree of reads.targets) {
      const existed = base.view.find(tree) !== undefined || reads.assumptions?.some((other) => other.tree === tree);
      if (existed) requireTree(this.newest(), tree);
    }
    this.writer.workshop.activity.conflicts++;
    const message =
      'Another write changed what this transaction had read, so it was rolled back. Run it again, as env.transaction does';
    throw new SpindleError('SPINDLE_CONFLICT', message);
  }

  /** Aborts a transaction and those within it. */
  private discard(transaction: Transaction): void {
    let innermost = transaction;
    while (innermost.child !== undefined) innermost = innermost.child;
    for (let ending = innermost; ; ending = ending.parent as Transaction) {
      this.open.delete(ending.id);
      if (ending.parent === undefined) this.release(ending, false);
      else ending.parent.endChild(ending, false);
      if (ending === transaction) return;
    }
  }

  private release(transaction: Transaction, adopted: boolean): void {
    const { draft, base, holdsLock } = transaction;
    if (!adopted) {
      draft.fork.account.abort();
      draft.redo.reset();
    }
    base.transactions--;
    this.writer.history.release(base);
    transaction.ended();
    if (holdsLock) this.writer.queue.unlock();
  }
}

export function closedError(): SpindleError {
  return new SpindleError('SPINDLE_CLOSED', 'The environment was closed while this request waited for a lock');
}
