import { firstWhere } from '../../common/bisect.js';
import type { Slice } from '../../common/bytes.js';
import { deadlineKey } from '../../common/deadline-keys.js';
import { indexKeys, Source } from '../methods/index-keys.js';
import { methodsOf } from '../methods/methods.js';
import type { Records } from '../methods/records.js';
import type { TreeId } from '../storage/page-format.js';
import type { Store } from '../store.js';
import { DEADLINES_TREE } from '../txn/system-trees.js';
import type { Roots } from '../txn/view.js';
import { hasDeadlines } from './schedule.js';

/** Finding where a due record lies costs about as much as asking this many records for their deadlines. */
const LOCATING_COST = 3;

/** Nothing while no record of the database, or of the index's primary, is past its deadline: the usual case. */
export function expiredIn(records: Records): Expired | undefined {
  const { methods, roots, schema, tree } = records;
  if (!(schema.definition.expires ?? schema.definition.index) || !hasDeadlines(roots)) return undefined;
  const owner = schema.definition.index?.primary ?? tree;
  const { now } = methods.schedule;
  return methods.schedule.firstOf(roots, owner) > now ? undefined : new Expired(records, owner, now);
}

/** Whether a tree that is otherwise read as it is has records to hide. */
export function hidesRecords(store: Store, roots: Roots, tree: TreeId): boolean {
  if (!hasDeadlines(roots)) return false;
  const methods = methodsOf(store);
  const definition = methods.findSchema(roots, tree)?.definition;
  if (!definition?.expires && !definition?.index) return false;
  return methods.schedule.firstOf(roots, definition.index?.primary ?? tree) <= methods.schedule.now;
}

/**
 * The records of one state that are still stored, and have expired by one moment. Reads pass over them. That costs
 * what is passed over, so a great backlog slows only the reads that meet it. It is void once the state has changed.
 */
export class Expired {
  private ranks: Float64Array | undefined;

  constructor(
    private readonly records: Records,
    /** The database that has the deadlines. */
    private readonly owner: TreeId,
    private readonly now: number,
  ) {}

  at(rank: number): boolean {
    const { records, owner } = this;
    return this.has(owner === records.tree ? records.keyAt(rank) : records.dataAt(rank));
  }

  /** By the key that the record has in its own database. */
  has(key: Slice): boolean {
    const { methods, roots } = this.records;
    if (methods.schedule.deadlineOf(roots, undefined, this.owner, key) > this.now) return false;
    this.note(key);
    return true;
  }

  /** The first rank from `rank` on, in the direction `step`, that has not expired. Otherwise `stop`. */
  nextLive(rank: number, stop: number, step: number = 1): number {
    let live = rank;
    while ((stop - live) * step > 0 && this.at(live)) live += step;
    return live;
  }

  /** As `nextLive`, after passing over `count` records that have not expired. */
  passOver(count: number, rank: number, stop: number, step: number = 1): number {
    let reached = rank;
    for (let left = count; left > 0; ) {
      const next = reached + step * left;
      if ((stop - next) * step <= 0) return stop;
      left = step > 0 ? this.between(reached, next) : this.between(next + 1, reached + 1);
      reached = next;
    }
    return this.nextLive(reached, stop, step);
  }

  /** How many of the ranks from `from` up to `to` have expired. */
  between(from: number, to: number): number {
    if (from >= to) return 0;
    const { methods, roots, schema } = this.records;
    const mayLocate = this.ranks === undefined && schema.has('extract');
    if (mayLocate && methods.schedule.countDue(roots, this.owner, this.now) * LOCATING_COST < to - from) {
      this.ranks = this.locateAll();
    }
    if (this.ranks !== undefined) return countBelow(this.ranks, to) - countBelow(this.ranks, from);
    let count = 0;
    for (let rank = from; rank < to; rank++) if (this.at(rank)) count++;
    return count;
  }

  /** A transaction that has missed a record conflicts with one that put its deadline off. */
  private note(key: Slice): void {
    this.records.observer?.noteKey(DEADLINES_TREE, deadlineKey(this.owner, key));
  }

  private locateAll(): Float64Array {
    const { methods, roots, tree, schema } = this.records;
    // These searches are no reads of the transaction's: most lie outside what it asked about.
    const records = methods.read(roots, undefined, tree);
    const primary = records.sibling(this.owner);
    const ranks = new Set<number>();
    for (const key of methods.schedule.keysDue(roots, this.owner, this.now, Number.POSITIVE_INFINITY)) {
      this.note(key);
      if (this.owner === tree) {
        ranks.add(records.span(key).from);
        continue;
      }
      for (const indexKey of indexKeys(schema, new Source(primary.schema, key, primary.get(key) as Slice))) {
        ranks.add(records.findData(records.span(indexKey), key));
      }
    }
    return Float64Array.from(ranks).sort();
  }
}

function countBelow(sorted: Float64Array, bound: number): number {
  return firstWhere(0, sorted.length, (at) => sorted[at] >= bound);
}
