/**
 * A node of a B+tree: a slotted page, searched in place. Beside the fields of storage/page-format.ts:
 *
 *   18  u16  number of cells
 *   24  u16  where the cells begin; they grow down from the end of the body
 *   26  u16  bytes among the cells that no slot points to
 *   28  u16  length of a prefix that all keys share
 *   30  u16  one past the slot filled last, which tells a run of ascending inserts
 *   32       slots, in key order:  u16 offset of the cell,  u16 head
 *
 *   cell:  u16 key length,  u16 value length (top bit: a large value),  key,  value
 *
 * A head is the two key bytes after the shared prefix as a big-endian number, zero where the key has ended.
 * Heads sort as their keys do, so a search reads few cells.
 *
 * In a branch each value is a child pointer and the u48 count of the records below it, and each key is the least
 * that the child may hold. The first key is empty and takes no part in prefix or search. No node is empty.
 */

import { type Block, compareBytes, getUint48, type Slice, sharedLength } from '../../common/bytes.js';
import { touchLines } from '../cache/touch.js';
import { BODY_AT, bodyBytes, levelOf, POINTER_BYTES } from '../storage/page-format.js';

export const COUNT_AT = 18;
export const CELLS_START_AT = 24;
export const GARBAGE_AT = 26;
export const SHARED_AT = 28;
export const LAST_INSERT_AT = 30;
export const SLOT_BYTES = 4;
export const CELL_HEADER_BYTES = 4;
export const LARGE_FLAG = 0x8000;
export const CHILD_BYTES = POINTER_BYTES + 6;
/** Every branch gets two children or more when it is made, so no tree of valid pages is this deep. */
export const MAX_DEPTH = 48;

/** The most that a key and its value may take in a leaf. Two such cells fit a page, so a split always succeeds. */
export function maxRecordBytes(pageSize: number): number {
  return bodyBytes(pageSize) / 2 - SLOT_BYTES - CELL_HEADER_BYTES;
}

export function cellCount(view: DataView, base: number): number {
  return view.getUint16(base + COUNT_AT, true);
}

export function slotAt(base: number, index: number): number {
  return base + BODY_AT + index * SLOT_BYTES;
}

export function cellAt(view: DataView, base: number, index: number): number {
  return base + view.getUint16(slotAt(base, index), true);
}

function headAt(view: DataView, base: number, index: number): number {
  return view.getUint16(slotAt(base, index) + 2, true);
}

export function keyLength(view: DataView, cell: number): number {
  return view.getUint16(cell, true);
}

export function valueLength(view: DataView, cell: number): number {
  return view.getUint16(cell + 2, true) & ~LARGE_FLAG;
}

export function isLarge(view: DataView, cell: number): boolean {
  return (view.getUint16(cell + 2, true) & LARGE_FLAG) !== 0;
}

export function valueAt(view: DataView, cell: number): number {
  return cell + CELL_HEADER_BYTES + keyLength(view, cell);
}

export function cellBytes(view: DataView, cell: number): number {
  return CELL_HEADER_BYTES + keyLength(view, cell) + valueLength(view, cell);
}

export function keyOf(block: Block, cell: number, slice: Slice): Slice {
  return slice.set(block, cell + CELL_HEADER_BYTES, valueAt(block.view, cell));
}

export function storedOf(block: Block, cell: number, slice: Slice): Slice {
  const start = valueAt(block.view, cell);
  return slice.set(block, start, start + valueLength(block.view, cell));
}

/** Where a branch keeps its pointer to a child. */
export function childAt(view: DataView, base: number, index: number): number {
  return valueAt(view, cellAt(view, base, index));
}

export function childRecords(view: DataView, child: number): number {
  return getUint48(view, child + POINTER_BYTES);
}

