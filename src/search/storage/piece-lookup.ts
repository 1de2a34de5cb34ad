import { type Block, Slice } from '../../common/bytes.js';
import { EMPTY, keep } from '../../common/pieces.js';
import { Found, Lookup } from '../../engine/btree/lookup.js';
import { cellAt, cellCount, isLarge, keyOf, search, storedOf } from '../../engine/btree/node.js';
import type { TreeRoot } from '../../engine/btree/tree-root.js';
import type { Pager } from '../../engine/cache/pager.js';

const inPage = new Slice();

/** Point reads that copy a record once, into pieces for the caller to keep. A cursor would copy every page on the way. */
export class PieceLookup extends Lookup {
  /** Of the record that `ceiling` found last. */
  key: Slice = EMPTY;
  private takesNext = false;

  exactly(root: TreeRoot, key: Slice): boolean {
    this.takesNext = false;
    return this.has(root, key);
  }

  /** Finds the first record at or after `key`, unless that lies in a later leaf than `key` would. */
  ceiling(root: TreeRoot, key: Slice): boolean {
    this.takesNext = true;
    return this.has(root, key);
  }

  protected override searchLeaf(block: Block, base: number, key: Slice): Found {
    const { view } = block;
    const found = search(view, base, 0, key);
    const index = found < 0 && this.takesNext ? ~found : found;
    if (index < 0 || index >= cellCount(view, base)) return Found.no;
    const cell = cellAt(view, base, index);
    if (this.takesNext) this.key = keep(keyOf(block, cell, inPage));
    this.stored.assign(keep(storedOf(block, cell, inPage)));
    this.isLarge = isLarge(view, cell);
    return Found.yes;
  }
}

const lookups = new WeakMap<Pager, PieceLookup>();

export function pieceLookupOf(pager: Pager): PieceLookup {
  if (!lookups.has(pager)) lookups.set(pager, new PieceLookup(pager));
  return lookups.get(pager) as PieceLookup;
}
