import { Block, Slice, setUint48 } from '../../common/bytes.js';
import type { Frame, PageCache } from '../cache/page-cache.js';
import type { PageWriter } from '../cache/page-writer.js';
import { Access } from '../cache/pager.js';
import {
  bodyBytes,
  levelOf,
  type PageNumber,
  POINTER_BYTES,
  pointerBirth,
  pointerPage,
  type Stamp,
} from '../storage/page-format.js';
import { editChild, editRoot, pointTo } from './links.js';
import { cellAt, cellCount, childAt, childRecords, isLarge, keyLength, keyOf, storedOf } from './node.js';
import { CellList, freeBytes, removeCells } from './node-edit.js';
import type { PageOwner } from './page-owner.js';
import type { TreeInserter } from './tree-inserter.js';
import type { TreeRoot } from './tree-root.js';

/** A node with less than this share of its body in use joins a neighbour that has room. */
const MIN_FILL = 0.3;

/** Removes runs of records by rank. Subtrees that go whole are not copied, and their leaves seldom read. */
export class TreeRemover {
  private readonly cache: PageCache;
  private readonly bodyBytes: number;
  private readonly list: CellList;
  /** A private page for each depth of a subtree being retired. The first two also serve merges. */
  private readonly copies: Block[] = [];
  private readonly key = new Slice();
  private readonly value = new Slice();

  constructor(
    private readonly pages: PageWriter,
    private readonly inserter: TreeInserter,
  ) {
    this.cache = pages.cache;
    this.bodyBytes = bodyBytes(this.cache.pageSize);
    this.list = new CellList(this.cache.pageSize);
  }

  /** Removes the records of ranks `from` up to `to`. */
  remove(owner: PageOwner, root: TreeRoot, from: number, to: number): void {
    if (from >= to) return;
    if (to - from === root.records) {
      this.retireSubtree(owner, root, root.page, root.birth, 0);
      root.makeEmpty();
      return;
    }
    const mark = this.pages.mark();
    const frame = editRoot(this.cache, owner, root);
    this.removeWithin(owner, root, frame, from, to);
    root.records -= to - from;
    const shrinks = cellCount(this.cache.blockOf(frame).view, this.cache.baseOf(frame)) === 1;
    this.pages.release(mark);
    if (shrinks) this.dropLoneRoots(owner, root);
  }

  /** Removes some, but not all, of the records below a node. */
  private removeWithin(owner: PageOwner, root: TreeRoot, frame: Frame, from: number, to: number): void {
    const block = this.cache.blockOf(frame);
    const base = this.cache.baseOf(frame);
    const { view } = block;
    const level = levelOf(view, base);
    if (level === 0) {
      this.retireValues(owner, block, base, from, to);
      removeCells(view, base, from, to);
      return;
    }
    let index = 0;
    let first = 0;
    while (first + childRecords(view, childAt(view, base, index)) <= from) {
      first += childRecords(view, childAt(view, base, index++));
    }
    const firstTouched = index;
    let sparse = false;
    while (first < to) {
      const child = childAt(view, base, index);
      const records = childRecords(view, child);
      const start = Math.max(from - first, 0);
      const end = Math.min(to - first, records);
      if (end - start < records) {
        sparse = this.trimChild(owner, root, view, child, start, end) || sparse;
        index++;
      } else {
        const page = pointerPage(view, child);
        if (level === 1 && !root.hasLargeValues) owner.retire(page, pointerBirth(view, child));
        else this.retireSubtree(owner, root, page, pointerBirth(view, child), 0);
        removeCells(view, base, index, index + 1);
      }
      first += records;
    }
    if (!sparse) return;
    // From the right, so that a merge does not move the pairs still to try.
    const lastPair = Math.min(index, cellCount(view, base) - 1);
    for (let right = lastPair; right >= Math.max(firstTouched, 1); right--) this.merge(owner, block, base, right);
  }