/** The records in and below a node's first `count` cells. */
export function recordsBefore(view: DataView, base: number, count: number): number {
  if (levelOf(view, base) === 0) return count;
  let records = 0;
  for (let index = 0; index < count; index++) records += childRecords(view, childAt(view, base, index));
  return records;
}

/** The first cell whose key counts. */
export function firstKeyed(view: DataView, base: number): number {
  return levelOf(view, base) === 0 ? 0 : 1;
}

export function headOf(view: DataView, keyAt: number, length: number, shared: number): number {
  if (length >= shared + 2) return view.getUint16(keyAt + shared);
  return length > shared ? view.getUint8(keyAt + shared) << 8 : 0;
}

/**
 * Finds `key` among the cells from `first` on. Gives its index, or else the complement (`~`) of the index that it
 * would take. On a frame that changes meanwhile the answer is wrong, but comes, and without an exception.
 * `forValue` is for a reader of a cache frame, and has the value fetched from memory along with the key.
 */
export function search(view: DataView, base: number, first: number, key: Slice, forValue = false): number {
  const count = cellCount(view, base);
  if (count <= first) return ~first;
  const probe = key.block.view;
  const probeAt = key.start;
  const length = key.end - probeAt;
  const shared = view.getUint16(base + SHARED_AT, true);
  const head = headOf(probe, probeAt, length, shared);
  // First the run of slots with this head. Without a branch, which the processor would mispredict every other time.
  let low = first;
  let high = first;
  // Written out, since the compiler inlines only so much into one function.
  const before = base + BODY_AT + 2 - SLOT_BYTES;
  for (let span = count - first + 1; span > 1; ) {
    const half = span >> 1;
    low += half & ((view.getUint16(before + (low + half) * SLOT_BYTES, true) - head) >> 31);
    high += half & ((view.getUint16(before + (high + half) * SLOT_BYTES, true) - head - 1) >> 31);
    span -= half;
  }
  let cell = 0;
  while (low < high) {
    const middle = (low + high) >> 1;
    cell = cellAt(view, base, middle);
    if (forValue) touchLines(view, cell);
    const order = compareBytes(probe, probeAt, length, view, cell + CELL_HEADER_BYTES, keyLength(view, cell));
    if (order === 0) return middle;
    if (order < 0) high = middle;
    else low = middle + 1;
  }
  // The heads took for granted that the key has the shared prefix. If it has not, it lies beyond one end.
  if (cell === 0) cell = cellAt(view, base, low < count ? low : first);
  const order = compareBytes(probe, probeAt, Math.min(length, shared), view, cell + CELL_HEADER_BYTES, shared);
  if (order === 0) return ~low;
  return order < 0 ? ~first : ~count;
}

/** Has the cells fetched from memory that a search of a leaf for `key` will probably read. Only for the cache's frames. */
export function touchLikelyCells(view: DataView, base: number, key: Slice): void {
  const head = headOf(key.block.view, key.start, key.end - key.start, view.getUint16(base + SHARED_AT, true));
  let last = 0;
  for (let span = cellCount(view, base); span > 1; ) {
    const half = span >> 1;
    last += half & ((headAt(view, base, last + half) - head - 1) >> 31);
    span -= half;
  }
  touchLines(view, cellAt(view, base, last));
  // The one before it if that has the same head, and otherwise the same again.
  const before = Math.max(last - 1, 0);
  touchLines(view, cellAt(view, base, before + (((headAt(view, base, before) - head) >>> 31) & (last - before))));
}

/** The child of a branch under which `key` belongs. */
export function searchBranch(view: DataView, base: number, key: Slice): number {
  const index = search(view, base, 1, key);
  return index >= 0 ? index : ~index - 1;
}

/** How many leading bytes the keys of two cells share. */
export function sharedByCells(view: DataView, left: number, right: number): number {
  const limit = Math.min(keyLength(view, left), keyLength(view, right));
  return sharedLength(view, left + CELL_HEADER_BYTES, view, right + CELL_HEADER_BYTES, limit);
}
