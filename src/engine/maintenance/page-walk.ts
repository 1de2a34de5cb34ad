import { Block, Slice } from '../../common/bytes.js';
import { headLength, largeLength, TOP_POINTER_AT, ValueGeometry } from '../btree/large-value.js';
import { cellAt, cellCount, childAt, isLarge, storedOf } from '../btree/node.js';
import { ROOT_BYTES, TreeRoot } from '../btree/tree-root.js';
import { Access, type Pager } from '../cache/pager.js';
import {
  BODY_AT,
  levelOf,
  NO_PAGE,
  type PageNumber,
  POINTER_BYTES,
  pointerBirth,
  pointerPage,
  type Stamp,
} from '../storage/page-format.js';
import { FIRST_USER_TREE } from '../txn/system-trees.js';
import { nodeProblem } from './check-node.js';

/** What the leaves of a tree point to. */
const Leaves = { nothing: 0, values: 1, trees: 2 } as const;
type Leaves = (typeof Leaves)[keyof typeof Leaves];

/** Yields after each page that it reads, and reads only those that point to others. */
type Walk = Generator<undefined, void>;

/**
 * Names the pages of a version that were born after a stamp. A page never changes, so nothing below an older one is
 * younger than the version that had that stamp, and the walk takes time only for what has changed since.
 */
export class PageWalk {
  private readonly geometry: ValueGeometry;
  private readonly blocks: Block[] = [];

  /** A walk that `distrusts` checks each node's layout before it follows its pointers. */
  constructor(
    private readonly pager: Pager,
    private readonly afterStamp: Stamp,
    private readonly distrusts: boolean,
    private readonly visit: (page: PageNumber, birth: Stamp) => void,
  ) {
    this.geometry = new ValueGeometry(pager.pageSize);
  }

  from(catalog: TreeRoot): Walk {
    return this.tree(catalog, Leaves.trees, 0);
  }

  private *tree({ page, birth }: TreeRoot, leaves: Leaves, depth: number): Walk {
    if (page !== NO_PAGE && this.enter(page, birth)) yield* this.node(page, birth, undefined, leaves, depth);
  }

  private *node(page: PageNumber, birth: Stamp, wantedLevel: number | undefined, leaves: Leaves, depth: number): Walk {
    const { pager } = this;
    const block = this.read(page, birth, depth);
    const { view } = block;
    const level = levelOf(view, 0);
    if (level !== (wantedLevel ?? level)) throw pager.file.damage(page, 'it is the wrong kind of page');
    const problem = this.distrusts ? nodeProblem(block, pager.pageSize) : undefined;
    if (problem !== undefined) throw pager.file.damage(page, problem);
    yield;
    if (level === 1 && leaves === Leaves.nothing) return this.enterChildren(view);
    for (let index = 0; index < cellCount(view, 0); index++) {
      if (level > 0) {
        const at = childAt(view, 0, index);
        if (this.enter(pointerPage(view, at), pointerBirth(view, at))) {
          yield* this.node(pointerPage(view, at), pointerBirth(view, at), level - 1, leaves, depth + 1);
        }
      } else if (leaves === Leaves.trees) {
        const stored = storedOf(block, cellAt(view, 0, index), new Slice());
        if (stored.length !== ROOT_BYTES) throw pager.file.damage(page, `cell ${index} is malformed`);
        const root = new TreeRoot(FIRST_USER_TREE).read(view, stored.start);
        yield* this.tree(root, root.hasLargeValues ? Leaves.values : Leaves.nothing, depth + 1);
      } else if (isLarge(view, cellAt(view, 0, index))) {
        const stored = storedOf(block, cellAt(view, 0, index), new Slice());
        const length = largeLength(stored) - headLength(stored);
        yield* this.value(view, stored.start + TOP_POINTER_AT, 1, this.geometry.topLevel(length), length, depth + 1);
      }
    }
  }

  /** Follows `count` pointers to pages of `level`, which hold `length` bytes of a large value between them. */
  private *value(holder: DataView, start: number, count: number, level: number, length: number, depth: number): Walk {
    const span = this.geometry.span(level);
    for (let index = 0; index < count; index++) {
      const page = pointerPage(holder, start + index * POINTER_BYTES);
      const birth = pointerBirth(holder, start + index * POINTER_BYTES);
      if (!this.enter(page, birth) || level === 0) continue;
      const { view } = this.read(page, birth, depth);
      yield;
      const part = Math.min(span, length - index * span);
      yield* this.value(view, BODY_AT, Math.ceil(part / this.geometry.span(level - 1)), level - 1, part, depth + 1);
    }
  }

  private enterChildren(view: DataView): void {
    for (let index = 0, count = cellCount(view, 0); index < count; index++) {
      const at = childAt(view, 0, index);
      this.enter(pointerPage(view, at), pointerBirth(view, at));
    }
  }

  private enter(page: PageNumber, birth: Stamp): boolean {
    if (birth <= this.afterStamp) return false;
    this.visit(page, birth);
    return true;
  }

  private read(page: PageNumber, birth: Stamp, depth: number): Block {
    this.blocks[depth] ??= Block.allocate(this.pager.pageSize);
    this.pager.read(page, birth, this.blocks[depth], Access.passing);
    return this.blocks[depth];
  }
}
