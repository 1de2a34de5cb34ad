import { ByteWriter } from '../../common/byte-writer.js';
import { Block, Slice } from '../../common/bytes.js';
import { Access, type Pager } from '../cache/pager.js';
import type { TreeId } from '../storage/page-format.js';
import { valueOwner } from '../txn/system-trees.js';
import { HEAD_AT, largeLength } from './large-value.js';
import { Lookup } from './lookup.js';
import { LARGE_FLAG } from './node.js';
import type { PageOwner } from './page-owner.js';
import type { TreeInserter } from './tree-inserter.js';
import type { TreeRoot } from './tree-root.js';

/** A value is copied in parts of this size. */
const PART_BYTES = 2 ** 18;
const NOTHING = new Slice();

/** Changes parts of large values, and moves values between keys, in constant memory. */
export class ValueEditor {
  /** Totals since opening. This work is out of proportion to its log, and a replay repeats it. */
  builtBytes = 0;
  moves = 0;
  private readonly lookup: Lookup;

  constructor(
    pager: Pager,
    private readonly inserter: TreeInserter,
  ) {
    this.lookup = new Lookup(pager);
  }

  patch(owner: PageOwner, root: TreeRoot, key: Slice, offset: number | undefined, bytes: Slice): void {
    const old = this.describe(root, key, offset ?? 0);
    const tree = valueOwner(root.tree, key);
    const description = this.inserter.largeWriter.patch(owner, tree, old, offset ?? largeLength(old), bytes);
    this.inserter.store(owner, root, key, description, LARGE_FLAG, false);
  }

  /** Unless it only adds to the end, this copies the whole value. */
  resize(owner: PageOwner, root: TreeRoot, key: Slice, offset: number, removed: number, added: number): void {
    const old = this.describe(root, key, offset + removed);
    const tree = valueOwner(root.tree, key);
    const length = largeLength(old);
    const grows = offset === length;
    const parts = [zeros(added), this.partsOf(old, offset + removed, length)];
    if (!grows) parts.unshift(this.partsOf(old, 0, offset));
    this.inserter.store(owner, root, key, this.build(owner, tree, grows ? old : undefined, parts), LARGE_FLAG, !grows);
  }

  /** Stores the value of `key` under `targetKey`, and leaves at `key` a record that the caller removes. */
  handOver(owner: PageOwner, root: TreeRoot, key: Slice, target: TreeRoot, targetKey: Slice): void {
    const { inserter, lookup } = this;
    if (!lookup.has(root, key)) throw new RangeError('There is no record to move');
    const { stored } = lookup;
    this.moves++;
    if (!lookup.isLarge) {
      inserter.put(owner, target, targetKey, stored);
    } else if (stored.length <= inserter.roomBeside(targetKey)) {
      inserter.store(owner, root, key, NOTHING, 0, false);
      inserter.store(owner, target, targetKey, stored, LARGE_FLAG, true);
    } else {
      const copy = this.build(owner, target.tree, undefined, [this.partsOf(stored, 0, largeLength(stored))]);
      inserter.store(owner, target, targetKey, copy, LARGE_FLAG, true);
    }
  }

  private describe(root: TreeRoot, key: Slice, leastLength: number): Slice {
    const { lookup } = this;
    if (lookup.has(root, key) && lookup.isLarge && largeLength(lookup.stored) >= leastLength) return lookup.stored;
    throw new RangeError('There is no such part of a large value');
  }

  private build(owner: PageOwner, tree: TreeId, start: Slice | undefined, sources: Iterable<Slice>[]): Slice {
    const { largeWriter } = this.inserter;
    let description = start;
    for (const source of sources) {
      for (const part of source) {
        this.builtBytes += part.length;
        description = description
          ? largeWriter.patch(owner, tree, description, largeLength(description), part)
          : largeWriter.create(owner, tree, part, HEAD_AT);
      }
    }
    if (description === undefined) throw new RangeError('A large value cannot be empty');
    return description;
  }

  private *partsOf(description: Slice, from: number, to: number): Generator<Slice> {
    const part = new ByteWriter(Math.min(to - from, PART_BYTES));
    for (let at = from; at < to; at += PART_BYTES) {
      this.lookup.largeValues.copyPart(description, at, Math.min(to - at, PART_BYTES), part.reset(), Access.passing);
      yield part.content(new Slice());
    }
  }
}

function* zeros(count: number): Generator<Slice> {
  const block = Block.zeroed(Math.min(count, PART_BYTES));
  for (let done = 0; done < count; done += PART_BYTES)
    yield new Slice().set(block, 0, Math.min(count - done, PART_BYTES));
}
