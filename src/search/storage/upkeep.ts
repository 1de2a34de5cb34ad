/** Decides when segments are merged: small ones by the writes that make them, and all others in the background. */

import { performance } from 'node:perf_hooks';
import { Level } from '../../common/durability.js';
import { listUnits } from '../../engine/layers/catalog.js';
import type { Methods } from '../../engine/methods/methods.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import type { ReadSet } from '../../engine/txn/read-set.js';
import type { Writer } from '../../engine/writer.js';
import { KIND } from '../common/protocol.js';
import { IndexView } from './index-view.js';
import {
  beginMerge,
  continueMerge,
  fullTier,
  idleAmong,
  inputsOf,
  isWasteful,
  MAX_INPUTS,
  SlotMap,
  sum,
} from './merge.js';
import { isWhole, listSegments, markStoredNumbers, type Segment } from './segments.js';

/** In postings: a few milliseconds' worth. */
const STEP_WORK = 2 ** 15;
const MAX_STEP_WORK = 2 ** 19;
/** A step grows by this much for each byte written since the last, so that merging keeps up. */
const WORK_FOR_EACH_BYTE = 3;
/** A write merges after every so many segments, and only those below this size. */
const SEGMENTS_BETWEEN_MERGES = 32;
const SMALL_BYTES = 2 ** 15;
const RETRY_MS = 1000;

/** What the writer keeps in memory of one index. */
class Backlog {
  writtenBytes = 0;
  segments = 0;
  /** The segments that each optimistic transaction has made, and so may merge. */
  readonly own = new WeakMap<ReadSet, Set<number>>();
  /** By the merges' outputs. A group that fails may bring slots back. */
  readonly slotMaps = new Map<number, SlotMap>();
  failedGroups = 0;
}

class Upkeep {
  /** The indexes that may need merging. */
  private readonly backlogs = new Map<TreeId, Backlog>();
  private hasListed = false;
  /** The commit at which there was nothing to do. */
  private idleAt = -1;
  private retryAt = 0;

  backlogOf(main: TreeId): Backlog {
    const backlog = this.backlogs.get(main) ?? new Backlog();
    this.backlogs.set(main, backlog);
    return backlog;
  }

  /** It never joins the line for the write lock, where it could hold others up. */
  tend(writer: Writer, methods: Methods): boolean {
    const { committer } = writer;
    if (committer.lastCommit === this.idleAt || !writer.queue.isFree || writer.disk?.readOnly) return false;
    if (performance.now() < this.retryAt) return false;
    try {
      if (!this.hasListed) {
        for (const { tree } of listUnits(writer.workshop.cursor, committer.roots, undefined, KIND))
          this.backlogOf(tree);
        this.hasListed = true;
      }
      for (const [main, backlog] of [...this.backlogs]) if (this.tendIndex(writer, methods, main, backlog)) return true;
      this.idleAt = committer.lastCommit;
    } catch {
      // Searches are only slower meanwhile, and a request that meets the same fault reports it.
      this.putOff();
    }
    return false;
  }

  private tendIndex(writer: Writer, methods: Methods, main: TreeId, backlog: Backlog): boolean {
    const { roots } = writer.committer;
    // Next time the others come first, even if this one fails.
    this.backlogs.delete(main);
    this.backlogs.set(main, backlog);
    const unit = methods.findSchema(roots, main)?.definition;
    if (unit === undefined || !chooseMerge(listSegments(new IndexView({ methods, roots, draft: undefined }, unit)))) {
      if (writer.transactions.count + writer.prepared.count + writer.queue.length === 0) this.backlogs.delete(main);
      backlog.writtenBytes = 0;
      return false;
    }
    const most = Math.min(STEP_WORK + backlog.writtenBytes * WORK_FOR_EACH_BYTE, MAX_STEP_WORK);
    backlog.writtenBytes = 0;
    writer.admit();
    writer.apply((draft) => {
      const view = IndexView.toWrite(methods, draft, main);
      for (let left = most; left > 0; ) left -= step(view, chooseMerge, left) ?? left;
    });
    writer.committer.join({ settle: (error) => error && this.putOff() }, Level.write);
    return true;
  }

