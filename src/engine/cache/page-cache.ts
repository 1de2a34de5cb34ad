/**
 * The page cache: frames in shared memory, and a hash table from page numbers to frames.
 *
 * Who writes. The table, the free list and a frame's version change under the latch. Any thread may install a page
 * that it read from disk, and may evict a clean one to do so. Only the environment's writer makes dirty frames,
 * and it changes one only while no published version reaches it.
 *
 * Who reads. Readers take no lock. A frame's version is odd while it holds a page, and moves on whenever that ends.
 * A reader calls `open`, reads, and then asks `unchanged`; until that says yes, what it read may be anything, and
 * it must use it only as offsets. The slack after each segment keeps any 16-bit offset within bounds.
 *
 * What publishes. The store of an odd version, after the page's number and stamp are in place.
 */

import { Block, copyBytes } from '../../common/bytes.js';
import { MIN_CACHE_PAGES } from '../../common/limits.js';
import { Counter } from '../monitoring/tally.js';
import { birthOf, IDENTITY_AT, NO_PAGE, type PageNumber, type Stamp, setPointer } from '../storage/page-format.js';
import { Latch } from './latch.js';
import { touchLines } from './touch.js';

export type Frame = number;
export const NO_FRAME: Frame = -1;
/** Another thread is writing the page out, and may yet fail. */
export const BEING_WRITTEN: Frame = -2;

/** A dirty frame becomes `writing` for the one thread that writes it out. Only a clean frame is evicted. */
export const FrameState = { clean: 0, dirty: 1, writing: 2 } as const;
type FrameState = (typeof FrameState)[keyof typeof FrameState];

export interface CacheMemory {
  readonly pageSize: number;
  readonly frameCount: number;
  readonly table: SharedArrayBuffer;
  readonly segments: readonly SharedArrayBuffer[];
}

const SEGMENT_BYTES = 2 ** 29;
/** A large allocation starts 16 bytes into a page of memory, with glibc. This puts each frame on whole pages. */
const LEAD_BYTES = 4096 - 16;
const SEGMENT_SLACK_BYTES = 5 * 2 ** 16;

// Words of the table. Links hold a frame plus one, so that fresh memory is an empty table.
const LATCH = 0;
const HAND = 1;
const FREE_LIST = 2;
const TOUCHED_FRAMES = 3;
const HELD_FRAMES = 4;
const DIRTY_FRAMES = 5;
const BUCKETS = 16;

// Words of one frame's entry.
const PAGE = 0;
const NEXT = 1;
const VERSION = 2;
const STATE = 3;
const USES = 4;
const ENTRY_WORDS = 5;

const MAX_USES = 3;
const MAX_CHAIN = 64;
/** How far the clock looks for a victim before the caller does without, or cleans some. */
const MAX_SWEEP = 256;

/** Other processors may let a plain read finish after a later atomic read, unless an atomic write lies between. */
const NEEDS_FENCE = process.arch !== 'x64' && process.arch !== 'ia32';
const fence = new Int32Array(new SharedArrayBuffer(4));

function bucketCount(frameCount: number): number {
  return 2 ** Math.ceil(Math.log2(frameCount * 2));
}

export function createCacheMemory(cacheBytes: number, pageSize: number): CacheMemory {
  const frameCount = Math.max(MIN_CACHE_PAGES, Math.floor(cacheBytes / pageSize));
  const segments: SharedArrayBuffer[] = [];
  for (let left = frameCount * pageSize; left > 0; left -= SEGMENT_BYTES) {
    segments.push(new SharedArrayBuffer(LEAD_BYTES + Math.min(left, SEGMENT_BYTES) + SEGMENT_SLACK_BYTES));
  }
  const table = new SharedArrayBuffer(4 * (BUCKETS + bucketCount(frameCount) + frameCount * ENTRY_WORDS));
  return { pageSize, frameCount, table, segments };
}

export class PageCache {
  readonly pageSize: number;
  readonly frameCount: number;
  private readonly words: Int32Array;
  private readonly entries: Int32Array;
  private readonly segments: Block[];
  private readonly latch: Latch;
  private readonly bucketMask: number;
  private readonly pageShift: number;
  private readonly segmentShift: number;

  /** `counts` is this thread's lane of the tallies. */
  constructor(
    memory: CacheMemory,
    private readonly counts: Float64Array,
  ) {
    const buckets = bucketCount(memory.frameCount);
    this.pageSize = memory.pageSize;
    this.frameCount = memory.frameCount;
    this.words = new Int32Array(memory.table, 0, BUCKETS + buckets);
    this.entries = new Int32Array(memory.table, this.words.byteLength);
    this.segments = memory.segments.map((segment) => new Block(Buffer.from(segment, LEAD_BYTES)));
    this.latch = new Latch(this.words, LATCH);
    this.bucketMask = (buckets - 1) | 0;
    this.pageShift = 31 - Math.clz32(memory.pageSize);
    this.segmentShift = 31 - Math.clz32(SEGMENT_BYTES) - this.pageShift;
  }

