/**
 * The changes to tables, as the engine does them. Each takes an editor. table-model.js has their twins.
 *
 * Where the engine is free to choose (the number of a push, how far a build gets, a sequence's values), the change is
 * given the choice, and the model follows it.
 */

import assert from 'node:assert/strict';
import { PutMode } from '../../dist/src/common/actions.js';
import { Slice } from '../../dist/src/common/bytes.js';
import { hasCode } from '../../dist/src/common/errors.js';
import { partOf } from '../../dist/src/common/pieces.js';
import { expire } from '../../dist/src/engine/methods/atomics.js';
import { truncate } from '../../dist/src/engine/methods/clearing.js';
import { dropDatabase, dropIndex } from '../../dist/src/engine/methods/databases.js';
import { buildPart, declareIndex, findIndex } from '../../dist/src/engine/methods/index-builder.js';
import { lastNumber } from '../../dist/src/engine/methods/numbers.js';
import { putPart } from '../../dist/src/engine/methods/parts.js';
import { Sequence } from '../../dist/src/engine/methods/sequences.js';
import { discardStaged, finishStaged, stage } from '../../dist/src/engine/methods/staging.js';
import { deleteAt, deleteKey, pushRecord, putRecord } from '../../dist/src/engine/methods/updates.js';
import { mergeStep } from './search.js';
import { buildWhole, editorOf, INDEXES, keySlice, SEQUENCES } from './tables.js';

/** A change that is refused whole with one of these does nothing. The model has to foresee that. */
const REFUSALS = ['SPINDLE_CONSTRAINT', 'SPINDLE_LIMIT', 'SPINDLE_ABORTED'];
const RISING = { start: 1n, min: 1n, max: 2n ** 53n, descending: false, wrap: false };

const wishOf = (editor, name) => ({ primary: editor.tree, name, ...INDEXES[name] });

const CHANGES = {
  put: (editor, { key, data }) => putRecord(editor, keySlice(key), Slice.of(data), PutMode.replace),
  timedPut: (editor, { key, data, deadline }) =>
    putRecord(editor, keySlice(key), Slice.of(data), PutMode.replace, deadline),
  expire: (editor, { key, deadline = Infinity }) => expire(editor, keySlice(key), deadline),
  delete: (editor, { key }) => deleteKey(editor, keySlice(key)),
  shift: (editor, { key, data }) => putRecord(editor, keySlice(key), Slice.of(data), PutMode.shift),
  part: (editor, { key, part, data }) => putPart(editor, keySlice(key), part, Slice.of(data), PutMode.replace),
  truncate,
  mergeStep,
  drop: ({ draft }, { table }) => dropDatabase(draft, table),

  insertDuplicate(editor, { key, at, data }) {
    const { head, from, to } = editor.span(keySlice(key));
    if (from + at >= to) return CHANGES.put(editor, { key, data });
    editor.insertBeside(keySlice(key), partOf(editor.storedKeyAt(from + at), head.length), false, Slice.of(data));
  },
  deleteDuplicate(editor, { key, at }) {
    const { from, to } = editor.span(keySlice(key));
    if (from + at < to) deleteAt(editor, from + at);
  },

  push(editor, change) {
    const last = lastNumber(editor);
    change.number = undefined;
    change.number = pushRecord(editor, Slice.of(change.data));
    assert.ok(change.number > last, 'A record number was given again');
  },
  consume(editor) {
    editor.noteRanks(-1, 0);
    if (editor.size > 0) deleteAt(editor, 0);
  },

  stage: (editor, { id, key, offset, data }) => stage(editor, id, keySlice(key), offset, Slice.of(data)),
  finish: (editor, { id, key, data }) => finishStaged(editor, id, keySlice(key), data.length, PutMode.replace),
  discard: ({ draft, tree }, { id }) => discardStaged(draft, tree, id),

  index: (editor, { name }) => buildWhole(editor.methods, editor.draft, wishOf(editor, name)),
  /** Goes on from `previous`, a change like itself. Without one it declares the index, or resumes its build. */
  buildPart(editor, change) {
    const { methods, draft } = editor;
    const { name, previous, most } = change;
    change.progress = undefined;
    const definition = previous?.progress.definition ?? declareIndex(methods, draft, wishOf(editor, name));
    change.progress = { definition, after: buildPart(methods, draft, definition, previous?.progress.after, most) };
  },
  dropIndex(editor, { name }) {
    const definition = findIndex(editor.methods, editor.draft, wishOf(editor, name));
    if (definition !== undefined) dropIndex(editor.draft, definition.tree);
  },

  next(editor, change) {
    const sequence = new Sequence(editor, Slice.ofText(change.name), SEQUENCES[change.name]);
    sequence.open(RISING, false);
    change.first = Number(sequence.next(BigInt(change.count), BigInt(change.cache)));
    change.stored = Number(sequence.open(undefined, false).start);
    assert.ok(change.first + change.count <= change.stored, 'A value was given that the store does not count as given');
  },
};

export function applyToTable(methods, draft, change) {
  const editor = editorOf(methods, draft, change.table);
  const { edits } = draft;
  try {
    CHANGES[change.type](editor, change);
  } catch (error) {
    if (draft.edits !== edits || !REFUSALS.some((code) => hasCode(error, code))) throw error;
  }
}
