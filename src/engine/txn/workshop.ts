import { Roster } from '../../common/roster.js';
import { Cursor } from '../btree/cursor.js';
import { Lookup } from '../btree/lookup.js';
import { TreeInserter } from '../btree/tree-inserter.js';
import { TreeRemover } from '../btree/tree-remover.js';
import { ValueEditor } from '../btree/value-editor.js';
import { PageWriter } from '../cache/page-writer.js';
import type { Pager } from '../cache/pager.js';
import { Activity } from '../monitoring/activity.js';
import type { PageNumber, TreeId } from '../storage/page-format.js';
import type { Space } from '../storage/space.js';
import type { PageAccount } from './page-account.js';

/** The tools that all of a writer's forks share. They are used by one at a time. */
export class Workshop {
  readonly pages: PageWriter;
  readonly inserter: TreeInserter;
  readonly remover: TreeRemover;
  readonly values: ValueEditor;
  readonly lookup: Lookup;
  /** Apart from `lookup`, whose last result must outlive finding another tree's root. */
  readonly catalogLookup: Lookup;
  readonly cursor: Cursor;
  readonly activity = new Activity();
  lastTree: TreeId = 0;
  /** Counts the groups of commits that were dropped. What is kept in memory on the strength of one is void. */
  failedGroups = 0;
  /** Every account that holds pages. */
  readonly accounts = new Roster<PageAccount>();

  constructor(
    pager: Pager,
    readonly space: Space,
  ) {
    this.pages = new PageWriter(pager);
    this.inserter = new TreeInserter(this.pages);
    this.remover = new TreeRemover(this.pages, this.inserter);
    this.values = new ValueEditor(pager, this.inserter);
    this.lookup = new Lookup(pager);
    this.catalogLookup = new Lookup(pager);
    this.cursor = new Cursor(pager);
  }

  /** Frees a page that nothing reaches any more. */
  free(page: PageNumber): void {
    this.pages.cache.forget(page);
    this.space.release(page);
  }
}
