import { Block, compareSlices, copyBytes, Slice, setUint48 } from '../../common/bytes.js';
import { overLimit } from '../../common/errors.js';
import { MAX_KEY_BYTES } from '../../common/limits.js';
import type { Frame, PageCache } from '../cache/page-cache.js';
import type { PageWriter } from '../cache/page-writer.js';
import { levelOf, POINTER_BYTES } from '../storage/page-format.js';
import { valueOwner } from '../txn/system-trees.js';
import { LargeValueReader } from './large-value.js';
import { LargeValueWriter } from './large-value-writer.js';
import { createNode, editChild, editRoot, pointTo, setRoot } from './links.js';
import {
  CELL_HEADER_BYTES,
  CHILD_BYTES,
  cellAt,
  cellCount,
  childAt,
  childRecords,
  isLarge,
  keyLength,
  keyOf,
  LARGE_FLAG,
  LAST_INSERT_AT,
  MAX_DEPTH,
  maxRecordBytes,
  SLOT_BYTES,
  search,
  searchBranch,
  sharedByCells,
  storedOf,
  valueLength,
} from './node.js';
import { CellList, freeBytes, insertCell, overwriteValue, removeCells } from './node-edit.js';
import type { PageOwner } from './page-owner.js';
import type { TreeRoot } from './tree-root.js';

const NO_KEY = new Slice();

/** Shows one record after another. */
export interface RecordRun {
  readonly key: Slice;
  readonly value: Slice;
  /** Moves on from a record that has been stored, and says whether there is another. */
  next(): boolean;
}

/** Adds and replaces records, copying the path on the way down and splitting on the way up. */
export class TreeInserter {
  readonly largeWriter: LargeValueWriter;
  private readonly largeReader: LargeValueReader;
  private readonly cache: PageCache;
  private readonly maxRecordBytes: number;
  /** The path taken last: the node at each depth, and for a branch the child followed. */
  private readonly frames = new Int32Array(MAX_DEPTH);
  private readonly children = new Int32Array(MAX_DEPTH);
  private readonly list: CellList;
  private readonly separator: Slice;
  private readonly link = new Slice().set(Block.allocate(CHILD_BYTES), 0, CHILD_BYTES);
  private readonly old = new Slice();

  constructor(private readonly pages: PageWriter) {
    const { pageSize } = pages.cache;
    this.cache = pages.cache;
    this.largeWriter = new LargeValueWriter(pages);
    this.largeReader = new LargeValueReader(pages.pager);
    this.maxRecordBytes = maxRecordBytes(pageSize);
    this.list = new CellList(pageSize);
    this.separator = new Slice().set(Block.allocate(pageSize), 0, 0);
  }

  put(owner: PageOwner, root: TreeRoot, key: Slice, value: Slice): void {
    const room = this.roomBeside(key);
    if (value.length <= room) this.store(owner, root, key, value, 0, true);
    else
      this.store(
        owner,
        root,
        key,
        this.largeWriter.create(owner, valueOwner(root.tree, key), value, room),
        LARGE_FLAG,
        true,
      );
  }

  /** Takes records, in one descent, for as long as each comes after all that the tree has, and fits its last leaf. */
  append(owner: PageOwner, root: TreeRoot, run: RecordRun): void {
    const { cache, pages, frames, old } = this;
    const { key, value } = run;
    const mark = pages.mark();
    const depth = this.descend(owner, root, key);
    const block = cache.blockOf(frames[depth]);
    const base = cache.baseOf(frames[depth]);
    const first = cellCount(block.view, base);
    let count = first;
    for (let goesOn = this.isLastLeaf(depth); goesOn; goesOn = run.next()) {
      if (key.length > MAX_KEY_BYTES || value.length > this.roomBeside(key)) break;
      if (count > 0 && compareSlices(keyOf(block, cellAt(block.view, base, count - 1), old), key) >= 0) break;
      if (!insertCell(block, base, count, key, value, 0)) break;
      count++;
    }
    this.countRecords(root, depth, count - first);
    pages.release(mark);
  }

  /** The most that a leaf can hold with `key`. */
  roomBeside(key: Slice): number {
    return this.maxRecordBytes - key.length;
  }

  /** Sets what the leaf holds for `key`. Unless it `retires` a large value that was there, the caller accounts for that. */
  store(owner: PageOwner, root: TreeRoot, key: Slice, stored: Slice, flag: number, retires: boolean): void {
    if (key.length > MAX_KEY_BYTES) throw overLimit('The stored key', key.length, MAX_KEY_BYTES);
    const { cache, pages } = this;
    const mark = pages.mark();
    if (flag !== 0) root.hasLargeValues = true;
    const depth = this.descend(owner, root, key);
    const block = cache.blockOf(this.frames[depth]);
    const base = cache.baseOf(this.frames[depth]);
    const index = search(block.view, base, 0, key);
    if (index < 0) {
      this.countRecords(root, depth, 1);
      this.insert(owner, root, depth, ~index, key, stored, flag);
    } else {
      const cell = cellAt(block.view, base, index);
      if (retires && isLarge(block.view, cell)) this.retireValue(owner, storedOf(block, cell, this.old));
      if (stored.length <= valueLength(block.view, cell)) {
        overwriteValue(block, base, cell, stored, flag);
      } else {
        removeCells(block.view, base, index, index + 1);
        this.insert(owner, root, depth, index, key, stored, flag);
      }
    }
    pages.release(mark);
  }

  retireValue(owner: PageOwner, description: Slice): void {
    this.largeReader.visitPages(description, (page, birth) => owner.retire(page, birth));
  }

