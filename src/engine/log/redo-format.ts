/**
 * Changes to trees, as the log holds them. Each begins with its u8 code, and all but `commit` go on with a u32 tree.
 *
 *   1  put          u16 length, key, u32 length, value
 *   2  extend       the same; adds to the large value that a `put` began
 *   3  delete       u16 length, key
 *   4  clear        a range (common/key-range.ts)
 *   5  createTree
 *   6  dropTree
 *   7  commit       ends one commit
 *
 * They name trees and bytes, not databases and values, so replaying them runs none of the user's code.
 */

import { ByteReader } from '../../common/byte-reader.js';
import { Slice } from '../../common/bytes.js';
import { KeyRange } from '../../common/key-range.js';
import type { TreeId } from '../storage/page-format.js';

export const Change = { put: 1, extend: 2, delete: 3, clear: 4, createTree: 5, dropTree: 6, commit: 7 } as const;
export type Change = (typeof Change)[keyof typeof Change];

/** Steps through a run of changes. Its fields describe the one that `next` read. */
export class ChangeReader {
  change: Change = Change.commit;
  tree: TreeId = 0;
  readonly key = new Slice();
  readonly value = new Slice();
  readonly range = new KeyRange();
  private readonly input = new ByteReader();

  open(chunk: Slice): this {
    this.input.open(chunk.block, chunk.start, chunk.end);
    return this;
  }

  /** Throws a RangeError at bytes that are not a change. */
  next(): boolean {
    const { input } = this;
    if (input.done) return false;
    const change = input.u8();
    if (change < Change.put || change > Change.commit) throw new RangeError(`There is no change with code ${change}`);
    this.change = change as Change;
    if (change === Change.commit) return true;
    this.tree = input.u32();
    if (change <= Change.delete) input.take(input.u16(), this.key);
    if (change <= Change.extend) input.field(this.value);
    if (change === Change.clear) this.range.read(input);
    return true;
  }
}
