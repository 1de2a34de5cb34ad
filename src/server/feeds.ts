import { performance } from 'node:perf_hooks';
import type { ByteReader } from '../common/byte-reader.js';
import { ByteWriter } from '../common/byte-writer.js';
import { Slice } from '../common/bytes.js';
import { NEVER } from '../common/deadline-keys.js';
import { Level } from '../common/durability.js';
import { invalid, SpindleError, toSpindleError } from '../common/errors.js';
import { bestEffort } from '../common/ignore.js';
import { ALL_TREES } from '../common/journal-entries.js';
import { KeyRange } from '../common/key-range.js';
import { FOLLOW_GRACE_MS } from '../common/limits.js';
import { keep } from '../common/pieces.js';
import { JournalReader } from '../engine/journal/journal-reader.js';
import type { TreeId } from '../engine/storage/page-format.js';
import { dropped } from '../engine/txn/fork.js';
import { Op } from '../protocol/operations.js';
import type { Client } from './client.js';
import { type Filter, filterFor } from './feed-filter.js';
import type { Home } from './home.js';
import type { Incoming } from './incoming.js';
import { answer } from './scopes.js';

/** Polls are served for this long at a time, and then requests are let in. */
const SLICE_MS = 0.5;
/** A poll that has passed over this much is answered, so that its caller's position is never far behind. */
const PROGRESS_BYTES = 2 ** 20;
/** How often it looks for trees that nobody follows any more, and for log files that stalled feeds hold open. */
const SWEEP_MS = 5000;
const POSITION_BYTES = 16;

const reply = new ByteWriter(2 ** 17);
const bounds = new KeyRange();

interface Subscription {
  readonly id: number;
  readonly tree: TreeId;
  readonly reader: JournalReader;
  readonly filter: Filter;
  readonly forgetClient: () => void;
  /** Whether it has been polled since the last sweep. */
  isActive: boolean;
}

/** A poll that has not been answered. It has not been claimed, so its caller can still withdraw it. */
interface Poll {
  readonly request: Incoming;
  readonly until: number;
  /** The commit of which its caller may have a part, and has to hear the end. */
  readonly openCommit: number;
  passedBytes: number;
}

/**
 * Serves watches and change feeds from the journal. Each request carries all that its subscription is, so what is kept
 * here only tells the journal what to record and keep. A feed that does not poll costs nothing more.
 */
export class Feeds {
  /** When `tend` must next be called, on the clock of `performance.now`. */
  deadline = NEVER;
  private readonly subscriptions = new Map<number, Subscription>();
  /** In the order of their turns. */
  private readonly polls = new Map<Subscription, Poll>();
  /** When each followed tree that has no subscription may stop being recorded. */
  private readonly lapses = new Map<TreeId, number>();
  /** The published commit that all polls had reached when they were last served. */
  private servedCommit = -1;

  constructor(private readonly home: Home) {
    if (home.writer.journal !== undefined && !home.writer.disk?.readOnly) this.sweepSoon();
  }

  execute(request: Incoming): void {
    if (request.op === Op.unfollow) {
      this.end(request.client.own(request.input().u32()));
      request.settle();
    } else if (request.cancelled || request.client.isGone) {
      request.settle(ended());
    } else if (request.op === Op.follow) {
      this.follow(request);
    } else {
      this.poll(request);
    }
  }

  /** For a new owner, before it takes writes: a subscription that the last one had, which may not poll for a while. */
  reclaim(client: Client, input: ByteReader): void {
    if (!client.isGone && !this.home.closed) this.subscribe(client, input);
  }

  keepLogs(request: Incoming, wanted: boolean, readOnly: boolean): void {
    const { writer } = this.home;
    if ((writer.journal?.coverage.keepLogs ?? false) !== wanted && request.claim()) {
      if (readOnly) {
        const message = `The store's keepLogs is ${!wanted}, and readOnly cannot change that. Leave the option out`;
        throw new SpindleError('SPINDLE_READ_ONLY', message);
      }
      const journal = writer.useJournal();
      journal.keepLogs(wanted);
      if (!wanted && !this.wantedTrees().has(ALL_TREES)) journal.unfollow([ALL_TREES]);
      this.sweepSoon();
    }
    this.settleWhenPublished(request, Level.sync);
  }

  /** Serves whom it can, and says whether there is more to do. After a nudge, some may have withdrawn. */
  tend(nudged: boolean): boolean {
    if (this.deadline === NEVER) return false;
    const { polls } = this;
    const now = performance.now();
    const sweeps = now >= this.deadline;
    if (sweeps) this.sweep(now);
    if (nudged)
      for (const [subscription, { request }] of polls) if (request.cancelled) this.fail(subscription, ended());
    const { commit } = this.home.writer.history.published;
    // A sweep may have made a commit, which the writer has yet to seal.
    if (commit === this.servedCommit) return sweeps;
    // One that still has more to read goes to the back, where this loop comes to it again.
    for (const [subscription, poll] of polls) {
      if (subscription.reader.position.commit > commit) continue;
      polls.delete(subscription);
      this.serve(subscription, poll);
      if (performance.now() >= now + SLICE_MS) return true;
    }
    this.servedCommit = commit;
    return sweeps;
  }

  close(): void {
    const error = new SpindleError('SPINDLE_CLOSED', 'The environment was closed while this feed waited');
    for (const subscription of this.subscriptions.values()) {
      this.fail(subscription, error);
      this.end(subscription.id);
    }
  }

  private follow(request: Incoming): void {
    const { reader } = this.subscribe(request.client, request.input()).subscription;
    reader.check();
    reply.reset().f64(reader.position.commit - 1);
    reply.f64(this.home.writer.committer.lastCommit);
    request.output = keep(reply.content(new Slice()));
    this.settleWhenPublished(request, Level.write);
  }

