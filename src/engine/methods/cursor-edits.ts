/** Puts and deletes at a cursor. Each gives the rank of the record that it wrote, or an `Outcome`, which is negative. */

import { Action, Outcome, PutMode } from '../../common/actions.js';
import type { Slice } from '../../common/bytes.js';
import { invalid } from '../../common/errors.js';
import { type Command, placeOf, requirePosition } from './cursor-moves.js';
import type { Position } from './cursor-registry.js';
import type { Editor } from './editor.js';
import { putPart, spliced, updateAt } from './parts.js';
import { deleteAt, putRecord } from './updates.js';

/** A cursor stays where its record was. */
export function deleteAtCursor(editor: Editor, position: Position | undefined): Outcome {
  const { rank, found } = placeOf(editor, position);
  if (found) deleteAt(editor, rank);
  return found ? Outcome.done : Outcome.empty;
}

export function putAtCursor(editor: Editor, position: Position | undefined, command: Command): number {
  const { action, part, data } = command;
  const { duplicates, renumber } = editor.schema.definition;
  editor.schema.assertNoIndex();
  if (action === Action.putFirst || action === Action.putLast) return putByKey(editor, command);
  if (action === Action.putCurrent) {
    const { rank, found } = placeOf(editor, position);
    if (found) updateAt(editor, rank, part, data);
    return found ? rank : Outcome.empty;
  }
  if (duplicates !== 'ordered' && !renumber) {
    throw invalid('A record can be put beside another only among ordered duplicates, or in a database that renumbers');
  }
  const { key, label } = requirePosition(position);
  return editor.insertBeside(key, label as Slice, action === Action.putAfter, newData(editor, command));
}

function newData(editor: Editor, { part, data }: Command): Slice {
  return editor.schema.fit(part === undefined ? data : spliced(editor, undefined, part, data));
}

function putByKey(editor: Editor, command: Command): number {
  const { action, key, part, data } = command;
  if (editor.schema.definition.duplicates === undefined) {
    const stored = part
      ? putPart(editor, key, part, data, PutMode.replace)
      : putRecord(editor, key, data, PutMode.replace);
    return stored ? editor.span(key).from : Outcome.notFound;
  }
  editor.schema.checkKey(key);
  const rank = editor.add(key, newData(editor, command), action === Action.putFirst);
  return rank < 0 ? Outcome.exists : rank;
}
