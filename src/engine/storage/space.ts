import { overLimit } from '../../common/errors.js';
import { MAX_PAGES } from '../../common/limits.js';
import { FIRST_PAGE, type PageNumber, type Stamp } from './page-format.js';
import { PageSet } from './page-set.js';

/** Gives out page numbers and stamps. The writer's alone. */
export class Space {
  /** The pages that the newest version reaches. Checkpoints save this; all other pages are free after a crash. */
  used = new PageSet();
  /** Pages that nothing reaches. The last is given out first. */
  free: PageNumber[] = [];

  /** Pages below `floor` are never reused: in a read-only store, those of the file. */
  constructor(
    private readonly pageSize: number,
    public pageCount: number,
    public stamp: Stamp,
    readonly floor: PageNumber,
  ) {}

  /** Takes over a checkpoint's map. `reserved` are the pages of the map itself. */
  load(used: PageSet, reserved: readonly PageNumber[]): void {
    const kept = new Set(reserved);
    this.used = used;
    for (let page = this.pageCount - 1; page >= Math.max(FIRST_PAGE, this.floor); page--) {
      if (!used.has(page) && !kept.has(page)) this.free.push(page);
    }
  }

  /** The page that `allocate` would give. */
  get nextPage(): PageNumber {
    return this.free.at(-1) ?? this.pageCount;
  }

  allocate(): PageNumber {
    const page = this.free.pop();
    if (page !== undefined) return page;
    if (this.pageCount >= MAX_PAGES) {
      throw overLimit('The store', (this.pageCount + 1) * this.pageSize, MAX_PAGES * this.pageSize);
    }
    return this.pageCount++;
  }

  release(page: PageNumber): void {
    if (page >= this.floor) this.free.push(page);
  }

  /** Orders the free pages so that the lowest go first, and gives back those at the end of the file. */
  tidy(): void {
    const sorted = Int32Array.from(this.free).sort();
    let count = sorted.length;
    while (count > 0 && sorted[count - 1] === this.pageCount - 1) {
      count--;
      this.pageCount--;
    }
    this.free = Array.from(sorted.subarray(0, count).reverse());
  }
}
