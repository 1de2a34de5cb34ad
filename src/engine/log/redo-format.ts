/**
 * Changes to trees, as the log holds them. Each begins with its u8 code, and all but `commit` go on with a u32 tree.
 *
 *   1  put          u16 length, key, u32 length, value
 *   2  extend       the same; adds to the large value that a `put` began. Other trees' changes may lie between
 *   3  delete       u16 length, key
 *   4  clear        a range (common/key-range.ts)
 *   5  createTree
 *   6  dropTree
 *   7  commit       ends one commit
 *   8  raise        as `put`, but leaves a value that is greater, as bytes
 *   9  patch        u16 length, key, f64 offset, u32 length, bytes to write there in a large value
 *  10  resize       u16 length, key, f64 offset, f64 bytes to cut from a large value there, f64 zeros to put in
 *  11  move         u16 length, key, u32 tree, u16 length, key: gives a record that tree and key
 *  12  add          as `put`, but adds its big-endian f64 to the one that is there, if any
 *
 * They name trees and bytes, not databases and values, so replaying them runs none of the user's code.
 */

import { ByteReader } from '../../common/byte-reader.js';
import { Slice } from '../../common/bytes.js';
import { KeyRange } from '../../common/key-range.js';
import type { TreeId } from '../storage/page-format.js';

export const Change = {
  put: 1,
  extend: 2,
  delete: 3,
  clear: 4,
  createTree: 5,
  dropTree: 6,
  commit: 7,
  raise: 8,
  patch: 9,
  resize: 10,
  move: 11,
  add: 12,
} as const;
export type Change = (typeof Change)[keyof typeof Change];

export function hasKey(change: Change): boolean {
  return change <= Change.delete || change >= Change.raise;
}

/** Steps through a run of changes. Its fields describe the one that `next` read. */
export class ChangeReader {
  change: Change = Change.commit;
  tree: TreeId = 0;
  readonly key = new Slice();
  readonly value = new Slice();
  readonly range = new KeyRange();
  offset = 0;
  removed = 0;
  added = 0;
  targetTree: TreeId = 0;
  readonly targetKey = new Slice();
  private readonly input = new ByteReader();

  /** Where the next change begins, in the chunk's block. */
  get position(): number {
    return this.input.at;
  }

  open(chunk: Slice): this {
    this.input.open(chunk.block, chunk.start, chunk.end);
    return this;
  }

  /** Throws a RangeError at bytes that are not a change. */
  next(): boolean {
    const { input } = this;
    if (input.done) return false;
    const change = input.u8();
    if (change < Change.put || change > Change.add) throw new RangeError(`There is no change with code ${change}`);
    this.change = change as Change;
    if (change === Change.commit) return true;
    this.tree = input.u32();
    if (hasKey(this.change)) input.take(input.u16(), this.key);
    if (change === Change.patch || change === Change.resize) this.offset = input.f64();
    if (change <= Change.extend || change === Change.raise || change === Change.patch || change === Change.add) {
      input.field(this.value);
    } else if (change === Change.clear) {
      this.range.read(input);
    } else if (change === Change.resize) {
      this.removed = input.f64();
      this.added = input.f64();
    } else if (change === Change.move) {
      this.targetTree = input.u32();
      input.take(input.u16(), this.targetKey);
    }
    return true;
  }
}
