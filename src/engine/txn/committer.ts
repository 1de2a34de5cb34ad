import { Level } from '../../common/durability.js';
import { type SpindleError, toSpindleError } from '../../common/errors.js';
import { MAX_PAYLOAD_BYTES } from '../log/log-format.js';
import type { LogWriter } from '../log/log-writer.js';
import { Redo, type Spooler } from '../log/redo.js';
import { commitUnknown } from '../log/segment-writer.js';
import type { GroupFigures } from '../monitoring/activity.js';
import type { Stamp } from '../storage/page-format.js';
import { Draft } from './draft.js';
import { Fork } from './fork.js';
import type { History, Version } from './history.js';
import type { Waiter } from './job.js';
import type { Reservations } from './reservations.js';
import type { Roots } from './view.js';
import type { Workshop } from './workshop.js';

/** A group this large is sealed without waiting for a pause. */
const MAX_GROUP_BYTES = MAX_PAYLOAD_BYTES / 2;

interface SealedGroup extends GroupFigures {
  readonly version: Version;
  readonly waiters: Waiter[];
}

/** Is told of each commit, and may add to it. */
export interface CommitObserver {
  /** Whether it has to see a transaction's changes being made, so that the fork cannot be adopted. */
  mustSee(fork: Fork): boolean;
  begin(draft: Draft, commit: number): void;
  /** Comes only if the commit has changed something, and has not failed. */
  end(): void;
}

/**
 * Group commit. Commits are applied one after another to the open group, a single fork of the tip. Sealing hands the
 * group to the log as one unit and makes it the tip. It is published, and its commits resolve, when it and all groups
 * before it are as durable as they asked to be. A group that the log refuses is dropped whole.
 */
export class Committer {
  /** How many pages born up to `checkpointStamp` commits have replaced. A replay would have to read them. */
  copies = 0;
  checkpointStamp: Stamp;
  /** Upkeep that must become visible with the commits that call for it. Each may `apply`, and none may throw. */
  readonly beforeSealing: (() => void)[] = [];
  observer: CommitObserver | undefined = undefined;
  private draft: Draft | undefined;
  private commits = 0;
  private level: Level = Level.none;
  private waiters: Waiter[] = [];
  private readonly sealed: SealedGroup[] = [];
  private readonly redo: Redo;

  /** Without a log, commits are published as they are sealed. */
  constructor(
    private readonly workshop: Workshop,
    private readonly history: History,
    private readonly log: LogWriter | undefined,
    spooler: Spooler | undefined,
  ) {
    this.redo = new Redo(MAX_PAYLOAD_BYTES, spooler);
    this.checkpointStamp = history.tip.stamp;
  }

  /** The newest state, with the open group. */
  get roots(): Roots {
    return this.draft ?? this.history.tip.view;
  }

  /** The number of the newest commit, with the open group. */
  get lastCommit(): number {
    return this.history.tip.commit + this.commits;
  }

  /** Whether the open group has changed nothing. */
  get isEmpty(): boolean {
    return this.commits === 0;
  }

  /** How many requests the sealed groups hold up. */
  get waiting(): number {
    return this.sealed.reduce((count, group) => count + group.waiters.length, 0);
  }

  /** Runs `change` as one commit. If it throws, the group is as it was before. */
  apply(change: (draft: Draft) => void, reservations: Reservations | undefined): void {
    this.draft ??= this.newDraft(this.redo);
    const { draft } = this;
    const { edits, rearrangements, redo } = draft;
    const mark = redo.bytes;
    draft.reservations = reservations;
    try {
      this.observer?.begin(draft, this.lastCommit + 1);
      change(draft);
      if (redo.bytes === mark && draft.rearrangements === rearrangements) return;
      this.observer?.end();
      redo.commit();
      this.commits++;
    } catch (error) {
      if (draft.edits !== edits) this.rebuild(draft, mark);
      throw error;
    }
  }

  /** Makes a transaction's fork of the tip the open group, which must be empty. */
  adopt({ fork, redo }: Draft): void {
    redo.commit();
    this.dropDraft();
    fork.account.thaw();
    this.draft = new Draft(fork, redo, undefined, this.workshop.lookup);
    this.commits = 1;
  }

  /** Settles `waiter` with the open group. */
  join(waiter: Waiter, level: Level): void {
    this.waiters.push(waiter);
    this.demand(level);
    const { draft } = this;
    // A later commit that failed would have the group rebuilt from its log, which says nothing of rearrangements.
    if (draft !== undefined && (draft.redo.bytes >= MAX_GROUP_BYTES || draft.rearrangements > 0)) this.seal();
  }

