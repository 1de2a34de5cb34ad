/** Puts and deletes as users mean them: with their indexes and foreign keys. Constraints are checked before any change. */

import { Outcome, PutMode } from '../../common/actions.js';
import { compareSlices, type Slice } from '../../common/bytes.js';
import { NEVER } from '../../common/deadline-keys.js';
import { invalid, refusal } from '../../common/errors.js';
import { EMPTY, numberIn } from '../../common/pieces.js';
import { endLeases } from '../eviction/accounting.js';
import { checkMayExpire, hasExpired, isLive, setDeadline } from '../expiry/deadlines.js';
import { expiredIn } from '../expiry/expired.js';
import type { Editor } from './editor.js';
import { applyChange, planChange, showKey, strayEntry } from './index-entries.js';
import { linkOf, Source } from './index-keys.js';
import { nullified } from './nullify.js';
import { absence, nextKey, takeNumber } from './numbers.js';

/** Says whether it stored. The record loses any deadline that it had. A heap takes no key that it has not given out. */
export function putRecord(editor: Editor, key: Slice, given: Slice, mode: PutMode, deadline = NEVER): boolean {
  const { schema } = editor;
  const { type, duplicates } = schema.definition;
  schema.assertNoIndex();
  schema.checkKey(key);
  if (deadline !== NEVER) checkMayExpire(schema.definition);
  if (mode === PutMode.insert && isLive(editor, key)) return false;
  const data = schema.fit(given);
  if (mode === PutMode.shift) return shiftIn(editor, key, data);
  if ((mode === PutMode.modify || type === 'heap') && !isLive(editor, key)) return false;
  if (duplicates === undefined) {
    setRecord(editor, key, data);
    setDeadline(editor, key, deadline);
    if (type === 'queue') takeNumber(editor, key);
    return true;
  }
  if (mode !== PutMode.overwrite) return editor.addPair(key, data, false);
  const rank = editor.add(key, data, false);
  if (rank < 0) editor.replaceAt(-1 - rank, data);
  return true;
}

function shiftIn(editor: Editor, key: Slice, data: Slice): true {
  if (!editor.schema.definition.renumber)
    throw invalid('Only a recno database with renumber can make room for a record');
  const { head } = editor.span(key);
  if (head === undefined) editor.set(key, data);
  else editor.insertBeside(EMPTY, head, false, data);
  return true;
}

/** Gives the new record's number. */
export function pushRecord(editor: Editor, given: Slice, deadline = NEVER): number {
  if (deadline !== NEVER) checkMayExpire(editor.schema.definition);
  const data = editor.schema.fit(given);
  const key = nextKey(editor);
  setRecord(editor, key, data);
  setDeadline(editor, key, deadline);
  return numberIn(key);
}

/** The record as it is now, under the key that it is stored with. */
function sourceOf(editor: Editor, key: Slice): Source | undefined {
  const { schema } = editor;
  const stored = schema.definition.compare === undefined ? key : editor.span(key).key;
  const data = editor.get(stored);
  return data && new Source(schema, stored, data);
}

/** For a database without duplicates, and data that fits. The record keeps its deadline. */
export function setRecord(editor: Editor, key: Slice, data: Slice): void {
  const { indexes } = editor.schema.definition;
  if (indexes === undefined) {
    editor.set(key, data);
    return;
  }
  const before = sourceOf(editor, key);
  const after = new Source(editor.schema, before?.key ?? key, data);
  const displaced: Slice[] = [];
  const changes = indexes.map((tree) => planChange(editor.sibling(tree), before, after, displaced));
  editor.set(key, data);
  for (const holder of displaced) deleteKey(editor, holder);
  for (const change of changes) applyChange(change, after.key);
}

/** Removes all of a key's records. */
export function deleteKey(editor: Editor, key: Slice): Outcome {
  const { indexes, referrers } = editor.schema.definition;
  editor.schema.assertNoIndex();
  endLeases(editor, key);
  const expired = hasExpired(editor, key);
  const deleted = indexes === undefined && referrers === undefined ? editor.unset(key) : deleteLinked(editor, key);
  if (deleted && !expired) return Outcome.done;
  return editor.schema.definition.keys === 'number' ? absence(editor, editor.span(key)) : Outcome.notFound;
}

