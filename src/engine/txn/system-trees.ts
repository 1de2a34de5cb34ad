import type { Slice } from '../../common/bytes.js';
import type { TreeId } from '../storage/page-format.js';

/** Big-endian u32 tree id → that tree's root (btree/tree-root.ts). The header holds its own root. */
export const CATALOG_TREE: TreeId = 0;
/** Database name → its tree (methods/databases.ts). */
export const NAMES_TREE: TreeId = 1;
/** Counters (methods/counters.ts). */
export const COUNTERS_TREE: TreeId = 2;
/** Prepared transactions (prepared.ts). */
export const PREPARED_TREE: TreeId = 3;
/** The pages of the space map belong to no tree, and carry this id. */
export const SPACE_MAP_TREE: TreeId = 4;
/** Tree → the definition of its database or index (methods/definition.ts). */
export const DEFINITIONS_TREE: TreeId = 5;
/** Sequences (methods/sequences.ts). */
export const SEQUENCES_TREE: TreeId = 6;
/** Values that streams are still writing (methods/staging.ts). Each key begins with the big-endian tree that it is for. */
export const STAGING_TREE: TreeId = 7;
/** What cursors must know of records that were given new labels (methods/relabel.ts). */
export const RELABELS_TREE: TreeId = 8;
/** When records expire, by record and by time (common/deadline-keys.ts). */
export const DEADLINES_TREE: TreeId = 9;
export const SCHEDULE_TREE: TreeId = 10;
/** The recent changes of the databases that are followed (journal/journal-format.ts). */
export const JOURNAL_TREE: TreeId = 11;
/** How the records of caches had been used when the store was last closed (eviction/saved-usage.ts). */
export const USAGE_TREE: TreeId = 12;
/** The names of XML collections and search indexes (layers/catalog.ts). */
export const LAYERS_TREE: TreeId = 13;
/** Trees below this exist without being created. Ids from here on are given out once each. */
export const FIRST_USER_TREE: TreeId = 16;

/** The tree that the pages of a record's large value belong to. A staged value's already belong to its destination. */
export function valueOwner(tree: TreeId, key: Slice): TreeId {
  return tree === STAGING_TREE ? key.block.view.getUint32(key.start) : tree;
}
