/**
 * Notes which pages have been reached. A link that is lost, or that leads to another sound page, passes every local
 * check. It shows only here: as a page that is reached twice, or one that holds data and is never reached.
 */

import { MAX_BERKELEY_CENSUS_PAGES } from '../../common/limits.js';
import { Page, type PagedFile, PageType, TYPE_AT } from './pages.js';

/** One database's part in the census, however often its records are read. */
export interface Account {
  readonly census: Census;
  /** How many pages the longest walk has read. All walks go the same way, so only the steps past these are news. */
  steps: number;
  finished: boolean;
}

export class Census {
  private readonly pageCount: number;
  private readonly reached: Uint8Array;
  private unfinished = 0;

  constructor(private readonly file: PagedFile) {
    this.pageCount = Math.min(file.pageCount, MAX_BERKELEY_CENSUS_PAGES);
    this.reached = new Uint8Array(Math.ceil(this.pageCount / 8));
  }

  enrol(): Account {
    this.unfinished++;
    return { census: this, steps: 0, finished: false };
  }

  has(number: number): boolean {
    return number < this.pageCount && (this.reached[number >>> 3] & (1 << (number & 7))) !== 0;
  }

  add(number: number): void {
    if (number < this.pageCount) this.reached[number >>> 3] |= 1 << (number & 7);
  }

  /** Once every database has been read to its end, nothing may be left over. */
  finish(account: Account): void {
    if (!account.finished) this.unfinished--;
    account.finished = true;
    if (this.unfinished > 0) return;
    const page = new Page(this.file, TYPE_AT + 1);
    for (let number = 1; number < this.pageCount; number++) {
      if (this.has(number)) continue;
      page.load(number);
      if (page.type !== PageType.free && page.count > 0) {
        throw page.damage(0, 'the page holds data, but nothing leads to it');
      }
      this.add(number);
    }
  }
}
