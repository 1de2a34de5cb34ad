/** The size of a cache: the bytes of its keys and values, as encoded. It is a counter that writes only add to. */

import type { Slice } from '../../common/bytes.js';
import { overLimit } from '../../common/errors.js';
import { numberPiece } from '../../common/pieces.js';
import { Counter, counterKey, peekCounter } from '../methods/counters.js';
import type { Editor } from '../methods/editor.js';
import type { Records } from '../methods/records.js';
import { COUNTERS_TREE } from '../txn/system-trees.js';

export function cacheBytes({ methods, roots, tree }: Records): number {
  return peekCounter(methods.lookup, roots, tree, Counter.size);
}

export function bytesAt(records: Records, rank: number): number {
  return records.keyAt(rank).length + records.dataLengthAt(rank);
}

export function fitsCache({ schema }: Records, key: Slice, data: Slice): boolean {
  return key.length + data.length <= (schema.definition.cache?.maxSize ?? Number.POSITIVE_INFINITY);
}

function add({ draft, tree, methods }: Editor, bytes: number): void {
  methods.evictor?.cacheOf(tree);
  if (bytes !== 0) draft.add(COUNTERS_TREE, counterKey(tree, Counter.size), numberPiece(bytes));
}

/** Comes before a record is stored. */
export function accountForPut(editor: Editor, key: Slice, data: Slice): void {
  const bytes = key.length + data.length;
  if (!fitsCache(editor, key, data)) {
    const maxSize = editor.schema.definition.cache?.maxSize as number;
    throw overLimit('The key with its value', bytes, maxSize, "That is the cache's maxSize");
  }
  const { from, to } = editor.span(key);
  add(editor, from < to ? bytes - key.length - editor.dataLengthAt(from) : bytes);
  endLeases(editor, key);
}

/** Comes before records are removed. */
export function accountForRemoval(editor: Editor, from: number, to: number): void {
  let bytes = 0;
  for (let rank = from; rank < to; rank++) bytes += bytesAt(editor, rank);
  add(editor, -bytes);
}

/** For a key that is written or deleted, even if it is absent. Without one, for all keys. */
export function endLeases({ schema, methods, tree }: Editor, key: Slice | undefined): void {
  if (schema.definition.cache !== undefined) methods.evictor?.cacheOf(tree).leases.end(key);
}

export function* sizeProblem(records: Records): Generator<number, string | undefined> {
  if (records.schema.definition.cache === undefined) return undefined;
  let bytes = 0;
  for (let rank = 0; rank < records.size; rank++) {
    bytes += bytesAt(records, rank);
    yield rank;
  }
  const counted = cacheBytes(records);
  return bytes === counted ? undefined : `its records have ${bytes} bytes, and it counts ${counted}`;
}
