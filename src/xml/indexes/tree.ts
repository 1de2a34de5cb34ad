import { idOf } from '../../common/bytes.js';
import { pieceOf } from '../../common/strings.js';
import { Cursor } from '../../engine/btree/cursor.js';
import type { Reading } from '../../engine/layers/layer.js';
import { valueFound } from '../../engine/methods/definition.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import { rootOf } from '../../engine/txn/view.js';
import { type Bounds, type Bytes, rangeOf } from './format.js';

/** Ranks, from the first up to but not including the second. */
export type Span = readonly [from: number, to: number];

/** Reads one of an index's trees by rank, always in its present state. It records no read unless it is told to. */
export class IndexTree {
  private readonly cursor: Cursor;

  constructor(
    private readonly reading: Reading,
    readonly id: TreeId,
  ) {
    this.cursor = new Cursor(reading.methods.pager);
  }

  get size(): number {
    return rootOf(this.reading.roots, this.id).records;
  }

  /** How many keys are less. */
  rankOf(key: Bytes): number {
    return this.present().rankOf(pieceOf(key));
  }

  spanOf([lower, upper]: Bounds): Span {
    const from = this.rankOf(lower);
    return [from, upper > lower ? this.rankOf(upper) : from];
  }

  count(bounds: Bounds): number {
    const [from, to] = this.spanOf(bounds);
    return to - from;
  }

  keyAt(rank: number): Bytes {
    return idOf(this.at(rank).key);
  }

  valueAt(rank: number): Bytes {
    const cursor = this.at(rank);
    return idOf(cursor.isLarge ? valueFound(cursor) : cursor.stored);
  }

  get(key: Bytes): Bytes | undefined {
    const rank = this.present().locate(pieceOf(key));
    return rank < 0 ? undefined : this.valueAt(rank);
  }

  /** Makes a transaction depend on the records within the bounds. */
  note(bounds: Bounds): void {
    const { draft } = this.reading;
    if (draft?.tracksReads) draft.noteRange(this.id, rangeOf(bounds));
  }

  private at(rank: number): Cursor {
    const cursor = this.present();
    cursor.moveTo(rank);
    return cursor;
  }

  private present(): Cursor {
    return this.cursor.resume(rootOf(this.reading.roots, this.id));
  }
}
