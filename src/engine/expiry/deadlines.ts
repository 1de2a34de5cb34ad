/** Gives records their deadlines, and takes them away. A record past its deadline stays stored until it is reaped. */

import type { Slice } from '../../common/bytes.js';
import { deadlineKey, hasDigestId, markKey, NEVER, scheduleKey } from '../../common/deadline-keys.js';
import { invalid } from '../../common/errors.js';
import { EMPTY, numberPiece } from '../../common/pieces.js';
import { type Definition, prefixRange, writeDefinition } from '../methods/definition.js';
import type { Editor } from '../methods/editor.js';
import type { Records } from '../methods/records.js';
import { DEADLINES_TREE, SCHEDULE_TREE } from '../txn/system-trees.js';

/** A record must be known by its key alone, and free to go at any moment. */
export function checkMayExpire({ duplicates, renumber, referrers }: Definition): void {
  if (duplicates || renumber) throw invalid('A record cannot have a ttl where keys may repeat or are renumbered');
  if (referrers) throw invalid('A record cannot have a ttl while an index refers to its database. Drop that index');
}

function ownKey(records: Records, key: Slice): Slice {
  return records.schema.definition.compare === undefined ? key : records.span(key).key;
}

export function deadlineOf(records: Records, key: Slice): number {
  const { methods, roots, observer, tree, schema } = records;
  return schema.definition.expires ? methods.schedule.deadlineOf(roots, observer, tree, ownKey(records, key)) : NEVER;
}

export function hasExpired(records: Records, key: Slice): boolean {
  return records.schema.definition.expires === true && deadlineOf(records, key) <= records.methods.schedule.now;
}

export function isLive(records: Records, key: Slice): boolean {
  return records.has(key) && !hasExpired(records, key);
}

/** The rank of a key's first record, or −1 if it has none that has not expired. */
export function liveRank(records: Records, key: Slice): number {
  const { from, to } = records.span(key);
  return from === to || hasExpired(records, key) ? -1 : from;
}

/** For a record that is stored. The first deadline in a database changes its definition, and so outdates `editor`. */
export function setDeadline(editor: Editor, given: Slice, deadline: number): void {
  const { draft, tree, schema } = editor;
  if (deadline === NEVER && !schema.definition.expires) return;
  const key = ownKey(editor, given);
  const old = editor.methods.schedule.deadlineOf(draft, draft, tree, key);
  if (old === deadline) return;
  if (!schema.definition.expires) {
    writeDefinition(draft, { ...schema.definition, expires: true });
    draft.put(DEADLINES_TREE, markKey(tree), EMPTY);
  }
  if (old !== NEVER) draft.delete(SCHEDULE_TREE, scheduleKey(tree, old, key));
  if (deadline === NEVER) {
    draft.delete(DEADLINES_TREE, deadlineKey(tree, key));
  } else {
    draft.put(DEADLINES_TREE, deadlineKey(tree, key), numberPiece(deadline));
    draft.put(SCHEDULE_TREE, scheduleKey(tree, deadline, key), hasDigestId(key) ? key : EMPTY);
  }
}

/** For records that are about to be removed. */
export function dropDeadlines(editor: Editor, from: number, to: number): void {
  const { draft, tree } = editor;
  if (to - from === 1 || to - from < editor.size) {
    for (let rank = from; rank < to; rank++) setDeadline(editor, editor.keyAt(rank), NEVER);
    return;
  }
  const range = prefixRange(markKey(tree));
  draft.clear(SCHEDULE_TREE, range);
  // The mark stays, and the empty key has the least id.
  range.lower.assign(deadlineKey(tree, EMPTY));
  draft.clear(DEADLINES_TREE, range);
}
