/** Gives out ids, slots and the numbers of segments, from the writer's memory. */

import { numberIn, numberPiece } from '../../common/pieces.js';
import { type Methods, methodsOf } from '../../engine/methods/methods.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import type { Writer } from '../../engine/writer.js';
import type { IndexView, Part } from './index-view.js';

const NUMBER_BYTES = 8;

/** The last number in each tree among the transactions that earlier writers prepared. */
const inherited = new WeakMap<Methods, Map<TreeId, number>>();

/** Comes as a writer opens. A prepared transaction may have made its index too, so any tree could be one of ours. */
export function inheritNumbers({ store, prepared }: Writer): void {
  const last = new Map<TreeId, number>();
  for (const { tree, key } of prepared.puts()) {
    if (key.length === NUMBER_BYTES) last.set(tree, Math.max(last.get(tree) ?? 0, numberIn(key)));
  }
  inherited.set(methodsOf(store), last);
}

/** The last of the numbers that the state at hand may not show, since their transactions are open or prepared. */
export function lastTaken({ state: { methods } }: IndexView, { tree }: Part): number {
  return Math.max(methods.lastNumbers.get(tree) ?? 0, inherited.get(methods)?.get(tree) ?? 0);
}

/** Keeps all numbers up to this one from being given out. */
export function markTaken({ state: { methods } }: IndexView, { tree }: Part, number: number): void {
  methods.lastNumbers.set(tree, Math.max(methods.lastNumbers.get(tree) ?? 0, number));
}

/** Gives the number after `used` and after all that have been taken, so that no two transactions share one. */
export function takeNumber(view: IndexView, part: Part, used: number): number {
  const number = Math.max(used, lastTaken(view, part)) + 1;
  markTaken(view, part, number);
  // Another transaction may yet replace the document with that id, and commit first.
  view.draft.noteKey(part.tree, numberPiece(number));
  return number;
}
