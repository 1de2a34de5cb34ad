import type { Frame } from '../cache/page-cache.js';
import type { PageKind, PageNumber, Stamp, TreeId } from '../storage/page-format.js';

/** Whoever changes a tree, and so accounts for the pages that come and go. Frames are given held. */
export interface PageOwner {
  /** A new page, its body zeroed. */
  create(kind: PageKind, level: number, tree: TreeId): Frame;
  /** The page itself if it may change in place, and otherwise a copy that replaces it. */
  edit(page: PageNumber, birth: Stamp): Frame;
  /** Takes a page out of the tree. Its frame may be reused at once. */
  retire(page: PageNumber, birth: Stamp): void;
}
