/**
 * The sound leaves that no pointer led to, and how holes are filled from them. Two scratch trees hold:
 *
 *   leaves    big-endian u32 tree, f64 2⁵³ − stamp, u32 page → nothing. So each tree's come newest first.
 *   covered   the first key → the last key of a stretch that newer leaves have spoken for
 */

import { Block, idOf, Slice } from '../../common/bytes.js';
import { EMPTY, newPiece } from '../../common/pieces.js';
import type { BeginPhase, Steps } from '../../common/progress.js';
import { pieceOf } from '../../common/strings.js';
import { cellAt, cellCount, keyOf } from '../btree/node.js';
import { treeKey, valueFound } from '../methods/definition.js';
import { birthOf, levelOf, type PageNumber, type Stamp, type TreeId } from '../storage/page-format.js';
import { PageSet } from '../storage/page-set.js';
import type { Checkpoint } from './checkpoint.js';
import type { Copier, Link } from './copier.js';
import type { Holes } from './holes.js';
import { type SourceFile, treeOf } from './source.js';
import { FIRST_SCRATCH_TREE, type Target } from './target.js';

const LEAVES: TreeId = FIRST_SCRATCH_TREE;
const COVERED: TreeId = FIRST_SCRATCH_TREE + 1;
const STAMP_AT = 4;
const PAGE_AT = 12;

/** What the search found of one tree. */
interface Remains {
  newest: Stamp;
  /** Of its nodes in use, one of the highest, and how many there are at that level. */
  top: Link | undefined;
  tops: number;
}

/** Gives the tree in which to store a record of an old leaf, or nothing to leave it out. */
export type Placing = (storedKey: Slice) => TreeId | undefined;

export class Orphans {
  readonly remains = new Map<TreeId, Remains>();
  private readonly damaged = new PageSet();
  private hasSearched = false;
  private read = 0;

  constructor(
    private readonly source: SourceFile,
    private readonly target: Target,
    private readonly checkpoint: Checkpoint,
    private readonly copier: Copier,
    private readonly holes: Holes,
  ) {}

  /** Reads the whole file, unless it has already. */
  *search(beginPhase: BeginPhase): Steps {
    if (this.hasSearched) return;
    this.hasSearched = true;
    const { source, target, checkpoint } = this;
    for (const tree of [LEAVES, COVERED]) target.fork.createTree(tree);
    yield* source.scan(beginPhase, this.copier.reached, (page, block) => {
      if (block === undefined || birthOf(block.view, 0) > checkpoint.stamp) this.damaged.add(page);
      else if (treeOf(block) < FIRST_SCRATCH_TREE - 1 && source.isNode(block)) this.note(page, block);
    });
  }

  /** How many pages in use are damaged, and are not known to have held anything in particular. */
  get unexplained(): number {
    const { source, damaged } = this;
    const { used } = this.checkpoint;
    if (used === undefined) return Number.POSITIVE_INFINITY;
    let count = 0;
    for (let page = 0, { end } = used; page < end; page++) {
      if (used.has(page) && (page >= source.pageCount || damaged.has(page)) && !source.failed.has(page)) count++;
    }
    return count;
  }

  /** A tree's leaves that were in use, or else the others, newest first. Each lasts until the next. Nothing stands for one passed over. */
  *leavesOf(tree: TreeId, inUse: boolean): Generator<Block | undefined> {
    const block = Block.allocate(this.source.pageSize);
    for (const { key } of this.target.records(LEAVES, treeKey(tree), treeKey(tree + 1))) {
      const page = key.block.view.getUint32(key.start + PAGE_AT);
      const isWanted = this.isInUse(page) === inUse && !this.copier.reached.has(page);
      yield isWanted && this.source.readAny(page, block) && this.source.isNode(block) ? block : undefined;
    }
  }

  /** Takes what the leaves in use have for a tree's holes. */
  *fillWithCurrent(tree: TreeId): Steps {
    this.target.fork.remove(COVERED, 0, this.target.size(COVERED));
    yield* this.fill(tree, true, () => tree);
  }

