/**
 * The store that a salvage builds. Nothing is logged, and there is one checkpoint, at the end. Until that is on disk
 * its files have names that `open` takes for someone else's, so that it refuses the directory.
 */

import type { Slice } from '../../common/bytes.js';
import { invalid, ioError } from '../../common/errors.js';
import { bestEffort } from '../../common/ignore.js';
import { Cursor } from '../btree/cursor.js';
import { Redo } from '../log/redo.js';
import { type Methods, methodsOf } from '../methods/methods.js';
import { openOnDisk } from '../open.js';
import { DATA_FILE, Directory, isStoreFile, KEY_FILE, UNFINISHED_SALVAGE } from '../storage/files.js';
import type { StoreKey } from '../storage/key-slot.js';
import type { TreeId } from '../storage/page-format.js';
import type { Storage } from '../storage/storage.js';
import { Draft } from '../txn/draft.js';
import { Fork } from '../txn/fork.js';
import { FIRST_USER_TREE } from '../txn/system-trees.js';
import { rootOf } from '../txn/view.js';
import type { Writer } from '../writer.js';

const CACHE_BYTES = 2 ** 24;
/** A fork lists its pages, so it is ended when it has this many. */
const MAX_FORK_PAGES = 2 ** 12;

/** Salvage keeps its working lists in trees from here on, where they take no memory and are encrypted like the rest. */
export const FIRST_SCRATCH_TREE: TreeId = 2 ** 31;

function unfinished(storage: Storage): Storage {
  const own = (name: string): string => UNFINISHED_SALVAGE + name;
  return {
    pathOf: (name) => storage.pathOf(name && own(name)),
    list: () =>
      storage.list().flatMap((name) => (name.startsWith(UNFINISHED_SALVAGE) ? name.slice(own('').length) : [])),
    open: (name, mode) => storage.open(own(name), mode),
    adopt: (handle) => storage.adopt(handle),
    rename: (from, to) => storage.rename(own(from), own(to)),
    remove: (name) => storage.remove(own(name)),
    syncDirectory: () => storage.syncDirectory(),
    random: () => storage.random(),
    now: () => storage.now(),
  };
}

function removeUnfinished(storage: Storage): void {
  const directory = new Directory(unfinished(storage));
  for (const name of directory.list()) directory.discard(name);
}

export class Target {
  readonly writer: Writer;
  readonly methods: Methods;
  /** The newest state. Another takes its place at `settle` and `commit`. */
  fork: Fork;
  private readonly redo = new Redo(2 ** 12, undefined);
  private isClosed = false;

  constructor(
    private readonly storage: Storage,
    pageSize: number,
    key: StoreKey | undefined,
  ) {
    // The caller found it empty, but only now holds its lock.
    if (new Directory(storage).list().some(isStoreFile)) {
      throw invalid(`${storage.pathOf('')} holds a store by now. Salvage into a new or empty directory`);
    }
    removeUnfinished(storage);
    const options = { cacheBytes: CACHE_BYTES, pageSize, create: true, readOnly: false, key };
    this.writer = openOnDisk(unfinished(storage), options);
    this.methods = methodsOf(this.writer.store);
    this.fork = new Fork(this.writer.workshop, this.writer.history.tip.view);
  }

  /** The trees of users. */
  get trees(): TreeId[] {
    return this.listTrees().filter((tree) => tree >= FIRST_USER_TREE && tree < FIRST_SCRATCH_TREE);
  }

  get scratchTrees(): TreeId[] {
    return this.listTrees().filter((tree) => tree >= FIRST_SCRATCH_TREE);
  }

  size(tree: TreeId): number {
    return rootOf(this.fork, tree).records;
  }

  /** It is good until the tree changes. */
  cursor(tree: TreeId): Cursor {
    return new Cursor(this.writer.store.pager).open(rootOf(this.fork, tree));
  }

  /** Shows each record whose key lies in a range. Other trees may change meanwhile. */
  *records(tree: TreeId, lower?: Slice, upper?: Slice): Generator<Cursor> {
    const cursor = this.cursor(tree);
    const end = upper === undefined ? this.size(tree) : cursor.rankOf(upper);
    for (let rank = lower === undefined ? 0 : cursor.rankOf(lower); rank < end; rank++) {
      cursor.moveTo(rank);
      yield cursor;
    }
  }

  has(tree: TreeId, key: Slice): boolean {
    return this.writer.workshop.lookup.has(rootOf(this.fork, tree), key);
  }

  delete(tree: TreeId, key: Slice): void {
    const rank = this.fork.locate(tree, key);
    if (rank >= 0) this.fork.remove(tree, rank, rank + 1);
  }

  /** For whoever writes to `fork`, to call often. */
  settle(): void {
    if (this.fork.account.taken.length > MAX_FORK_PAGES) this.advance();
  }

  /** Makes a change through the access methods. One that throws is undone. */
  commit<T>(change: (draft: Draft) => T): T {
    this.advance();
    try {
      return change(new Draft(this.fork, this.redo.reset(), undefined, this.writer.workshop.lookup));
    } catch (error) {
      this.fork.account.abort();
      this.fork = new Fork(this.writer.workshop, this.writer.history.tip.view);
      throw error;
    } finally {
      this.advance();
    }
  }

  /** Writes it out, as a store whose last commit has that number, and gives its files their names. */
  finish(commit: number): void {
    const { storage } = this;
    this.advance(commit);
    this.writer.checkpointer?.close();
    this.close();
    try {
      // A key alone would keep the next salvage out, and a store alone writes its spare key again.
      for (const name of [DATA_FILE, KEY_FILE]) {
        if (storage.list().includes(UNFINISHED_SALVAGE + name)) storage.rename(UNFINISHED_SALVAGE + name, name);
      }
    } catch (error) {
      throw ioError(`rename the files in ${storage.pathOf('')}`, error);
    }
    new Directory(storage).sync();
  }

  /** Removes what is unfinished. It never throws, and may follow `finish`. */
  discard(): void {
    this.close();
    bestEffort(() => removeUnfinished(this.storage));
  }

  private listTrees(): TreeId[] {
    this.advance();
    const { catalog } = this.writer.history.tip.view;
    const cursor = new Cursor(this.writer.store.pager).open(catalog);
    return Array.from({ length: catalog.records }, (_, rank) => {
      cursor.moveTo(rank);
      return cursor.key.block.view.getUint32(cursor.key.start);
    });
  }

  private close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.writer.disk?.dataFile.close();
    this.writer.store.abandon();
  }

  private advance(commit: number = this.writer.history.tip.commit + 1): void {
    const { history, workshop } = this.writer;
    history.publish(history.advance(this.fork.finish(history.tip.view), this.fork.account, commit));
    history.sweep();
    this.fork = new Fork(workshop, history.tip.view);
  }
}
