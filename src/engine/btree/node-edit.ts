/** Changes within one node. See node.ts for the layout. */

import { Block, compareBytes, copyBytes, type Slice } from '../../common/bytes.js';
import { BODY_AT, SEAL_BYTES } from '../storage/page-format.js';
import {
  CELL_HEADER_BYTES,
  CELLS_START_AT,
  COUNT_AT,
  cellAt,
  cellBytes,
  cellCount,
  firstKeyed,
  GARBAGE_AT,
  headOf,
  keyLength,
  LAST_INSERT_AT,
  SHARED_AT,
  SLOT_BYTES,
  sharedByCells,
  slotAt,
} from './node.js';

/** Makes a page an empty node. */
export function clearNode(view: DataView, base: number, pageSize: number): void {
  view.setUint16(base + COUNT_AT, 0, true);
  view.setUint16(base + CELLS_START_AT, pageSize - SEAL_BYTES, true);
  view.setUint16(base + GARBAGE_AT, 0, true);
  view.setUint16(base + SHARED_AT, 0, true);
  view.setUint16(base + LAST_INSERT_AT, 0, true);
}

/** The gap between slots and cells. */
function gapBytes(view: DataView, base: number): number {
  return view.getUint16(base + CELLS_START_AT, true) - BODY_AT - cellCount(view, base) * SLOT_BYTES;
}

export function freeBytes(view: DataView, base: number): number {
  return gapBytes(view, base) + view.getUint16(base + GARBAGE_AT, true);
}

function addGarbage(view: DataView, base: number, bytes: number): void {
  view.setUint16(base + GARBAGE_AT, view.getUint16(base + GARBAGE_AT, true) + bytes, true);
}

function writeCell(block: Block, cell: number, key: Slice, value: Slice, flag: number): void {
  block.view.setUint16(cell, key.length, true);
  block.view.setUint16(cell + 2, value.length | flag, true);
  copyBytes(key.block, key.start, block, cell + CELL_HEADER_BYTES, key.length);
  copyBytes(value.block, value.start, block, cell + CELL_HEADER_BYTES + key.length, value.length);
}

function setHead(view: DataView, base: number, index: number, shared: number): void {
  const cell = cellAt(view, base, index);
  view.setUint16(slotAt(base, index) + 2, headOf(view, cell + CELL_HEADER_BYTES, keyLength(view, cell), shared), true);
}

/** Works out the shared prefix and all heads afresh. */
function resetHeads(view: DataView, base: number): void {
  const first = firstKeyed(view, base);
  const count = cellCount(view, base);
  const shared = count > first ? sharedByCells(view, cellAt(view, base, first), cellAt(view, base, count - 1)) : 0;
  view.setUint16(base + SHARED_AT, shared, true);
  for (let index = first; index < count; index++) setHead(view, base, index, shared);
}

/** Whether a key that goes in at `index` has the node's shared prefix. */
function fitsPrefix(view: DataView, base: number, index: number, key: Slice): boolean {
  const first = firstKeyed(view, base);
  const count = cellCount(view, base);
  if (count <= first) return false;
  if (index > first && index < count) return true;
  const shared = view.getUint16(base + SHARED_AT, true);
  const other = cellAt(view, base, first) + CELL_HEADER_BYTES;
  return key.length >= shared && compareBytes(key.block.view, key.start, shared, view, other, shared) === 0;
}

/** Adds a cell, if the gap has room for it. */
export function insertCell(block: Block, base: number, index: number, key: Slice, value: Slice, flag: number): boolean {
  const { view } = block;
  const bytes = CELL_HEADER_BYTES + key.length + value.length;
  if (bytes + SLOT_BYTES > gapBytes(view, base)) return false;
  const keepsPrefix = fitsPrefix(view, base, index, key);
  const count = cellCount(view, base);
  const offset = view.getUint16(base + CELLS_START_AT, true) - bytes;
  writeCell(block, base + offset, key, value, flag);
  const slot = slotAt(base, index);
  for (let at = slotAt(base, count); at > slot; at -= SLOT_BYTES) {
    view.setInt32(at, view.getInt32(at - SLOT_BYTES, true), true);
  }
  view.setUint16(slot, offset, true);
  view.setUint16(base + CELLS_START_AT, offset, true);
  view.setUint16(base + COUNT_AT, count + 1, true);
  view.setUint16(base + LAST_INSERT_AT, index + 1, true);
  if (keepsPrefix) setHead(view, base, index, view.getUint16(base + SHARED_AT, true));
  else resetHeads(view, base);
  return true;
}

