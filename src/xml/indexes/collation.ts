/**
 * The order of a language. `Intl.Collator` compares, but gives no sort keys. So an index's entries stay in the order of
 * their bytes, which serves every look-up, and a second tree lists the different heads in the language's order. Its
 * keys are labels: u48 numbers with gaps between them. Nothing else refers to a label, so labels can be spread out anew.
 */

import { firstWhere } from '../../common/bisect.js';
import { compareStrings, pieceOf } from '../../common/strings.js';
import type { Reading } from '../../engine/layers/layer.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import type { Draft } from '../../engine/txn/draft.js';
import { NUMBERS_END } from '../store/format.js';
import type { Index } from './catalog.js';
import { type Bounds, type Bytes, decodePart, encodeId, idIn, rangeOf, splitHead, TEXT } from './format.js';
import { IndexTree } from './tree.js';

/** The gap left beside a new first or last label. */
const LABEL_STEP = 2 ** 20;
/** A stretch of 2ⁿ labels has room for this to the power n. Larger ones being sparser keeps the moves logarithmic. */
const GROWTH = 1.6;

/** Keys that were made under another version may be wrong under this one. */
export const ICU_VERSION = `ICU ${process.versions.icu}, CLDR ${process.versions.cldr}`;

const collators = new Map<string, Intl.Collator>();

/** A language that ICU lacks gets the root order, which English has, and never the machine's own. */
function collatorOf(language: string): Intl.Collator {
  let collator = collators.get(language);
  if (collator === undefined) {
    collator = new Intl.Collator([language, 'en']);
    collators.set(language, collator);
  }
  return collator;
}

const labels = (first: number, last: number): Bounds => [encodeId(first), `${encodeId(last)}\0`];

export class Collation {
  readonly heads: IndexTree;
  private readonly collators: readonly (Intl.Collator | undefined)[];

  constructor(reading: Reading, { order, parts }: Index) {
    this.heads = new IndexTree(reading, order as TreeId);
    this.collators = parts.map(({ language }) => (language === undefined ? undefined : collatorOf(language)));
  }

  /** By as many parts as `parts` has. Texts that differ may be equal. */
  compareStart(head: Bytes, parts: readonly Bytes[]): number {
    const own = splitHead(head);
    for (const [at, part] of parts.entries()) {
      const collator = part[0] === TEXT && own[at][0] === TEXT ? this.collators[at] : undefined;
      const order = collator?.compare(decodePart(own[at]) as string, decodePart(part) as string);
      if (order ?? own[at] !== part) return order ?? compareStrings(own[at], part);
    }
    return 0;
  }

  compare(a: Bytes, b: Bytes): number {
    return this.compareStart(a, splitHead(b)) || compareStrings(a, b);
  }

  /** How many heads come before those that begin like `parts`, or with `isAfter` before the first beyond them. */
  rankOfStart(parts: readonly Bytes[], isAfter: boolean): number {
    return this.search((head) => this.compareStart(head, parts) < Number(isAfter));
  }

  rankOf(head: Bytes): number {
    return this.search((other) => this.compare(other, head) < 0);
  }

  /** For a head that it does not have. */
  add(draft: Draft, head: Bytes): void {
    const { heads } = this;
    const rank = this.rankOf(head);
    const low = rank === 0 ? -1 : idIn(heads.keyAt(rank - 1), 0);
    const high = rank === heads.size ? NUMBERS_END : idIn(heads.keyAt(rank), 0);
    const gap = Math.floor((high - low) / 2);
    heads.note(labels(Math.max(low, 0), Math.min(high, NUMBERS_END - 1)));
    if (gap === 0) {
      this.spread(draft, rank, Math.max(low, 0), head);
      return;
    }
    const step = low < 0 === (high === NUMBERS_END) ? gap : Math.min(gap, LABEL_STEP);
    this.put(draft, low < 0 ? high - step : low + step, head);
  }

  remove(draft: Draft, head: Bytes): void {
    const { heads } = this;
    const rank = this.rankOf(head);
    if (rank < heads.size && heads.valueAt(rank) === head) draft.delete(heads.id, pieceOf(heads.keyAt(rank)));
  }

  /** Labels anew the least stretch around `label` that has room for one more head, at `rank`. */
  private spread(draft: Draft, rank: number, label: number, head: Bytes): void {
    const { heads } = this;
    for (let size = 2, room = GROWTH; ; size *= 2, room *= GROWTH) {
      const first = label - (label % size);
      const bounds = labels(first, first + size - 1);
      const [from, to] = heads.spanOf(bounds);
      if (to - from + 1 > room && size < NUMBERS_END) continue;
      const moved = Array.from({ length: to - from }, (_, at) => heads.valueAt(from + at));
      moved.splice(rank - from, 0, head);
      draft.clear(heads.id, rangeOf(bounds));
      for (const [at, each] of moved.entries()) {
        this.put(draft, first + Math.floor(((at + 0.5) / moved.length) * size), each);
      }
      return;
    }
  }

  private put(draft: Draft, label: number, head: Bytes): void {
    draft.put(this.heads.id, pieceOf(encodeId(label)), pieceOf(head));
  }

  private search(isBefore: (head: Bytes) => boolean): number {
    return firstWhere(0, this.heads.size, (rank) => !isBefore(this.heads.valueAt(rank)));
  }
}
