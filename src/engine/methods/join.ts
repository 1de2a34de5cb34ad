/** Equality joins: the primary keys that several indexes all have, each under a key of its own. */

import type { Slice } from '../../common/bytes.js';
import { invalid } from '../../common/errors.js';
import { hasExpired } from '../expiry/deadlines.js';
import type { TreeId } from '../storage/page-format.js';
import type { Records } from './records.js';

interface JoinTerm {
  readonly tree: TreeId;
  readonly key: Slice;
}

/** What a cursor on a join keeps. Its position lies among the records of the first term. */
export interface Join {
  readonly terms: readonly JoinTerm[];
  started: boolean;
}

interface OpenTerm extends JoinTerm {
  readonly records: Records;
  readonly from: number;
  readonly to: number;
}

/** A term may also be an ordinary database whose data are the primary's keys. */
export function openTerms(primary: Records, terms: readonly JoinTerm[]): OpenTerm[] {
  const { methods, roots, observer } = primary;
  return terms.map(({ tree, key }) => {
    const { index } = primary.sibling(tree).schema.definition;
    if (index !== undefined && index.primary !== primary.tree)
      throw invalid('A join takes indexes of its own database');
    const records = index === undefined ? primary.sibling(tree) : methods.readIndex(roots, observer, tree);
    const { from, to } = records.span(key);
    return { tree, key, records, from, to };
  });
}

/** The first rank of the first term, from `from` up to `to`, whose data all the other terms have too. Otherwise `to`. */
export function nextMatch(primary: Records, [first, ...others]: readonly OpenTerm[], from: number, to: number): number {
  let rank = from;
  for (; rank < to; rank++) {
    const primaryKey = first.records.dataAt(rank);
    if (others.every(({ records, key }) => records.hasPair(key, primaryKey)) && !hasExpired(primary, primaryKey)) break;
  }
  return rank;
}
