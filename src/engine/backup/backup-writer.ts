import { Block } from '../../common/bytes.js';
import type { BeginPhase, Steps } from '../../common/progress.js';
import { Access, type Pager } from '../cache/pager.js';
import { PageWalk } from '../maintenance/page-walk.js';
import { pageProblem, type Stamp, sealPage } from '../storage/page-format.js';
import {
  BATCH_HEADER_BYTES,
  closeBatch,
  encodeManifest,
  encodeTrailer,
  firstLink,
  MAX_BATCH_BYTES,
  type Manifest,
} from './backup-format.js';
import type { HeldState } from './held-state.js';

/** So many pages are put in the order of the file at a time. More would make longer reads, and take more memory. */
const SORTED_PAGES = 2 ** 15;
/** A step of the walk names fewer pages than this, so an index into the list fits below it with room to spare. */
const INDEX_SPAN = 2 ** 20;
/** What is read and checked at a time, while the thread's requests wait. */
const STEP_BYTES = 2 ** 18;

/** Where a backup's bytes go. */
export interface BackupOutput {
  /** Memory for the next batch. */
  allocate(length: number): Block;
  write(bytes: Buffer): Steps;
}

/** Copies the pages of a held state, checking each against the pointer that leads to it. */
export class BackupWriter {
  pages = 0;
  bytes = 0;
  private readonly pageSize: number;
  private readonly capacity: number;
  private batch: Block | undefined;
  private count = 0;
  private link = 0;
  /** The pages that the walk has named, each as its number × `INDEX_SPAN` + its index in `births`. */
  private readonly listed: number[] = [];
  private readonly births: Stamp[] = [];

  constructor(
    private readonly pager: Pager,
    private readonly state: HeldState,
    private readonly output: BackupOutput,
  ) {
    this.pageSize = pager.pageSize;
    this.capacity = MAX_BATCH_BYTES / pager.pageSize;
  }

  *write(manifest: Manifest, beginPhase: BeginPhase): Steps {
    const { pager, listed, births } = this;
    const start = encodeManifest(manifest, pager.file.cipher);
    this.link = firstLink(start);
    const walk = new PageWalk(pager, manifest.base?.stamp ?? 0, false, (page, birth) => {
      listed.push(page * INDEX_SPAN + births.length);
      births.push(birth);
    });
    beginPhase('backup', 'pages', manifest.base === undefined ? this.state.pages : undefined);
    yield* this.send(Buffer.from(start));
    for (const _ of walk.from(manifest.header.catalog)) {
      if (listed.length >= SORTED_PAGES) yield* this.copyListed();
      yield;
    }
    yield* this.copyListed();
    yield* this.sendBatch();
    yield* this.send(encodeTrailer(start, this.link));
  }

  private *copyListed(): Steps {
    const sorted = Float64Array.from(this.listed).sort();
    for (let next = 0; next < sorted.length; ) {
      const end = Math.min(sorted.length, next + this.capacity - this.count, next + STEP_BYTES / this.pageSize);
      while (next < end) next += this.copyRun(sorted, next, end);
      yield this.pages;
      if (this.count === this.capacity) yield* this.sendBatch();
    }
    this.listed.length = 0;
    this.births.length = 0;
  }

  /** Adds the page at `start` to the batch, with the neighbours that follow it before `end`. Gives their count. */
  private copyRun(sorted: Float64Array, start: number, end: number): number {
    const { pageSize, pager } = this;
    this.batch ??= this.output.allocate(BATCH_HEADER_BYTES + MAX_BATCH_BYTES);
    const { batch } = this;
    const first = Math.floor(sorted[start] / INDEX_SPAN);
    let count = 1;
    while (start + count < end && Math.floor(sorted[start + count] / INDEX_SPAN) === first + count) count++;
    const base = BATCH_HEADER_BYTES + this.count * pageSize;
    const file = this.state.isCheckpoint ? pager.file.file : undefined;
    const readEnd = base + (file?.read(batch.bytes, base, count * pageSize, first * pageSize) ?? 0);
    for (let page = first, at = base; page < first + count; page++, at += pageSize) {
      const birth = this.births[sorted[start + page - first] - page * INDEX_SPAN];
      if (at + pageSize <= readEnd && pageProblem(batch, pageSize, page, birth, at) === undefined) continue;
      // The cache may have a sound copy of a page that the disk has spoilt.
      pager.read(page, birth, new Block(batch.bufferPart(at, pageSize)), Access.passing);
      sealPage(batch, at, pageSize, pager.file.cipher);
    }
    this.count += count;
    this.pages += count;
    return count;
  }

  private *sendBatch(): Steps {
    const { batch, count, pageSize } = this;
    if (batch === undefined) return;
    this.link = closeBatch(batch, count, pageSize, this.link);
    this.batch = undefined;
    this.count = 0;
    yield* this.send(batch.bufferPart(0, BATCH_HEADER_BYTES + count * pageSize));
  }

  private send(bytes: Buffer): Steps {
    this.bytes += bytes.length;
    return this.output.write(bytes);
  }
}
