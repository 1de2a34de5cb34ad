import { Block, compareSlices, Slice } from '../../common/bytes.js';
import { SpindleError } from '../../common/errors.js';
import type { KeyRange } from '../../common/key-range.js';
import { numberIn, numberPiece } from '../../common/pieces.js';
import type { RecordRun } from '../btree/tree-inserter.js';
import { ROOT_BYTES, TreeRoot } from '../btree/tree-root.js';
import { Change, ChangeReader } from '../log/redo-format.js';
import type { TreeId } from '../storage/page-format.js';
import { PageAccount } from './page-account.js';
import { FIRST_USER_TREE } from './system-trees.js';
import { catalogKey, type Roots, rootOf, View } from './view.js';
import type { Workshop } from './workshop.js';

const rootRecord = new Slice().set(Block.allocate(ROOT_BYTES), 0, ROOT_BYTES);
const changes = new ChangeReader();

export function requireTree(roots: Roots, tree: TreeId): void {
  if (tree >= FIRST_USER_TREE && roots.find(tree) === undefined) throw dropped();
}

export function dropped(): SpindleError {
  const message = 'The database has been dropped, or the transaction that makes it has not committed. Open it again';
  return new SpindleError('SPINDLE_NOT_FOUND', message);
}

/** Hears of each change just before a fork makes it. */
export interface ForkObserver {
  put(tree: TreeId, key: Slice, value: Slice): void;
  remove(tree: TreeId, from: number, to: number): void;
  patch(tree: TreeId, key: Slice, offset: number | undefined, bytes: Slice): void;
  resize(tree: TreeId, key: Slice, offset: number, removed: number, added: number): void;
  move(tree: TreeId, targetTree: TreeId, targetKey: Slice): void;
  dropTree(tree: TreeId): void;
}

/**
 * A private, changeable state of all trees, which shares every unchanged page with the state it came from.
 * It logs nothing. After an operation has thrown, it is good only for `account.abort()`.
 */
export class Fork implements Roots {
  readonly account: PageAccount;
  observer: ForkObserver | undefined = undefined;
  /** The trees that it has changed. Null for one that it dropped. */
  private readonly changed = new Map<TreeId, TreeRoot | null>();
  /** Saves walking up a long line of parents. */
  private inherited: Map<TreeId, TreeRoot | undefined> | undefined;

  /** `newest` gives the state that says whether a tree missing from `parent` was created since, or dropped. */
  constructor(
    private readonly workshop: Workshop,
    private readonly parent: Roots,
    readonly newest?: () => Roots,
  ) {
    this.account = new PageAccount(workshop);
  }

  get failedGroups(): number {
    return this.workshop.failedGroups;
  }

  get changedTrees(): Iterable<TreeId> {
    return this.changed.keys();
  }

  find(tree: TreeId): TreeRoot | undefined {
    const root = this.changed.get(tree);
    if (root !== undefined) return root ?? undefined;
    return this.parent instanceof Fork ? this.inherit(tree) : this.parent.find(tree);
  }

  /** Throws if the tree cannot be written to, and changes nothing. */
  require(tree: TreeId): void {
    if (tree >= FIRST_USER_TREE && this.find(tree) === undefined) requireTree(this.newest?.() ?? this, tree);
  }

  put(tree: TreeId, key: Slice, value: Slice): void {
    this.observer?.put(tree, key, value);
    this.workshop.inserter.put(this.account, this.edit(tree), key, value);
  }

  /** See `TreeInserter.append`. An observer has to hear of each change first, so with one it takes nothing. */
  append(tree: TreeId, run: RecordRun): void {
    if (this.observer === undefined) this.workshop.inserter.append(this.account, this.edit(tree), run);
  }

  /** Removes the records of ranks `from` up to `to`. */
  remove(tree: TreeId, from: number, to: number): void {
    this.observer?.remove(tree, from, to);
    this.cut(tree, from, to);
  }

  /** Says whether it stored. */
  raise(tree: TreeId, key: Slice, value: Slice): boolean {
    const { lookup } = this.workshop;
    if (lookup.has(rootOf(this, tree), key) && compareSlices(lookup.stored, value) >= 0) return false;
    this.put(tree, key, value);
    return true;
  }

  add(tree: TreeId, key: Slice, value: Slice): void {
    const { lookup } = this.workshop;
    const old = lookup.has(rootOf(this, tree), key) ? numberIn(lookup.stored) : 0;
    this.put(tree, key, numberPiece(old + numberIn(value)));
  }

  /** Writes into a large value, or without an offset adds to it. */
  patch(tree: TreeId, key: Slice, offset: number | undefined, bytes: Slice): void {
    this.observer?.patch(tree, key, offset, bytes);
    this.workshop.values.patch(this.account, this.edit(tree), key, offset, bytes);
  }

  resize(tree: TreeId, key: Slice, offset: number, removed: number, added: number): void {
    this.observer?.resize(tree, key, offset, removed, added);
    this.workshop.values.resize(this.account, this.edit(tree), key, offset, removed, added);
  }

