import type { ByteWriter } from '../../common/byte-writer.js';
import { Block, copyBytes, Slice } from '../../common/bytes.js';
import { NO_FRAME } from '../cache/page-cache.js';
import { Access, type Pager } from '../cache/pager.js';
import { levelOf, NO_PAGE, pointerBirth, pointerPage } from '../storage/page-format.js';
import { LargeValueReader } from './large-value.js';
import { cellAt, childAt, isLarge, LARGE_FLAG, MAX_DEPTH, search, searchBranch, valueAt, valueLength } from './node.js';
import type { TreeRoot } from './tree-root.js';

/** `uncached` is the answer to a `cachedOnly` read that would need the disk. */
export const Found = { no: 0, yes: 1, uncached: 2 } as const;
export type Found = (typeof Found)[keyof typeof Found];

/** Point reads, straight from the cache's frames. */
export class Lookup {
  /** What the leaf holds for the key found last: the value, or the description of a large one. */
  readonly stored = new Slice();
  isLarge = false;
  readonly largeValues: LargeValueReader;
  private readonly page: Block;
  /** Has room for any length that a changing frame can show. */
  private readonly value = Block.allocate(LARGE_FLAG);

  constructor(private readonly pager: Pager) {
    this.page = Block.allocate(pager.pageSize);
    this.largeValues = new LargeValueReader(pager);
  }

  find(root: TreeRoot, key: Slice, access: Access): Found {
    const { cache } = this.pager;
    let { page, birth } = root;
    if (page === NO_PAGE) return Found.no;
    let hits = 0;
    for (let depth = 0; depth < MAX_DEPTH; ) {
      const frame = cache.find(page);
      cache.prefetch(frame);
      const version = frame === NO_FRAME ? 0 : cache.open(frame, birth);
      let block = this.page;
      let base = 0;
      if (version !== 0) {
        block = cache.blockOf(frame);
        base = cache.baseOf(frame);
        cache.touch(frame);
        hits++;
      } else if (access === Access.cachedOnly || !this.pager.read(page, birth, block, access)) {
        return Found.uncached;
      }
      const { view } = block;
      if (levelOf(view, base) === 0) {
        const found = this.searchLeaf(block, base, key);
        if (version === 0 || cache.unchanged(frame, version)) {
          cache.countHits(hits);
          return found;
        }
      } else {
        const child = childAt(view, base, searchBranch(view, base, key));
        const childPage = pointerPage(view, child);
        const childBirth = pointerBirth(view, child);
        if (version === 0 || cache.unchanged(frame, version)) {
          page = childPage;
          birth = childBirth;
          depth++;
        }
      }
    }
    throw this.pager.file.damage(page, 'the tree above it is too deep');
  }

  has(root: TreeRoot, key: Slice): boolean {
    return this.find(root, key, Access.normal) === Found.yes;
  }

  /** Appends the value found last. */
  copyValue(out: ByteWriter): void {
    const { stored } = this;
    if (this.isLarge) this.largeValues.copy(stored, out, Access.normal);
    else out.copy(stored.block, stored.start, stored.length);
  }

  protected searchLeaf(block: Block, base: number, key: Slice): Found {
    const { view } = block;
    const index = search(view, base, 0, key, block !== this.page);
    if (index < 0) return Found.no;
    this.keepValue(block, cellAt(view, base, index));
    return Found.yes;
  }

  protected keepValue(block: Block, cell: number): void {
    const { view } = block;
    const length = valueLength(view, cell);
    copyBytes(block, valueAt(view, cell), this.value, 0, length);
    this.stored.set(this.value, 0, length);
    this.isLarge = isLarge(view, cell);
  }
}
