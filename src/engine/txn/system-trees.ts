import type { TreeId } from '../storage/page-format.js';

/** Big-endian u32 tree id → that tree's root (btree/tree-root.ts). The header holds its own root. */
export const CATALOG_TREE: TreeId = 0;
/** Database name → its definition (methods/databases.ts). */
export const NAMES_TREE: TreeId = 1;
/** Counter name → f64. */
export const COUNTERS_TREE: TreeId = 2;
/** Prepared transactions (prepared.ts). */
export const PREPARED_TREE: TreeId = 3;
/** The pages of the space map belong to no tree, and carry this id. */
export const SPACE_MAP_TREE: TreeId = 4;
/** Trees below this exist without being created. Ids from here on are given out once each. */
export const FIRST_USER_TREE: TreeId = 16;
