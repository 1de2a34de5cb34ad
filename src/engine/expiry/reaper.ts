import { performance } from 'node:perf_hooks';
import { NEVER } from '../../common/deadline-keys.js';
import { Level } from '../../common/durability.js';
import { followTogether } from '../layers/followers.js';
import type { Methods } from '../methods/methods.js';
import { removeExpired } from '../methods/updates.js';
import type { TreeId } from '../storage/page-format.js';
import { SCHEDULE_TREE } from '../txn/system-trees.js';
import type { Writer } from '../writer.js';

/** A few milliseconds' worth. */
const ROUND_RECORDS = 256;
/** Records that expire one after another go together, this often. */
const PAUSE_MS = 50;
/** For a database that lacks a function of the user's, is held by a prepared transaction, or cannot be written. */
const RETRY_MS = 1000;
/** Deadlines are on the wall clock, which may jump while the thread sleeps. */
const MAX_SLEEP_MS = 60_000;

/** Deletes expired records, to give their space back. No reader waits for it: they are hidden from their deadlines on. */
export class Reaper {
  /** When `tend` must next be called, on the clock of `performance.now`. */
  private wakeAt = NEVER;
  /** No round begins before this. */
  private restUntil = 0;
  private birth = 0;
  private edits = 0;
  /** The size of the schedule after a round that left a backlog. */
  private left: number | undefined;
  private readonly retries = new Map<TreeId, number>();

  constructor(
    private readonly writer: Writer,
    private readonly methods: Methods,
  ) {}

  /** Whoever frees the write lock brings on a call of `tend` anyway. */
  get deadline(): number {
    return this.writer.queue.isFree ? this.wakeAt : NEVER;
  }

  /** Does one round if that is due. It never joins the line for the write lock, where it could hold others up. */
  tend(): void {
    const { writer } = this;
    if (writer.disk?.readOnly) return;
    try {
      const root = writer.committer.roots.find(SCHEDULE_TREE);
      if (root === undefined || root.records === 0) {
        this.wakeAt = NEVER;
        this.left = undefined;
        return;
      }
      if (root.birth !== this.birth || root.edits !== this.edits) this.wakeAt = Math.min(this.wakeAt, this.restUntil);
      this.birth = root.birth;
      this.edits = root.edits;
      if (performance.now() >= this.wakeAt && writer.queue.isFree) this.round(root.records);
    } catch {
      // A schedule that cannot be read is for the requests that need it to report.
      this.wakeAt = this.restUntil = performance.now() + RETRY_MS;
    }
  }

  private round(scheduled: number): void {
    const { writer, methods, retries } = this;
    const now = Date.now();
    const start = performance.now();
    // While there is a backlog, it takes at least as many as have been added, and so cannot fall behind for good.
    const most = ROUND_RECORDS + Math.max(scheduled - (this.left ?? scheduled), 0);
    for (const [tree, retryAt] of retries) if (retryAt <= start) retries.delete(tree);
    for (const [tree, first] of methods.schedule.firstOfEach(writer.committer.roots)) {
      if (first <= now && !retries.has(tree)) this.reap(tree, most);
    }
    let next = start + MAX_SLEEP_MS;
    let hasBacklog = false;
    for (const [tree, first] of methods.schedule.firstOfEach(writer.committer.roots)) {
      hasBacklog ||= first <= now && !retries.has(tree);
      next = Math.min(next, retries.get(tree) ?? start + first - now);
    }
    this.left = hasBacklog ? writer.committer.roots.find(SCHEDULE_TREE)?.records : undefined;
    this.restUntil = hasBacklog ? start : start + PAUSE_MS;
    this.wakeAt = Math.max(next, this.restUntil);
  }

  private reap(tree: TreeId, most: number): void {
    const { writer, methods } = this;
    let removed = 0;
    try {
      writer.admit();
      writer.apply((draft) => {
        removed = followTogether(() => removeExpired(methods.edit(draft, tree), most));
      });
      // Were it only buffered, a full disk would fail the flush or the close of someone who had written nothing.
      if (removed > 0) writer.committer.join({ settle: (error) => error && this.putOff(tree) }, Level.write);
    } catch {
      // The records stay hidden, and a write that meets the same fault reports it.
    }
    if (removed === 0) this.putOff(tree);
  }

  private putOff(tree: TreeId): void {
    this.retries.set(tree, performance.now() + RETRY_MS);
  }
}