  get heldFrames(): number {
    return this.words[HELD_FRAMES];
  }

  get dirtyFrames(): number {
    return this.words[DIRTY_FRAMES];
  }

  /** Frames from here on have never held a page. */
  get touchedFrames(): number {
    return this.words[TOUCHED_FRAMES];
  }

  blockOf(frame: Frame): Block {
    return this.segments[frame >> this.segmentShift];
  }

  baseOf(frame: Frame): number {
    return (frame << this.pageShift) & (SEGMENT_BYTES - 1);
  }

  pageOf(frame: Frame): PageNumber {
    return this.entries[frame * ENTRY_WORDS + PAGE];
  }

  /** The frame that seems to hold `page`. While another thread changes the table, this may miss. */
  find(page: PageNumber): Frame {
    const { entries } = this;
    let frame = this.words[BUCKETS + (page & this.bucketMask)] - 1;
    for (let steps = 0; frame !== NO_FRAME && steps < MAX_CHAIN; steps++) {
      if (entries[frame * ENTRY_WORDS + PAGE] === page) return frame;
      frame = entries[frame * ENTRY_WORDS + NEXT] - 1;
    }
    return NO_FRAME;
  }

  /** Has the head of a frame, if there is one, fetched from memory. */
  prefetch(frame: Frame): void {
    if (frame !== NO_FRAME) touchLines(this.blockOf(frame).view, this.baseOf(frame));
  }

  /** The frame that `allocate` will probably give, unless it has to make room. */
  get nextFree(): Frame {
    return this.words[FREE_LIST] - 1;
  }

  /** As `find`, but a miss is certain. */
  findSurely(page: PageNumber): Frame {
    this.latch.acquire();
    const frame = this.findLatched(page);
    this.latch.release();
    return frame;
  }

  /** Starts a read: gives the frame's version, or 0 if it does not hold the page born at `birth`. */
  open(frame: Frame, birth: Stamp): number {
    const version = Atomics.load(this.entries, frame * ENTRY_WORDS + VERSION);
    return (version & 1) === 1 && birthOf(this.blockOf(frame).view, this.baseOf(frame)) === birth ? version : 0;
  }

  unchanged(frame: Frame, version: number): boolean {
    if (NEEDS_FENCE) Atomics.store(fence, 0, 0);
    return Atomics.load(this.entries, frame * ENTRY_WORDS + VERSION) === version;
  }

  /** Notes a use. Races lose a count at worst. */
  touch(frame: Frame): void {
    const at = frame * ENTRY_WORDS + USES;
    if (this.entries[at] < MAX_USES) this.entries[at]++;
  }

  /** For the statistics. A read that gives up, to be made again in another way, counts nothing. */
  countHits(pages: number): void {
    this.counts[Counter.hits] += pages;
  }

  countFault(): void {
    this.counts[Counter.faults]++;
  }

  /** Forgets one use, and says whether there was any. */
  age(frame: Frame): boolean {
    const at = frame * ENTRY_WORDS + USES;
    if (this.entries[at] <= 0) return false;
    this.entries[at]--;
    return true;
  }

  stateOf(frame: Frame): number {
    return Atomics.load(this.entries, frame * ENTRY_WORDS + STATE);
  }

  /** Takes a dirty frame for writing out, which also keeps it in place. */
  beginWrite(frame: Frame): boolean {
    const at = frame * ENTRY_WORDS + STATE;
    return Atomics.compareExchange(this.entries, at, FrameState.dirty, FrameState.writing) === FrameState.dirty;
  }

  /** As `beginWrite`, for a thread that is not the writer, and so cannot know that a frame keeps its page. */
  beginWriteOf(page: PageNumber): Frame {
    this.latch.acquire();
    let frame = this.findLatched(page);
    if (frame !== NO_FRAME) {
      const at = frame * ENTRY_WORDS + STATE;
      const state = Atomics.compareExchange(this.entries, at, FrameState.dirty, FrameState.writing);
      if (state !== FrameState.dirty) frame = state === FrameState.clean ? NO_FRAME : BEING_WRITTEN;
    }
    this.latch.release();
    return frame;
  }

  endWrite(frame: Frame, written: boolean): void {
    if (written) Atomics.sub(this.words, DIRTY_FRAMES, 1);
    Atomics.store(this.entries, frame * ENTRY_WORDS + STATE, written ? FrameState.clean : FrameState.dirty);
  }

