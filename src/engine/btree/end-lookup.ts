import { Block, copyBytes, Slice } from '../../common/bytes.js';
import { Found, Lookup } from './lookup.js';
import { CELL_HEADER_BYTES, cellAt, cellCount } from './node.js';
import type { TreeRoot } from './tree-root.js';

const NUMBER_BYTES = 8;
const BEFORE_ALL = new Slice();
/** A record number is not negative, so its first bit is clear. */
const AFTER_ALL = Slice.of(Buffer.of(0xff));

/**
 * Reads the first or last record of a tree whose keys are record numbers. A cursor would copy every page on the way,
 * and again after each change, which is most of what a push or a consume would cost.
 */
export class EndLookup extends Lookup {
  /** Of the record found last. */
  readonly key = new Slice().set(Block.allocate(NUMBER_BYTES), 0, NUMBER_BYTES);

  first(root: TreeRoot): boolean {
    return this.has(root, BEFORE_ALL);
  }

  last(root: TreeRoot): boolean {
    return this.has(root, AFTER_ALL);
  }

  protected override searchLeaf(block: Block, base: number, key: Slice): Found {
    const cell = cellAt(block.view, base, key === BEFORE_ALL ? 0 : cellCount(block.view, base) - 1);
    copyBytes(block, cell + CELL_HEADER_BYTES, this.key.block, 0, NUMBER_BYTES);
    this.keepValue(block, cell);
    return Found.yes;
  }
}
