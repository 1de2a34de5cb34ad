/**
 * The trees of a btree, a recno and a large set of duplicates. Items are padded to four bytes and leave no gaps.
 *
 *   in a leaf                     in a btree's branch           in a recno's branch
 *    0  2  length                  0  2  length of the key       0  4  child page
 *    2  1  type, +128 if deleted   2  1  type                    4  4  records below
 *    3     bytes                   4  4  child page
 *                                  8  4  records below
 *                                 12     key
 *
 * An item of type `overflow` or `duplicates` is a reference (see `walk.ts`), as is such a key in a branch.
 * A btree's leaf has a key and a value by turns. Duplicates on it repeat the offset of their key.
 */

import { COUNT_AT, LEVEL_AT, NEXT_AT, Page, PageType, PREVIOUS_AT } from './pages.js';
import { REFERENCE_BYTES, type Walk } from './walk.js';

export const ITEM_TYPE_AT = 2;
export const ITEM_BYTES_AT = 3;
export const ItemType = { bytes: 1, duplicates: 2, overflow: 3, external: 4 } as const;
const DELETED = 128;
const ALIGNMENT = 4;
const BRANCH_CHILD_AT = 4;
const BRANCH_KEY_AT = 12;
const RECNO_BRANCH_ITEM_BYTES = 8;
const LEAF_LEVEL = 1;

export interface Shape {
  readonly branch: number;
  readonly leaf: number;
  /** Branches hold counts of records. */
  readonly counted: boolean;
}

export const RECNO_SHAPE: Shape = { branch: PageType.recnoBranch, leaf: PageType.recnoLeaf, counted: true };

export function typeOfItem(page: Page, at: number): number {
  return page.bytes[at + ITEM_TYPE_AT] & ~DELETED;
}

export function isDeleted(page: Page, at: number): boolean {
  return (page.bytes[at + ITEM_TYPE_AT] & DELETED) !== 0;
}

/** Goes through one tree after another, with one page in memory for each level. */
export class TreeReader {
  private readonly path: Page[] = [];
  /** For each place where an item may begin, whether one does. */
  private readonly starts: Uint8Array;
  private lastLeaf: Page | undefined;

  constructor(private readonly walk: Walk) {
    this.starts = new Uint8Array(walk.file.pageBytes / ALIGNMENT);
  }

  /** The leaves in order. Every item on them lies within its page. */
  *leaves(root: number, shape: Shape): Generator<Page> {
    this.lastLeaf = undefined;
    const page = this.read(0, root, shape, undefined);
    const records = yield* this.descend(0, shape);
    (this.lastLeaf as Page | undefined)?.expectLink(NEXT_AT, 0);
    if (shape.counted && page.type === shape.branch) checkCount(page, PREVIOUS_AT, records);
  }

  /** Returns the count of records below. Levels fall by one at each step, so no cycle is followed. */
  private *descend(depth: number, shape: Shape): Generator<Page, number> {
    const page = this.path[depth];
    if (page.type === shape.leaf) {
      yield page;
      return shape.counted ? countRecords(page) : 0;
    }
    const hasKeys = page.type === PageType.btreeBranch;
    let total = 0;
    for (let index = 0; index < page.count; index++) {
      const at = page.itemAt(index);
      if (hasKeys && typeOfItem(page, at) === ItemType.overflow) this.walk.skipOverflow(page, at + BRANCH_KEY_AT);
      const childAt = hasKeys ? at + BRANCH_CHILD_AT : at;
      this.read(depth + 1, page.link(childAt), shape, page.bytes[LEVEL_AT] - 1);
      const records = yield* this.descend(depth + 1, shape);
      if (shape.counted) checkCount(page, childAt + 4, records);
      total += records;
    }
    return total;
  }

