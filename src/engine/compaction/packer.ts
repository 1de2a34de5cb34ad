import { Block, Slice } from '../../common/bytes.js';
import { createNode, pointTo } from '../btree/links.js';
import {
  CELL_HEADER_BYTES,
  CHILD_BYTES,
  cellAt,
  cellBytes,
  cellCount,
  childAt,
  keyLength,
  keyOf,
  SLOT_BYTES,
  searchBranch,
  sharedByCells,
  storedOf,
} from '../btree/node.js';
import { CellList, freeBytes } from '../btree/node-edit.js';
import type { PageWriter } from '../cache/page-writer.js';
import { bodyBytes, levelOf, pointerBirth, pointerPage } from '../storage/page-format.js';
import { Sweep } from './sweep.js';

/** Fills the nodes of one level: puts the cells of a run of neighbours into as few pages as hold them. */
export class Packer extends Sweep {
  level = 0;
  private readonly bodyBytes: number;
  /** The cells of the run. */
  private readonly run: CellList;
  private readonly parent: CellList;
  private readonly link = new Slice().set(Block.allocate(CHILD_BYTES), 0, CHILD_BYTES);

  constructor(pages: PageWriter) {
    super(pages);
    const { pageSize } = pages.cache;
    this.bodyBytes = bodyBytes(pageSize);
    this.run = new CellList(pageSize, this.stepPages + 2);
    this.parent = new CellList(pageSize);
  }

  protected revise(node: Block, depth: number): boolean {
    const level = levelOf(node.view, 0);
    if (level > this.level + 1) return this.visitChildren(node, depth);
    if (level <= this.level) return false;
    const count = cellCount(node.view, 0);
    const first = searchBranch(node.view, 0, this.from);
    const end = Math.min(first + this.stepPages, count);
    const packed = this.pack(node, first, end, depth);
    // The run's last node may have room left, so the next run begins with it.
    if (end < count && packed === 1) this.isDone = false;
    else if (end < count) this.pauseAt(node, first + (packed ?? end - first) - 1);
    return packed !== undefined;
  }

  /** Packs the children from `first` up to `end`, if that saves a page. Gives how many there are then. */
  private pack(node: Block, first: number, end: number, depth: number): number | undefined {
    const { run, parent, link, pages, owner } = this;
    const { view } = node;
    this.gather(node, first, end, depth);
    const starts = this.divide();
    if (starts.length >= end - first) return undefined;
    const keys = starts.map((start, index) =>
      index === 0 ? copyOfKey(node, cellAt(view, 0, first)) : this.separator(start),
    );
    let room = freeBytes(view, 0);
    for (let index = first; index < end; index++) room += SLOT_BYTES + cellBytes(view, cellAt(view, 0, index));
    for (const key of keys) room -= SLOT_BYTES + CELL_HEADER_BYTES + key.length + CHILD_BYTES;
    // The new separators may be longer than the old.
    if (room < 0) return undefined;

    parent.clear();
    parent.addNode(node, 0);
    parent.cells.splice(first, end - first);
    starts.forEach((start, index) => {
      const mark = pages.mark();
      const frame = createNode(pages.cache, owner, this.level, this.root.tree);
      if (this.level > 0) run.dropKey(start);
      run.build(pages.cache.blockOf(frame), pages.cache.baseOf(frame), start, starts[index + 1] ?? run.cells.length);
      pointTo(pages.cache, frame, link.block.view, 0);
      pages.release(mark);
      parent.splice(first + index, 0, keys[index], link, 0);
    });
    for (let index = first; index < end; index++) {
      owner.retire(pointerPage(view, childAt(view, 0, index)), pointerBirth(view, childAt(view, 0, index)));
    }
    parent.build(node, 0, 0, parent.cells.length);
    return starts.length;
  }

  private gather(node: Block, first: number, end: number, depth: number): void {
    const { run } = this;
    const starts: number[] = [];
    run.clear();
    for (let index = first; index < end; index++) {
      starts.push(run.cells.length);
      run.addNode(this.read(node, childAt(node.view, 0, index), depth + 1), 0);
    }
    // A branch's first child has no key of its own, and takes the parent's.
    for (let index = 1; this.level > 0 && index < starts.length; index++) {
      const key = keyOf(node, cellAt(node.view, 0, first + index), new Slice());
      run.splice(starts[index], 1, key, storedOf(run.block, run.cells[starts[index]], new Slice()), 0);
    }
  }

  /** The cell with which each new node begins. */
  private divide(): number[] {
    const { run } = this;
    const starts: number[] = [];
    for (let index = 0, room = 0; index < run.cells.length; index++) {
      if (run.bytesAt(index) > room) {
        starts.push(index);
        room = this.bodyBytes + (this.level > 0 ? keyLength(run.block.view, run.cells[index]) : 0);
      }
      room -= run.bytesAt(index);
    }
    return starts;
  }

  /** Between leaves, the shortest key that tells them apart will do. */
  private separator(start: number): Slice {
    const { block, cells } = this.run;
    const key = copyOfKey(block, cells[start]);
    if (this.level === 0) key.end = key.start + sharedByCells(block.view, cells[start - 1], cells[start]) + 1;
    return key;
  }
}

function copyOfKey(block: Block, cell: number): Slice {
  return keyOf(block, cell, new Slice()).clone();
}
