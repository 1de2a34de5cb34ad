import type { IndexView } from '../storage/index-view.js';
import { type PostingList, PostingReader } from '../storage/postings.js';
import type { BestScores } from './best-scores.js';
import { share } from './bm25.js';

/** The greatest share of a term's weight in each chunk of a list. The peaks tell that, so no chunk is read. */
export class Survey {
  best = 0;
  private readonly lastSlots: number[] = [];
  private readonly shares: number[] = [];

  /** `peakShares` hears the share of each peak. */
  constructor(view: IndexView, list: PostingList, lengthScale: number, peakShares: BestScores | undefined) {
    const postings = new PostingReader(view).open(list);
    do {
      let best = 0;
      while (postings.nextPeak()) {
        const found = share(postings.peakOccurrences, postings.peakLength, lengthScale);
        if (found > best) best = found;
        peakShares?.add(found);
      }
      if (best > this.best) this.best = best;
      this.lastSlots.push(postings.lastSlot);
      this.shares.push(best);
    } while (postings.nextChunk());
  }

  /** Of a chunk, counted from 0. */
  bestIn(chunk: number): number {
    return this.shares[chunk];
  }

  /** No posting from the one slot to the other has more. */
  bestWithin(from: number, to: number): number {
    const { lastSlots, shares } = this;
    let chunk = 0;
    for (let high = lastSlots.length; chunk < high; ) {
      const middle = (chunk + high) >>> 1;
      if (lastSlots[middle] < from) chunk = middle + 1;
      else high = middle;
    }
    let best = 0;
    for (; chunk < shares.length; chunk++) {
      if (shares[chunk] > best) best = shares[chunk];
      if (lastSlots[chunk] >= to) break;
    }
    return best;
  }
}
