import type { ByteWriter } from '../../common/byte-writer.js';
import { numberIn } from '../../common/pieces.js';
import { expiredIn } from '../expiry/expired.js';
import type { TreeId } from '../storage/page-format.js';
import type { Reservations } from '../txn/reservations.js';
import type { Transaction } from '../txn/transaction.js';
import { type Roots, rootOf } from '../txn/view.js';
import { Counter, raiseCounter } from './counters.js';
import type { Editor } from './editor.js';
import type { Records } from './records.js';

/**
 * Removes the first record of a queue that has one, and neither deadlines nor a part in an index. It appends the key
 * field, the f64 length of the data, and the data field.
 */
export function takeFirst({ methods: { ends }, draft, tree, size }: Editor, out: ByteWriter): void {
  ends.first(rootOf(draft, tree));
  out.field(ends.key);
  const lengthAt = out.skip(8);
  const start = out.beginField();
  ends.copyValue(out);
  const length = out.endField(start);
  out.block.view.setFloat64(lengthAt, length, true);
  if (size === 1) raiseCounter(draft, tree, Counter.lastNumber, numberIn(ends.key));
  draft.deleteAt(tree, ends.key, 0);
}

/**
 * The queue records that open or prepared transactions have consumed. Other consumers pass over them, so that each goes
 * to one, and come back to them after a rollback. This only spares conflicts and waits: a commit is checked anyway.
 */
export class Claims {
  private readonly byTree = new Map<TreeId, Map<number, Transaction>>();

  constructor(private readonly reservations: Reservations) {}

  add(tree: TreeId, number: number, transaction: Transaction): void {
    const numbers = this.byTree.get(tree) ?? new Map<number, Transaction>();
    if (numbers.has(number)) return;
    this.byTree.set(tree, numbers.set(number, outermost(transaction)));
    transaction.onEnd(() => {
      numbers.delete(number);
      if (numbers.size === 0) this.byTree.delete(tree);
    });
  }

  /**
   * The rank of the first record that a consumer may take, or −1. A transaction must find it both in its own state and in
   * the newest. `records` is one of these, and a record that has gone from the `other` since it began is taken.
   */
  firstFree(records: Records, since?: { transaction: Transaction; other: Roots }): number {
    const { tree, size, methods } = records;
    const claimed = this.byTree.get(tree);
    const expired = expiredIn(records);
    const mayBeReserved = this.reservations.byId.size > 0 && !records.schema.definition.inOrder;
    if ((claimed ?? since ?? expired) === undefined && !mayBeReserved) return size > 0 ? 0 : -1;
    for (let rank = 0; rank < size; rank++) {
      const key = records.keyAt(rank);
      if (expired?.at(rank) || (mayBeReserved && this.reservations.changes(tree, key))) continue;
      const claimant = claimed?.get(numberIn(key));
      // A transaction finds a number that it has consumed only if it has put a record there again.
      if (claimant !== undefined && claimant !== (since && outermost(since.transaction))) continue;
      const isIn = (roots: Roots): boolean => methods.lookup.has(rootOf(roots, tree), key);
      if (since === undefined || isIn(since.other) || !isIn(since.transaction.base.view)) return rank;
    }
    return -1;
  }
}

function outermost(transaction: Transaction): Transaction {
  return transaction.parent === undefined ? transaction : outermost(transaction.parent);
}
