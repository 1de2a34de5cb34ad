/**
 * One pass over a database's pages.
 *
 * A key or value that is too long for its page is in a chain of overflow pages, linked both ways. In its place is:
 *
 *    0  4  the item's type, which btree and hash put differently
 *    4  4  the chain's first page
 *    8  4  the length
 */

import { overLimit, type SpindleError } from '../../common/errors.js';
import { MAX_VALUE_BYTES } from '../../common/limits.js';
import type { Account } from './census.js';
import { NEXT_AT, Page, type PagedFile, PageType, PREVIOUS_AT, START_AT, unreadable } from './pages.js';

export const REFERENCE_PAGE_AT = 4;
const REFERENCE_LENGTH_AT = 8;
export const REFERENCE_BYTES = 12;

/** A longer buffer is made only after its chain has been seen to be that long. */
const TRUSTED_BYTES = 2 ** 20;
/** Older releases let a leaf and the branches above it share a key's chain. No real tree has this many levels. */
const MAX_READS_PER_PAGE = 32;

export class Walk {
  private readonly overflow: Page;
  private readonly buffers = { key: Buffer.alloc(0), value: Buffer.alloc(0) };
  private steps = 0;

  constructor(
    readonly file: PagedFile,
    private readonly account: Account,
  ) {
    this.overflow = new Page(file);
  }

  read(page: Page, number: number): void {
    page.load(number);
    page.verify();
    this.claim(number, false);
  }

  /** Counts a page as this database's. */
  claim(number: number, mayBeShared: boolean): void {
    const { account, file } = this;
    if (++this.steps <= account.steps) return;
    if ((!mayBeShared && account.census.has(number)) || this.steps > MAX_READS_PER_PAGE * file.pageCount) {
      throw file.damage(number, 0, 'more than one link leads to the page');
    }
    account.census.add(number);
    account.steps = this.steps;
  }

  finish(): void {
    this.account.census.finish(this.account);
  }

  /** What the reference at `at` stands for. It lasts until the next call for the same `role`. */
  readOverflow(page: Page, at: number, role: 'key' | 'value'): Buffer {
    const length = page.uint32(at + REFERENCE_LENGTH_AT);
    if (length > this.buffers[role].length) {
      if (length > TRUSTED_BYTES) this.follow(page, at, undefined, false);
      if (length > MAX_VALUE_BYTES) {
        throw overLimit(`A ${role} on page ${page.number} of ${this.file.label}`, length, MAX_VALUE_BYTES);
      }
      this.buffers[role] = Buffer.allocUnsafe(length);
    }
    this.follow(page, at, this.buffers[role], true);
    return this.buffers[role].subarray(0, length);
  }

  /** Checks and counts a chain whose bytes are not wanted. */
  skipOverflow(page: Page, at: number): void {
    this.follow(page, at, undefined, true);
  }

  /** No chain can be a cycle, since each page must name the one that led to it, and the first must name none. */
  private follow(holder: Page, at: number, into: Buffer | undefined, claims: boolean): void {
    const page = this.overflow;
    const { headerBytes, pageBytes } = this.file;
    const length = holder.uint32(at + REFERENCE_LENGTH_AT);
    let number = holder.link(at + REFERENCE_PAGE_AT);
    let previous = 0;
    let filled = 0;
    let isShared = false;
    while (number !== 0) {
      page.load(number);
      page.verify();
      if (page.type !== PageType.overflow) throw page.wrongType('an overflow page');
      page.expectLink(PREVIOUS_AT, previous);
      if (previous === 0) isShared = page.count > 1;
      if (claims) this.claim(number, isShared);
      const held = page.uint16(START_AT);
      if (headerBytes + held > pageBytes) throw page.damage(START_AT, `${held} bytes do not fit in the page`);
      if (into !== undefined && filled + held <= length) page.bytes.copy(into, filled, headerBytes, headerBytes + held);
      filled += held;
      previous = number;
      number = page.uint32(NEXT_AT) && page.link(NEXT_AT);
    }
    if (filled !== length) {
      throw holder.damage(at + REFERENCE_LENGTH_AT, `an item of ${length} bytes has ${filled} in its overflow pages`);
    }
  }

  externalValue(): SpindleError {
    return unreadable(this.file.label, 'keeps values in external files (blobs)');
  }
}
