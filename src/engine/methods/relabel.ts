/**
 * Shortens labels that have grown too long. The labels that begin with some stem get one number after it, above all
 * that they had, so no move collides. The more room a stem would free, the more labels it may have, which keeps the
 * moves for each insert to about the logarithm of the count.
 *
 * Cursors hold labels, and a relabelling may be committed, undone or unseen. So it leaves a note in the store itself,
 * in the relabels tree, until the next one finds that no cursor needs it:
 *
 *   key     big-endian u32 tree, big-endian f64 epoch
 *   value   the cursors' key and the stem (as a label), each after its u32 length; f64 first number; the old labels
 */

import { ByteReader } from '../../common/byte-reader.js';
import { ByteWriter } from '../../common/byte-writer.js';
import { compareSlices, Slice } from '../../common/bytes.js';
import { KeyRange } from '../../common/key-range.js';
import { joined, keep, numberIn, numberPiece, partOf } from '../../common/pieces.js';
import type { Cursor } from '../btree/cursor.js';
import type { TreeId } from '../storage/page-format.js';
import { RELABELS_TREE } from '../txn/system-trees.js';
import type { Position } from './cursor-registry.js';
import { prefixRange, treeKey, valueFound } from './definition.js';
import type { Editor } from './editor.js';
import { digitsOf, LABEL_STEP, labelEnd, labelOf } from './labels.js';
import type { Gap } from './placing.js';
import type { Records } from './records.js';

export const MAX_LABEL_BYTES = 64;
/** A relabelling frees at least this much. */
const MIN_FREED_BYTES = 24;
/** Further from 0 than steps are likely to lead, yet with room for more on both sides. */
const FAR_DIGIT = -(2 ** 46) - 1;
const ONE = Slice.of(Buffer.of(1));

interface Labelled {
  readonly tree: TreeId;
  readonly cursor: Cursor;
}

export function labelledTrees(records: Records): Labelled[] {
  const { tree, blanks } = records.schema.definition;
  const trees = [{ tree, cursor: records.cursor }];
  return blanks === undefined ? trees : [...trees, { tree: blanks, cursor: records.blanks }];
}

/** The stored keys whose labels go on past `stem`. */
function windowOf(prefix: Slice, stem: readonly number[]): KeyRange {
  const label = labelOf(stem);
  const start = joined(prefix, partOf(label, 0, label.length - 1));
  const range = prefixRange(start);
  range.lower.assign(joined(start, ONE));
  return range;
}

function chooseStem(editor: Editor, prefix: Slice, label: Slice): number[] {
  const stem = digitsOf(label);
  while (stem.pop() !== undefined && stem.length > 0) {
    const freed = MAX_LABEL_BYTES - labelOf(stem).length;
    if (freed < MIN_FREED_BYTES) continue;
    const range = windowOf(prefix, stem);
    const count = labelledTrees(editor).reduce(
      (sum, { cursor }) => sum + cursor.endOf(range) - cursor.startOf(range),
      0,
    );
    if (count <= 2 ** (freed / 2 - 4)) break;
  }
  return stem;
}

export function relabel(editor: Editor, { prefix, key }: Gap, longest: Slice): void {
  const stem = chooseStem(editor, prefix, longest);
  const range = windowOf(prefix, stem);
  const moving: { tree: TreeId; stored: Slice }[] = [];
  for (const { tree, cursor } of labelledTrees(editor)) {
    editor.draft.noteRange(tree, range);
    for (let rank = cursor.startOf(range), end = cursor.endOf(range); rank < end; rank++) {
      cursor.moveTo(rank);
      moving.push({ tree, stored: keep(cursor.key) });
    }
  }
  moving.sort((a, b) => compareSlices(a.stored, b.stored));
  const labelIn = (stored: Slice): Slice => partOf(stored, prefix.length, labelEnd(stored, prefix.length));
  const first = digitsOf(labelIn(moving[moving.length - 1].stored))[stem.length] + LABEL_STEP;
  const olds: Slice[] = [];
  for (const { tree, stored } of moving) {
    const old = labelIn(stored);
    // Duplicates share the label of their key.
    if (olds.length === 0 || compareSlices(old, olds[olds.length - 1]) !== 0) olds.push(old);
    const head = joined(prefix, labelOf([...stem, first + (olds.length - 1) * LABEL_STEP]));
    editor.draft.move(tree, stored, tree, joined(head, partOf(stored, prefix.length + old.length)));
  }
  if (key !== undefined) leaveNote(editor, key, stem, first, olds);
}

