import { numberIn } from '../../common/pieces.js';
import { expiredIn } from '../expiry/expired.js';
import type { TreeId } from '../storage/page-format.js';
import type { Transaction } from '../txn/transaction.js';
import { type Roots, rootOf } from '../txn/view.js';
import type { Records } from './records.js';

/**
 * The queue records that open transactions have consumed. Other consumers pass over them, so that each record goes to
 * one, and come back to them if the transaction is rolled back. This only spares conflicts: a commit is checked anyway.
 */
export class Claims {
  private readonly byTree = new Map<TreeId, Set<number>>();

  add(tree: TreeId, number: number, transaction: Transaction): void {
    const numbers = this.byTree.get(tree) ?? new Set();
    this.byTree.set(tree, numbers.add(number));
    transaction.onEnd(() => {
      numbers.delete(number);
      if (numbers.size === 0) this.byTree.delete(tree);
    });
  }

  /**
   * The rank of the first record that a consumer may take, or −1. A transaction must find it both in its own state and in
   * the newest. `records` is one of these, and a record that has gone from the `other` since the `base` is taken.
   */
  firstFree(records: Records, since?: { base: Roots; other: Roots }): number {
    const { tree, size, methods } = records;
    const claimed = this.byTree.get(tree);
    const expired = expiredIn(records);
    if (claimed === undefined && since === undefined && expired === undefined) return size > 0 ? 0 : -1;
    for (let rank = 0; rank < size; rank++) {
      const key = records.keyAt(rank);
      if (claimed?.has(numberIn(key)) || expired?.at(rank)) continue;
      const isIn = (roots: Roots): boolean => methods.lookup.has(rootOf(roots, tree), key);
      if (since === undefined || isIn(since.other) || !isIn(since.base)) return rank;
    }
    return -1;
  }
}
