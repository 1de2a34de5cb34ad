/**
 * Brings the trees of the checkpoint into the target. A tree's root comes from the first of these that gives one:
 *
 *   1. the catalog, as the header leads to it;
 *   2. a leaf of the catalog that was in use;
 *   3. with neither header nor space map, the newest leaf of the catalog, if the tree has no page newer than that;
 *   4. the tree's one highest node in use.
 *
 * Without a root the whole tree is a hole.
 */

import { type Block, idOf, Slice } from '../../common/bytes.js';
import type { BeginPhase, Steps } from '../../common/progress.js';
import { cellAt, cellCount, keyOf, storedOf } from '../btree/node.js';
import { ROOT_BYTES, TreeRoot } from '../btree/tree-root.js';
import type { Definition } from '../methods/definition.js';
import { formOf, MAX_TAIL_DATA_BYTES } from '../methods/key-forms.js';
import type { Header } from '../storage/header.js';
import { birthOf, type TreeId } from '../storage/page-format.js';
import {
  CATALOG_TREE,
  COUNTERS_TREE,
  DEFINITIONS_TREE,
  FIRST_USER_TREE,
  NAMES_TREE,
  SEQUENCES_TREE,
  SPACE_MAP_TREE,
} from '../txn/system-trees.js';
import { type Checkpoint, findCheckpoint, readCheckpoint } from './checkpoint.js';
import { Copier, type Link } from './copier.js';
import { readDefinitions } from './definitions.js';
import { Hole, PAST_ALL_KEYS } from './holes.js';
import { Orphans, type Placing } from './orphans.js';
import { asideTree } from './set-aside.js';
import type { Site } from './site.js';
import type { SourceFile } from './source.js';
import { FIRST_SCRATCH_TREE } from './target.js';

/** In the other system trees an old record does harm: an old deadline would remove a record that no longer has it. */
const TAKE_OLD_RECORDS = new Set([NAMES_TREE, COUNTERS_TREE, DEFINITIONS_TREE, SEQUENCES_TREE]);
const SYSTEM_TREES = Array.from({ length: FIRST_USER_TREE }, (_, tree) => tree).filter(
  (tree) => tree !== CATALOG_TREE && tree !== SPACE_MAP_TREE,
);

/** Says whether it found any tree. */
export function* recoverTrees(site: Site, source: SourceFile, header: Header | undefined): Steps<boolean> {
  const checkpoint = yield* header ? readCheckpoint(source, header) : findCheckpoint(source, site.beginPhase);
  return yield* new Recovery(site, source, checkpoint, site.beginPhase).run(header);
}

class Recovery {
  private readonly copier: Copier;
  private readonly orphans: Orphans;
  private readonly roots = new Map<TreeId, Link>();
  /** The first and last tree of each leaf of the catalog that was in use. No other lay between. */
  private readonly listed: [first: TreeId, last: TreeId][] = [];

  constructor(
    private readonly site: Site,
    source: SourceFile,
    private readonly checkpoint: Checkpoint,
    private readonly beginPhase: BeginPhase,
  ) {
    this.copier = new Copier(source, site.target, site.holes);
    this.orphans = new Orphans(source, site.target, checkpoint, this.copier, site.holes);
  }

  *run(header: Header | undefined): Steps<boolean> {
    const { copier, orphans, roots, checkpoint } = this;
    const { holes, findings } = this.site;
    if (header === undefined) holes.add(CATALOG_TREE, new Hole('', PAST_ALL_KEYS, undefined));
    else yield* copier.walk(CATALOG_TREE, header.catalog, (leaf) => this.takeRoots(leaf));
    const hasLostCatalog = holes.loses(CATALOG_TREE);
    if (hasLostCatalog) yield* this.searchCatalog(header === undefined);
    const hasCatalogLeaf = roots.size > 0;
    const guessed = this.guessRoots();

    this.beginPhase('copy', 'pages', checkpoint.used?.size);
    for (const [tree, root] of roots) {
      this.create(tree);
      yield* copier.copyTree(tree, root);
    }
    if (holes.trees.length === 0) return true;

    yield* orphans.search(this.beginPhase);
    // With no header nothing points to the catalog, so its own page is among the unexplained.
    const mayLackMore = hasLostCatalog && orphans.unexplained > (header === undefined && !hasCatalogLeaf ? 1 : 0);
    if (mayLackMore) for (const tree of guessed) this.doubtEnds(tree);
    const found = [...orphans.remains].filter(([, { top }]) => top !== undefined || checkpoint.used === undefined);
    for (const tree of [...SYSTEM_TREES, ...found.map(([tree]) => tree)]) this.addRootless(tree, mayLackMore);

    this.beginPhase('fill', 'pages');
    for (const tree of SYSTEM_TREES) yield* this.fill(tree, () => (TAKE_OLD_RECORDS.has(tree) ? tree : undefined));
    const definitions = readDefinitions(this.site.target);
    for (const { tree, blanks = tree } of definitions.values()) {
      for (const own of [tree, blanks]) this.addRootless(own, mayLackMore);
    }
    for (const tree of holes.trees.filter((other) => other >= FIRST_USER_TREE)) {
      yield* this.fill(tree, this.placingFor(tree, definitions.get(tree)));
    }
    if (hasLostCatalog && header !== undefined) {
      const text = 'The catalog of trees was damaged. They were found by a search, which cannot prove them the newest';
      findings.add('stale', 'state', undefined, text);
    }
    holes.forget(CATALOG_TREE);
    orphans.discard();
    return header !== undefined || orphans.remains.size > 0;
  }

