/** Copies what the source's pointers still lead to, and notes a hole wherever one leads nowhere. */

import { ByteWriter } from '../../common/byte-writer.js';
import { Block, idOf, Slice } from '../../common/bytes.js';
import type { Steps } from '../../common/progress.js';
import { headLength, largeLength } from '../btree/large-value.js';
import { cellAt, cellCount, childAt, childRecords, isLarge, keyOf, storedOf } from '../btree/node.js';
import type { PageNumber, Stamp } from '../storage/page-format.js';
import { birthOf, levelOf, NO_PAGE, pointerBirth, pointerPage, type TreeId } from '../storage/page-format.js';
import { PageSet } from '../storage/page-set.js';
import { ANY_TIME, Hole, type Holes, PAST_ALL_KEYS } from './holes.js';
import { type SourceFile, treeOf } from './source.js';
import type { Target } from './target.js';

/** A large value is stored in parts of at least this size, which is more than any leaf holds. */
const PART_BYTES = 2 ** 18;

/** A pointer to a node. */
export interface Link {
  readonly page: PageNumber;
  readonly birth: Stamp;
  readonly records: number | undefined;
  readonly level?: number;
}

export class Copier {
  /** The nodes that have been walked. */
  readonly reached = new PageSet();
  /** Counts the pages that it has read, for progress. */
  pages = 0;
  private readonly key = new Slice();
  private readonly stored = new Slice();
  private readonly part = new ByteWriter(PART_BYTES);

  constructor(
    private readonly source: SourceFile,
    private readonly target: Target,
    private readonly holes: Holes,
  ) {}

  *copyTree(tree: TreeId, root: Link): Steps {
    yield* this.walk(tree, root, (leaf) => this.copyLeaf(tree, leaf));
  }

  /** Shows `visit` the leaves below a link, in order. */
  *walk(tree: TreeId, link: Link, visit: (leaf: Block) => Steps, lower?: Slice, upper?: Slice): Steps {
    if (link.page === NO_PAGE) return;
    const { source } = this;
    const block = Block.allocate(source.pageSize);
    const { view } = block;
    const isSound =
      source.read(link.page, link.birth, block) &&
      treeOf(block) === tree &&
      levelOf(view, 0) === (link.level ?? levelOf(view, 0)) &&
      source.isNode(block, lower, upper);
    yield ++this.pages;
    if (!isSound) {
      // A branch is copied before its children are, so only a leaf's stamp bounds those of what it replaced.
      const bornBefore = link.level === 0 ? link.birth : ANY_TIME;
      const hole = new Hole(lower ? idOf(lower) : '', upper ? idOf(upper) : PAST_ALL_KEYS, link.records, bornBefore);
      this.holes.add(tree, hole);
      return;
    }
    this.reached.add(link.page);
    const level = levelOf(view, 0) - 1;
    if (level < 0) return yield* visit(block);
    const count = cellCount(view, 0);
    const keyAt = (index: number): Slice => keyOf(block, cellAt(view, 0, index), new Slice());
    for (let index = 0; index < count; index++) {
      const at = childAt(view, 0, index);
      const child = {
        page: pointerPage(view, at),
        birth: pointerBirth(view, at),
        records: childRecords(view, at),
        level,
      };
      yield* this.walk(
        tree,
        child,
        visit,
        index === 0 ? lower : keyAt(index),
        index + 1 < count ? keyAt(index + 1) : upper,
      );
    }
  }

  /** Stores one record of a leaf, and says whether it could: a large value may have lost a page. */
  *copyRecord(tree: TreeId, leaf: Block, cell: number): Steps<boolean> {
    const { target, part } = this;
    const key = keyOf(leaf, cell, this.key);
    const stored = storedOf(leaf, cell, this.stored);
    if (!isLarge(leaf.view, cell)) {
      target.fork.put(tree, key, stored);
      return true;
    }
    const parts = this.source.partsOf(stored);
    let done = 0;
    part.length = 0;
    for (let step = parts.next(); ; step = parts.next()) {
      if (step.done && !step.value) break;
      if (!step.done) part.append(step.value);
      if (step.done || part.length >= PART_BYTES) {
        if (done === 0) this.putLarge(tree, key, largeLength(stored));
        else if (part.length > 0) target.fork.patch(tree, key, done, part.content(new Slice()));
        done += part.length;
        part.length = 0;
        target.settle();
      }
      if (step.done) return true;
      if (done + part.length > headLength(stored)) yield ++this.pages;
    }
    if (done > 0) target.delete(tree, key);
    return false;
  }

  private *copyLeaf(tree: TreeId, leaf: Block): Steps {
    const { view } = leaf;
    const { target, key, stored } = this;
    for (let index = 0, count = cellCount(view, 0); index < count; index++) {
      const cell = cellAt(view, 0, index);
      if (!isLarge(view, cell)) target.fork.put(tree, keyOf(leaf, cell, key), storedOf(leaf, cell, stored));
      else if (!(yield* this.copyRecord(tree, leaf, cell))) this.holes.add(tree, Hole.at(idOf(key), birthOf(view, 0)));
    }
    target.settle();
  }

  /** A value that was cut short is still a large one, and the log and prepared transactions may patch it as such. */
  private putLarge(tree: TreeId, key: Slice, length: number): void {
    const { part, target } = this;
    const padding = length <= target.writer.workshop.inserter.roomBeside(key) ? this.source.pageSize : 0;
    part.skip(padding);
    target.fork.put(tree, key, part.content(new Slice()));
    if (padding > 0) target.fork.resize(tree, key, length, padding, 0);
    part.length -= padding;
  }
}
