import { Block, Slice } from '../../common/bytes.js';
import { Found, type Lookup } from '../btree/lookup.js';
import { TreeRoot } from '../btree/tree-root.js';
import { Access } from '../cache/pager.js';
import type { TreeId } from '../storage/page-format.js';

/** One state of all trees. */
export interface Roots {
  /** Gives nothing for a tree that does not exist. The caller must not change the root. */
  find(tree: TreeId): TreeRoot | undefined;
}

/** A tree that does not exist reads as empty. */
export function rootOf(roots: Roots, tree: TreeId): TreeRoot {
  return roots.find(tree) ?? new TreeRoot(tree);
}

const key = new Slice().set(Block.allocate(4), 0, 4);

/** The slice lasts until the next call. */
export function catalogKey(tree: TreeId): Slice {
  key.block.view.setUint32(0, tree);
  return key;
}

/** The trees of a committed version, as its catalog lists them. Whoever reads through it keeps the version pinned. */
export class View implements Roots {
  constructor(
    private readonly lookup: Lookup,
    readonly catalog: TreeRoot,
    private readonly known = new Map<TreeId, TreeRoot | null>(),
  ) {}

  find(tree: TreeId): TreeRoot | undefined {
    return this.load(tree, Access.normal) ?? undefined;
  }

  /** Gives null for a tree that does not exist, and undefined for a `cachedOnly` read that missed. */
  load(tree: TreeId, access: Access): TreeRoot | null | undefined {
    const { lookup, known } = this;
    let root = known.get(tree);
    if (root !== undefined) return root;
    const found = lookup.find(this.catalog, catalogKey(tree), access);
    if (found === Found.uncached) return undefined;
    root = found === Found.no ? null : new TreeRoot(tree).read(lookup.stored.block.view, lookup.stored.start);
    known.set(tree, root);
    return root;
  }
}