  move(tree: TreeId, key: Slice, targetTree: TreeId, targetKey: Slice): void {
    this.observer?.move(tree, targetTree, targetKey);
    this.workshop.values.handOver(this.account, this.edit(tree), key, this.edit(targetTree), targetKey);
    const rank = this.locate(tree, key);
    this.cut(tree, rank, rank + 1);
  }

  /** The rank of a key, or a negative number. */
  locate(tree: TreeId, key: Slice): number {
    return this.workshop.cursor.open(rootOf(this, tree)).locate(key);
  }

  ranksOf(tree: TreeId, range: KeyRange): [from: number, to: number] {
    const cursor = this.workshop.cursor.open(rootOf(this, tree));
    const from = cursor.startOf(range);
    return [from, Math.max(from, cursor.endOf(range))];
  }

  /** An id that no other fork of this run has had, so that a handle on a tree that was never committed names nothing. */
  claimTree(least: TreeId): TreeId {
    this.workshop.lastTree = Math.max(this.workshop.lastTree + 1, least);
    return this.workshop.lastTree;
  }

  /** Whether it, or a fork that it came from, has dropped the tree. */
  hasDropped(tree: TreeId): boolean {
    let holder: Roots = this;
    while (holder instanceof Fork && !holder.changed.has(tree)) holder = holder.parent;
    return holder instanceof Fork && holder.changed.get(tree) === null;
  }

  createTree(tree: TreeId): void {
    this.changed.set(tree, new TreeRoot(tree));
  }

  /** `root` has the same records as the tree has now. */
  replaceRoot({ tree, page, birth }: TreeRoot): void {
    Object.assign(this.edit(tree), { page, birth });
  }

  dropTree(tree: TreeId): void {
    this.observer?.dropTree(tree);
    this.cut(tree, 0, rootOf(this, tree).records);
    this.changed.set(tree, null);
  }

  /** Applies encoded changes, and gives their number. */
  replay(chunk: Slice): number {
    let count = 0;
    for (changes.open(chunk); changes.next(); count++) this.apply(changes);
    return count;
  }

  /** Applies the change that `reader` is at. */
  apply(reader: ChangeReader): void {
    const { change, tree, key, value } = reader;
    if (change === Change.put) {
      this.put(tree, key, value);
    } else if (change === Change.extend) {
      this.patch(tree, key, undefined, value);
    } else if (change === Change.delete) {
      const rank = this.locate(tree, key);
      if (rank >= 0) this.remove(tree, rank, rank + 1);
    } else if (change === Change.clear) {
      this.remove(tree, ...this.ranksOf(tree, reader.range));
    } else if (change === Change.createTree) {
      this.createTree(tree);
    } else if (change === Change.dropTree) {
      this.dropTree(tree);
    } else if (change === Change.raise) {
      this.raise(tree, key, value);
    } else if (change === Change.add) {
      this.add(tree, key, value);
    } else if (change === Change.patch) {
      this.patch(tree, key, reader.offset, value);
    } else if (change === Change.resize) {
      this.resize(tree, key, reader.offset, reader.removed, reader.added);
    } else if (change === Change.move) {
      this.move(tree, key, reader.targetTree, reader.targetKey);
    }
  }

  /** Takes over the changes of a fork that was made from this one's present state. */
  absorb(child: Fork): void {
    for (const [tree, root] of child.changed) this.changed.set(tree, root);
    this.account.absorb(child.account);
  }

  /** Records the changed roots in a copy of the catalog. The fork must not change afterwards. */
  finish(base: View): View {
    const { inserter, remover, cursor, catalogLookup } = this.workshop;
    const catalog = base.catalog.clone();
    for (const [tree, root] of this.changed) {
      if (root !== null) {
        root.write(rootRecord.block.view, 0);
        inserter.put(this.account, catalog, catalogKey(tree), rootRecord);
      } else {
        const rank = cursor.open(catalog).locate(catalogKey(tree));
        if (rank >= 0) remover.remove(this.account, catalog, rank, rank + 1);
      }
    }
    return new View(catalogLookup, catalog, this.changed);
  }

  private cut(tree: TreeId, from: number, to: number): void {
    this.workshop.remover.remove(this.account, this.edit(tree), from, to);
  }

  private edit(tree: TreeId): TreeRoot {
    let root = this.changed.get(tree);
    if (root === undefined || root === null) {
      this.require(tree);
      root = rootOf(this, tree).clone();
      this.changed.set(tree, root);
    }
    root.edits++;
    return root;
  }

  /** A parent does not change while it has a child. A loop, since forks nest deeper than the stack. */
  private inherit(tree: TreeId): TreeRoot | undefined {
    this.inherited ??= new Map();
    let holder: Roots = this;
    while (holder instanceof Fork && !holder.changed.has(tree) && !holder.inherited?.has(tree)) holder = holder.parent;
    const root = holder instanceof Fork && !holder.changed.has(tree) ? holder.inherited?.get(tree) : holder.find(tree);
    this.inherited.set(tree, root);
    return root;
  }
}
