/**
 * Records on their way into a tree, one after another.
 *
 *   u32 length, sort key      the key, after its 4 bytes of hash if the database is a hash
 *   u32 length, value
 *   f64 deadline
 */

import { ByteReader } from '../common/byte-reader.js';
import { type Block, compareBytes, Slice } from '../common/bytes.js';

/** What one commit takes: a millisecond or two of work. */
export const BATCH_BYTES = 2 ** 18;
/** The order only serves speed, so keys that agree this far may stay as they came. */
export const SORTED_KEY_BYTES = 256;

/** Shows the record that `next` has come to. */
export class BatchReader {
  readonly key = new Slice();
  readonly value = new Slice();
  deadline = 0;
  /** Where the record begins. */
  start = 0;
  private readonly input = new ByteReader();

  /** `hashBytes` are left out of the key. */
  constructor(private readonly hashBytes = 0) {}

  get isOver(): boolean {
    return this.start === this.input.end;
  }

  get end(): number {
    return this.input.at;
  }

  open(block: Block, start: number, end: number): this {
    this.input.open(block, start, end);
    return this;
  }

  next(): boolean {
    const { input } = this;
    this.start = input.at;
    if (input.done) return false;
    input.field(this.key).start += this.hashBytes;
    input.field(this.value);
    this.deadline = input.f64();
    return true;
  }
}

export function compareSortKeys(a: Slice, b: Slice): number {
  const aLength = Math.min(a.length, SORTED_KEY_BYTES);
  const bLength = Math.min(b.length, SORTED_KEY_BYTES);
  return compareBytes(a.block.view, a.start, aLength, b.block.view, b.start, bLength);
}
