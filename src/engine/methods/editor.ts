import type { Slice } from '../../common/bytes.js';
import { overLimit, refusal, SpindleError } from '../../common/errors.js';
import { KeyRange, keyAfter } from '../../common/key-range.js';
import { MAX_NEW_SLOTS, MAX_VALUE_BYTES } from '../../common/limits.js';
import { beginPiece, EMPTY, endPiece, joined, numberIn, partOf } from '../../common/pieces.js';
import { accountForPut, accountForRemoval } from '../eviction/accounting.js';
import { dropDeadlines } from '../expiry/deadlines.js';
import { followRemoval, planFollowing } from '../layers/followers.js';
import type { TreeId } from '../storage/page-format.js';
import type { Draft } from '../txn/draft.js';
import { Counter, raiseCounter, readCounter, setCounter } from './counters.js';
import { MAX_TAIL_DATA_BYTES } from './key-forms.js';
import { labelEnd } from './labels.js';
import { type Gap, insertLabelled } from './placing.js';
import { Records, type Span } from './records.js';

/** Writes one database's tree, and knows nothing of indexes: see updates.ts. Data has been through `Schema.fit`. */
export class Editor extends Records {
  get draft(): Draft {
    return this.roots as Draft;
  }

  override sibling(tree: TreeId): Editor {
    return this.methods.editLinked(this.draft, tree);
  }

  /** For a database without duplicates. */
  set(key: Slice, data: Slice): void {
    const { schema } = this;
    const following = schema.definition.followers && planFollowing(this, key, data);
    if (schema.definition.maxSize !== undefined) this.account(data.length - (this.get(key)?.length ?? 0));
    if (schema.definition.cache !== undefined) accountForPut(this, key, data);
    this.place(key, (stored, storedKey) => this.draft.put(this.tree, stored, this.valueFor(stored, storedKey, data)));
    following?.();
  }

  /** The same, where `write` is to store the value. It is given the stored key, and the key that a value would carry. */
  place(key: Slice, write: (stored: Slice, key: Slice) => void): void {
    const { schema, draft } = this;
    const { blanks } = schema.definition;
    if (schema.form.headOf !== undefined) {
      write(schema.form.headOf(schema, key), key);
      return;
    }
    const span = this.span(key);
    if (span.head !== undefined) {
      if (blanks !== undefined && span.from === span.to) draft.delete(blanks, span.head);
      write(span.head, span.key);
    } else if (blanks === undefined) {
      insertLabelled(this, this.gapAt(EMPTY, 0, span.from), (stored) => write(stored, key));
    } else {
      const end: Gap = { prefix: EMPTY, anchor: undefined, after: false, key: EMPTY };
      const missing = numberIn(key) - 1 - this.size - this.blankCount;
      if (missing > MAX_NEW_SLOTS) {
        const message = `The record would leave ${missing} empty slots before it, and the limit is ${MAX_NEW_SLOTS}`;
        throw new SpindleError('SPINDLE_LIMIT', message);
      }
      for (let made = 0; made < missing; made++)
        insertLabelled(this, end, (stored) => draft.put(blanks, stored, EMPTY));
      insertLabelled(this, end, (stored) => write(stored, key));
    }
  }

  /** Removes a key's records, and says whether there were any. */
  unset(key: Slice): boolean {
    const { from, to } = this.span(key);
    if (from < to) this.remove(from, to);
    return from < to;
  }

  remove(from: number, to: number): void {
    const { schema, draft, tree } = this;
    if (schema.definition.maxSize !== undefined) {
      for (let rank = from; rank < to; rank++) this.account(-this.dataLengthAt(rank));
    }
    if (schema.definition.cache !== undefined) accountForRemoval(this, from, to);
    if (schema.definition.followers !== undefined) followRemoval(this, from, to);
    if (schema.definition.expires) dropDeadlines(this, from, to);
    if (schema.isNumbered && to === this.size)
      raiseCounter(draft, tree, Counter.lastNumber, numberIn(this.keyAt(to - 1)));
    const first = this.storedKeyAt(from);
    if (to === from + 1) draft.deleteAt(tree, first, from);
    else draft.clear(tree, KeyRange.of(first.toBuffer(), keyAfter(this.storedKeyAt(to - 1).toBuffer())));
  }

  /** The data must keep the record's place among sorted duplicates. */
  replaceAt(rank: number, data: Slice): void {
    const stored = this.storedKeyAt(rank);
    this.draft.put(this.tree, stored, this.valueFor(stored, this.keyAt(rank), data));
  }

