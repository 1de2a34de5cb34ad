/** The record numbers of recno, queue and heap databases. */

import { Outcome } from '../../common/actions.js';
import type { Slice } from '../../common/bytes.js';
import { SpindleError } from '../../common/errors.js';
import { numberIn, numberPiece } from '../../common/pieces.js';
import { COUNTERS_TREE } from '../txn/system-trees.js';
import { rootOf } from '../txn/view.js';
import { Counter, counterKey, peekCounter } from './counters.js';
import type { Editor } from './editor.js';
import type { Records, Span } from './records.js';

/** The highest number that is, or has been, in use. Records no read. */
export function lastNumber(records: Records): number {
  const { size, methods, roots, tree } = records;
  if (!records.schema.isNumbered) return size + records.blankCount;
  const deleted = peekCounter(methods.lookup, roots, tree, Counter.lastNumber);
  return Math.max(methods.ends.last(rootOf(roots, tree)) ? numberIn(methods.ends.key) : 0, deleted);
}

function noteLastNumber(records: Records): void {
  records.noteRanks(records.size - 1, records.size);
  records.observer?.noteKey(COUNTERS_TREE, counterKey(records.tree, Counter.lastNumber));
}

/**
 * The key for a record that is pushed. A recno database leaves no gaps, so transactions that push to one conflict.
 * In a queue or a heap each takes numbers of its own, and leaves them unused if it is rolled back.
 */
export function nextKey(editor: Editor): Slice {
  const { lastNumbers } = editor.methods;
  const isStrict = editor.schema.definition.type === 'recno';
  const number = Math.max(lastNumber(editor), isStrict ? 0 : (lastNumbers.get(editor.tree) ?? 0)) + 1;
  if (number > Number.MAX_SAFE_INTEGER) {
    throw new SpindleError('SPINDLE_LIMIT', `Record numbers end at ${Number.MAX_SAFE_INTEGER}. Truncate the database`);
  }
  const key = numberPiece(number);
  if (isStrict) {
    noteLastNumber(editor);
  } else {
    editor.draft.noteKey(editor.tree, key);
    lastNumbers.set(editor.tree, number);
  }
  return key;
}

/** Keeps pushes clear of a number that has been put into a queue, whether or not that put is committed. */
export function takeNumber({ methods: { lastNumbers }, tree }: Editor, key: Slice): void {
  lastNumbers.set(tree, Math.max(lastNumbers.get(tree) ?? 0, numberIn(key)));
}

/** Tells a number that is in use and has no record from a key that is merely absent. */
export function absence(records: Records, { key, head, from }: Span): Outcome {
  const { type, renumber } = records.schema.definition;
  if (renumber) return head === undefined ? Outcome.notFound : Outcome.empty;
  // A queue begins at its first record.
  if (type !== 'recno' && (type !== 'queue' || from === 0)) return Outcome.notFound;
  if (numberIn(key) <= lastNumber(records)) return Outcome.empty;
  noteLastNumber(records);
  return Outcome.notFound;
}
