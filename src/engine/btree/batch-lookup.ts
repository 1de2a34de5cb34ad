import type { ByteWriter } from '../../common/byte-writer.js';
import { Slice } from '../../common/bytes.js';
import { NO_FRAME, type PageCache } from '../cache/page-cache.js';
import { levelOf, NO_PAGE, pointerBirth, pointerPage } from '../storage/page-format.js';
import { Found } from './lookup.js';
import {
  cellAt,
  childAt,
  isLarge,
  MAX_DEPTH,
  search,
  searchBranch,
  touchLikelyCells,
  valueAt,
  valueLength,
} from './node.js';
import type { TreeRoot } from './tree-root.js';

export const MAX_BATCH = 32;

/**
 * Point reads from the cache, several at a time. In a large tree a look-up spends most of its time waiting for memory,
 * one miss after another. Here all go down a level together, and the last level begins with short loops that only touch
 * what the searches will read, so that the processor has many misses under way at once.
 */
export class BatchLookup {
  private count = 0;
  /** Whether some have just stepped down to their leaves. Touching branches, which are few, gains nothing. */
  private atLeaves = false;
  private readonly keys = Array.from({ length: MAX_BATCH }, () => new Slice());
  private readonly pages = new Int32Array(MAX_BATCH);
  private readonly births = new Float64Array(MAX_BATCH);
  private readonly frames = new Int32Array(MAX_BATCH);
  /** The look-ups that have not reached a leaf or a page that is missing. */
  private readonly descending = new Int32Array(MAX_BATCH);
  /** The branches that each has passed. */
  private readonly depths = new Uint8Array(MAX_BATCH);

  constructor(private readonly cache: PageCache) {}

  clear(): void {
    this.count = 0;
  }

  /** Adds a look-up, and gives the slice to point at its key. */
  add(root: TreeRoot): Slice {
    const index = this.count++;
    this.pages[index] = root.page;
    this.births[index] = root.birth;
    this.frames[index] = NO_FRAME;
    this.depths[index] = 0;
    return this.keys[index];
  }

  descend(): void {
    const { descending, pages } = this;
    let left = 0;
    this.atLeaves = false;
    for (let index = 0; index < this.count; index++) if (pages[index] !== NO_PAGE) descending[left++] = index;
    for (let depth = 0; left > 0 && depth < MAX_DEPTH; depth++) {
      this.locate(left);
      if (left > 1 && this.atLeaves) this.touch(left);
      const before = left;
      left = 0;
      for (let at = 0; at < before; at++) if (this.stepDown(descending[at])) descending[left++] = descending[at];
    }
  }

  /** After `descend`: appends the value, if the key is found. A large value counts as `uncached`. */
  copyValue(index: number, out: ByteWriter): Found {
    const { cache } = this;
    if (this.pages[index] === NO_PAGE) return Found.no;
    const frame = this.frames[index];
    const version = frame === NO_FRAME ? 0 : cache.open(frame, this.births[index]);
    if (version === 0) return Found.uncached;
    const block = cache.blockOf(frame);
    const base = cache.baseOf(frame);
    const { view } = block;
    if (levelOf(view, base) !== 0) return Found.uncached;
    const slot = search(view, base, 0, this.keys[index]);
    if (slot >= 0) {
      const cell = cellAt(view, base, slot);
      if (isLarge(view, cell)) return Found.uncached;
      out.copy(block, valueAt(view, cell), valueLength(view, cell));
    }
    if (!cache.unchanged(frame, version)) return Found.uncached;
    cache.touch(frame);
    cache.countHits(this.depths[index] + 1);
    return slot >= 0 ? Found.yes : Found.no;
  }

  private locate(count: number): void {
    const { cache, descending, pages, frames } = this;
    for (let at = 0; at < count; at++) frames[descending[at]] = cache.find(pages[descending[at]]);
  }

  /** The frames may be changing, which does no harm: every offset stays within their segment's slack. */
  private touch(count: number): void {
    const { cache, descending, frames, keys } = this;
    for (let at = 0; at < count; at++) cache.prefetch(frames[descending[at]]);
    for (let at = 0; at < count; at++) {
      const frame = frames[descending[at]];
      if (frame !== NO_FRAME) touchLikelyCells(cache.blockOf(frame).view, cache.baseOf(frame), keys[descending[at]]);
    }
  }

  /** Says whether the look-up has moved to a child. One that cannot is left to `copyValue` to judge. */
  private stepDown(index: number): boolean {
    const { cache } = this;
    const frame = this.frames[index];
    if (frame === NO_FRAME) return false;
    const { view } = cache.blockOf(frame);
    const base = cache.baseOf(frame);
    const level = levelOf(view, base);
    if (level === 0) return false;
    const version = cache.open(frame, this.births[index]);
    if (version === 0) return false;
    const child = childAt(view, base, searchBranch(view, base, this.keys[index]));
    const page = pointerPage(view, child);
    const birth = pointerBirth(view, child);
    if (!cache.unchanged(frame, version) || page === NO_PAGE) return false;
    cache.touch(frame);
    this.atLeaves ||= level === 1;
    this.pages[index] = page;
    this.births[index] = birth;
    this.depths[index]++;
    return true;
  }
}
