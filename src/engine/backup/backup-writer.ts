import { Block } from '../../common/bytes.js';
import type { BeginPhase, Steps } from '../../common/progress.js';
import { Access, type Pager } from '../cache/pager.js';
import { type PageNumber, pageProblem, type Stamp, sealPage } from '../storage/page-format.js';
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
import { PageWalk } from './page-walk.js';

/** So many pages are put in the order of the file at a time. More would make longer reads, and take more memory. */
const SORTED_PAGES = 2 ** 15;
/** A step of the walk names fewer pages than this, so an index into the list fits below it with room to spare. */
const INDEX_SPAN = 2 ** 20;
/** One read, which holds up the thread's requests. */
const MAX_READ_BYTES = 2 ** 18;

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
    const { pageSize, capacity } = this;
    const sorted = Float64Array.from(this.listed.splice(0)).sort();
    const births = this.births.splice(0);
    const pageAt = (index: number): PageNumber => Math.floor(sorted[index] / INDEX_SPAN);
    for (let next = 0; next < sorted.length; ) {
      this.batch ??= this.output.allocate(BATCH_HEADER_BYTES + MAX_BATCH_BYTES);
      const first = pageAt(next);
      const most = Math.min(sorted.length - next, capacity - this.count, MAX_READ_BYTES / pageSize);
      let count = 1;
      while (count < most && pageAt(next + count) === first + count) count++;
      const at = BATCH_HEADER_BYTES + this.count * pageSize;
      const file = this.state.isCheckpoint ? this.pager.file.file : undefined;
      const read = file?.read(this.batch.bytes, at, count * pageSize, first * pageSize) ?? 0;
      for (let index = 0; index < count; index++) {
        const page = new Block(this.batch.bufferPart(at + index * pageSize, pageSize));
        this.secure(page, first + index, births[sorted[next + index] % INDEX_SPAN], (index + 1) * pageSize <= read);
      }
      next += count;
      this.count += count;
      this.pages += count;
      yield this.pages;
      if (this.count === capacity) yield* this.sendBatch();
    }
  }

  /** Sees to it that `into` holds the page. The cache may have a sound copy of one that the disk has spoilt. */
  private secure(into: Block, page: PageNumber, birth: Stamp, wasRead: boolean): void {
    const { pager, pageSize } = this;
    if (wasRead && pageProblem(into, pageSize, page, birth) === undefined) return;
    pager.read(page, birth, into, Access.passing);
    sealPage(into, 0, pageSize, pager.file.cipher);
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