  /** Makes the path to `key` the owner's, and gives the depth of its leaf. */
  private descend(owner: PageOwner, root: TreeRoot, key: Slice): number {
    const { cache } = this;
    let frame = editRoot(cache, owner, root);
    for (let depth = 0; depth < MAX_DEPTH; depth++) {
      const { view } = cache.blockOf(frame);
      const base = cache.baseOf(frame);
      this.frames[depth] = frame;
      if (levelOf(view, base) === 0) return depth;
      const index = searchBranch(view, base, key);
      this.children[depth] = index;
      frame = editChild(cache, owner, view, childAt(view, base, index));
    }
    throw this.pages.pager.file.damage(root.page, 'the tree below it is too deep');
  }

  private isLastLeaf(leafDepth: number): boolean {
    const { cache, frames, children } = this;
    for (let depth = 0; depth < leafDepth; depth++) {
      if (children[depth] + 1 < cellCount(cache.blockOf(frames[depth]).view, cache.baseOf(frames[depth]))) return false;
    }
    return true;
  }

  private countRecords(root: TreeRoot, leafDepth: number, added: number): void {
    root.records += added;
    for (let depth = 0; depth < leafDepth; depth++) {
      const { view } = this.cache.blockOf(this.frames[depth]);
      const child = childAt(view, this.cache.baseOf(this.frames[depth]), this.children[depth]);
      setUint48(view, child + POINTER_BYTES, childRecords(view, child) + added);
    }
  }

  private insert(
    owner: PageOwner,
    root: TreeRoot,
    depth: number,
    index: number,
    key: Slice,
    value: Slice,
    flag: number,
  ): void {
    const { cache, list } = this;
    const left = this.frames[depth];
    const block = cache.blockOf(left);
    const base = cache.baseOf(left);
    if (insertCell(block, base, index, key, value, flag)) return;

    const fits = SLOT_BYTES + CELL_HEADER_BYTES + key.length + value.length <= freeBytes(block.view, base);
    const ascending =
      index === cellCount(block.view, base) && index === block.view.getUint16(base + LAST_INSERT_AT, true);
    list.clear();
    list.addNode(block, base);
    list.splice(index, 0, key, value, flag);
    if (fits) {
      list.build(block, base, 0, list.cells.length);
      return;
    }
    const right = this.split(owner, root, left, ascending);
    if (depth === 0) {
      this.growRoot(owner, root, left, right);
      return;
    }
    const parent = this.frames[depth - 1];
    const position = this.children[depth - 1];
    const { view } = cache.blockOf(parent);
    pointTo(cache, left, view, childAt(view, cache.baseOf(parent), position));
    pointTo(cache, right, this.link.block.view, 0);
    this.insert(owner, root, depth - 1, position + 1, this.separator, this.link, 0);
  }

  /** Shares the listed cells between `left` and a new node, and sets the separator of the two. */
  private split(owner: PageOwner, root: TreeRoot, left: Frame, ascending: boolean): Frame {
    const { cache, list, separator } = this;
    const { view } = list.block;
    const level = levelOf(cache.blockOf(left).view, cache.baseOf(left));
    const middle = this.splitPoint(level, ascending);
    const cell = list.cells[middle];
    // Between leaves, the shortest key that tells them apart will do.
    separator.end = level === 0 ? sharedByCells(view, list.cells[middle - 1], cell) + 1 : keyLength(view, cell);
    copyBytes(list.block, cell + CELL_HEADER_BYTES, separator.block, 0, separator.end);
    if (level > 0) list.dropKey(middle);

    const mark = this.pages.mark();
    const right = createNode(cache, owner, level, root.tree);
    // A leaf that is left behind keeps just the cells that it has.
    if (level > 0 || !ascending) list.build(cache.blockOf(left), cache.baseOf(left), 0, middle);
    list.build(cache.blockOf(right), cache.baseOf(right), middle, list.cells.length);
    if (ascending) {
      cache.blockOf(right).view.setUint16(cache.baseOf(right) + LAST_INSERT_AT, list.cells.length - middle, true);
    }
    // Nothing is allocated before the caller has read it, unless a new root is.
    if (left !== this.frames[0]) this.pages.release(mark);
    return right;
  }

  /** The first cell of the right half. Ascending inserts leave full nodes behind; others split evenly. */
  private splitPoint(level: number, ascending: boolean): number {
    const { list } = this;
    const least = level === 0 ? 1 : 2;
    const most = list.cells.length - least;
    if (ascending) return most;
    let total = 0;
    for (let index = 0; index < list.cells.length; index++) total += list.bytesAt(index);
    let best = least;
    let bestLarger = Number.POSITIVE_INFINITY;
    for (let middle = 1, left = list.bytesAt(0); middle <= most; left += list.bytesAt(middle++)) {
      const movedUp = level === 0 ? 0 : keyLength(list.block.view, list.cells[middle]);
      const larger = Math.max(left, total - left - movedUp);
      if (middle >= least && larger < bestLarger) {
        best = middle;
        bestLarger = larger;
      }
    }
    return best;
  }

  private growRoot(owner: PageOwner, root: TreeRoot, left: Frame, right: Frame): void {
    const { cache, link } = this;
    const top = createNode(cache, owner, levelOf(cache.blockOf(left).view, cache.baseOf(left)) + 1, root.tree);
    pointTo(cache, left, link.block.view, 0);
    insertCell(cache.blockOf(top), cache.baseOf(top), 0, NO_KEY, link, 0);
    pointTo(cache, right, link.block.view, 0);
    insertCell(cache.blockOf(top), cache.baseOf(top), 1, this.separator, link, 0);
    setRoot(cache, top, root);
  }
}
