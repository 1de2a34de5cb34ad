import { Block, copyBytes, Slice } from '../../common/bytes.js';
import { cellAt, cellCount, childAt, keyOf, MAX_DEPTH, searchBranch } from '../btree/node.js';
import type { PageOwner } from '../btree/page-owner.js';
import type { TreeRoot } from '../btree/tree-root.js';
import type { PageWriter } from '../cache/page-writer.js';
import { Access } from '../cache/pager.js';
import {
  IDENTITY_AT,
  KIND_AT,
  levelOf,
  NO_PAGE,
  POINTER_BYTES,
  pointerBirth,
  pointerPage,
  setPointer,
} from '../storage/page-format.js';

/** A step reads about this much. */
const STEP_BYTES = 2 ** 18;
const MIN_STEP_PAGES = 8;

/**
 * A walk over one tree in key order, in short steps, which rewrites pages and changes no record. Between steps it
 * keeps only a key, so the tree may change meanwhile. It works on private copies, and stores those that it changed
 * from the bottom up, so a step that finds nothing to do writes nothing.
 */
export abstract class Sweep {
  /** Pages read so far. */
  visited = 0;
  isDone = false;
  /** The least key that is left to visit. */
  protected from = new Slice();
  protected owner!: PageOwner;
  protected root!: TreeRoot;
  protected readonly stepPages: number;
  private stopAt = 0;
  private readonly copies: Block[] = [];
  private readonly top = Block.allocate(POINTER_BYTES);

  constructor(protected readonly pages: PageWriter) {
    this.stepPages = Math.max(STEP_BYTES / pages.cache.pageSize, MIN_STEP_PAGES);
  }

  /** Goes back to the start, for another tree. */
  rewind(): void {
    this.from = new Slice();
    this.isDone = false;
  }

  /** Says whether it changed the tree. */
  step(owner: PageOwner, root: TreeRoot): boolean {
    const { view } = this.top;
    this.owner = owner;
    this.root = root;
    this.stopAt = this.visited + this.stepPages;
    this.isDone = true;
    if (root.page === NO_PAGE) return false;
    setPointer(view, 0, root.page, root.birth);
    const changed = this.visit(this.top, 0, 0);
    root.page = pointerPage(view, 0);
    root.birth = pointerBirth(view, 0);
    return changed;
  }

  /** Works on the copy of the node that `holder` points to, and says whether the node is to be written anew. */
  protected abstract revise(node: Block, depth: number): boolean;

  protected get isSpent(): boolean {
    return this.visited >= this.stopAt;
  }

  /** Ends the step, to go on at the key of one of a node's cells. */
  protected pauseAt(node: Block, index: number): void {
    this.from = keyOf(node, cellAt(node.view, 0, index), new Slice()).clone();
    this.isDone = false;
  }

  /** Visits a branch's children from the key on, but for those that `skips`. Says whether any has changed. */
  protected visitChildren(node: Block, depth: number, skips?: (child: number) => boolean): boolean {
    const { view } = node;
    const first = searchBranch(view, 0, this.from);
    let changed = false;
    for (let index = first; index < cellCount(view, 0) && this.isDone; index++) {
      const child = childAt(view, 0, index);
      if (skips?.(child)) continue;
      if (index > first && this.isSpent) this.pauseAt(node, index);
      else changed = this.visit(node, child, depth + 1) || changed;
    }
    return changed;
  }

  /** The copy lasts until another is read at that depth. */
  protected read({ view }: Block, pointer: number, depth: number): Block {
    const { pager } = this.pages;
    const page = pointerPage(view, pointer);
    this.copies[depth] ??= Block.allocate(pager.pageSize);
    pager.read(page, pointerBirth(view, pointer), this.copies[depth], Access.passing);
    this.visited++;
    return this.copies[depth];
  }

  /** Replaces the page that `holder` points to with one that has the content of `copy`, or the same as before. */
  protected store(holder: Block, pointer: number, copy: Block | undefined): void {
    const { pages } = this;
    const mark = pages.mark();
    const frame = this.owner.edit(pointerPage(holder.view, pointer), pointerBirth(holder.view, pointer));
    const block = pages.cache.blockOf(frame);
    const base = pages.cache.baseOf(frame);
    if (copy !== undefined) copyBytes(copy, KIND_AT, block, base + KIND_AT, pages.cache.pageSize - KIND_AT);
    copyBytes(block, base + IDENTITY_AT, holder, pointer, POINTER_BYTES);
    pages.release(mark);
  }

  private visit(holder: Block, pointer: number, depth: number): boolean {
    const node = this.read(holder, pointer, depth);
    if (depth + levelOf(node.view, 0) >= MAX_DEPTH) {
      throw this.pages.pager.file.damage(pointerPage(holder.view, pointer), 'the tree above it is too deep');
    }
    const changed = this.revise(node, depth);
    if (changed) this.store(holder, pointer, node);
    return changed;
  }
}
