/** Finds out which pages a checkpoint uses: from its space map, or from its trees if the map is damaged. */

import { ByteWriter } from '../../common/byte-writer.js';
import { Block, Slice } from '../../common/bytes.js';
import { hasCode } from '../../common/errors.js';
import { LargeValueReader, largeLength } from '../btree/large-value.js';
import { cellAt, cellCount, childAt, isLarge, storedOf } from '../btree/node.js';
import { TreeRoot } from '../btree/tree-root.js';
import { Access, type Pager } from '../cache/pager.js';
import type { Header } from '../storage/header.js';
import { levelOf, NO_PAGE, type PageNumber, pointerBirth, pointerPage, type Stamp } from '../storage/page-format.js';
import { PageSet } from '../storage/page-set.js';
import { FIRST_USER_TREE } from '../txn/system-trees.js';

export interface SpaceMap {
  readonly used: PageSet;
  /** The pages that the map itself takes. */
  readonly pages: readonly PageNumber[];
  readonly isSound: boolean;
}

/** When a tree is damaged too, no page is known to be free. A reader needs none, and so may still read the rest. */
export function loadSpaceMap(pager: Pager, header: Header, readOnly: boolean): SpaceMap {
  try {
    return readSpaceMap(pager, header.spaceMap);
  } catch (error) {
    if (!hasCode(error, 'SPINDLE_CORRUPT')) throw error;
  }
  // The damaged map's pages count as free, so its sound ones must leave the cache, which has nothing else yet.
  const { cache } = pager;
  for (let frame = 0; frame < cache.touchedFrames; frame++) cache.forget(cache.pageOf(frame));
  const walker = new TreeWalker(pager);
  try {
    walker.addCatalog(header.catalog);
  } catch (error) {
    if (!readOnly || !hasCode(error, 'SPINDLE_CORRUPT')) throw error;
  }
  return { used: walker.reached, pages: [], isSound: false };
}

function readSpaceMap(pager: Pager, description: Slice): SpaceMap {
  const pages: PageNumber[] = [];
  const length = largeLength(description);
  if (length === 0) return { used: new PageSet(), pages, isSound: true };
  const reader = new LargeValueReader(pager);
  const bits = new ByteWriter(length);
  reader.copy(description, bits, Access.passing);
  reader.visitPages(description, (page) => pages.push(page));
  return { used: new PageSet(bits.block.bytes), pages, isSound: true };
}

type CellVisitor = (leaf: Block, cell: number) => void;

/** Collects the pages of trees. It reads a leaf only if that may point to more. */
class TreeWalker {
  readonly reached = new PageSet();
  private readonly largeValues: LargeValueReader;

  constructor(private readonly pager: Pager) {
    this.largeValues = new LargeValueReader(pager);
  }

  addCatalog(catalog: TreeRoot): void {
    this.addTree(catalog, (block, cell) => {
      const root = new TreeRoot(FIRST_USER_TREE).read(block.view, storedOf(block, cell, new Slice()).start);
      this.addTree(root, root.hasLargeValues ? this.addLargeValue : undefined);
    });
  }

  private readonly addLargeValue: CellVisitor = (block, cell) => {
    if (!isLarge(block.view, cell)) return;
    this.largeValues.visitPages(storedOf(block, cell, new Slice()), (page) => this.reached.add(page));
  };

  private addTree({ page, birth }: TreeRoot, visit: CellVisitor | undefined): void {
    if (page !== NO_PAGE) this.addNode(page, birth, visit);
  }

  private addNode(page: PageNumber, birth: Stamp, visit: CellVisitor | undefined): void {
    const block = Block.allocate(this.pager.pageSize);
    const { view } = block;
    this.pager.read(page, birth, block, Access.passing);
    this.reached.add(page);
    const level = levelOf(view, 0);
    for (let index = 0; index < cellCount(view, 0); index++) {
      if (level === 0) {
        visit?.(block, cellAt(view, 0, index));
        continue;
      }
      const child = childAt(view, 0, index);
      if (level === 1 && visit === undefined) this.reached.add(pointerPage(view, child));
      else this.addNode(pointerPage(view, child), pointerBirth(view, child), visit);
    }
  }
}
