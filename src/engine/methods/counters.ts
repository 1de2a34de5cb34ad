/** The counters tree. A key is a big-endian u32 tree, 0 for the store's own, and a u8 kind; a value is a big-endian f64. */

import type { Slice } from '../../common/bytes.js';
import { newPiece, numberIn, numberPiece } from '../../common/pieces.js';
import type { Lookup } from '../btree/lookup.js';
import type { TreeId } from '../storage/page-format.js';
import type { Draft } from '../txn/draft.js';
import { COUNTERS_TREE } from '../txn/system-trees.js';
import { type Roots, rootOf } from '../txn/view.js';

/**
 * `lastNumber` is the highest record number that has been deleted, and `size` the bytes of a bounded heap or a cache.
 * `lastNode` is an id that no XML node's exceeds. `source` alone is no number: see server/source/sources.ts.
 */
export const Counter = { lastTree: 0, lastNumber: 1, size: 2, source: 3, lastNode: 4 } as const;
export type Counter = (typeof Counter)[keyof typeof Counter];

export function counterKey(tree: TreeId, counter: Counter): Slice {
  const key = newPiece(5);
  key.block.view.setUint32(key.start, tree);
  key.block.view.setUint8(key.start + 4, counter);
  return key;
}

/** Records no read. */
export function peekCounter(lookup: Lookup, roots: Roots, tree: TreeId, counter: Counter): number {
  return lookup.has(rootOf(roots, COUNTERS_TREE), counterKey(tree, counter)) ? numberIn(lookup.stored) : 0;
}

export function readCounter(draft: Draft, tree: TreeId, counter: Counter): number {
  return draft.has(COUNTERS_TREE, counterKey(tree, counter)) ? numberIn(draft.lookup.stored) : 0;
}

export function setCounter(draft: Draft, tree: TreeId, counter: Counter, value: number): void {
  draft.put(COUNTERS_TREE, counterKey(tree, counter), numberPiece(value));
}

export function raiseCounter(draft: Draft, tree: TreeId, counter: Counter, value: number): void {
  draft.raise(COUNTERS_TREE, counterKey(tree, counter), numberPiece(value));
}
