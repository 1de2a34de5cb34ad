/** Makes, overwrites and extends large values. See large-value.ts for the layout. */

import { Block, copyBytes, Slice, setUint48 } from '../../common/bytes.js';
import type { PageWriter } from '../cache/page-writer.js';
import {
  BODY_AT,
  IDENTITY_AT,
  NO_PAGE,
  PageKind,
  POINTER_BYTES,
  pointerBirth,
  pointerPage,
  setPointer,
  type TreeId,
} from '../storage/page-format.js';
import { HEAD_AT, headLength, largeLength, TOP_POINTER_AT, ValueGeometry } from './large-value.js';
import type { PageOwner } from './page-owner.js';

/** Each call gives the value's new description, which lasts until the next call. */
export class LargeValueWriter {
  private readonly geometry: ValueGeometry;
  private readonly block: Block;
  private readonly description = new Slice();
  private readonly data = new Slice();

  constructor(private readonly pages: PageWriter) {
    this.geometry = new ValueGeometry(pages.cache.pageSize);
    this.block = Block.allocate(pages.cache.pageSize);
  }

  /** Stores a value that is not empty, with a description of at most `roomBytes`. */
  create(owner: PageOwner, tree: TreeId, value: Slice, roomBytes: number): Slice {
    const { block, geometry } = this;
    const remainder = value.length % geometry.dataBytes;
    const head = remainder < value.length && HEAD_AT + remainder <= roomBytes ? remainder : 0;
    setUint48(block.view, 0, value.length);
    setPointer(block.view, TOP_POINTER_AT, NO_PAGE, 0);
    copyBytes(value.block, value.start, block, HEAD_AT, head);
    const rest = this.data.set(value.block, value.start + head, value.end);
    this.write(owner, tree, block, TOP_POINTER_AT, geometry.topLevel(rest.length), 0, rest.start, rest.length);
    return this.description.set(block, 0, HEAD_AT + head);
  }

  /** Writes `part` at `offset`, which lies within the value or at its end. The value grows if need be. */
  patch(owner: PageOwner, tree: TreeId, description: Slice, offset: number, part: Slice): Slice {
    const { block, geometry, pages } = this;
    const head = headLength(description);
    const paged = largeLength(description) - head;
    const length = Math.max(head + paged, offset + part.length);
    const inHead = Math.max(Math.min(head - offset, part.length), 0);
    copyBytes(description.block, description.start, block, 0, description.length);
    copyBytes(part.block, part.start, block, HEAD_AT + offset, inHead);
    setUint48(block.view, 0, length);
    const top = geometry.topLevel(length - head);
    const mark = pages.mark();
    for (let level = geometry.topLevel(paged) + 1; level <= top; level++) {
      const frame = owner.create(PageKind.valueIndex, level, tree);
      const base = pages.cache.baseOf(frame);
      copyBytes(block, TOP_POINTER_AT, pages.cache.blockOf(frame), base + BODY_AT, POINTER_BYTES);
      copyBytes(pages.cache.blockOf(frame), base + IDENTITY_AT, block, TOP_POINTER_AT, POINTER_BYTES);
    }
    const rest = this.data.set(part.block, part.start + inHead, part.end);
    if (rest.length > 0) {
      this.write(owner, tree, block, TOP_POINTER_AT, top, offset + inHead - head, rest.start, rest.length);
    }
    pages.release(mark);
    return this.description.set(block, 0, description.length);
  }

  /** Writes `length` bytes of `data`, from `from`, at `offset` below the page that `holder` points to. */
  private write(
    owner: PageOwner,
    tree: TreeId,
    holder: Block,
    pointer: number,
    level: number,
    offset: number,
    from: number,
    length: number,
  ): void {
    const { pages } = this;
    const mark = pages.mark();
    const page = pointerPage(holder.view, pointer);
    const frame =
      page === NO_PAGE
        ? owner.create(level === 0 ? PageKind.valueData : PageKind.valueIndex, level, tree)
        : owner.edit(page, pointerBirth(holder.view, pointer));
    const block = pages.cache.blockOf(frame);
    const base = pages.cache.baseOf(frame);
    copyBytes(block, base + IDENTITY_AT, holder, pointer, POINTER_BYTES);
    if (level === 0) {
      copyBytes(this.data.block, from, block, base + BODY_AT + offset, length);
    } else {
      const span = this.geometry.span(level - 1);
      for (let done = 0; done < length; ) {
        const within = (offset + done) % span;
        const part = Math.min(span - within, length - done);
        const child = base + BODY_AT + Math.floor((offset + done) / span) * POINTER_BYTES;
        this.write(owner, tree, block, child, level - 1, within, from + done, part);
        done += part;
      }
    }
    pages.release(mark);
  }
}
