/**
 * A matcher gives the matches of a plan in one segment, in the order of their slots. It knows the most that it can
 * score, and is told the least that is of any use, so it passes over chunks and documents that cannot get there.
 */

import type { IndexView } from '../storage/index-view.js';
import { END, type PostingList } from '../storage/postings.js';
import type { BestScores } from './best-scores.js';
import { Survey } from './survey.js';

/** What the matchers of one search share. */
export class Run {
  /** No matcher looks further than this slot, so that the search can let other requests in. */
  horizon = 0;
  private readonly surveys = new Map<PostingList, Survey>();

  constructor(
    readonly view: IndexView,
    readonly lengthScale: number,
  ) {}

  /** Each list is surveyed once, and `peakShares` hears of it only then. */
  survey(list: PostingList, peakShares?: BestScores): Survey {
    const survey = this.surveys.get(list) ?? new Survey(this.view, list, this.lengthScale, peakShares);
    this.surveys.set(list, survey);
    return survey;
  }
}

/** Knows what a match is worth beside the other parts of a query. */
export interface Guide {
  /** A floor that holds from the one slot to the other. It may be higher than the one that holds everywhere. */
  floorWithin(from: number, to: number): number;
}

export abstract class Matcher {
  /** Where `seek` stopped. */
  slot = 0;
  /** Of the match there. */
  score = 0;
  /** Of its document, where that is known, and otherwise 0. */
  length = 0;
  /** No score is greater. */
  most = 0;
  /** About how many matches there are. */
  size = 0;
  /** Whether `scoreAt` also knows the matches that `seek` has passed over. */
  looksBack = false;
  /** Lets one that looks back pass over more. */
  guide: Guide | undefined = undefined;
  /** Whether it stopped at a match, and not merely at the horizon. */
  protected isMatch = true;

  constructor(protected readonly run: Run) {}

  /**
   * Gives the first match from `target` on, or a slot at or past the horizon before which there is none. It may pass
   * over matches that score less than `floor`. Neither argument may ever go down.
   */
  seek(target: number, floor: number): number {
    const { horizon } = this.run;
    if (this.slot >= target && (this.isMatch || this.slot >= horizon)) return this.slot;
    this.slot = this.most < floor ? END : this.find(Math.max(target, this.slot), floor);
    this.isMatch = this.slot < horizon;
    return this.slot;
  }

  /**
   * Its score at a slot before the horizon, or 0. It may also give 0 for less than `floor`, which is as for `seek`, or
   * for less than `needed`, which holds for this slot alone. `length` is that of the document, or 0.
   */
  scoreAt(slot: number, floor: number, _needed: number, _length: number): number {
    return this.seek(slot, floor) === slot ? this.score : 0;
  }

  /** No score from the one slot to the other is greater. */
  mostWithin(_from: number, _to: number): number {
    return this.most;
  }

  protected abstract find(target: number, floor: number): number;
}