  private putOff(): void {
    this.retryAt = performance.now() + RETRY_MS;
  }
}

const all = new WeakMap<Methods, Upkeep>();

export function upkeepOf(methods: Methods): Upkeep {
  const upkeep = all.get(methods) ?? new Upkeep();
  all.set(methods, upkeep);
  return upkeep;
}

/** The output of a merge that is under way, or the inputs for a new one. */
type Choice = Segment | Segment[] | undefined;

/** The smallest, so that a large merge lets no heap of small segments grow. */
function chooseMerge(segments: readonly Segment[]): Choice {
  const tier = fullTier(idleAmong(segments));
  let choice: Choice = tier.length > 0 ? tier : undefined;
  let leastBytes = choice ? sum(tier, 'bytes') : Number.POSITIVE_INFINITY;
  for (const output of segments) {
    const bytes = isWhole(output) ? leastBytes : sum(inputsOf(output, segments), 'bytes');
    if (bytes < leastBytes) [choice, leastBytes] = [output, bytes];
  }
  return choice ?? (isWasteful(segments) ? [...segments] : undefined);
}

/** Outside transactions. Gives the work done, or nothing if there was none to do. */
function step(view: IndexView, choose: (segments: Segment[]) => Choice, most: number): number | undefined {
  const segments = listSegments(view);
  const choice = choose(segments);
  if (choice === undefined) return undefined;
  markStoredNumbers(view);
  const output = Array.isArray(choice) ? beginMerge(view, choice) : choice;
  const backlog = upkeepOf(view.state.methods).backlogOf(view.main);
  const { failedGroups } = view.draft.fork;
  if (backlog.failedGroups !== failedGroups) backlog.slotMaps.clear();
  backlog.failedGroups = failedGroups;
  const slots = backlog.slotMaps.get(output.number) ?? new SlotMap(output);
  const work = continueMerge(view, output, inputsOf(output, segments), slots, most);
  if (isWhole(output)) backlog.slotMaps.delete(output.number);
  else backlog.slotMaps.set(output.number, slots);
  return work;
}

/**
 * One step towards a single segment. It first finishes the merges that are under way, and then begins one of all that
 * there are, whose output is `last`. Gives the `last` for the next step, 0 before there is one, or nothing at the end.
 */
export function compactStep(view: IndexView, last: number, most = 4 * STEP_WORK): number | undefined {
  let isLast = false;
  const choose = (segments: Segment[]): Choice => {
    const running = segments.find((segment) => !isWhole(segment) && (last === 0 || segment.number === last));
    if (running !== undefined || last > 0 || segments.length < 2) return running;
    isLast = segments.length <= MAX_INPUTS;
    return segments;
  };
  if (step(view, choose, most) === undefined) return undefined;
  return isLast ? view.state.methods.lastNumbers.get(view.segments.tree) : last;
}

/**
 * Comes after a write has stored a segment. A batch or a transaction may store thousands before the background has a
 * turn, so it merges the small ones itself. An optimistic transaction takes only its own, which nobody else can see.
 */
export function segmentWritten(view: IndexView, { number, bytes }: Segment): void {
  const backlog = upkeepOf(view.state.methods).backlogOf(view.main);
  const { reads } = view.draft;
  const own = reads && (backlog.own.get(reads) ?? new Set<number>());
  if (reads !== undefined && own !== undefined) backlog.own.set(reads, own.add(number));
  backlog.writtenBytes += bytes;
  const count = own?.size ?? ++backlog.segments;
  if (count % SEGMENTS_BETWEEN_MERGES !== 0) return;
  for (;;) {
    const segments = listSegments(view);
    const small = idleAmong(segments).filter((other) => other.bytes < SMALL_BYTES && (own?.has(other.number) ?? true));
    const tier = fullTier(small);
    if (tier.length === 0) return;
    const output = beginMerge(view, tier);
    continueMerge(view, output, inputsOf(output, segments), new SlotMap(output), Number.POSITIVE_INFINITY);
    own?.add(output.number);
  }
}