  private read(depth: number, number: number, shape: Shape, expectedLevel: number | undefined): Page {
    this.path[depth] ??= new Page(this.walk.file);
    const page = this.path[depth];
    const isLeafDue = expectedLevel === LEAF_LEVEL;
    const previousLeaf = this.lastLeaf?.number ?? 0;
    if (isLeafDue) this.lastLeaf?.expectLink(NEXT_AT, number);
    this.walk.read(page, number);
    if (page.type !== shape.leaf && page.type !== shape.branch) throw page.wrongType('a page of this tree');
    const level = page.bytes[LEVEL_AT];
    const isLeaf = page.type === shape.leaf;
    if (level !== (expectedLevel ?? level) || (isLeaf ? level !== LEAF_LEVEL : level <= LEAF_LEVEL)) {
      throw page.damage(LEVEL_AT, `a ${isLeaf ? 'leaf' : 'branch'} of level ${level} does not belong here`);
    }
    if (isLeaf) {
      page.expectLink(PREVIOUS_AT, previousLeaf);
      this.lastLeaf = page;
    } else if (page.count === 0) throw page.damage(COUNT_AT, 'a branch has no children');
    this.checkItems(page);
    return page;
  }

  /** The items must cover their part of the page exactly, which catches most wrong counts, offsets and lengths. */
  private checkItems(page: Page): void {
    const { starts } = this;
    const { count } = page;
    const start = page.itemsStart();
    const end = page.bytes.length;
    const hasPairs = page.type === PageType.btreeLeaf;
    if (hasPairs && count % 2 !== 0) throw page.damage(COUNT_AT, 'a key has no value');
    starts.fill(0);
    let unseen = 0;
    for (let index = 0; index < count; index++) {
      const at = page.itemAt(index);
      if (hasPairs && index % 2 === 0 && index > 0 && at === page.itemAt(index - 2)) continue;
      if (at < start || at >= end || at % ALIGNMENT !== 0)
        throw page.damage(page.slotAt(index), 'an item is out of place');
      starts[at / ALIGNMENT] = 1;
      unseen++;
    }
    for (let at = start; at < end; unseen--) {
      if (starts[at / ALIGNMENT] !== 1) throw page.damage(at, 'there are bytes that belong to no item');
      const next = at + this.sizeOfItem(page, at);
      if (next > end) throw page.damage(at, 'an item runs past the end of the page');
      at = next;
    }
    if (unseen !== 0) throw page.damage(start, 'items overlap');
  }

  private sizeOfItem(page: Page, at: number): number {
    if (page.type === PageType.recnoBranch) return RECNO_BRANCH_ITEM_BYTES;
    const type = typeOfItem(page, at);
    const length = page.uint16(at);
    if (page.type === PageType.btreeBranch) {
      if (type === ItemType.bytes) return padded(BRANCH_KEY_AT + length);
      if (type === ItemType.overflow) return BRANCH_KEY_AT + REFERENCE_BYTES;
    } else {
      if (type === ItemType.bytes) return padded(ITEM_BYTES_AT + length);
      if (type === ItemType.overflow || type === ItemType.duplicates) return REFERENCE_BYTES;
      if (type === ItemType.external) throw this.walk.externalValue();
    }
    throw page.damage(at + ITEM_TYPE_AT, `an item has the unknown type ${type}`);
  }
}

function padded(length: number): number {
  return (length + ALIGNMENT - 1) & -ALIGNMENT;
}

/** A recno's empty slots count, since they keep their numbers. Other deleted items do not. */
function countRecords(leaf: Page): number {
  if (leaf.type === PageType.recnoLeaf) return leaf.count;
  const step = leaf.type === PageType.btreeLeaf ? 2 : 1;
  let records = 0;
  for (let index = step - 1; index < leaf.count; index += step) if (!isDeleted(leaf, leaf.itemAt(index))) records++;
  return records;
}

function checkCount(page: Page, at: number, found: number): void {
  const stated = page.uint32(at);
  if (stated !== found) throw page.damage(at, `a branch counts ${stated} records, and has ${found}`);
}
