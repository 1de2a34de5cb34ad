/**
 * A value too large for a leaf. The leaf holds its description:
 *
 *    0  u48  length of the whole value
 *    6       pointer to the top page
 *   18       the head: the value's first bytes, kept here when that saves a page
 *
 * The rest fills the bodies of data pages. Above more than one of those stands a tree of index pages, whose bodies
 * are arrays of pointers, and whose shape follows from the length alone. So any part is found in a few steps.
 */

import type { ByteWriter } from '../../common/byte-writer.js';
import { Block, copyBytes, getUint48, type Slice } from '../../common/bytes.js';
import { overLimit } from '../../common/errors.js';
import { MAX_VALUE_BYTES } from '../../common/limits.js';
import { Access, type Pager } from '../cache/pager.js';
import {
  BODY_AT,
  bodyBytes,
  type PageNumber,
  POINTER_BYTES,
  pointerBirth,
  pointerPage,
  type Stamp,
} from '../storage/page-format.js';

export const TOP_POINTER_AT = 6;
export const HEAD_AT = TOP_POINTER_AT + POINTER_BYTES;
/** The data of a value longer than this passes through the cache without evicting anything. */
const MAX_CACHED_BYTES = 2 ** 16;

export function largeLength(description: Slice): number {
  return getUint48(description.block.view, description.start);
}

export function headLength(description: Slice): number {
  return description.length - HEAD_AT;
}

/** The sizes of a value's tree, for one page size. */
export class ValueGeometry {
  readonly dataBytes: number;
  private readonly fanOut: number;

  constructor(pageSize: number) {
    this.dataBytes = bodyBytes(pageSize);
    this.fanOut = Math.floor(this.dataBytes / POINTER_BYTES);
  }

  /** The bytes below one page of `level`. */
  span(level: number): number {
    return this.dataBytes * this.fanOut ** level;
  }

  /** The level of the top page, for `length` bytes in pages. */
  topLevel(length: number): number {
    let level = 0;
    while (this.span(level) < length) level++;
    return level;
  }
}

export type PageVisitor = (page: PageNumber, birth: Stamp, level: number) => void;

export class LargeValueReader {
  private readonly geometry: ValueGeometry;
  private readonly levels: Block[] = [];

  constructor(private readonly pager: Pager) {
    this.geometry = new ValueGeometry(pager.pageSize);
  }

  /** Appends a whole value. Gives false only for a `cachedOnly` read that missed. */
  copy(description: Slice, out: ByteWriter, access: Access): boolean {
    const length = largeLength(description);
    if (length > MAX_CACHED_BYTES && access === Access.cachedOnly) return false;
    return this.copyPart(description, 0, length, out, length > MAX_CACHED_BYTES ? Access.passing : access);
  }

  /** The same for a part that lies within the value. */
  copyPart(description: Slice, offset: number, length: number, out: ByteWriter, access: Access): boolean {
    if (length > MAX_VALUE_BYTES) {
      throw overLimit('The value', length, MAX_VALUE_BYTES, 'Read it in parts, or with createReadStream');
    }
    const { block, start } = description;
    const head = headLength(description);
    const fromHead = Math.max(Math.min(head - offset, length), 0);
    const at = out.skip(length);
    copyBytes(block, start + HEAD_AT + offset, out.block, at, fromHead);
    if (fromHead === length) return true;
    const level = this.geometry.topLevel(largeLength(description) - head);
    const pointer = start + TOP_POINTER_AT;
    const paged = offset + fromHead - head;
    return this.copyPages(block.view, pointer, level, paged, out.block, at + fromHead, length - fromHead, access);
  }

  /** Names every page of a value, each after those below it, and reads only the index pages. */
  visitPages(description: Slice, visit: PageVisitor): void {
    const length = largeLength(description) - headLength(description);
    const pointer = description.start + TOP_POINTER_AT;
    this.visit(description.block.view, pointer, this.geometry.topLevel(length), length, visit);
  }

  private visit(view: DataView, pointer: number, level: number, length: number, visit: PageVisitor): void {
    const page = pointerPage(view, pointer);
    const birth = pointerBirth(view, pointer);
    if (level > 0) {
      const block = this.blockFor(level);
      this.pager.read(page, birth, block, Access.passing);
      const span = this.geometry.span(level - 1);
      for (let done = 0, child = BODY_AT; done < length; done += span, child += POINTER_BYTES) {
        this.visit(block.view, child, level - 1, Math.min(span, length - done), visit);
      }
    }
    visit(page, birth, level);
  }

  private copyPages(
    view: DataView,
    pointer: number,
    level: number,
    offset: number,
    into: Block,
    at: number,
    length: number,
    access: Access,
  ): boolean {
    const page = pointerPage(view, pointer);
    const birth = pointerBirth(view, pointer);
    if (level === 0 && this.pager.readCached(page, birth, BODY_AT + offset, length, into, at, access)) return true;
    const block = this.blockFor(level);
    if (!this.pager.read(page, birth, block, access)) return false;
    if (level === 0) {
      copyBytes(block, BODY_AT + offset, into, at, length);
      return true;
    }
    const span = this.geometry.span(level - 1);
    for (let done = 0; done < length; ) {
      const within = (offset + done) % span;
      const part = Math.min(span - within, length - done);
      const child = BODY_AT + Math.floor((offset + done) / span) * POINTER_BYTES;
      if (!this.copyPages(block.view, child, level - 1, within, into, at + done, part, access)) return false;
      done += part;
    }
    return true;
  }

  private blockFor(level: number): Block {
    this.levels[level] ??= Block.allocate(this.pager.pageSize);
    return this.levels[level];
  }
}