  private poll(request: Incoming): void {
    const { subscription, until } = this.subscribe(request.client, request.input());
    const { commit, offset } = subscription.reader.position;
    this.serve(subscription, { request, until, openCommit: offset > 0 ? commit : NEVER, passedBytes: 0 });
    if (subscription.reader.position.commit <= this.servedCommit) this.servedCommit = -1;
  }

  /** Finds or makes the subscription that `input` describes, puts it at its position, and has its changes recorded. */
  private subscribe(client: Client, input: ByteReader): { subscription: Subscription; until: number } {
    const { writer } = this.home;
    const { lastCommit } = writer.committer;
    const id = client.own(input.u32());
    const tree = input.u32();
    const position = { commit: input.f64() || lastCommit + 1, offset: input.f64() };
    const until = input.f64();
    if (!(position.commit <= lastCommit + 1)) {
      const cause = 'The position is from another store, or a crash has taken back commits that were not synced';
      throw invalid(`There is no commit ${position.commit - 1} to go on after: the last is ${lastCommit}. ${cause}`);
    }
    let subscription = this.subscriptions.get(id);
    if (subscription === undefined) {
      const filter = filterFor(this.home, tree, bounds.read(input));
      const forgetClient = client.onGone(() => this.end(id));
      subscription = {
        id,
        tree,
        filter,
        forgetClient,
        reader: new JournalReader(writer, tree, position),
        isActive: true,
      };
      this.subscriptions.set(id, subscription);
      this.lapses.delete(tree);
      this.sweepSoon();
    }
    // A repeated poll takes the place of the first.
    if (this.polls.has(subscription)) this.fail(subscription, ended());
    subscription.reader.seek(position);
    if (until === NEVER && !writer.disk?.readOnly) writer.useJournal().follow(tree);
    return { subscription, until };
  }

  private settleWhenPublished(request: Incoming, level: Level): void {
    const { committer, history } = this.home.writer;
    this.writeOut();
    if (committer.isEmpty) committer.afterPublishing(history.tip, request);
    else committer.join(request, level);
  }

  /** Takes one step, and then answers the poll or puts it in line. */
  private serve(subscription: Subscription, poll: Poll): void {
    const { reader, filter, tree } = subscription;
    const { request, until } = poll;
    const { commit: published, view } = this.home.writer.history.published;
    subscription.isActive = true;
    try {
      reply.reset().skip(POSITION_BYTES);
      reader.step(Math.min(published, until), (commit, entries) => {
        const mark = reply.length;
        reply.f64(commit);
        const start = reply.beginField();
        filter(entries, reply);
        if (reply.endField(start) === 0) reply.length = mark;
        poll.passedBytes += entries.length;
      });
      const { commit, offset } = reader.position;
      const hasNews = reply.length > POSITION_BYTES || commit > poll.openCommit;
      if (hasNews || commit > until || poll.passedBytes >= PROGRESS_BYTES) {
        reply.block.view.setFloat64(0, commit, true);
        reply.block.view.setFloat64(8, offset, true);
        this.writeOut();
        answer(request, reply.content(new Slice()));
      } else if (commit > published && tree !== ALL_TREES && view.find(tree) === undefined) {
        throw dropped();
      } else {
        this.polls.set(subscription, poll);
      }
    } catch (error) {
      request.settle(toSpindleError(error));
    }
    reply.reset();
  }

  /**
   * Comes before a position is given out. A feed may outlive this process, and must then not be ahead of the store.
   * If it fails, the commits stay buffered, and the next write reports that.
   */
  private writeOut(): void {
    const { log } = this.home.writer;
    if (log?.hasUnwritten) bestEffort(() => log.flush());
  }

  private fail(subscription: Subscription, error: SpindleError): void {
    const poll = this.polls.get(subscription);
    this.polls.delete(subscription);
    poll?.request.settle(error);
  }

  private end(id: number): void {
    const subscription = this.subscriptions.get(id);
    if (subscription === undefined) return;
    this.subscriptions.delete(id);
    if (this.polls.has(subscription)) this.fail(subscription, ended());
    subscription.forgetClient();
    subscription.reader.close();
  }

  private wantedTrees(): Set<TreeId> {
    return new Set([...this.subscriptions.values()].map(({ tree }) => tree));
  }

  private sweepSoon(): void {
    this.deadline = Math.min(this.deadline, performance.now() + SWEEP_MS);
  }

  private sweep(now: number): void {
    for (const subscription of this.subscriptions.values()) {
      if (!subscription.isActive) subscription.reader.releaseFile();
      subscription.isActive = false;
    }
    // After a failure the trees go on being recorded, and the next sweep tries again.
    if (!this.home.writer.disk?.readOnly) bestEffort(() => this.lapse(now));
    this.deadline = this.subscriptions.size + this.lapses.size > 0 ? now + SWEEP_MS : NEVER;
  }

  private lapse(now: number): void {
    const { lapses } = this;
    const { writer } = this.home;
    const journal = writer.useJournal();
    const { followed, keepLogs } = journal.coverage;
    const wanted = this.wantedTrees();
    if (keepLogs) wanted.add(ALL_TREES);
    for (const tree of followed.keys())
      if (!wanted.has(tree) && !lapses.has(tree)) lapses.set(tree, now + FOLLOW_GRACE_MS);
    // A commit now would make the holder of the write lock replay all its changes.
    if (!writer.queue.isFree) return;
    const due = [...lapses].flatMap(([tree, at]) => (at <= now ? [tree] : []));
    journal.unfollow(due);
    for (const tree of due) lapses.delete(tree);
  }
}

function ended(): SpindleError {
  return new SpindleError('SPINDLE_CLOSED', 'The feed has been closed');
}
