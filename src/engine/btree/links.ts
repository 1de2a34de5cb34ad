/** Keeps the pointers between nodes right as the nodes are copied. */

import { setUint48 } from '../../common/bytes.js';
import type { Frame, PageCache } from '../cache/page-cache.js';
import {
  birthOf,
  NO_PAGE,
  numberOf,
  PageKind,
  POINTER_BYTES,
  pointerBirth,
  pointerPage,
  setPointer,
  type TreeId,
} from '../storage/page-format.js';
import { cellCount, recordsBefore } from './node.js';
import { clearNode } from './node-edit.js';
import type { PageOwner } from './page-owner.js';
import type { TreeRoot } from './tree-root.js';

export function createNode(cache: PageCache, owner: PageOwner, level: number, tree: TreeId): Frame {
  const frame = owner.create(level === 0 ? PageKind.leaf : PageKind.branch, level, tree);
  clearNode(cache.blockOf(frame).view, cache.baseOf(frame), cache.pageSize);
  return frame;
}

export function setRoot(cache: PageCache, frame: Frame, root: TreeRoot): void {
  const { view } = cache.blockOf(frame);
  root.page = numberOf(view, cache.baseOf(frame));
  root.birth = birthOf(view, cache.baseOf(frame));
}

/** The root node, ready to change. An empty tree gets a leaf. */
export function editRoot(cache: PageCache, owner: PageOwner, root: TreeRoot): Frame {
  const frame = root.page === NO_PAGE ? createNode(cache, owner, 0, root.tree) : owner.edit(root.page, root.birth);
  setRoot(cache, frame, root);
  return frame;
}

/** The node that `child` points to, ready to change. Its parent already is. */
export function editChild(cache: PageCache, owner: PageOwner, parent: DataView, child: number): Frame {
  const frame = owner.edit(pointerPage(parent, child), pointerBirth(parent, child));
  const { view } = cache.blockOf(frame);
  const base = cache.baseOf(frame);
  setPointer(parent, child, numberOf(view, base), birthOf(view, base));
  return frame;
}

/** Writes a child pointer to `frame`, with its count of records. */
export function pointTo(cache: PageCache, frame: Frame, holder: DataView, at: number): void {
  const { view } = cache.blockOf(frame);
  const base = cache.baseOf(frame);
  setPointer(holder, at, numberOf(view, base), birthOf(view, base));
  setUint48(holder, at + POINTER_BYTES, recordsBefore(view, base, cellCount(view, base)));
}