  /** Offers a page read from disk, which the caller keeps pinned. Never waits: a busy or full cache does without. */
  install(page: PageNumber, from: Block, mayEvict: boolean): void {
    if (!mayEvict && this.heldFrames === this.frameCount) return;
    if (!this.latch.tryAcquire()) return;
    const frame = this.findLatched(page) === NO_FRAME ? this.take() : NO_FRAME;
    if (frame !== NO_FRAME) {
      copyBytes(from, 0, this.blockOf(frame), this.baseOf(frame), this.pageSize);
      this.link(frame, page, FrameState.clean);
    }
    this.latch.release();
  }

  /** Gives the writer a dirty frame for a new page, with only its number and stamp set, unless none can be had. */
  allocate(page: PageNumber, birth: Stamp): Frame {
    this.latch.acquire();
    const frame = this.take();
    if (frame !== NO_FRAME) {
      setPointer(this.blockOf(frame).view, this.baseOf(frame) + IDENTITY_AT, page, birth);
      Atomics.add(this.words, DIRTY_FRAMES, 1);
      this.link(frame, page, FrameState.dirty);
    }
    this.latch.release();
    return frame;
  }

  /** Drops a page that nothing reaches any more, written or not. */
  forget(page: PageNumber): void {
    this.drop(page, true);
  }

  /** Drops a page that nobody is likely to read, if it has been written. */
  evict(page: PageNumber): void {
    this.drop(page, false);
  }

  private drop(page: PageNumber, evenIfDirty: boolean): void {
    const { words, entries } = this;
    this.latch.acquire();
    const frame = this.findLatched(page);
    if (frame !== NO_FRAME && (evenIfDirty || this.stateOf(frame) === FrameState.clean)) {
      const entry = frame * ENTRY_WORDS;
      if (entries[entry + STATE] !== FrameState.clean) Atomics.sub(words, DIRTY_FRAMES, 1);
      entries[entry + STATE] = FrameState.clean;
      this.unlink(frame);
      entries[entry + NEXT] = words[FREE_LIST];
      words[FREE_LIST] = frame + 1;
    }
    this.latch.release();
  }

  private findLatched(page: PageNumber): Frame {
    let frame = this.words[BUCKETS + (page & this.bucketMask)] - 1;
    while (frame !== NO_FRAME && this.pageOf(frame) !== page) frame = this.entries[frame * ENTRY_WORDS + NEXT] - 1;
    return frame;
  }

  /** A free frame, or else the next clean one that the clock finds unused. */
  private take(): Frame {
    const { words } = this;
    const free = words[FREE_LIST] - 1;
    if (free !== NO_FRAME) {
      words[FREE_LIST] = this.entries[free * ENTRY_WORDS + NEXT];
      return free;
    }
    if (words[TOUCHED_FRAMES] < this.frameCount) return words[TOUCHED_FRAMES]++;
    for (let steps = 0; steps < MAX_SWEEP; steps++) {
      const frame = words[HAND];
      words[HAND] = frame + 1 === this.frameCount ? 0 : frame + 1;
      if (this.stateOf(frame) === FrameState.clean && !this.age(frame)) {
        this.unlink(frame);
        this.counts[Counter.evictions]++;
        return frame;
      }
    }
    return NO_FRAME;
  }

  private link(frame: Frame, page: PageNumber, state: FrameState): void {
    const { words, entries } = this;
    const entry = frame * ENTRY_WORDS;
    const bucket = BUCKETS + (page & this.bucketMask);
    entries[entry + PAGE] = page;
    entries[entry + NEXT] = words[bucket];
    entries[entry + STATE] = state;
    entries[entry + USES] = 0;
    Atomics.store(entries, entry + VERSION, entries[entry + VERSION] + 1);
    words[bucket] = frame + 1;
    words[HELD_FRAMES]++;
  }

  private unlink(frame: Frame): void {
    const { words, entries } = this;
    const entry = frame * ENTRY_WORDS;
    const bucket = BUCKETS + (entries[entry + PAGE] & this.bucketMask);
    if (words[bucket] === frame + 1) {
      words[bucket] = entries[entry + NEXT];
    } else {
      let link = (words[bucket] - 1) * ENTRY_WORDS + NEXT;
      while (entries[link] !== frame + 1) link = (entries[link] - 1) * ENTRY_WORDS + NEXT;
      entries[link] = entries[entry + NEXT];
    }
    entries[entry + PAGE] = NO_PAGE;
    words[HELD_FRAMES]--;
    Atomics.add(entries, entry + VERSION, 1);
    // The new version must be seen before any byte of the frame's next content.
    if (NEEDS_FENCE) Atomics.load(entries, entry + VERSION);
  }
}
