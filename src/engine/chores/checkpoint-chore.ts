import { Block } from '../../common/bytes.js';
import { BEING_WRITTEN, type Frame, NO_FRAME } from '../cache/page-cache.js';
import { writeFrames } from '../cache/page-writer.js';
import type { Pager } from '../cache/pager.js';
import type { DiskFile } from '../storage/files.js';
import { HEADER_BYTES, writeHeader } from '../storage/header.js';
import { CHORE_BYTES, Chore } from './chore.js';

const PHASE = 0;
const NEXT = 1;
const COUNT = 2;
const Phase = { pages: 0, sync: 1, firstHeader: 2, secondHeader: 3 } as const;

/** A step is short, so that its thread gets back to reads. */
const STEP_BYTES = 2 ** 19;
/** Frames being written cannot be evicted, so only this share of the cache is taken at once. */
const MAX_RUN_SHARE = 1 / 8;

export function checkpointChoreBytes(frameCount: number): number {
  return CHORE_BYTES + HEADER_BYTES + 4 * frameCount;
}

/** The disk work of a checkpoint: write its dirty pages, sync, then write and sync each copy of the header. */
export class CheckpointChore extends Chore {
  /** The writer lists the dirty pages here before it posts. */
  readonly pages: Int32Array;
  private readonly header: Uint8Array;
  private readonly stepPages: number;
  private staging: Block | undefined;

  constructor(
    memory: SharedArrayBuffer,
    private readonly pager: Pager,
    private readonly file: DiskFile,
  ) {
    super(memory);
    this.header = new Uint8Array(memory, CHORE_BYTES, HEADER_BYTES);
    this.pages = new Int32Array(memory, CHORE_BYTES + HEADER_BYTES);
    this.stepPages = Math.min(STEP_BYTES / pager.pageSize, Math.floor(pager.cache.frameCount * MAX_RUN_SHARE));
  }

  post(pageCount: number, header: Uint8Array): void {
    this.pages.subarray(0, pageCount).sort();
    this.header.set(header);
    this.fields[PHASE] = Phase.pages;
    this.fields[NEXT] = 0;
    this.fields[COUNT] = pageCount;
    this.resume();
  }

  protected work(): boolean {
    const { fields } = this;
    const phase = fields[PHASE];
    if (phase === Phase.pages) {
      this.writePages(Math.min(fields[NEXT] + this.stepPages, fields[COUNT]));
      if (fields[NEXT] < fields[COUNT]) return false;
    } else if (phase === Phase.sync) {
      this.file.sync();
    } else {
      writeHeader(this.file, phase - Phase.firstHeader, this.header);
    }
    fields[PHASE] = phase + 1;
    return phase === Phase.secondHeader;
  }

  /** Writes neighbours in one call. Stops early at a page that the writer is evicting, which may yet fail. */
  private writePages(end: number): void {
    const { fields, pages, pager } = this;
    this.staging ??= Block.allocate(this.stepPages * pager.pageSize);
    while (fields[NEXT] < end) {
      const run: Frame[] = [];
      let next = fields[NEXT];
      let frame: Frame;
      do {
        frame = pager.cache.beginWriteOf(pages[next]);
        if (frame !== BEING_WRITTEN) next++;
        if (frame !== BEING_WRITTEN && frame !== NO_FRAME) run.push(frame);
      } while (frame === run.at(-1) && next < end && pages[next] === pages[next - 1] + 1);
      if (run.length > 0) writeFrames(pager, run, this.staging);
      fields[NEXT] = next;
      if (frame === BEING_WRITTEN) return;
    }
  }
}
