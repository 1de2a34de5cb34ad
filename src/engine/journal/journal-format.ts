/**
 * The journal tree. Its records are written in the commit that they describe, and so reach the log as ordinary puts.
 *
 *   key                                            value
 *   empty                                          the coverage, as JSON
 *   big-endian f64 commit, big-endian f64 offset   a run of that commit's entries (common/journal-entries.ts)
 *
 * An offset counts the bytes of all runs before its own, so two keys tell how much lies between them.
 */

import { compareSlices, Slice } from '../../common/bytes.js';
import { ALL_TREES } from '../../common/journal-entries.js';
import { EMPTY, newPiece } from '../../common/pieces.js';
import { Lookup } from '../btree/lookup.js';
import type { Pager } from '../cache/pager.js';
import { valueFound } from '../methods/definition.js';
import type { TreeId } from '../storage/page-format.js';
import { JOURNAL_TREE } from '../txn/system-trees.js';
import { type Roots, rootOf } from '../txn/view.js';

export const COVERAGE_KEY: Slice = EMPTY;
/** The rank of the first run. */
export const FIRST_RUN = 1;

/** A place in the journal. Offset 0 is the start of the commit. */
export interface Position {
  readonly commit: number;
  readonly offset: number;
}

export function isBefore(a: Position, b: Position): boolean {
  return a.commit < b.commit || (a.commit === b.commit && a.offset < b.offset);
}

export function runKey(commit: number, offset: number): Slice {
  const key = newPiece(16);
  key.block.view.setFloat64(key.start, commit);
  key.block.view.setFloat64(key.start + 8, offset);
  return key;
}

export function positionIn({ block: { view }, start }: Slice): Position {
  return { commit: view.getFloat64(start), offset: view.getFloat64(start + 8) };
}

/** What is being recorded, and since when. */
export interface Coverage {
  /** For each followed tree, or `ALL_TREES`: the commit after which all its changes have been recorded. */
  readonly followed: ReadonlyMap<TreeId, number>;
  /** The last commit whose runs have been removed from the tree. */
  readonly trimmed: number;
  /** While it is set, all trees are followed, and checkpoints leave the log's segments. */
  readonly keepLogs: boolean;
}

const NO_COVERAGE: Coverage = { followed: new Map(), trimmed: 0, keepLogs: false };

/** Infinite for a tree that is not being recorded. */
export function recordedAfter({ followed }: Coverage, tree: TreeId): number {
  return Math.min(followed.get(tree) ?? Number.POSITIVE_INFINITY, followed.get(ALL_TREES) ?? Number.POSITIVE_INFINITY);
}

export function encodeCoverage(coverage: Coverage): Slice {
  return Slice.ofText(JSON.stringify({ ...coverage, followed: [...coverage.followed] }));
}

/** Reads the coverage of one state after another, which is nearly always the same. */
export class CoverageReader {
  private readonly lookup: Lookup;
  private roots: Roots | undefined;
  private bytes = EMPTY;
  private coverage = NO_COVERAGE;

  constructor(pager: Pager) {
    this.lookup = new Lookup(pager);
  }

  of(roots: Roots): Coverage {
    if (roots === this.roots) return this.coverage;
    const bytes = this.lookup.has(rootOf(roots, JOURNAL_TREE), COVERAGE_KEY) ? valueFound(this.lookup) : EMPTY;
    if (compareSlices(bytes, this.bytes) !== 0) {
      const stored = bytes.length === 0 ? NO_COVERAGE : JSON.parse(bytes.toString());
      this.coverage = { ...stored, followed: new Map(stored.followed) };
      this.bytes = bytes;
    }
    this.roots = roots;
    return this.coverage;
  }

  /** For when the state that it read last has changed its coverage. */
  forget(): void {
    this.roots = undefined;
  }
}
