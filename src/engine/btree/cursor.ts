import type { ByteWriter } from '../../common/byte-writer.js';
import { Block, Slice } from '../../common/bytes.js';
import type { KeyRange } from '../../common/key-range.js';
import { Access, type Pager } from '../cache/pager.js';
import { levelOf, NO_PAGE, type PageNumber, pointerBirth, pointerPage, type Stamp } from '../storage/page-format.js';
import { LargeValueReader, largeLength } from './large-value.js';
import {
  cellAt,
  cellCount,
  childAt,
  childRecords,
  isLarge,
  keyOf,
  MAX_DEPTH,
  recordsBefore,
  search,
  searchBranch,
  storedOf,
} from './node.js';
import { TreeRoot } from './tree-root.js';

/** A private copy of one node on the cursor's path, and the ranks of the records below it. */
class Step {
  birth: Stamp = 0;
  page: PageNumber = NO_PAGE;
  first = 0;
  end = 0;

  constructor(readonly block: Block) {}
}

/**
 * Reads one state of a tree by rank: a record's rank is the number of records before it.
 * It works on copies, so what it shows cannot change. Call `open` again after the tree has.
 */
export class Cursor {
  readonly key = new Slice();
  /** What the leaf holds: the value, or the description of a large one. */
  readonly stored = new Slice();
  isLarge = false;
  /** From the root down. The first `depth` are in use. */
  readonly path: Step[] = [];
  depth = 0;
  private root = new TreeRoot(0);
  private edits = 0;
  private readonly largeValues: LargeValueReader;

  constructor(private readonly pager: Pager) {
    this.largeValues = new LargeValueReader(pager);
  }

  open(root: TreeRoot): this {
    this.root = root;
    this.edits = root.edits;
    this.depth = 0;
    for (const step of this.path) step.page = NO_PAGE;
    return this;
  }

  /** As `open`, but keeps its place and its copies if the tree is as it was. */
  resume(root: TreeRoot): this {
    return root === this.root && root.edits === this.edits ? this : this.open(root);
  }

  /** The rank of `key`, or, if it is absent, −1 minus the rank that it would take. */
  locate(key: Slice): number {
    const { root } = this;
    if (root.page === NO_PAGE) return -1;
    let step = this.enter(0, root.page, root.birth, 0, root.records, Access.normal);
    while (levelOf(step.block.view, 0) > 0) {
      const { view } = step.block;
      const index = searchBranch(view, 0, key);
      step = this.enterChild(view, childAt(view, 0, index), step.first + recordsBefore(view, 0, index), Access.normal);
    }
    const index = search(step.block.view, 0, 0, key);
    return index >= 0 ? step.first + index : -1 - (step.first + ~index);
  }

  /** How many keys are less than `key`. */
  rankOf(key: Slice): number {
    const rank = this.locate(key);
    return rank >= 0 ? rank : -1 - rank;
  }

  startOf(range: KeyRange): number {
    return range.lower.length === 0 ? 0 : this.rankOf(range.lower);
  }

  /** The rank after a range's last record. Less than its start if the bounds cross. */
  endOf(range: KeyRange): number {
    return range.bounded ? this.rankOf(range.upper) : this.root.records;
  }

  /** Shows the record of a rank that exists. Without `access`, a move from another record counts as part of a scan. */
  moveTo(rank: number, access?: Access): void {
    let leaf = this.depth === 0 ? undefined : this.path[this.depth - 1];
    if (leaf === undefined || rank < leaf.first || rank >= leaf.end) leaf = this.descendTo(rank, access);
    const { block } = leaf;
    const cell = cellAt(block.view, 0, rank - leaf.first);
    keyOf(block, cell, this.key);
    storedOf(block, cell, this.stored);
    this.isLarge = isLarge(block.view, cell);
  }

  get valueLength(): number {
    return this.isLarge ? largeLength(this.stored) : this.stored.length;
  }

  copyValue(out: ByteWriter): void {
    const { stored } = this;
    if (this.isLarge) this.largeValues.copy(stored, out, Access.passing);
    else out.copy(stored.block, stored.start, stored.length);
  }

  /** Appends a part that lies within the value. */
  copyPart(offset: number, length: number, out: ByteWriter): void {
    const { stored } = this;
    if (this.isLarge) this.largeValues.copyPart(stored, offset, length, out, Access.passing);
    else out.copy(stored.block, stored.start + offset, length);
  }

  private descendTo(rank: number, access: Access = this.depth === 0 ? Access.normal : Access.passing): Step {
    const { root, path } = this;
    while (this.depth > 0 && (rank < path[this.depth - 1].first || rank >= path[this.depth - 1].end)) this.depth--;
    let step = this.depth > 0 ? path[this.depth - 1] : this.enter(0, root.page, root.birth, 0, root.records, access);
    while (levelOf(step.block.view, 0) > 0) {
      const { view } = step.block;
      const last = cellCount(view, 0) - 1;
      let first = step.first;
      let child = childAt(view, 0, 0);
      for (let index = 0; index < last && first + childRecords(view, child) <= rank; index++) {
        first += childRecords(view, child);
        child = childAt(view, 0, index + 1);
      }
      step = this.enterChild(view, child, first, access);
    }
    if (rank >= step.end || step.end - step.first !== cellCount(step.block.view, 0)) {
      this.depth = 0;
      throw this.pager.file.damage(step.page, 'it does not hold as many records as its parent says');
    }
    return step;
  }

  private enterChild(view: DataView, child: number, first: number, access: Access): Step {
    const page = pointerPage(view, child);
    return this.enter(this.depth, page, pointerBirth(view, child), first, childRecords(view, child), access);
  }

  private enter(depth: number, page: PageNumber, birth: Stamp, first: number, records: number, access: Access): Step {
    // After a failure it must have no place, or the next move would take a branch for its leaf.
    this.depth = 0;
    if (depth >= MAX_DEPTH) throw this.pager.file.damage(page, 'the tree above it is too deep');
    this.path[depth] ??= new Step(Block.allocate(this.pager.pageSize));
    const step = this.path[depth];
    if (step.page !== page || step.birth !== birth) {
      step.page = NO_PAGE;
      this.pager.read(page, birth, step.block, access);
      step.page = page;
      step.birth = birth;
    }
    step.first = first;
    step.end = first + records;
    this.depth = depth + 1;
    return step;
  }
}
