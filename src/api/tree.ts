import { markKey } from '../common/deadline-keys.js';
import { SpindleError } from '../common/errors.js';
import { Found } from '../engine/btree/lookup.js';
import { TreeRoot } from '../engine/btree/tree-root.js';
import { Access } from '../engine/cache/pager.js';
import type { TreeId } from '../engine/storage/page-format.js';
import type { Store } from '../engine/store.js';
import { DEADLINES_TREE } from '../engine/txn/system-trees.js';
import type { Pin } from '../engine/txn/version-table.js';

/** No serial of the version table is even and this. */
const UNKNOWN = -1;

/** What a point read needs of one version. */
export interface TreeState {
  readonly root: TreeRoot;
  /** Present if the database has ever had a deadline. */
  readonly deadlines: TreeRoot | undefined;
}

/** What the calling thread knows of one database, whichever handle it comes through. */
export class Tree {
  dropped = false;
  private state: TreeState | undefined;
  private serial = UNKNOWN;

  constructor(
    readonly id: TreeId,
    public name: string,
  ) {}

  assertExists(): void {
    if (!this.dropped) return;
    const message = `The database ${JSON.stringify(this.name)} has been dropped. Open it again to make a new one`;
    throw new SpindleError('SPINDLE_NOT_FOUND', message);
  }

  /** Its state in a pinned version, unless a `cachedOnly` read missed. */
  stateAt(store: Store, pin: Pin, access: Access): TreeState | undefined {
    const view = store.viewOf(pin);
    const root = view.load(this.id, access);
    const deadlines = view.load(DEADLINES_TREE, access);
    if (root === undefined || deadlines === undefined) return undefined;
    const marked = deadlines === null ? Found.no : store.lookup.find(deadlines, markKey(this.id), access);
    if (marked === Found.uncached) return undefined;
    return {
      root: root ?? new TreeRoot(this.id),
      deadlines: marked === Found.yes ? (deadlines as TreeRoot) : undefined,
    };
  }

  /**
   * Its state as readers see it now, if the cache can tell. It is not pinned, which is safe for reads from the cache
   * alone: a page that has been freed since is missing there, or has another stamp.
   */
  cachedState(store: Store): TreeState | undefined {
    const { versions } = store;
    const { serial } = versions;
    if (serial !== this.serial || (serial & 1) === 1) {
      const pin = versions.pinCurrent();
      this.state = this.stateAt(store, pin, Access.cachedOnly);
      versions.unpin(pin);
      this.serial = this.state === undefined ? UNKNOWN : serial;
    }
    return this.state;
  }
}
