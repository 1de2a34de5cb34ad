/** What is stored of a database or an index: JSON, in the definitions tree, under its big-endian u32 tree. */

import { ByteWriter } from '../../common/byte-writer.js';
import { Slice } from '../../common/bytes.js';
import { KeyRange } from '../../common/key-range.js';
import { newPiece } from '../../common/pieces.js';
import type { Cursor } from '../btree/cursor.js';
import type { Lookup } from '../btree/lookup.js';
import type { PartMark, UnitMark } from '../layers/catalog.js';
import type { TreeId } from '../storage/page-format.js';
import type { Draft } from '../txn/draft.js';
import { DEFINITIONS_TREE } from '../txn/system-trees.js';
import { type Roots, rootOf } from '../txn/view.js';

/** How a database finds its records. */
export type AccessMethod = 'btree' | 'hash' | 'recno' | 'queue' | 'heap';
/** What deleting a key does to the records that refer to it. */
export type OnDelete = 'abort' | 'cascade' | 'nullify';

/** Stands for a function of the user's. The fingerprint, a hash of its text, shows when it has been changed. */
export interface CodeMark {
  readonly name: string;
  readonly fingerprint: string;
}

/** The options of a database that are functions, and decide where its records lie. */
export type OrderingRole = 'compare' | 'compareDuplicates' | 'hash';
export const ORDERING_ROLES: readonly OrderingRole[] = ['compare', 'compareDuplicates', 'hash'];
export type Role = OrderingRole | 'extract' | 'nullify';

/** Which records a cache evicts: the least recently used, the least often used, or by use and size. */
export type CachePolicy = 'lru' | 'lfu' | 'gdsf';

/** What is stored of a cache's options. It has at least one of the limits. Unlike other settings, they may change. */
export interface CacheSettings {
  readonly policy: CachePolicy;
  readonly maxSize?: number;
  readonly maxRecords?: number;
}

/** The options that a database was made with. Those at their defaults are left out. */
export interface DatabaseSettings extends Partial<Record<OrderingRole, CodeMark>> {
  readonly type: AccessMethod;
  readonly keys: string;
  readonly values: string;
  readonly duplicates?: 'ordered' | 'sorted';
  readonly renumber?: boolean;
  readonly recordLength?: number;
  readonly pad?: number;
  /** Present when a text file is the database's source: the byte that no record may hold. */
  readonly delimiter?: number;
  readonly maxSize?: number;
  readonly inOrder?: boolean;
  readonly cache?: CacheSettings;
  /** Kept for a facade. The engine gives it no meaning. */
  readonly notes?: Readonly<Record<string, number>>;
}

export interface ForeignKey {
  readonly tree: TreeId;
  readonly onDelete: OnDelete;
  readonly nullify?: CodeMark;
}

/** Makes a database an index: its keys come from another's records, and its data are their keys. */
export interface IndexLink {
  readonly primary: TreeId;
  readonly name: string;
  /** One field path, or several for a compound key. Otherwise `extract` gives the keys. */
  readonly paths?: string | readonly string[];
  readonly extract?: CodeMark;
  readonly foreign?: ForeignKey;
  /** Whether it has no name among the databases, and so goes with its primary. */
  readonly hidden: boolean;
  /** Counts the times that it has been emptied to be built. */
  readonly generation: number;
  /** While set, writes keep it up, but older records may be missing. */
  readonly building: boolean;
}

export interface Definition extends DatabaseSettings {
  readonly tree: TreeId;
  /** Of a renumbering database: the tree of its empty slots. */
  readonly blanks?: TreeId;
  /** Set for good by the first write that gives one of its records a deadline. */
  readonly expires?: boolean;
  /** Set while a load fills it, and it has no name. See loading.ts. */
  readonly loading?: boolean;
  readonly indexes?: readonly TreeId[];
  /** The indexes whose keys must be keys of this database. */
  readonly referrers?: readonly TreeId[];
  /** The main trees of the units that follow it. They go with it. */
  readonly followers?: readonly TreeId[];
  readonly index?: IndexLink;
  /** Present if the tree is no database, but a layer's. */
  readonly layer?: UnitMark | PartMark;
}

/** The key of a tree's definition, and how its keys in the other system trees begin. */
export function treeKey(tree: TreeId): Slice {
  const key = newPiece(4);
  key.block.view.setUint32(key.start, tree);
  return key;
}

/** All keys that begin with `prefix`. */
export function prefixRange(prefix: Slice): KeyRange {
  return KeyRange.withPrefix(prefix.toBuffer());
}

/** The value that a cursor or a lookup has found. */
export function valueFound(source: { copyValue(out: ByteWriter): void }): Slice {
  const out = new ByteWriter(256);
  source.copyValue(out);
  return out.content(new Slice());
}

export function findDefinition(lookup: Lookup, roots: Roots, tree: TreeId): Definition | undefined {
  return lookup.has(rootOf(roots, DEFINITIONS_TREE), treeKey(tree))
    ? JSON.parse(valueFound(lookup).toString())
    : undefined;
}

export function listDefinitions(cursor: Cursor, roots: Roots): Map<TreeId, Definition> {
  const root = rootOf(roots, DEFINITIONS_TREE);
  const definitions = new Map<TreeId, Definition>();
  cursor.open(root);
  for (let rank = 0; rank < root.records; rank++) {
    cursor.moveTo(rank);
    const definition: Definition = JSON.parse(valueFound(cursor).toString());
    definitions.set(definition.tree, definition);
  }
  return definitions;
}

export function readDefinition(draft: Draft, tree: TreeId): Definition | undefined {
  draft.noteKey(DEFINITIONS_TREE, treeKey(tree));
  return findDefinition(draft.lookup, draft, tree);
}

export function writeDefinition(draft: Draft, definition: Definition): Definition {
  draft.put(DEFINITIONS_TREE, treeKey(definition.tree), Slice.ofText(JSON.stringify(definition)));
  return definition;
}
