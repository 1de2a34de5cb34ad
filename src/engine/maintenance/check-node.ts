import { type Block, compareSlices, Slice, sharedLength } from '../../common/bytes.js';
import { HEAD_AT } from '../btree/large-value.js';
import {
  CELL_HEADER_BYTES,
  CELLS_START_AT,
  CHILD_BYTES,
  cellAt,
  cellBytes,
  cellCount,
  firstKeyed,
  GARBAGE_AT,
  headOf,
  isLarge,
  keyLength,
  keyOf,
  SHARED_AT,
  slotAt,
  valueLength,
} from '../btree/node.js';
import { SEAL_BYTES } from '../storage/page-format.js';

/** What is wrong within a node whose keys must lie from `lower` up to `upper`, if anything is. */
export function nodeProblem(block: Block, pageSize: number, lower?: Slice, upper?: Slice): string | undefined {
  return layoutProblem(block.view, pageSize) ?? orderProblem(block, lower, upper);
}

function layoutProblem(view: DataView, pageSize: number): string | undefined {
  const count = cellCount(view, 0);
  const start = view.getUint16(CELLS_START_AT, true);
  const end = pageSize - SEAL_BYTES;
  const isBranch = firstKeyed(view, 0) === 1;
  if (count === 0) return 'it is empty';
  if (slotAt(0, count) > start || start > end) return 'its slots run into its cells';
  let bytes = view.getUint16(GARBAGE_AT, true);
  for (let index = 0; index < count; index++) {
    const cell = cellAt(view, 0, index);
    if (cell < start || cell + CELL_HEADER_BYTES > end || cell + cellBytes(view, cell) > end) {
      return `cell ${index} lies outside the page's cells`;
    }
    const length = valueLength(view, cell);
    if (isBranch ? length !== CHILD_BYTES : isLarge(view, cell) && length < HEAD_AT)
      return `cell ${index} is malformed`;
    bytes += cellBytes(view, cell);
  }
  if (isBranch && keyLength(view, cellAt(view, 0, 0)) !== 0) return 'its first child has a key';
  return bytes === end - start ? undefined : 'its cells and free bytes do not add up';
}

function orderProblem(block: Block, lower: Slice | undefined, upper: Slice | undefined): string | undefined {
  const { view } = block;
  const first = firstKeyed(view, 0);
  const count = cellCount(view, 0);
  const shared = view.getUint16(SHARED_AT, true);
  const key = new Slice();
  const previous = new Slice();
  for (let index = first; index < count; index++) {
    keyOf(block, cellAt(view, 0, index), key);
    if (index === first && lower !== undefined && compareSlices(key, lower) < 0)
      return 'a key belongs to an earlier page';
    if (index > first && compareSlices(previous, key) >= 0) return `key ${index} is out of order`;
    const hasPrefix = index === first || sharedLength(view, previous.start, view, key.start, shared) === shared;
    const head = view.getUint16(slotAt(0, index) + 2, true);
    if (key.length < shared || !hasPrefix || head !== headOf(view, key.start, key.length, shared)) {
      return `key ${index} does not match its slot`;
    }
    previous.assign(key);
  }
  return count > first && upper !== undefined && compareSlices(key, upper) >= 0
    ? 'a key belongs to a later page'
    : undefined;
}