  /** Adds a duplicate, and gives its rank, or −1 minus the rank of an equal one that is sorted. */
  add(key: Slice, data: Slice, first: boolean): number {
    const span = this.span(key);
    const isSorted = this.schema.definition.duplicates === 'sorted';
    const found = isSorted ? this.findData(span, data) : -1 - (first ? span.from : span.to);
    const rank = -1 - found;
    if (found >= 0) return rank;
    if (span.head !== undefined) this.addUnder(span.head, span, rank, data, first);
    else insertLabelled(this, this.gapAt(EMPTY, 0, rank), (head) => this.addUnder(head, span, rank, data, first));
    return rank;
  }

  /** As `add` at the end, and quicker. Says whether it stored. With `blindly`, a sorted duplicate may be stored again. */
  addPair(key: Slice, data: Slice, blindly: boolean): boolean {
    const stored = this.storedPair(key, data);
    if (stored === undefined) return this.add(key, data, false) >= 0;
    if (!blindly && this.lookUp(stored)) return false;
    this.draft.put(this.tree, stored, this.valueFor(stored, key, data));
    return true;
  }

  /** Removes the first record with this key and data, and says whether there was one. */
  removePair(key: Slice, data: Slice): boolean {
    const stored = this.storedPair(key, data);
    if (stored !== undefined) return this.draft.delete(this.tree, stored);
    const rank = this.findData(this.span(key), data);
    if (rank >= 0) this.remove(rank, rank + 1);
    return rank >= 0;
  }

  /** Adds an ordered duplicate, or a record to a renumbering database, beside a label. Gives its rank. */
  insertBeside(key: Slice, anchor: Slice, after: boolean, data: Slice): number {
    let rank = 0;
    const insert = (prefix: Slice, owner: Slice): void => {
      insertLabelled(this, { prefix, anchor, after, key: owner }, (stored) => {
        this.draft.put(this.tree, stored, this.valueFor(stored, owner, data));
        rank = this.cursor.locate(stored);
      });
    };
    if (this.schema.definition.renumber) {
      insert(EMPTY, EMPTY);
    } else {
      const span = this.span(key);
      if (span.head !== undefined) insert(span.head, span.key);
      else insertLabelled(this, this.gapAt(EMPTY, 0, span.from), (head) => insert(head, key));
    }
    return rank;
  }

  /** What the tree is to hold under `stored`. */
  valueFor(stored: Slice, key: Slice, data: Slice): Slice {
    const rest = this.fitsTail(data) ? EMPTY : data;
    if (!this.schema.form.carries(stored)) return rest;
    const bytes = key.length + rest.length;
    if (bytes + 4 > MAX_VALUE_BYTES) throw overLimit('The key with its value', bytes, MAX_VALUE_BYTES - 4);
    const out = beginPiece();
    out.field(key);
    out.copy(rest.block, rest.start, rest.length);
    return endPiece();
  }

  private addUnder(head: Slice, { key, from }: Span, rank: number, data: Slice, first: boolean): void {
    const { duplicates, compareDuplicates } = this.schema.definition;
    const write = (stored: Slice): void => this.draft.put(this.tree, stored, this.valueFor(stored, key, data));
    if (duplicates === 'ordered') {
      insertLabelled(this, { prefix: head, anchor: undefined, after: first, key }, write);
    } else if (this.fitsTail(data)) {
      write(joined(head, data));
    } else if (compareDuplicates !== undefined) {
      insertLabelled(this, this.gapAt(head, from, rank), write);
    } else {
      const prefix = joined(head, partOf(data, 0, MAX_TAIL_DATA_BYTES));
      const found = this.cursor.locate(prefix);
      insertLabelled(this, this.gapAt(prefix, found >= 0 ? found + 1 : -1 - found, rank), write);
    }
  }

  /** The place at `rank` among the labels after `prefix`, which begin at the rank `from`. No cursor holds such labels. */
  private gapAt(prefix: Slice, from: number, rank: number): Gap {
    const before = rank > from ? this.storedKeyAt(rank - 1) : undefined;
    const anchor = before && partOf(before, prefix.length, labelEnd(before, prefix.length));
    return { prefix, anchor, after: true, key: undefined };
  }

  private account(change: number): void {
    const { draft, tree } = this;
    const { maxSize = 0 } = this.schema.definition;
    const size = readCounter(draft, tree, Counter.size) + change;
    if (change > 0 && size > maxSize) {
      const message = `The heap would hold ${size} bytes, and its maxSize is ${maxSize}. Delete some records`;
      throw refusal('SPINDLE_LIMIT', 'HEAP_FULL', message);
    }
    setCounter(draft, tree, Counter.size, size);
  }
}
