/** Finds the label for a new record. */

import { compareSlices, Slice } from '../../common/bytes.js';
import { keyAfter } from '../../common/key-range.js';
import { joined, keep, partOf } from '../../common/pieces.js';
import type { Draft } from '../txn/draft.js';
import type { Position } from './cursor-registry.js';
import { prefixRange } from './definition.js';
import type { Editor } from './editor.js';
import { labelBetween, labelEnd } from './labels.js';
import { followRelabels, labelledTrees, MAX_LABEL_BYTES, relabel } from './relabel.js';

/** A place among the labels that follow `prefix` in stored keys. */
export interface Gap {
  readonly prefix: Slice;
  /** The label that it lies right beside. Without one, it lies `after` the start, or else before the end. */
  readonly anchor: Slice | undefined;
  readonly after: boolean;
  /** Where cursors keep their places by these labels: the key that such cursors have. */
  readonly key: Slice | undefined;
}

/** Has `write` store a record under `prefix` and a new label. Its rank then holds, but its label may not. */
export function insertLabelled(editor: Editor, gap: Gap, write: (stored: Slice) => void): void {
  const { prefix, anchor, after } = gap;
  let nearest: Slice | undefined;
  const liesBeyond = (label: Slice, other: Slice): boolean => compareSlices(label, other) * (after ? 1 : -1) > 0;
  for (const label of [...neighbours(editor, gap), ...cursorLabels(editor, gap)]) {
    if (anchor !== undefined && !liesBeyond(label, anchor)) continue;
    if (nearest === undefined || liesBeyond(nearest, label)) nearest = label;
  }
  const label = after ? labelBetween(anchor, nearest) : labelBetween(nearest, anchor);
  write(joined(prefix, label));
  if (label.length > MAX_LABEL_BYTES) relabel(editor, gap, label);
}

/** The next label past the anchor in each tree. */
function neighbours(editor: Editor, { prefix, anchor, after }: Gap): Slice[] {
  const range = prefixRange(prefix);
  range.lower.assign(Slice.of(keyAfter(prefix.toBuffer())));
  if (anchor !== undefined) {
    const own = prefixRange(joined(prefix, anchor));
    if (after) range.lower.assign(own.upper);
    else range.upper.assign(own.lower);
    range.bounded ||= !after;
  }
  const labels: Slice[] = [];
  for (const { cursor } of labelledTrees(editor)) {
    const start = cursor.startOf(range);
    const end = cursor.endOf(range);
    if (start >= end) continue;
    cursor.moveTo(after ? start : end - 1);
    labels.push(keep(partOf(cursor.key, prefix.length, labelEnd(cursor.key, prefix.length))));
  }
  // The search that led here has told the draft of the records on both sides.
  return labels;
}

/** A cursor whose record has gone keeps its place in the order, and no new record is taken for that one. */
function cursorLabels(editor: Editor, { key }: Gap): Slice[] {
  const labels: Slice[] = [];
  if (key === undefined) return labels;
  for (const { position } of editor.methods.cursors.on(editor.tree)) {
    if (position?.label === undefined || !editor.schema.isSameKey(position.key, key)) continue;
    labels.push(follow(editor, position).label as Slice);
  }
  return labels;
}

/** How far positions have been followed in each draft, whose notes only grow. Each insert would read them all again. */
const followed = new WeakMap<Draft, WeakMap<Position, Position>>();

function follow(editor: Editor, position: Position): Position {
  const known = followed.get(editor.draft) ?? new WeakMap<Position, Position>();
  const now = followRelabels(editor, known.get(position) ?? position);
  followed.set(editor.draft, known.set(position, now));
  return now;
}
