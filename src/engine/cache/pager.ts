import { type Block, copyBytes } from '../../common/bytes.js';
import type { PageFile } from '../storage/page-file.js';
import type { PageNumber, Stamp } from '../storage/page-format.js';
import { type Frame, NO_FRAME, type PageCache } from './page-cache.js';

/**
 * How a read treats the cache. A `passing` read, as of a scan, neither counts as a use nor evicts anything,
 * so one long scan leaves the working set alone. A `cachedOnly` read never touches the disk.
 */
export const Access = { normal: 0, passing: 1, cachedOnly: 2 } as const;
export type Access = (typeof Access)[keyof typeof Access];

/** Gives any thread private copies of pages. Unless the read is `cachedOnly`, the caller keeps them pinned. */
export class Pager {
  readonly pageSize: number;

  constructor(
    readonly cache: PageCache,
    readonly file: PageFile,
  ) {
    this.pageSize = cache.pageSize;
  }

  /** Copies a page to the start of `into`. Gives false only for a `cachedOnly` read that missed. */
  read(page: PageNumber, birth: Stamp, into: Block, access: Access): boolean {
    if (this.readCached(page, birth, 0, this.pageSize, into, 0, access)) return true;
    if (access === Access.cachedOnly) return false;
    if (this.fault(page, birth, into)) this.cache.install(page, into, access === Access.normal);
    return true;
  }

  /** Copies part of a page, and says whether the cache had it. If not, what it has copied may be anything. */
  readCached(
    page: PageNumber,
    birth: Stamp,
    offset: number,
    length: number,
    into: Block,
    at: number,
    access: Access,
  ): boolean {
    const frame = this.cache.find(page);
    if (!this.copyFrame(frame, birth, into, at, offset, length)) return false;
    if (access !== Access.passing) this.cache.touch(frame);
    this.cache.countHits(1);
    return true;
  }

  /** Reads a page that `find` missed, and says whether it came from the file. */
  fault(page: PageNumber, birth: Stamp, into: Block): boolean {
    this.cache.countFault();
    if (this.file.read(page, birth, into) === undefined) return true;
    // The miss may have been false, and the page not yet written. Once it is surely out of the cache, it must be.
    if (this.copyFrame(this.cache.findSurely(page), birth, into)) return false;
    const problem = this.file.read(page, birth, into);
    if (problem !== undefined) throw this.file.damage(page, problem);
    return true;
  }

  copyFrame(frame: Frame, birth: Stamp, into: Block, at = 0, offset = 0, length = this.pageSize): boolean {
    if (frame === NO_FRAME) return false;
    const { cache } = this;
    const version = cache.open(frame, birth);
    if (version === 0) return false;
    copyBytes(cache.blockOf(frame), cache.baseOf(frame) + offset, into, at, length);
    return cache.unchanged(frame, version);
  }
}
