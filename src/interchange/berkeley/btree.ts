/** The records on the leaves of btrees, recnos and trees of duplicates. `tree.ts` has the layout. */

import type { Metadata, TreeMetadata } from './metadata.js';
import { type Page, PageType } from './pages.js';
import {
  ITEM_BYTES_AT,
  ITEM_TYPE_AT,
  ItemType,
  isDeleted,
  RECNO_SHAPE,
  type Shape,
  TreeReader,
  typeOfItem,
} from './tree.js';
import { REFERENCE_PAGE_AT, type Walk } from './walk.js';

export interface BerkeleyRecord<Key = Buffer | number> {
  key: Key;
  value: Buffer;
}

const SORTED_DUPLICATES_SHAPE: Shape = { branch: PageType.btreeBranch, leaf: PageType.duplicateLeaf, counted: true };

export function* btreeRecords(walk: Walk, metadata: TreeMetadata): Generator<BerkeleyRecord<Buffer>> {
  const shape = { branch: PageType.btreeBranch, leaf: PageType.btreeLeaf, counted: metadata.counted };
  const duplicates = new Duplicates(walk, metadata);
  for (const leaf of new TreeReader(walk).leaves(metadata.root, shape)) {
    let key = leaf.bytes;
    let keyAt = 0;
    for (let index = 0, count = leaf.count; index < count; index += 2) {
      if (leaf.itemAt(index) === keyAt) duplicates.checkAllowed(leaf, leaf.slotAt(index));
      else {
        keyAt = leaf.itemAt(index);
        key = readItem(walk, leaf, keyAt, 'key');
      }
      const at = leaf.itemAt(index + 1);
      if (typeOfItem(leaf, at) === ItemType.duplicates) yield* duplicates.inTree(key, leaf, at);
      else {
        // A deleted item still owns its overflow pages, so it is read like any other.
        const value = readItem(walk, leaf, at, 'value');
        if (!isDeleted(leaf, at)) yield { key, value };
      }
    }
  }
}

export function* recnoRecords(walk: Walk, metadata: TreeMetadata): Generator<BerkeleyRecord<number>> {
  const { recordLength } = metadata.slots;
  let key = 0;
  for (const leaf of new TreeReader(walk).leaves(metadata.root, RECNO_SHAPE)) {
    for (let index = 0, count = leaf.count; index < count; index++) {
      key++;
      const at = leaf.itemAt(index);
      const value = readItem(walk, leaf, at, 'value');
      if (isDeleted(leaf, at)) continue;
      if (recordLength !== undefined && value.length !== recordLength) {
        throw leaf.damage(at, `a record has ${value.length} bytes, where all should have ${recordLength}`);
      }
      yield { key, value };
    }
  }
}

/** The duplicates of a btree or a hash. Those of one key get a tree of their own when they outgrow their page. */
export class Duplicates {
  private readonly reader: TreeReader;

  constructor(
    private readonly walk: Walk,
    private readonly metadata: Metadata,
  ) {
    this.reader = new TreeReader(walk);
  }

  checkAllowed(page: Page, at: number): void {
    if (this.metadata.duplicates === undefined)
      throw page.damage(at, 'a key has duplicates, in a database without them');
  }

  /** The records of the tree that the reference at `referenceAt` leads to. */
  *inTree(key: Buffer, holder: Page, referenceAt: number): Generator<BerkeleyRecord<Buffer>> {
    this.checkAllowed(holder, referenceAt);
    const shape = this.metadata.duplicates === 'sorted' ? SORTED_DUPLICATES_SHAPE : RECNO_SHAPE;
    for (const leaf of this.reader.leaves(holder.link(referenceAt + REFERENCE_PAGE_AT), shape)) {
      for (let index = 0, count = leaf.count; index < count; index++) {
        const at = leaf.itemAt(index);
        const value = readItem(this.walk, leaf, at, 'value');
        if (!isDeleted(leaf, at)) yield { key, value };
      }
    }
  }
}

function readItem(walk: Walk, leaf: Page, at: number, role: 'key' | 'value'): Buffer {
  const type = typeOfItem(leaf, at);
  if (type === ItemType.bytes) return leaf.bytes.subarray(at + ITEM_BYTES_AT, at + ITEM_BYTES_AT + leaf.uint16(at));
  if (type === ItemType.overflow) return walk.readOverflow(leaf, at, role);
  throw leaf.damage(at + ITEM_TYPE_AT, `a set of duplicates is where a ${role} should be`);
}