  private *takeRoots(leaf: Block, mayBeOld = false): Steps {
    const { view } = leaf;
    const trees: TreeId[] = [];
    for (let index = 0; index < cellCount(view, 0); index++) {
      const key = keyOf(leaf, cellAt(view, 0, index), new Slice());
      const stored = storedOf(leaf, cellAt(view, 0, index), new Slice());
      if (key.length !== 4 || stored.length !== ROOT_BYTES) continue;
      const tree = view.getUint32(key.start);
      trees.push(tree);
      const isOutdated = mayBeOld && (this.orphans.remains.get(tree)?.newest ?? 0) > birthOf(view, 0);
      if (isStorable(tree) && !isOutdated && !this.roots.has(tree))
        this.roots.set(tree, new TreeRoot(tree).read(view, stored.start));
    }
    if (!mayBeOld) this.listed.push([trees[0], trees[trees.length - 1]]);
    yield;
  }

  private *searchCatalog(hasNoHeader: boolean): Steps {
    const { orphans, checkpoint } = this;
    yield* orphans.search(this.beginPhase);
    const mayBeOld = checkpoint.used === undefined;
    if (mayBeOld && !hasNoHeader) return;
    for (const leaf of orphans.leavesOf(CATALOG_TREE, !mayBeOld)) {
      if (leaf !== undefined) yield* this.takeRoots(leaf, mayBeOld);
    }
  }

  /** Whether the catalog may have listed a tree that has no root yet. */
  private isUnlisted(tree: TreeId): boolean {
    if (!isStorable(tree) || this.roots.has(tree) || !this.site.holes.losesOf(CATALOG_TREE, tree)) return false;
    return !this.listed.some(([first, last]) => first < tree && tree < last);
  }

  private guessRoots(): TreeId[] {
    const guessed: TreeId[] = [];
    for (const [tree, { top, tops }] of this.orphans.remains) {
      if (top === undefined || tops > 1 || !this.isUnlisted(tree)) continue;
      this.roots.set(tree, top);
      guessed.push(tree);
    }
    return guessed;
  }

  /** A node that was taken for the root may have had a parent, and so neighbours. */
  private doubtEnds(tree: TreeId): void {
    const { target, holes } = this.site;
    const size = target.size(tree);
    const cursor = target.cursor(tree);
    const idAt = (rank: number): string => {
      cursor.moveTo(rank);
      return idOf(cursor.key);
    };
    holes.add(tree, new Hole('', size === 0 ? PAST_ALL_KEYS : idAt(0), undefined));
    if (size > 0) holes.add(tree, new Hole(`${idAt(size - 1)}\0`, PAST_ALL_KEYS, undefined));
  }

  /** One that has no page in use was empty, unless damaged pages may have been its own. */
  private addRootless(tree: TreeId, mayLackMore: boolean): void {
    if (!this.isUnlisted(tree) || (tree >= FIRST_USER_TREE && this.site.target.fork.find(tree))) return;
    this.create(tree);
    if (mayLackMore || this.orphans.remains.get(tree)?.top !== undefined)
      this.site.holes.add(tree, new Hole('', PAST_ALL_KEYS, undefined));
  }

  private create(tree: TreeId): void {
    if (tree >= FIRST_USER_TREE) this.site.target.fork.createTree(tree);
  }

  private *fill(tree: TreeId, placing: Placing): Steps {
    if (this.site.holes.of(tree).length === 0) return;
    yield* this.orphans.fillWithCurrent(tree);
    yield* this.orphans.fillWithOld(tree, placing);
  }

  /** Where labels stand for an order, an old label need not fit among the present ones. */
  private placingFor(tree: TreeId, definition: Definition | undefined): Placing {
    if (definition === undefined) return () => tree;
    if (definition.index !== undefined) return () => undefined;
    const { compare, compareDuplicates, duplicates } = definition;
    const form = formOf(definition);
    const isLabelled = (key: Slice): boolean =>
      duplicates === 'sorted' && key.length - form.headLength(key) > MAX_TAIL_DATA_BYTES;
    return (key) => (compare || compareDuplicates || isLabelled(key) ? asideTree(this.site.target, tree) : tree);
  }
}

function isStorable(tree: TreeId): boolean {
  return tree < FIRST_SCRATCH_TREE - 1 && tree !== CATALOG_TREE && tree !== SPACE_MAP_TREE;
}