  /** Removes part of a child, and says whether that left it sparse. */
  private trimChild(
    owner: PageOwner,
    root: TreeRoot,
    parent: DataView,
    child: number,
    from: number,
    to: number,
  ): boolean {
    const { cache } = this;
    const mark = this.pages.mark();
    const frame = editChild(cache, owner, parent, child);
    this.removeWithin(owner, root, frame, from, to);
    setUint48(parent, child + POINTER_BYTES, childRecords(parent, child) - (to - from));
    const sparse = freeBytes(cache.blockOf(frame).view, cache.baseOf(frame)) > this.bodyBytes * (1 - MIN_FILL);
    this.pages.release(mark);
    return sparse;
  }

  /** Moves child `right` of a branch into the child before it, if the two fit one page. */
  private merge(owner: PageOwner, parent: Block, base: number, right: number): void {
    const { cache, list } = this;
    const { view } = parent;
    const leftChild = childAt(view, base, right - 1);
    const rightChild = childAt(view, base, right);
    const leftCopy = this.read(pointerPage(view, leftChild), pointerBirth(view, leftChild), 0);
    const rightCopy = this.read(pointerPage(view, rightChild), pointerBirth(view, rightChild), 1);
    const separator = cellAt(view, base, right);
    const isBranch = levelOf(leftCopy.view, 0) > 0;
    const free = freeBytes(leftCopy.view, 0) + freeBytes(rightCopy.view, 0);
    if (free < this.bodyBytes + (isBranch ? keyLength(view, separator) : 0)) return;

    list.clear();
    list.addNode(leftCopy, 0);
    list.addNode(rightCopy, 0);
    if (isBranch) {
      // The right node's first child had no key of its own, and takes the parent's.
      const link = storedOf(rightCopy, cellAt(rightCopy.view, 0, 0), this.value);
      list.splice(cellCount(leftCopy.view, 0), 1, keyOf(parent, separator, this.key), link, 0);
    }
    const mark = this.pages.mark();
    const frame = editChild(cache, owner, view, leftChild);
    list.build(cache.blockOf(frame), cache.baseOf(frame), 0, list.cells.length);
    pointTo(cache, frame, view, leftChild);
    this.pages.release(mark);
    owner.retire(pointerPage(view, rightChild), pointerBirth(view, rightChild));
    removeCells(view, base, right, right + 1);
  }

  /** Makes a root's only child the root. */
  dropLoneRoots(owner: PageOwner, root: TreeRoot): void {
    for (;;) {
      const { view } = this.read(root.page, root.birth, 0);
      if (levelOf(view, 0) === 0 || cellCount(view, 0) > 1) return;
      owner.retire(root.page, root.birth);
      root.page = pointerPage(view, childAt(view, 0, 0));
      root.birth = pointerBirth(view, childAt(view, 0, 0));
    }
  }

  private retireSubtree(owner: PageOwner, root: TreeRoot, page: PageNumber, birth: Stamp, depth: number): void {
    const block = this.read(page, birth, depth);
    const { view } = block;
    const level = levelOf(view, 0);
    const count = cellCount(view, 0);
    if (level === 0) this.retireValues(owner, block, 0, 0, count);
    for (let index = 0; level > 0 && index < count; index++) {
      const child = childAt(view, 0, index);
      if (level === 1 && !root.hasLargeValues) owner.retire(pointerPage(view, child), pointerBirth(view, child));
      else this.retireSubtree(owner, root, pointerPage(view, child), pointerBirth(view, child), depth + 1);
    }
    owner.retire(page, birth);
  }

  private retireValues(owner: PageOwner, block: Block, base: number, from: number, to: number): void {
    for (let index = from; index < to; index++) {
      const cell = cellAt(block.view, base, index);
      if (isLarge(block.view, cell)) this.inserter.retireValue(owner, storedOf(block, cell, this.value));
    }
  }

  private read(page: PageNumber, birth: Stamp, copy: number): Block {
    this.copies[copy] ??= Block.allocate(this.cache.pageSize);
    this.pages.pager.read(page, birth, this.copies[copy], Access.passing);
    return this.copies[copy];
  }
}