  /** Has the open group wait until it is at least that durable. */
  demand(level: Level): void {
    if (level > this.level) this.level = level;
  }

  /** Settles `waiter` once readers can see `version`. */
  afterPublishing(version: Version, waiter: Waiter): void {
    const group = this.sealed.find((other) => other.version === version);
    if (version.commit <= this.history.published.commit) waiter.settle();
    else if (group !== undefined) group.waiters.push(waiter);
    else waiter.settle(this.log?.failure);
  }

  /** Closes the open group, and gives the error with which it failed, if it did. */
  seal(): SpindleError | undefined {
    if (this.commits > 0) for (const step of this.beforeSealing) step();
    const { draft, history, log, level, waiters, commits } = this;
    if (waiters.length === 0 && commits === 0) return undefined;
    const bytes = draft?.redo.bytes ?? 0;
    const sealedAt = this.workshop.activity.sealingTime;
    try {
      if (draft !== undefined && commits > 0) {
        const commit = history.tip.commit + commits;
        const view = draft.fork.finish(history.tip.view);
        log?.append(draft.redo, commit, level);
        for (const birth of draft.fork.account.replaced.births) if (birth <= this.checkpointStamp) this.copies++;
        history.advance(view, draft.fork.account, commit);
      } else {
        log?.confirm(level);
      }
    } catch (error) {
      return this.failGroup(error);
    }
    this.sealed.push({ version: history.hold(history.tip), level, waiters, commits, bytes, sealedAt });
    this.reset();
    this.publish();
    return undefined;
  }

  /** Moves everything on as far as it goes without blocking. While a sync runs, the open group keeps growing. */
  advance(): void {
    const { log } = this;
    log?.pollSync();
    this.publish();
    if (log?.isSyncing) return;
    this.seal();
    if (this.sealed.length > 0) log?.beginSync();
  }

  /** Blocks until every commit is on disk and published, or has failed. Throws if the log cannot be made durable. */
  drain(): void {
    this.seal();
    try {
      this.log?.drain();
    } finally {
      while (this.sealed.length > 0) {
        this.advance();
        this.log?.awaitSync();
      }
    }
  }

  private publish(): void {
    const { sealed, history, log } = this;
    while (sealed.length > 0) {
      const { version, level, waiters } = sealed[0];
      if (log !== undefined && log.syncedCommit < version.commit) {
        if (log.failure !== undefined) this.failSealed(commitUnknown(log.failure));
        if (log.failure !== undefined || level === Level.sync) return;
      }
      this.workshop.activity.published(version.commit, sealed[0]);
      sealed.shift();
      history.publish(version);
      history.release(version);
      for (const waiter of waiters) waiter.settle();
      history.sweep();
    }
  }

  /** These groups are in the log, whose sync has failed. They are never published, but a reopening may find them. */
  private failSealed(error: SpindleError): void {
    for (const { version, waiters } of this.sealed.splice(0)) {
      this.history.release(version);
      for (const waiter of waiters) waiter.settle(error);
    }
  }

  /** Undoes a half-applied commit, by making the fork anew from the changes before it. */
  private rebuild({ fork, redo }: Draft, mark: number): void {
    fork.account.abort();
    // With no commit before it, no sealing is due that would remove its spool file.
    if (mark === 0) redo.reset();
    else redo.truncate(mark);
    this.draft = this.newDraft(redo);
    try {
      for (let index = 0; index < redo.chunkCount; index++) this.draft.fork.replay(redo.chunk(index));
    } catch (error) {
      this.failGroup(error);
    }
  }

  private failGroup(cause: unknown): SpindleError {
    const error = toSpindleError(cause);
    const { waiters } = this;
    this.workshop.failedGroups++;
    this.reset();
    for (const waiter of waiters) waiter.settle(error);
    return error;
  }

  private newDraft(redo: Redo): Draft {
    return new Draft(new Fork(this.workshop, this.history.tip.view), redo, undefined, this.workshop.lookup);
  }

  /** A fork that has been committed has no pages left to free. */
  private dropDraft(): void {
    this.draft?.fork.account.abort();
    this.draft?.redo.reset();
    this.draft = undefined;
  }

  private reset(): void {
    this.dropDraft();
    this.commits = 0;
    this.level = Level.none;
    this.waiters = [];
  }
}