/** Replaces a cell's value with one no longer. */
export function overwriteValue(block: Block, base: number, cell: number, value: Slice, flag: number): void {
  const { view } = block;
  const before = cellBytes(view, cell);
  view.setUint16(cell + 2, value.length | flag, true);
  copyBytes(value.block, value.start, block, cell + CELL_HEADER_BYTES + keyLength(view, cell), value.length);
  addGarbage(view, base, before - cellBytes(view, cell));
}

/** Removes the cells from `from` up to `to`. */
export function removeCells(view: DataView, base: number, from: number, to: number): void {
  const count = cellCount(view, base);
  for (let index = from; index < to; index++) addGarbage(view, base, cellBytes(view, cellAt(view, base, index)));
  for (let index = to; index < count; index++) {
    view.setInt32(slotAt(base, index - to + from), view.getInt32(slotAt(base, index), true), true);
  }
  view.setUint16(base + COUNT_AT, count - (to - from), true);
  if (from === 0 && to < count && firstKeyed(view, base) === 1) {
    const cell = cellAt(view, base, 0);
    addGarbage(view, base, keyLength(view, cell));
    view.setUint16(slotAt(base, 0), dropKey(view, cell) - base, true);
  }
}

/** Empties a cell's key by moving its header up to its value, and gives the cell's new place. */
function dropKey(view: DataView, cell: number): number {
  const moved = cell + keyLength(view, cell);
  view.setUint16(moved + 2, view.getUint16(cell + 2, true), true);
  view.setUint16(moved, 0, true);
  return moved;
}

/** Private copies of cells, from which nodes are built anew when they are packed, split or merged. */
export class CellList {
  readonly block: Block;
  /** Where each cell is in `block`, in key order. */
  readonly cells: number[] = [];
  private used = 0;

  constructor(
    private readonly pageSize: number,
    pages = 3,
  ) {
    this.block = Block.allocate(pages * pageSize);
  }

  clear(): void {
    this.cells.length = 0;
    this.used = 0;
  }

  addNode(from: Block, base: number): void {
    const { block, used } = this;
    copyBytes(from, base, block, used, this.pageSize);
    const count = cellCount(block.view, used);
    for (let index = 0; index < count; index++) this.cells.push(cellAt(block.view, used, index));
    this.used += this.pageSize;
  }

  /** Puts a cell in at `index`, in place of `replaced` others. Comes after all nodes have been added. */
  splice(index: number, replaced: number, key: Slice, value: Slice, flag: number): void {
    writeCell(this.block, this.used, key, value, flag);
    this.cells.splice(index, replaced, this.used);
    this.used += cellBytes(this.block.view, this.used);
  }

  dropKey(index: number): void {
    this.cells[index] = dropKey(this.block.view, this.cells[index]);
  }

  /** What a cell takes in a node, slot included. */
  bytesAt(index: number): number {
    return SLOT_BYTES + cellBytes(this.block.view, this.cells[index]);
  }

  /** Makes the cells from `from` up to `to` the whole content of a node. */
  build(target: Block, base: number, from: number, to: number): void {
    const { view } = target;
    clearNode(view, base, this.pageSize);
    let offset = this.pageSize - SEAL_BYTES;
    for (let index = from; index < to; index++) {
      const bytes = cellBytes(this.block.view, this.cells[index]);
      offset -= bytes;
      copyBytes(this.block, this.cells[index], target, base + offset, bytes);
      view.setUint16(slotAt(base, index - from), offset, true);
    }
    view.setUint16(base + COUNT_AT, to - from, true);
    view.setUint16(base + CELLS_START_AT, offset, true);
    resetHeads(view, base);
  }
}
