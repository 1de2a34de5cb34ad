import type { PageOwner } from '../btree/page-owner.js';
import { type Frame, NO_FRAME } from '../cache/page-cache.js';
import {
  KIND_AT,
  LEVEL_AT,
  type PageKind,
  type PageNumber,
  type Stamp,
  TREE_AT,
  type TreeId,
} from '../storage/page-format.js';
import type { Workshop } from './workshop.js';

/** A parent keeps this many pages that are out of use, or as many as it has in use. */
const MAX_IDLE_PAGES = 64;

/** Pages with their birth stamps, in two lists of one length. */
export class PageList {
  readonly pages: PageNumber[] = [];
  readonly births: Stamp[] = [];

  add(page: PageNumber, birth: Stamp): void {
    this.pages.push(page);
    this.births.push(birth);
  }
}

let lastId = 0;

/**
 * The pages that one fork has made and replaced. All that it started from was born before it,
 * so a stamp alone tells whether a page that it reaches is its own.
 */
export class PageAccount implements PageOwner {
  /** Every page number that it holds, in use or not. */
  readonly taken: PageNumber[] = [];
  /** Pages of the state that it started from, which it no longer reaches. */
  readonly replaced = new PageList();
  /** Its own pages that are out of use, and those that only a frozen state still reaches. */
  private readonly spare: PageNumber[] = [];
  private readonly frozenGarbage: PageNumber[] = [];
  private readonly id = ++lastId;
  private readonly startStamp: Stamp;
  private frozenStamp: Stamp;

  constructor(private readonly workshop: Workshop) {
    this.startStamp = workshop.space.stamp;
    this.frozenStamp = this.startStamp;
  }

  create(kind: PageKind, level: number, tree: TreeId): Frame {
    const { pages } = this.workshop;
    const frame = this.allocate();
    const { view } = pages.cache.blockOf(frame);
    const base = pages.cache.baseOf(frame);
    pages.clear(frame);
    view.setUint8(base + KIND_AT, kind);
    view.setUint8(base + LEVEL_AT, level);
    view.setUint32(base + TREE_AT, tree, true);
    return frame;
  }

  edit(page: PageNumber, birth: Stamp): Frame {
    const { pages } = this.workshop;
    let frame = birth > this.frozenStamp ? pages.findUnwritten(page, birth) : NO_FRAME;
    if (frame === NO_FRAME) {
      pages.prepareToCopy(page);
      frame = this.allocate();
      pages.fill(frame, page, birth);
      this.retire(page, birth);
    }
    return frame;
  }

  retire(page: PageNumber, birth: Stamp): void {
    if (birth <= this.startStamp) this.replaced.add(page, birth);
    else if (birth <= this.frozenStamp) this.frozenGarbage.push(page);
    else this.setAside(page);
  }

  /** Keeps the present state readable, whatever changes follow, until `thaw`. */
  freeze(): void {
    this.frozenStamp = this.workshop.space.stamp;
  }

  thaw(): void {
    this.frozenStamp = this.startStamp;
    while (this.frozenGarbage.length > 0) this.setAside(this.frozenGarbage.pop() as PageNumber);
  }

  /** Takes over the account of a fork that was made from this one's present state. */
  absorb(child: PageAccount): void {
    if (this.taken.length === 0 && child.taken.length > 0) this.workshop.accounts.add(this.id, this);
    child.thaw();
    for (const page of child.taken) this.taken.push(page);
    for (const page of child.spare) this.spare.push(page);
    const { pages, births } = child.replaced;
    for (let index = 0; index < pages.length; index++) this.retire(pages[index], births[index]);
    child.close();
    if (this.spare.length > MAX_IDLE_PAGES && 2 * this.spare.length > this.taken.length) this.freeSpare();
  }

  /** Its pages become part of the newest version. The caller looks after those that it replaced. */
  commit(): void {
    const { space } = this.workshop;
    this.thaw();
    for (const page of this.taken) space.used.add(page);
    for (const page of this.replaced.pages) space.used.delete(page);
    for (const page of this.spare) {
      space.used.delete(page);
      space.release(page);
    }
    this.close();
  }

  /** Frees all its pages. An operation that failed halfway may have left frames held. */
  abort(): void {
    this.workshop.pages.release(0);
    for (const page of this.taken) this.workshop.free(page);
    this.close();
  }

  /** Hands all its pages to the caller, who frees them. */
  surrender(): PageNumber[] {
    const pages = [...this.taken];
    this.close();
    return pages;
  }

  private allocate(): Frame {
    const { space, pages, accounts } = this.workshop;
    let page = this.spare.pop();
    if (page === undefined) {
      page = space.allocate();
      if (this.taken.push(page) === 1) accounts.add(this.id, this);
    }
    return pages.allocate(page, ++space.stamp);
  }

  /** Children never draw on these, so a long run of children would otherwise take new pages without end. */
  private freeSpare(): void {
    const { taken, workshop } = this;
    const spare = new Set(this.spare.splice(0));
    let kept = 0;
    for (const page of taken) {
      if (spare.has(page)) workshop.space.release(page);
      else taken[kept++] = page;
    }
    taken.length = kept;
    if (kept === 0) workshop.accounts.delete(this.id);
  }

  private setAside(page: PageNumber): void {
    this.workshop.pages.cache.forget(page);
    this.spare.push(page);
  }

  private close(): void {
    if (this.taken.length === 0) return;
    this.taken.length = 0;
    this.workshop.accounts.delete(this.id);
  }
}
