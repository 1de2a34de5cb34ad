/**
 * A Berkeley DB file is an array of pages. Numbers are in the byte order that the magic number shows.
 * Every page but a metadata page begins:
 *
 *    0  8  log sequence number
 *    8  4  this page's number
 *   12  4  the page before, or 0; in the branch at the root of a counted tree, its count of records
 *   16  4  the page after, or 0
 *   20  2  count of items; in an overflow page, of references to the chain
 *   22  2  where the items begin; in an overflow page, how many bytes it holds
 *   24  1  level in a tree, from 1 at the leaves
 *   25  1  type
 *   28  4  checksum, only in a file that has them
 *
 * Then, from 26 or 32, comes each item's offset in 2 bytes. The items fill the page from its end.
 * A checksum is h = 33h + byte, from 0, over the page with zeros in the checksum's place. That of a metadata page is at
 * 492, and covers 512 bytes.
 */

import { SpindleError } from '../../common/errors.js';

export interface RandomAccess {
  readonly size: number;
  /** Returns how many bytes it has read, which is 0 only at the end. */
  read(into: Uint8Array, position: number): number;
}

export const NUMBER_AT = 8;
export const PREVIOUS_AT = 12;
export const NEXT_AT = 16;
export const COUNT_AT = 20;
export const START_AT = 22;
export const LEVEL_AT = 24;
export const TYPE_AT = 25;
const HEADER_BYTES = 26;
const CHECKSUM_AT = 28;
const CHECKSUM_BYTES = 4;
const METADATA_CHECKSUM_AT = 492;
export const METADATA_BYTES = 512;

export const PageType = {
  free: 0,
  /** Before release 4.6. */
  unsortedHash: 2,
  btreeBranch: 3,
  recnoBranch: 4,
  btreeLeaf: 5,
  recnoLeaf: 6,
  overflow: 7,
  hashMetadata: 8,
  btreeMetadata: 9,
  duplicateLeaf: 12,
  hash: 13,
} as const;

export function damage(label: string, page: number, offset: number, problem: string): SpindleError {
  const advice =
    'If a program had it open, close that or run db_recover, and try again. Otherwise db_dump -r may save some records';
  const message = `${label} is damaged at page ${page}, offset ${offset}: ${problem}. ${advice}`;
  return new SpindleError('SPINDLE_PARSE', message);
}

/** Something sound that is not read here. `what` follows the file's name. */
export function unreadable(
  label: string,
  what: string,
  advice = 'Write it out with db_dump, and load that',
): SpindleError {
  return new SpindleError('SPINDLE_PARSE', `${label} ${what}, which Spindle does not read. ${advice}`);
}

/** Fills `into` as far as the file goes, and returns how far that is. */
export function readFully(source: RandomAccess, into: Uint8Array, position: number): number {
  let filled = 0;
  while (filled < into.length) {
    const count = source.read(filled === 0 ? into : into.subarray(filled), position + filled);
    if (count <= 0) break;
    filled += count;
  }
  return filled;
}

export class PagedFile {
  readonly pageCount: number;
  readonly headerBytes: number;

  constructor(
    readonly source: RandomAccess,
    readonly label: string,
    readonly pageBytes: number,
    readonly littleEndian: boolean,
    readonly hasChecksums: boolean,
  ) {
    this.pageCount = Math.floor(source.size / pageBytes);
    this.headerBytes = hasChecksums ? CHECKSUM_AT + CHECKSUM_BYTES : HEADER_BYTES;
  }

  canLinkTo(number: number): boolean {
    return number > 0 && number < this.pageCount;
  }

  /** `at` counts from the page's start, and the message from the file's. */
  damage(page: number, at: number, problem: string): SpindleError {
    return damage(this.label, page, page * this.pageBytes + at, problem);
  }
}

/** A buffer that holds one page after another. */
export class Page {
  readonly bytes: Buffer;
  private readonly view: DataView;
  number = 0;

  /** With a `length`, it holds only the start of each page. */
  constructor(
    readonly file: PagedFile,
    length = file.pageBytes,
  ) {
    this.bytes = Buffer.alloc(length);
    this.view = new DataView(this.bytes.buffer, this.bytes.byteOffset, length);
  }

  load(number: number): void {
    this.number = number;
    const filled = readFully(this.file.source, this.bytes, number * this.file.pageBytes);
    if (filled < this.bytes.length) throw this.damage(filled, 'the file is cut short');
  }

  /** Checks that what was loaded is the page that was asked for, as it was written. */
  verify(isMetadata = false): void {
    const found = this.uint32(NUMBER_AT);
    if (found !== this.number) {
      throw this.damage(NUMBER_AT, this.isBlank() ? 'the page is blank' : `the page is marked as page ${found}`);
    }
    if (!this.file.hasChecksums) return;
    const { bytes } = this;
    const at = isMetadata ? METADATA_CHECKSUM_AT : CHECKSUM_AT;
    const end = isMetadata ? METADATA_BYTES : bytes.length;
    const stored = this.uint32(at);
    this.view.setUint32(at, 0);
    let sum = 0;
    for (let index = 0; index < end; index++) sum = (Math.imul(sum, 33) + bytes[index]) | 0;
    if (sum >>> 0 !== stored) throw this.damage(at, 'the checksum does not match');
  }

  isBlank(): boolean {
    return this.bytes.every((byte) => byte === 0);
  }

  get type(): number {
    return this.bytes[TYPE_AT];
  }

  get count(): number {
    return this.uint16(COUNT_AT);
  }

  uint16(at: number): number {
    return this.view.getUint16(at, this.file.littleEndian);
  }

  uint32(at: number): number {
    return this.view.getUint32(at, this.file.littleEndian);
  }

  /** Where an item's offset is kept. */
  slotAt(index: number): number {
    return this.file.headerBytes + 2 * index;
  }

  itemAt(index: number): number {
    return this.uint16(this.slotAt(index));
  }

  /** Where the items begin, once it is sure that their offsets fit before that. */
  itemsStart(): number {
    // The end of an empty page of 64 KiB does not fit in two bytes.
    const start = this.uint16(START_AT) || 2 ** 16;
    if (start > this.bytes.length) throw this.damage(START_AT, 'the items begin past the end of the page');
    if (this.slotAt(this.count) > start) throw this.damage(COUNT_AT, `${this.count} items do not fit in the page`);
    return start;
  }

  /** The number of another page, which must exist. */
  link(at: number): number {
    const number = this.uint32(at);
    if (this.file.canLinkTo(number)) return number;
    throw this.damage(at, `a link leads to page ${number}, in a file of ${this.file.pageCount} pages`);
  }

  expectLink(at: typeof PREVIOUS_AT | typeof NEXT_AT, expected: number): void {
    const found = this.uint32(at);
    if (found === expected) return;
    const side = at === NEXT_AT ? 'next' : 'previous';
    throw this.damage(at, `the ${side} page is given as ${found || 'none'}, and should be ${expected || 'none'}`);
  }

  wrongType(expected: string): SpindleError {
    return this.damage(TYPE_AT, `a page of type ${this.type} is where ${expected} should be`);
  }

  damage(at: number, problem: string): SpindleError {
    return this.file.damage(this.number, at, problem);
  }
}
