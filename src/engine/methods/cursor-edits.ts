/** Puts and deletes at a cursor. Each gives the rank of the record that it wrote, or an `Outcome`, which is negative. */

import { Action, CommandFlag, Outcome, PutMode } from '../../common/actions.js';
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
  const { action, flags, part, data } = command;
  const { duplicates, renumber } = editor.schema.definition;
  editor.schema.assertNoIndex();
  if (action === Action.putFirst || action === Action.putLast) return putByKey(editor, command);
  if (action === Action.putCurrent) {
    const { rank, found } = placeOf(editor, position);
    if (found) {
      updateAt(editor, rank, part, data);
      return rank;
    }
    if ((flags & CommandFlag.remake) === 0) return Outcome.empty;
    if (!renumber) return putByKey(editor, { ...command, key: requirePosition(position).key });
  } else if (duplicates !== 'ordered' && !renumber) {
    throw invalid('A record can be put beside another only among ordered duplicates, or in a database that renumbers');
  }
  const { key, label } = requirePosition(position);
  if ((flags & CommandFlag.needsRecord) !== 0 && !placeOf(editor, position).found) return Outcome.empty;
  return editor.insertBeside(key, label as Slice, action === Action.putAfter, newData(editor, command));
}

function newData(editor: Editor, { part, data }: Command): Slice {
  return editor.schema.fit(part === undefined ? data : spliced(editor, undefined, part, data));
}

function putByKey(editor: Editor, command: Command): number {
  const { action, flags, key, part, data } = command;
  if (editor.schema.definition.duplicates === undefined) {
    const stored = part
      ? putPart(editor, key, part, data, PutMode.replace)
      : putRecord(editor, key, data, PutMode.replace);
    return stored ? editor.span(key).from : Outcome.notFound;
  }
  editor.schema.checkKey(key);
  const whole = newData(editor, command);
  const rank = editor.add(key, whole, action === Action.putFirst);
  if (rank >= 0) return rank;
  if ((flags & CommandFlag.overwrite) === 0) return Outcome.exists;
  editor.replaceAt(-1 - rank, whole);
  return -1 - rank;
}
