/** Removing many records at once. */

import type { KeyRange } from '../../common/key-range.js';
import { endLeases } from '../eviction/accounting.js';
import { followTogether } from '../layers/followers.js';
import { COUNTERS_TREE } from '../txn/system-trees.js';
import { Counter, counterKey } from './counters.js';
import { EVERYTHING } from './databases.js';
import type { Editor } from './editor.js';
import { linkOf } from './index-keys.js';
import { deleteKey, removeExpired } from './updates.js';

/** Removes the records that a scan would give, and gives their number. */
export function clearRecords(editor: Editor, bounds: KeyRange, reverse: boolean, skip: number, limit: number): number {
  const { schema, draft, tree } = editor;
  schema.assertNoIndex();
  removeExpired(editor);
  endLeases(editor, undefined);
  const range = schema.form.storedRange(editor, bounds);
  draft.noteRange(tree, range);
  const start = editor.cursor.startOf(range);
  const end = editor.cursor.endOf(range);
  const count = Math.min(end - start - skip, limit);
  if (count <= 0) return 0;
  const from = reverse ? end - skip - count : start + skip;
  followTogether(() => removeRanks(editor, from, from + count));
  return count;
}

function removeRanks(editor: Editor, from: number, to: number): void {
  const { indexes, referrers = [], cache } = editor.schema.definition;
  const isWhole = to - from === editor.size;
  const isReferred = referrers.some((tree) => {
    const index = editor.sibling(tree);
    const { primary, building } = linkOf(index.schema);
    index.noteRanks(-1, index.size);
    return !(isWhole && primary === editor.tree) && (index.size > 0 || building);
  });
  // A cache's usage has no order of keys, so following a range would mean going through all of it.
  if (isReferred || ((indexes ?? cache) !== undefined && !isWhole)) {
    // A cascade may take other records of the same range, and so shift the ranks.
    const keys = Array.from({ length: to - from }, (_, at) => editor.keyAt(from + at));
    for (const key of keys) deleteKey(editor, key);
    return;
  }
  // A transaction that takes the indexes for all of them depends on there being no other records.
  if (indexes !== undefined) editor.noteRanks(-1, editor.size);
  for (const tree of indexes ?? []) editor.draft.clear(editor.sibling(tree).tree, EVERYTHING);
  editor.remove(from, to);
}

/** Removes all records and gives their number. Record numbers begin again at 1. */
export function truncate(editor: Editor): number {
  const { draft, tree } = editor;
  const { blanks } = editor.schema.definition;
  const count = clearRecords(editor, EVERYTHING, false, 0, Number.POSITIVE_INFINITY);
  if (blanks !== undefined) draft.clear(blanks, EVERYTHING);
  if (editor.schema.isNumbered) draft.delete(COUNTERS_TREE, counterKey(tree, Counter.lastNumber));
  editor.methods.lastNumbers.delete(tree);
  return count;
}