function noteKey(tree: TreeId, epoch: number): Slice {
  return joined(treeKey(tree), numberPiece(epoch));
}

/** The earliest epoch that a cursor has, or may yet get from the state that readers see. */
function oldestEpoch({ methods, tree }: Editor): number {
  const published = methods.published && methods.read(methods.published(), undefined, tree);
  let oldest = published === undefined ? Number.POSITIVE_INFINITY : epochOf(published);
  for (const cursor of methods.cursors.on(tree)) {
    if (cursor.position === undefined) continue;
    // Otherwise an idle cursor would keep every note.
    if (published !== undefined && cursor.isPlain) cursor.position = followRelabels(published, cursor.position);
    oldest = Math.min(oldest, cursor.position.epoch);
  }
  return oldest;
}

function leaveNote(editor: Editor, key: Slice, stem: number[], first: number, olds: readonly Slice[]): void {
  const { draft, tree } = editor;
  const last = epochOf(editor);
  const needed = Math.min(last, oldestEpoch(editor)) + 1;
  draft.noteRange(RELABELS_TREE, prefixRange(treeKey(tree)));
  draft.clear(RELABELS_TREE, KeyRange.of(treeKey(tree).toBuffer(), noteKey(tree, needed).toBuffer()));
  const note = new ByteWriter(2 ** 12);
  note.field(key);
  note.field(labelOf(stem));
  note.f64(first);
  for (const old of olds) note.copy(old.block, old.start, old.length);
  draft.put(RELABELS_TREE, noteKey(tree, last + 1), note.content(new Slice()));
}

function notesOf({ roots, tree, methods }: Records): { cursor: Cursor; end: number } | undefined {
  const root = roots.find(RELABELS_TREE);
  if (root === undefined) return undefined;
  const cursor = methods.notesCursor.resume(root);
  const range = prefixRange(treeKey(tree));
  const end = cursor.endOf(range);
  return cursor.startOf(range) < end ? { cursor, end } : undefined;
}

/** How many relabellings that concern cursors this state has seen. */
export function epochOf(records: Records): number {
  const notes = notesOf(records);
  if (notes === undefined) return 0;
  notes.cursor.moveTo(notes.end - 1);
  return numberIn(partOf(notes.cursor.key, 4));
}

/** The same place, by the labels of this state. */
export function followRelabels(records: Records, position: Position): Position {
  const notes = position.label && notesOf(records);
  if (notes === undefined) return position;
  const { cursor, end } = notes;
  let { label, epoch } = position;
  for (let rank = cursor.rankOf(noteKey(records.tree, epoch + 1)); rank < end; rank++) {
    cursor.moveTo(rank);
    epoch = numberIn(partOf(cursor.key, 4));
    label = translate(records, valueFound(cursor), position.key, label as Slice);
  }
  return { ...position, label, epoch };
}

function translate({ schema }: Records, note: Slice, key: Slice, label: Slice): Slice {
  const input = new ByteReader().open(note.block, note.start, note.end);
  if (!schema.isSameKey(input.field(new Slice()), key)) return label;
  const stem = digitsOf(input.field(new Slice()));
  const digits = digitsOf(label);
  if (digits.length <= stem.length || stem.some((digit, depth) => digit !== digits[depth])) return label;
  let digit = input.f64();
  for (const old = new Slice(); !input.done; digit += LABEL_STEP) {
    const order = compareSlices(input.take(labelEnd(old.set(note.block, input.at, note.end), 0), old), label);
    if (order === 0) return labelOf([...stem, digit]);
    if (order > 0) break;
  }
  // Its record has gone. It stays in its gap, under a label that no record has.
  return labelOf([...stem, digit - LABEL_STEP / 2, FAR_DIGIT]);
}
