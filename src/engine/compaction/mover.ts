import { type Block, Slice } from '../../common/bytes.js';
import { headLength, largeLength, TOP_POINTER_AT, ValueGeometry } from '../btree/large-value.js';
import { cellAt, cellCount, isLarge, search, storedOf } from '../btree/node.js';
import type { PageWriter } from '../cache/page-writer.js';
import { BODY_AT, levelOf, numberOf, type PageNumber, POINTER_BYTES, pointerPage } from '../storage/page-format.js';
import type { Space } from '../storage/space.js';
import { Sweep } from './sweep.js';

/** Copies the pages that lie past a boundary to free ones before them, so that the file's end comes free. */
export class Mover extends Sweep {
  boundary: PageNumber = 0;
  /** How much of the large value at the key is done. */
  private offset = 0;
  private readonly geometry: ValueGeometry;

  constructor(
    pages: PageWriter,
    private readonly space: Space,
  ) {
    super(pages);
    this.geometry = new ValueGeometry(pages.cache.pageSize);
  }

  override rewind(): void {
    super.rewind();
    this.offset = 0;
  }

  protected revise(node: Block, depth: number): boolean {
    const { view } = node;
    const level = levelOf(view, 0);
    // Unless leaves may lead to further pages, their numbers tell all.
    const stays = (child: number): boolean => !this.isMisplaced(pointerPage(view, child));
    const changed =
      level === 0
        ? this.moveValues(node, depth)
        : this.visitChildren(node, depth, level === 1 && !this.root.hasLargeValues ? stays : undefined);
    return changed || this.isMisplaced(numberOf(view, 0));
  }

  private isMisplaced(page: PageNumber): boolean {
    return page >= this.boundary && this.space.nextPage < page;
  }

  private moveValues(leaf: Block, depth: number): boolean {
    const { view } = leaf;
    const found = search(view, 0, 0, this.from);
    const first = found < 0 ? ~found : found;
    let changed = false;
    for (let index = first; index < cellCount(view, 0) && this.isDone; index++) {
      const cell = cellAt(view, 0, index);
      if (index !== found) this.offset = 0;
      if (!isLarge(view, cell)) continue;
      if (index > first && this.isSpent) {
        this.isDone = false;
      } else {
        const description = storedOf(leaf, cell, new Slice());
        const length = largeLength(description) - headLength(description);
        const top = description.start + TOP_POINTER_AT;
        changed = this.moveValue(leaf, top, this.geometry.topLevel(length), 0, length, depth + 1) || changed;
      }
      if (this.isDone) this.offset = 0;
      else this.pauseAt(leaf, index);
    }
    return changed;
  }

  /** The page that `holder` points to stands for the bytes of a value from `start` up to `end`. */
  private moveValue(holder: Block, pointer: number, level: number, start: number, end: number, depth: number): boolean {
    let changed = this.isMisplaced(pointerPage(holder.view, pointer));
    const index = level === 0 ? undefined : this.read(holder, pointer, depth);
    const span = this.geometry.span(level - 1);
    for (let at = start, child = BODY_AT; index && at < end && this.isDone; at += span, child += POINTER_BYTES) {
      if (at + span <= this.offset) continue;
      if (at > this.offset && this.isSpent) {
        this.offset = at;
        this.isDone = false;
      } else {
        changed = this.moveValue(index, child, level - 1, at, Math.min(at + span, end), depth + 1) || changed;
      }
    }
    if (changed && index === undefined) this.visited++;
    if (changed) this.store(holder, pointer, index);
    return changed;
  }
}
