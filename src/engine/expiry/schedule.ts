import type { Slice } from '../../common/bytes.js';
import {
  deadlineKey,
  markKey,
  NEVER,
  scheduleBound,
  scheduledDeadline,
  scheduledKey,
  scheduledTree,
} from '../../common/deadline-keys.js';
import { numberIn } from '../../common/pieces.js';
import { Cursor } from '../btree/cursor.js';
import { Lookup } from '../btree/lookup.js';
import type { Pager } from '../cache/pager.js';
import { valueFound } from '../methods/definition.js';
import type { TreeId } from '../storage/page-format.js';
import type { Draft } from '../txn/draft.js';
import { DEADLINES_TREE, SCHEDULE_TREE } from '../txn/system-trees.js';
import { type Roots, rootOf } from '../txn/view.js';

export function hasDeadlines(roots: Roots): boolean {
  const root = roots.find(SCHEDULE_TREE);
  return root !== undefined && root.records > 0;
}

/** Reads the trees of common/deadline-keys.ts, on one thread. */
export class Schedule {
  private readonly cursor: Cursor;
  private readonly lookup: Lookup;
  /** Each tree's first deadline, in the state of the schedule that was asked about last. */
  private readonly firsts = new Map<TreeId, number>();
  private birth = 0;
  private edits = 0;
  private heldTime: number | undefined;

  constructor(pager: Pager) {
    this.cursor = new Cursor(pager);
    this.lookup = new Lookup(pager);
  }

  get now(): number {
    return this.heldTime ?? Date.now();
  }

  /** For work that must not find a record at one step and miss it at the next. */
  atOneTime<T>(work: () => T): T {
    const before = this.heldTime;
    this.heldTime = this.now;
    try {
      return work();
    } finally {
      this.heldTime = before;
    }
  }

  /** `key` is as the record has it, whatever else a comparator holds equal to it. */
  deadlineOf(roots: Roots, observer: Draft | undefined, tree: TreeId, key: Slice): number {
    const stored = deadlineKey(tree, key);
    observer?.noteKey(DEADLINES_TREE, stored);
    return this.lookup.has(rootOf(roots, DEADLINES_TREE), stored) ? numberIn(this.lookup.stored) : NEVER;
  }

  firstOf(roots: Roots, tree: TreeId): number {
    const root = rootOf(roots, SCHEDULE_TREE);
    if (root.birth !== this.birth || root.edits !== this.edits) {
      this.firsts.clear();
      this.birth = root.birth;
      this.edits = root.edits;
    }
    let first = this.firsts.get(tree);
    if (first === undefined) {
      const cursor = this.cursor.resume(root);
      const rank = cursor.rankOf(markKey(tree));
      if (rank < root.records) cursor.moveTo(rank);
      first = rank < root.records && scheduledTree(cursor.key) === tree ? scheduledDeadline(cursor.key) : NEVER;
      this.firsts.set(tree, first);
    }
    return first;
  }

  /** The first deadline of every tree that has one. */
  firstOfEach(roots: Roots): Map<TreeId, number> {
    const root = rootOf(roots, SCHEDULE_TREE);
    const cursor = this.cursor.resume(root);
    const firsts = new Map<TreeId, number>();
    for (let rank = 0; rank < root.records; ) {
      cursor.moveTo(rank);
      const tree = scheduledTree(cursor.key);
      firsts.set(tree, scheduledDeadline(cursor.key));
      rank = cursor.rankOf(markKey(tree + 1));
    }
    return firsts;
  }

  countDue(roots: Roots, tree: TreeId, time: number): number {
    const cursor = this.cursor.resume(rootOf(roots, SCHEDULE_TREE));
    return cursor.rankOf(scheduleBound(tree, time)) - cursor.rankOf(markKey(tree));
  }

  /** The keys of up to `most` records whose deadlines are no later than `time`, the earliest first. */
  keysDue(roots: Roots, tree: TreeId, time: number, most: number): Slice[] {
    const length = Math.min(this.countDue(roots, tree, time), most);
    const { cursor } = this;
    const start = cursor.rankOf(markKey(tree));
    return Array.from({ length }, (_, at) => {
      cursor.moveTo(start + at);
      return scheduledKey(cursor.key) ?? valueFound(cursor);
    });
  }
}
