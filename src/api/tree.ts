import { SpindleError } from '../common/errors.js';
import { TreeRoot } from '../engine/btree/tree-root.js';
import { Access } from '../engine/cache/pager.js';
import type { TreeId } from '../engine/storage/page-format.js';
import type { Store } from '../engine/store.js';
import type { Pin } from '../engine/txn/version-table.js';

/** No serial of the version table is even and this. */
const UNKNOWN = -1;

/** What the calling thread knows of one database, whichever handle it comes through. */
export class Tree {
  dropped = false;
  private root: TreeRoot | undefined;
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

  /** Its root in a pinned version, unless a `cachedOnly` read missed. */
  rootAt(store: Store, pin: Pin, access: Access): TreeRoot | undefined {
    const root = store.viewOf(pin).load(this.id, access);
    return root === null ? new TreeRoot(this.id) : root;
  }

  /**
   * Its root as readers see it now, if the cache can tell. It is not pinned, which is safe for reads from the cache
   * alone: a page that has been freed since is missing there, or has another stamp.
   */
  cachedRoot(store: Store): TreeRoot | undefined {
    const { versions } = store;
    const { serial } = versions;
    if (serial !== this.serial || (serial & 1) === 1) {
      const pin = versions.pinCurrent();
      this.root = this.rootAt(store, pin, Access.cachedOnly);
      versions.unpin(pin);
      this.serial = this.root === undefined ? UNKNOWN : serial;
    }
    return this.root;
  }
}
