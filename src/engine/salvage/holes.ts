/** Where a salvage could not follow the source's pointers. Keys are Latin-1 strings, which compare as their bytes do. */

import { firstWhere } from '../../common/bisect.js';
import type { Stamp, TreeId } from '../storage/page-format.js';

export const PAST_ALL_KEYS = '\u0100';
export const ANY_TIME: Stamp = Number.POSITIVE_INFINITY;

/** The keys of one tree from `lower` up to `upper`. */
export class Hole {
  /** The records found for it in leaves that were in use, and in older ones. */
  current = 0;
  old = 0;

  constructor(
    public lower: string,
    public upper: string,
    /** How many records it had, if that is known. */
    public records: number | undefined,
    /** A leaf born later is none of its earlier states, and holds changes that were never committed. */
    public bornBefore: Stamp = ANY_TIME,
  ) {}

  static at(key: string, bornBefore?: Stamp): Hole {
    return new Hole(key, `${key}\0`, 1, bornBefore);
  }

  /** Whether leaves that were in use gave all that it had. */
  get isRefilled(): boolean {
    return this.current === this.records;
  }

  /** Grows to take in another, and whatever lies between. */
  join(other: Hole): void {
    if (other.lower < this.lower) this.lower = other.lower;
    if (other.upper > this.upper) this.upper = other.upper;
    this.records = this.records === undefined || other.records === undefined ? undefined : this.records + other.records;
    this.bornBefore = Math.max(this.bornBefore, other.bornBefore);
    this.current += other.current;
    this.old += other.old;
  }
}

export class Holes {
  /** In the order of their keys, and apart. */
  private readonly byTree = new Map<TreeId, Hole[]>();

  get trees(): TreeId[] {
    return [...this.byTree.keys()].sort((a, b) => a - b);
  }

  of(tree: TreeId): readonly Hole[] {
    return this.byTree.get(tree) ?? [];
  }

  /** Joins it to those that it touches, so that a long stretch of damage takes no more memory than a short one. */
  add(tree: TreeId, hole: Hole): void {
    const holes = this.byTree.get(tree) ?? [];
    this.byTree.set(tree, holes);
    let from = firstEndingAfter(holes, hole.lower);
    if (from > 0 && holes[from - 1].upper === hole.lower) from--;
    let to = from;
    for (; to < holes.length && holes[to].lower <= hole.upper; to++) hole.join(holes[to]);
    holes.splice(from, to - from, hole);
  }

  forget(tree: TreeId): void {
    this.byTree.delete(tree);
  }

  /** The first that meets the keys from `lower` up to `upper`, by default just the one key. */
  find(tree: TreeId, lower: string, upper = `${lower}\0`): Hole | undefined {
    const holes = this.of(tree);
    const hole = holes[firstEndingAfter(holes, lower)];
    return hole !== undefined && hole.lower < upper ? hole : undefined;
  }

  /** Whether any of those keys may be missing, or have come from an old leaf. */
  loses(tree: TreeId, lower = '', upper = PAST_ALL_KEYS): boolean {
    const holes = this.of(tree);
    for (let at = firstEndingAfter(holes, lower); at < holes.length && holes[at].lower < upper; at++) {
      if (!holes[at].isRefilled) return true;
    }
    return false;
  }

  /** The same for what a system tree holds of `owner`, whose keys begin with that tree's id. */
  losesOf(system: TreeId, owner: TreeId): boolean {
    return this.loses(system, prefixOf(owner), prefixOf(owner + 1));
  }
}

function prefixOf(tree: TreeId): string {
  return String.fromCharCode(tree >>> 24, (tree >>> 16) & 0xff, (tree >>> 8) & 0xff, tree & 0xff);
}

function firstEndingAfter(holes: readonly Hole[], key: string): number {
  return firstWhere(0, holes.length, (at) => holes[at].upper > key);
}