/** Removes up to `most` records that are past their deadlines, and gives their number. */
export function removeExpired(editor: Editor, most: number = Number.POSITIVE_INFINITY): number {
  const { schedule } = editor.methods;
  if (!editor.schema.definition.expires) return 0;
  let removed = 0;
  for (const key of schedule.keysDue(editor.roots, editor.tree, schedule.now, most)) {
    if (deleteLinked(editor, key)) removed++;
  }
  return removed;
}

export function deletePair(editor: Editor, key: Slice, data: Slice): Outcome {
  editor.schema.assertNoIndex();
  if (editor.schema.definition.duplicates) return editor.removePair(key, data) ? Outcome.done : Outcome.notFound;
  return editor.hasPair(key, editor.schema.fit(data)) ? deleteKey(editor, key) : Outcome.notFound;
}

/** Removes one record. For an index, that is the primary record which the entry names. */
export function deleteAt(editor: Editor, rank: number): void {
  const { index, indexes, referrers } = editor.schema.definition;
  if (index !== undefined) {
    if (!deleteLinked(editor.sibling(index.primary), editor.dataAt(rank))) throw strayEntry(editor);
  } else if (indexes === undefined && referrers === undefined) {
    editor.remove(rank, rank + 1);
  } else {
    deleteLinked(editor, editor.keyAt(rank));
  }
}

/** Removes the primary records that an index has under `key`. */
export function deleteThrough(index: Editor, key: Slice): Outcome {
  const primary = index.sibling(linkOf(index.schema).primary);
  let outcome: Outcome = Outcome.notFound;
  for (let span = index.span(key); span.from < span.to; span = index.span(key)) {
    if (!hasExpired(primary, index.dataAt(span.from))) outcome = Outcome.done;
    deleteAt(index, span.from);
  }
  return outcome;
}

/** A key that has gone, and an index whose entries under it have yet to be dealt with. */
interface Loss {
  readonly index: Editor;
  readonly key: Slice;
}

/** A loop, since a chain of cascades may be longer than the stack. */
function deleteLinked(editor: Editor, key: Slice): boolean {
  const losses: Loss[] = [];
  const deleted = removeRecord(editor, key, losses);
  while (losses.length > 0) {
    const { index, key: lost } = losses[losses.length - 1];
    const { from, to } = index.span(lost);
    if (from === to) {
      losses.pop();
      continue;
    }
    const { primary, foreign } = linkOf(index.schema);
    const child = index.sibling(primary);
    const source = sourceOf(child, index.dataAt(from));
    if (source === undefined) throw strayEntry(index);
    if (foreign?.onDelete !== 'nullify' || hasExpired(child, source.key)) removeRecord(child, source.key, losses);
    else setRecord(child, source.key, nullified(index.schema, source, lost));
    if (index.hasPair(lost, source.key)) throw strayEntry(index);
  }
  return deleted;
}

function removeRecord(editor: Editor, key: Slice, losses: Loss[]): boolean {
  const { indexes = [], referrers = [] } = editor.schema.definition;
  if (!editor.has(key)) return false;
  for (const tree of referrers) {
    const index = editor.sibling(tree);
    if (isReferred(editor, index, key)) losses.push({ index, key });
  }
  const before = indexes.length > 0 ? (sourceOf(editor, key) as Source) : undefined;
  const changes = indexes.map((tree) => planChange(editor.sibling(tree), before, undefined));
  for (const change of changes) applyChange(change, (before as Source).key);
  return editor.unset(key);
}

/** Throws if the references forbid deleting the key, or cannot all be known. */
function isReferred(editor: Editor, index: Editor, key: Slice): boolean {
  const { name, primary, foreign, building } = linkOf(index.schema);
  const { from, to } = index.span(key);
  if (building) {
    throw invalid(
      `The index ${JSON.stringify(name)} refers to this database, and is not fully built. Await or drop it`,
    );
  }
  const onlyItself = primary === editor.tree && to === from + 1 && compareSlices(index.dataAt(from), key) === 0;
  if (from === to || onlyItself) return false;
  if (foreign?.onDelete !== 'abort') return true;
  // Records that have expired forbid nothing, and go with the key.
  if (expiredIn(index)?.nextLive(from, to) === to) return true;
  const message = `${showKey(editor.schema, key)} cannot be deleted while the index ${JSON.stringify(name)} refers to it`;
  throw refusal('SPINDLE_CONSTRAINT', 'FOREIGN', message);
}
