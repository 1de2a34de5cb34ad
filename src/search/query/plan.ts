/** A query with its words looked up and weighed. */

import type { PostingList } from '../storage/postings.js';

/** Terms that count as one: a word's stems and synonyms, or all that a prefix stands for. */
export interface TermsPlan {
  readonly kind: 'terms';
  readonly terms: readonly string[];
  readonly field: string | undefined;
  /** By segment. */
  readonly lists: ReadonlyMap<number, readonly PostingList[]>;
  readonly documents: number;
  /** How many of its postings belong to documents that have gone. */
  readonly dead: number;
  /** No score of it is greater. With 0 it only filters. */
  readonly weight: number;
}

/** All of its parts, within one string of a document. */
export interface PlacedPlan {
  readonly kind: 'placed';
  readonly parts: readonly TermsPlan[];
  readonly field: string | undefined;
  /** For a phrase: where each part lies from the first. */
  readonly offsets: readonly number[] | undefined;
  /** Otherwise: the most by which their positions may differ. */
  readonly width: number;
}

export interface AllPlan {
  readonly kind: 'all';
  readonly required: readonly Plan[];
  /** These only add to the score. */
  readonly optional: readonly Plan[];
  readonly excluded: readonly Plan[];
}

export interface AnyPlan {
  readonly kind: 'any';
  readonly parts: readonly Plan[];
}

export type Plan = TermsPlan | PlacedPlan | AllPlan | AnyPlan;
