/** Gives numbers to names before anything is written, and later puts the new ones into the dictionary. */

import { Slice } from '../../common/bytes.js';
import { SpindleError } from '../../common/errors.js';
import { newPiece } from '../../common/pieces.js';
import { detached } from '../../common/strings.js';
import { Cursor } from '../../engine/btree/cursor.js';
import type { Reading, Writing } from '../../engine/layers/layer.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import type { Store } from '../../engine/store.js';
import type { Draft } from '../../engine/txn/draft.js';
import { rootOf } from '../../engine/txn/view.js';
import { LAST_NUMBER, MAX_NAMES_IN_IMPORT } from '../limits.js';
import {
  Dictionary,
  type NameKind,
  NO_NAME,
  nameOf,
  numberKey,
  numberRange,
  spell,
  spellingKey,
} from './dictionary.js';

/** The numbers that a writer has lately chosen. Imports and transactions that meet the same new name thus agree. */
class Choices {
  readonly numbers = new Map<string, number>();
  /** By kind. */
  readonly highest: number[] = [];
  /** By kind: how far the gaps have been filled, once the last number is in use. */
  readonly filled: number[] = [];
}

const allChoices = new WeakMap<Store, Choices>();

function choicesOf(store: Store): Choices {
  let choices = allChoices.get(store);
  if (choices === undefined) {
    choices = new Choices();
    allChoices.set(store, choices);
  }
  return choices;
}

const slotOf = (kind: NameKind, number: number): number => number * 8 + kind;

/** The names of one change. */
export class NameBook {
  /** By the kind's digit and the spelling. */
  private readonly used = new Map<string, number>();
  /** Those of them that the dictionary lacked. */
  private readonly chosen = new Map<string, number>();
  /** The numbers of those, as `slotOf` gives them. */
  private readonly taken = new Set<number>();

  /** `present` gives the state to look names up in. */
  constructor(
    private readonly present: () => Reading,
    private readonly tree: TreeId,
  ) {}

  /** A new name gets the number `wish`, if that is free. */
  numberOf(kind: NameKind, local: string, uri = '', wish: number = NO_NAME): number {
    const key = `${kind}${spell(local, uri)}`;
    let number = this.used.get(key);
    if (number !== undefined) return number;
    if (this.used.size >= MAX_NAMES_IN_IMPORT) {
      const message = `The XML has more than ${MAX_NAMES_IN_IMPORT} different names, which is the limit. Import it in parts`;
      throw new SpindleError('SPINDLE_LIMIT', message);
    }
    const reading = this.present();
    const stored = new Dictionary(reading, this.tree).numberOf(kind, local, uri);
    // A name may be a slice of a long string, which it would keep in memory.
    const kept = detached(key);
    number = stored || this.choose(reading, kind, kept, wish);
    this.used.set(kept, number);
    if (stored !== NO_NAME) return number;
    this.chosen.set(kept, number);
    this.taken.add(slotOf(kind, number));
    return number;
  }

  /**
   * It throws before it changes anything. Names that were looked up in another state are looked up again, and are kept,
   * since the change may run again.
   */
  define(writing: Writing): void {
    const dictionary = new Dictionary(writing, this.tree);
    const missing: [NameKind, number, string][] = [];
    const slots = new Set<number>();
    const isSameState = this.present() === writing;
    for (const [key, number] of isSameState ? this.chosen : this.used) {
      const kind = Number(key[0]) as NameKind;
      const { local, uri } = nameOf(number, key.slice(1));
      const stored = dictionary.numberOf(kind, local, uri);
      if (stored === number) continue;
      if (stored !== NO_NAME || dictionary.find(kind, number) !== undefined || slots.has(slotOf(kind, number))) {
        const message = `The dictionary's entry for ${JSON.stringify(local)} changed during this import. Run it again`;
        throw new SpindleError('SPINDLE_CONFLICT', message);
      }
      slots.add(slotOf(kind, number));
      missing.push([kind, number, key.slice(1)]);
    }
    for (const entry of missing) putName(writing.draft, this.tree, ...entry);
    if (isSameState) for (const names of [this.used, this.chosen, this.taken]) names.clear();
  }

  private choose(reading: Reading, kind: NameKind, key: string, wish: number): number {
    const { numbers, highest, filled } = choicesOf(reading.store);
    const dictionary = new Dictionary(reading, this.tree);
    const isFree = (number: number | undefined): number is number =>
      number !== undefined &&
      number !== NO_NAME &&
      !this.taken.has(slotOf(kind, number)) &&
      dictionary.find(kind, number) === undefined;
    const earlier = numbers.get(key);
    const last = Math.max(highest[kind] ?? 0, this.lastStored(reading, kind));
    let number = isFree(wish) ? wish : isFree(earlier) ? earlier : last + 1;
    // A definition document may have asked for the last number.
    if (number > LAST_NUMBER) {
      do filled[kind] = number = (filled[kind] ?? 0) + 1;
      while (!isFree(number));
    }
    if (number > LAST_NUMBER) throw new SpindleError('SPINDLE_LIMIT', `The dictionary's numbers end at ${LAST_NUMBER}`);
    if (numbers.size >= 2 * MAX_NAMES_IN_IMPORT) numbers.clear();
    numbers.set(key, number);
    highest[kind] = Math.max(last, number);
    return number;
  }

  private lastStored({ methods, roots }: Reading, kind: NameKind): number {
    const range = numberRange(kind);
    const cursor = new Cursor(methods.pager).open(rootOf(roots, this.tree));
    const end = cursor.endOf(range);
    if (end === cursor.startOf(range)) return NO_NAME;
    cursor.moveTo(end - 1);
    return cursor.key.block.view.getUint32(cursor.key.start + 2);
  }
}

export function putName(draft: Draft, tree: TreeId, kind: NameKind, number: number, spelling: string): void {
  const value = newPiece(4);
  value.block.view.setUint32(value.start, number, true);
  draft.put(tree, numberKey(kind, number), Slice.ofText(spelling));
  draft.put(tree, spellingKey(kind, spelling), value);
}

export function deleteName(draft: Draft, tree: TreeId, kind: NameKind, number: number, spelling: string): void {
  draft.delete(tree, numberKey(kind, number));
  draft.delete(tree, spellingKey(kind, spelling));
}