  /** Follows `fillWithCurrent`, for the holes that that left short. */
  *fillWithOld(tree: TreeId, placing: Placing): Steps {
    if (this.holes.loses(tree)) yield* this.fill(tree, false, placing);
  }

  discard(): void {
    if (this.hasSearched) for (const tree of [LEAVES, COVERED]) this.target.fork.dropTree(tree);
  }

  /** A page that a pointer named in vain holds an earlier state, whatever the map says: a write was lost. */
  private isInUse(page: PageNumber): boolean {
    return this.checkpoint.used?.has(page) === true && !this.source.failed.has(page);
  }

  private note(page: PageNumber, block: Block): void {
    const tree = treeOf(block);
    const birth = birthOf(block.view, 0);
    const level = levelOf(block.view, 0);
    const remains = this.remains.get(tree) ?? { newest: 0, top: undefined, tops: 0 };
    this.remains.set(tree, remains);
    remains.newest = Math.max(remains.newest, birth);
    if (this.isInUse(page) && level >= (remains.top?.level ?? 0)) {
      remains.tops = level === remains.top?.level ? remains.tops + 1 : 1;
      remains.top = { page, birth, level, records: undefined };
    }
    if (level > 0) return;
    const key = newPiece(PAGE_AT + 4);
    key.block.view.setUint32(key.start, tree);
    key.block.view.setFloat64(key.start + STAMP_AT, 2 ** 53 - birth);
    key.block.view.setUint32(key.start + PAGE_AT, page);
    this.target.fork.put(LEAVES, key, EMPTY);
    this.target.settle();
  }

  private *fill(tree: TreeId, inUse: boolean, placing: Placing): Steps {
    const { holes, target } = this;
    const key = new Slice();
    for (const leaf of this.leavesOf(tree, inUse)) {
      yield ++this.read;
      if (leaf === undefined) continue;
      const { view } = leaf;
      const count = cellCount(view, 0);
      const idAt = (index: number): string => idOf(keyOf(leaf, cellAt(view, 0, index), key));
      if (holes.find(tree, idAt(0), `${idAt(count - 1)}\0`) === undefined) continue;
      const wanted = Array.from({ length: count }, (_, index) => index).filter((index) => {
        const hole = holes.find(tree, idAt(index));
        return hole !== undefined && (inUse || (!hole.isRefilled && birthOf(view, 0) < hole.bornBefore));
      });
      if (wanted.length === 0) continue;
      const covered = this.cover(idAt(wanted[0]), idAt(wanted[wanted.length - 1]));
      for (const index of wanted) {
        const id = idAt(index);
        const hole = holes.find(tree, id);
        const home = covered.some(([first, last]) => first <= id && id <= last) ? undefined : placing(key);
        if (hole === undefined || home === undefined) continue;
        const isCopied = yield* this.copier.copyRecord(home, leaf, cellAt(view, 0, index));
        if (isCopied && inUse) hole.current++;
        else if (isCopied && home === tree) hole.old++;
      }
      target.settle();
    }
  }

  /** Marks a stretch as spoken for, and gives those within it that already were. */
  private cover(first: string, last: string): [first: string, last: string][] {
    const { target } = this;
    const cursor = target.cursor(COVERED);
    const stretches: [string, string][] = [];
    const found = cursor.locate(pieceOf(last));
    const to = found >= 0 ? found + 1 : -1 - found;
    for (let rank = to - 1; rank >= 0; rank--) {
      cursor.moveTo(rank);
      const end = idOf(valueFound(cursor));
      if (end < first) break;
      stretches.push([idOf(cursor.key), end]);
    }
    const bounds = [first, last, ...stretches.flat()].sort();
    target.fork.remove(COVERED, to - stretches.length, to);
    target.fork.put(COVERED, pieceOf(bounds[0]), pieceOf(bounds[bounds.length - 1]));
    return stretches;
  }
}
