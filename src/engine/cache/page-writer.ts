import { Block, copyBytes } from '../../common/bytes.js';
import { birthOf, KIND_AT, type PageNumber, type Stamp } from '../storage/page-format.js';
import { type Frame, FrameState, NO_FRAME, type PageCache } from './page-cache.js';
import type { Pager } from './pager.js';

/** The rest of the cache stays clean, so that readers always find a frame to evict. */
const MAX_DIRTY_SHARE = 0.8;
const MAX_WARM_FRAMES = 256;
const CHECKPOINT_NAP_MS = 0.2;
const nap = new Int32Array(new SharedArrayBuffer(4));

/**
 * The writer's side of the cache: makes dirty frames, and writes old ones out when there are too many.
 * A frame that it hands out is held, and so stays dirty and in place, until `release` passes its mark.
 */
export class PageWriter {
  readonly cache: PageCache;
  /** Pages that had to be read from the file to be changed. */
  faults = 0;
  /** Dirty pages that were written out to make room. */
  spills = 0;
  private readonly maxDirtyFrames: number;
  private readonly staging: Block;
  /** Filling shared memory with a number goes a byte at a time, and takes ten times as long as copying these. */
  private readonly zeros: Block;
  private readonly holds: Uint8Array;
  /** A write that failed may have landed all the same, so such a frame must not change under its stamp either. */
  private readonly offeredToDisk: Uint8Array;
  private readonly held: Frame[] = [];
  private hand = 0;
  private warmFrames = 0;

  constructor(readonly pager: Pager) {
    this.cache = pager.cache;
    this.maxDirtyFrames = Math.floor(this.cache.frameCount * MAX_DIRTY_SHARE);
    this.staging = Block.allocate(pager.pageSize);
    this.zeros = Block.zeroed(pager.pageSize);
    this.holds = new Uint8Array(this.cache.frameCount);
    this.offeredToDisk = new Uint8Array(this.cache.frameCount);
  }

  mark(): number {
    return this.held.length;
  }

  release(mark: number): void {
    const { held, holds } = this;
    while (held.length > mark) holds[held.pop() as Frame]--;
  }

  /** A frame for a new page, with only its number and stamp set. */
  allocate(page: PageNumber, birth: Stamp): Frame {
    const { cache } = this;
    if (cache.dirtyFrames >= this.maxDirtyFrames) this.cleanOne();
    let frame = cache.allocate(page, birth);
    // Each failure has aged the frames that the clock passed, and a share of the frames is clean.
    while (frame === NO_FRAME) {
      if (cache.dirtyFrames >= cache.frameCount && !this.cleanOne()) Atomics.wait(nap, 0, 0, CHECKPOINT_NAP_MS);
      frame = cache.allocate(page, birth);
    }
    this.offeredToDisk[frame] = 0;
    return this.hold(frame);
  }

  /** The frame of a page that has not been written out yet, and so may still change under its stamp. */
  findUnwritten(page: PageNumber, birth: Stamp): Frame {
    const { cache } = this;
    const frame = cache.find(page);
    if (frame === NO_FRAME || this.offeredToDisk[frame] === 1) return NO_FRAME;
    if (cache.stateOf(frame) !== FrameState.dirty) return NO_FRAME;
    if (birthOf(cache.blockOf(frame).view, cache.baseOf(frame)) !== birth) return NO_FRAME;
    cache.touch(frame);
    cache.countHits(1);
    return this.hold(frame);
  }

  /** Gives a new frame no content. */
  clear(frame: Frame): void {
    const { cache } = this;
    copyBytes(this.zeros, KIND_AT, cache.blockOf(frame), cache.baseOf(frame) + KIND_AT, cache.pageSize - KIND_AT);
  }

  /** Waits for the memory of both ends of a copy at once. The latch that `allocate` takes would keep the waits apart. */
  prepareToCopy(page: PageNumber): void {
    const { cache } = this;
    cache.prefetch(cache.nextFree);
    cache.prefetch(cache.find(page));
  }

  /** Fills a new frame with the content of a page. */
  fill(frame: Frame, page: PageNumber, birth: Stamp): void {
    const { cache, staging } = this;
    const block = cache.blockOf(frame);
    const at = cache.baseOf(frame) + KIND_AT;
    const length = cache.pageSize - KIND_AT;
    const source = cache.find(page);
    const version = source === NO_FRAME ? 0 : cache.open(source, birth);
    if (version !== 0) {
      copyBytes(cache.blockOf(source), cache.baseOf(source) + KIND_AT, block, at, length);
      if (cache.unchanged(source, version)) {
        cache.touch(frame);
        cache.countHits(1);
        return;
      }
    }
    this.faults++;
    this.pager.fault(page, birth, staging);
    copyBytes(staging, KIND_AT, block, at, length);
  }

  /**
   * For idle moments while the cache fills: touches a frame that will soon be used, and says whether there was one.
   * The first touch of memory is a page fault, which in a virtual machine costs more than several writes.
   */
  warmUp(): boolean {
    const { cache } = this;
    const { touchedFrames } = cache;
    const frame = Math.max(this.warmFrames, touchedFrames);
    if (frame >= Math.min(touchedFrames + Math.min(touchedFrames >> 4, MAX_WARM_FRAMES), cache.frameCount))
      return false;
    // A write that changes nothing, since a reader may be filling the frame by now. Any other would read first, and fault twice.
    Atomics.compareExchange(cache.blockOf(frame).bytes, cache.baseOf(frame), 0, 0);
    this.warmFrames = frame + 1;
    return true;
  }

  private hold(frame: Frame): Frame {
    this.holds[frame]++;
    this.held.push(frame);
    return frame;
  }

  /** Writes out the next dirty frame that is out of use, unless all are held or being checkpointed. */
  private cleanOne(): boolean {
    const { cache } = this;
    for (let steps = 5 * cache.frameCount; steps > 0; steps--) {
      const frame = this.hand;
      this.hand = (frame + 1) % cache.frameCount;
      if (this.holds[frame] > 0 || cache.stateOf(frame) !== FrameState.dirty || cache.age(frame)) continue;
      if (!cache.beginWrite(frame)) continue;
      this.offeredToDisk[frame] = 1;
      writeFrames(this.pager, [frame], this.staging);
      this.spills++;
      return true;
    }
    return false;
  }
}

/** Writes out frames of consecutive pages, which the caller has taken with `beginWrite`. */
export function writeFrames({ cache, file, pageSize }: Pager, frames: readonly Frame[], staging: Block): void {
  let written = false;
  try {
    for (let index = 0; index < frames.length; index++) {
      copyBytes(cache.blockOf(frames[index]), cache.baseOf(frames[index]), staging, index * pageSize, pageSize);
    }
    file.write(cache.pageOf(frames[0]), frames.length, staging);
    written = true;
  } finally {
    for (const frame of frames) cache.endWrite(frame, written);
  }
}
