/** The matchers that read postings. */

import { END, type PostingList, PostingReader } from '../storage/postings.js';
import { leastOccurrences, share } from './bm25.js';
import { Matcher, type Run } from './matcher.js';
import type { TermsPlan } from './plan.js';
import type { Survey } from './survey.js';

/** A term whose weight is less than this part of the floor decides too little to be worth a survey. */
const SLIGHT = 0.25;

export class Term extends Matcher {
  private readonly survey: Survey | undefined;
  private postings: PostingReader | undefined;
  /** For `scoreAt`, which may need what `seek` has passed over. */
  private probe: PostingReader | undefined;
  /** The floor for the chunk at hand, and what it takes to reach it. */
  private chunkFloor = 0;
  private leastOccurrences = 0;
  /** Whether no floor so far has been above 0. */
  private seesAll = true;

  /** `floor` is that of the whole search. */
  constructor(
    run: Run,
    private readonly weight: number,
    private readonly list: PostingList,
    floor: number,
  ) {
    super(run);
    this.survey = weight > SLIGHT * floor ? run.survey(list) : undefined;
    this.looksBack = true;
    this.size = list.count;
    this.most = weight * (this.survey?.best ?? 1);
  }

  override scoreAt(slot: number, _floor: number, needed: number, length: number): number {
    if (this.slot === slot && this.isMatch) return this.score;
    if (this.slot > slot && this.slot !== END && this.seesAll) return 0;
    this.probe ??= new PostingReader(this.run.view).open(this.list);
    const { probe } = this;
    while (probe.lastSlot < slot) if (!probe.nextChunk()) return 0;
    if (probe.slot > slot || (needed > 0 && this.mostAt(probe, length) < needed)) return 0;
    return probe.seek(slot) === slot ? this.scoreOf(probe) : 0;
  }

  override mostWithin(from: number, to: number): number {
    return this.survey === undefined ? this.most : this.weight * this.survey.bestWithin(from, to);
  }

  protected find(target: number, floor: number): number {
    this.postings ??= new PostingReader(this.run.view).open(this.list);
    const { postings } = this;
    if (floor > this.chunkFloor) this.setFloor(floor);
    do {
      if (postings.lastSlot < target || (postings.slot === 0 && !this.enterChunk(postings, target, floor))) continue;
      // It may be at a posting past an earlier horizon, which has not been scored.
      let isThere = postings.slot >= target || postings.scan(target, this.leastOccurrences);
      for (; isThere; isThere = postings.scan(target, this.leastOccurrences)) {
        if (postings.slot >= this.run.horizon) return postings.slot;
        this.score = this.scoreOf(postings);
        this.length = postings.length;
        if (this.score >= this.chunkFloor) return postings.slot;
      }
    } while (postings.nextChunk());
    return END;
  }

  /** Says whether the chunk at hand is worth reading. */
  private enterChunk(postings: PostingReader, target: number, floor: number): boolean {
    const most = this.mostInChunk(postings);
    if (most < floor) return false;
    this.setFloor(this.guide?.floorWithin(Math.max(target, postings.base), postings.lastSlot) ?? floor);
    return most >= this.chunkFloor;
  }

  private setFloor(floor: number): void {
    this.chunkFloor = floor;
    this.leastOccurrences = floor > 0 ? leastOccurrences(floor / this.weight) : 0;
    if (floor > 0) this.seesAll = false;
  }

  private mostInChunk({ chunk }: PostingReader): number {
    return this.survey === undefined ? this.most : this.weight * this.survey.bestIn(chunk);
  }

  /** For a document in the chunk at hand. Going through the peaks pays only if it may spare fetching the chunk. */
  private mostAt(postings: PostingReader, length: number): number {
    if (length === 0 || postings.slot > 0 || postings.lastSlot === END) return this.mostInChunk(postings);
    return this.weight * share(postings.mostOccurrences(length), length, this.run.lengthScale);
  }

  private scoreOf({ occurrences, length }: PostingReader): number {
    return this.weight * share(occurrences, length, this.run.lengthScale);
  }
}

/** Several terms as one, whose occurrences add up. */
export class Terms extends Matcher {
  /** A heap, by slot. */
  private readonly readers: PostingReader[];

  constructor(run: Run, { weight }: TermsPlan, lists: readonly PostingList[]) {
    super(run);
    this.readers = lists.map((list) => new PostingReader(run.view).open(list));
    this.most = weight;
    this.size = lists.reduce((sum, list) => sum + list.count, 0);
  }

  protected find(target: number): number {
    const { readers } = this;
    while (readers[0].slot < target) {
      readers[0].seek(target);
      this.sink();
    }
    const { slot, length } = readers[0];
    if (slot !== END) this.score = this.most * share(this.occurrencesBelow(0, slot), length, this.run.lengthScale);
    return slot;
  }

  private occurrencesBelow(index: number, slot: number): number {
    if (index >= this.readers.length || this.readers[index].slot !== slot) return 0;
    const below = this.occurrencesBelow(2 * index + 1, slot) + this.occurrencesBelow(2 * index + 2, slot);
    return this.readers[index].occurrences + below;
  }

  private sink(): void {
    const { readers } = this;
    const reader = readers[0];
    let index = 0;
    for (let child = 1; child < readers.length; child = 2 * index + 1) {
      if (child + 1 < readers.length && readers[child + 1].slot < readers[child].slot) child++;
      if (readers[child].slot >= reader.slot) break;
      readers[index] = readers[child];
      index = child;
    }
    readers[index] = reader;
  }
}
