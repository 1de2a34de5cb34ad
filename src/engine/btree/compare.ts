import { compareSlices, type Slice } from '../../common/bytes.js';
import type { KeyRange } from '../../common/key-range.js';
import { Access, type Pager } from '../cache/pager.js';
import { Cursor } from './cursor.js';
import { Found, Lookup } from './lookup.js';
import type { TreeRoot } from './tree-root.js';

/**
 * Tells whether two states of a tree hold the same records in some place. A large value is the same only if it
 * was not written again. The cost follows what changed, since subtrees that the states share are passed over.
 */
export class TreeComparer {
  private readonly beforeLookup: Lookup;
  private readonly afterLookup: Lookup;
  private readonly before: Cursor;
  private readonly after: Cursor;

  constructor(pager: Pager) {
    this.beforeLookup = new Lookup(pager);
    this.afterLookup = new Lookup(pager);
    this.before = new Cursor(pager);
    this.after = new Cursor(pager);
  }

  sameAtKey(before: TreeRoot, after: TreeRoot, key: Slice): boolean {
    if (before.birth === after.birth) return true;
    const found = this.beforeLookup.find(before, key, Access.normal);
    if (found !== this.afterLookup.find(after, key, Access.normal)) return false;
    return found === Found.no || sameValue(this.beforeLookup, this.afterLookup);
  }

  sameInRange(beforeRoot: TreeRoot, afterRoot: TreeRoot, range: KeyRange): boolean {
    if (beforeRoot.birth === afterRoot.birth) return true;
    const before = this.before.open(beforeRoot);
    const after = this.after.open(afterRoot);
    const beforeStart = before.startOf(range);
    const afterStart = after.startOf(range);
    const count = Math.max(before.endOf(range) - beforeStart, 0);
    if (count !== Math.max(after.endOf(range) - afterStart, 0)) return false;
    for (let done = 0; done < count; ) {
      before.moveTo(beforeStart + done);
      after.moveTo(afterStart + done);
      if (compareSlices(before.key, after.key) !== 0 || !sameValue(before, after)) return false;
      done += Math.max(this.sharedRecords(beforeStart + done), 1);
    }
    return true;
  }

  /** With both cursors on one key: how many records from there on lie in a subtree that both states have. */
  private sharedRecords(beforeRank: number): number {
    const { before, after } = this;
    let shared = 0;
    for (let up = 1; up <= Math.min(before.depth, after.depth); up++) {
      const step = before.path[before.depth - up];
      if (step.birth !== after.path[after.depth - up].birth) break;
      shared = step.end - beforeRank;
    }
    return shared;
  }
}

interface Stored {
  readonly stored: Slice;
  readonly isLarge: boolean;
}

function sameValue(a: Stored, b: Stored): boolean {
  return a.isLarge === b.isLarge && compareSlices(a.stored, b.stored) === 0;
}
