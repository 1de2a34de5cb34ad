/**
 * The long work on an index, in steps of one small commit. A build goes through nodes in the order of their ids, which
 * no edit changes, and each step records how far it came. So it can go on after anything.
 */

import { VarintReader } from '../../common/varints.js';
import { Cursor } from '../../engine/btree/cursor.js';
import type { Reading, Writing } from '../../engine/layers/layer.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import { rootOf } from '../../engine/txn/view.js';
import { type Collection, collectionToWrite } from '../store/collection.js';
import { Documents, type IdBlock } from '../store/documents.js';
import { idKey, idRange, numberAt } from '../store/format.js';
import { Navigator } from '../store/navigator.js';
import { ROW } from '../store/node-table.js';
import { type Index, indexesOf } from './catalog.js';
import { IndexEditor } from './editor.js';
import { entriesOf } from './entries.js';
import { idIn, KEYED } from './format.js';
import { deleteMarker, type Marker, type Notes, readNotes, saveBacklog, saveMarker } from './notes.js';
import { matches } from './patterns.js';
import { IndexTree } from './tree.js';

/** A step takes a few milliseconds. Passing over a node is one unit. */
const STEP_UNITS = 50_000;
const RUN_UNITS = 100;
const ENTRY_UNITS = 50;
const COLLATED_ENTRY_UNITS = 300;
const SWEPT_KEY_UNITS = 10;

const unitsOfEntry = ({ order }: Index): number => (order === undefined ? ENTRY_UNITS : COLLATED_ENTRY_UNITS);

/** Indexes some of the nodes that the navigator sees in a block, from its start. Gives the id to go on from. */
function indexNodes(editor: IndexEditor, navigator: Navigator, { first, last }: IdBlock): number {
  const { index, writing } = editor;
  const root = rootOf(writing.roots, navigator.collection.ids);
  const runs = new Cursor(writing.methods.pager).open(root);
  const varints = new VarintReader();
  let next = first;
  for (let units = 0, rank = runs.rankOf(idKey(first)); units < STEP_UNITS && next <= last; units += RUN_UNITS) {
    if (rank === root.records) {
      next = last + 1;
      break;
    }
    runs.moveTo(rank++);
    const end = Math.min(numberAt(runs.key, 0), last);
    next = Math.min(Math.max(next, numberAt(runs.key, 0) - varints.open(runs.stored).next() + 1), last + 1);
    const node = next <= end ? navigator.node(next) : undefined;
    if (node === undefined) next = end + 1;
    for (; node !== undefined && next <= end && units < STEP_UNITS; next++, units++, node.row += ROW) {
      if (!matches(index.on, node)) continue;
      const entries = entriesOf(index, node);
      units += (entries.length + 1) * unitsOfEntry(index);
      editor.add(entries);
    }
  }
  editor.flush();
  return next;
}

/** One step of a build. Says whether the index is now whole. */
export function buildSome(editor: IndexEditor): boolean {
  const { index, writing, notes, collection } = editor;
  if (notes.backlog === undefined) return true;
  const first = indexNodes(editor, new Navigator(writing, collection), notes.backlog);
  writing.draft.noteRange(collection.ids, idRange(notes.backlog.first, first));
  saveBacklog(writing.draft, index, { first, last: notes.backlog.last });
  return first > notes.backlog.last;
}

function sweepSome(editor: IndexEditor, marker: Marker): void {
  const { index, tree, writing } = editor;
  const strays: string[] = [];
  let rank = tree.rankOf(marker.swept || KEYED[0]);
  for (let units = 0; rank < tree.size && units < STEP_UNITS; rank++, units += SWEPT_KEY_UNITS) {
    const key = tree.keyAt(rank);
    const document = idIn(key, index.tailOf(key));
    if (document < marker.first || document > marker.last) continue;
    strays.push(key);
    units += unitsOfEntry(index);
  }
  if (rank === tree.size) deleteMarker(writing.draft, index, marker);
  else saveMarker(writing.draft, index, { ...marker, swept: tree.keyAt(rank) });
  for (const key of strays) editor.remove(key);
}

function strayIn({ markers }: Notes, reading: Reading, collection: Collection): Marker | undefined {
  const { hidden } = new Documents(reading, collection);
  return markers.find((marker) => !hidden.some(({ last }) => last === marker.last));
}

const isBuilding = ({ settings }: Index, { backlog }: Notes): boolean =>
  backlog !== undefined && settings.suspendedFrom === undefined;

export function needsWork(reading: Reading, collection: Collection, index: Index): boolean {
  const notes = readNotes(index, new IndexTree(reading, index.keys));
  return notes.isStale || isBuilding(index, notes) || strayIn(notes, reading, collection) !== undefined;
}

/** One step of whatever `needsWork` found. */
export function workOn(writing: Writing, collection: Collection, index: Index): void {
  const editor = new IndexEditor(writing, collection, index);
  const stray = strayIn(editor.notes, writing, collection);
  if (isBuilding(index, editor.notes)) buildSome(editor);
  else if (stray !== undefined) sweepSome(editor, stray);
}

/** One step in indexing the hidden documents of an import that has read them all. Says whether there was any left. */
export function indexHidden(writing: Writing, main: TreeId, blocks: readonly IdBlock[]): boolean {
  const collection = collectionToWrite(writing, main);
  for (const index of indexesOf(collection)) {
    if (blocks[0].first >= (index.settings.suspendedFrom ?? Number.POSITIVE_INFINITY)) continue;
    const editor = new IndexEditor(writing, collection, index);
    // An import's last document may reach through all the blocks, so each must have its marker before any entry is made.
    const markers = blocks.map((block) => editor.notes.markers.find(({ last }) => last === block.last));
    const fresh = blocks.filter((_, at) => markers[at] === undefined);
    for (const block of fresh) saveMarker(writing.draft, index, { ...block, next: block.first, swept: '' });
    if (fresh.length > 0) return true;
    const marker = markers.find((each) => each !== undefined && each.next <= each.last);
    if (marker === undefined) continue;
    // A transaction must not depend on the block's ids: other writes get those that the import gives back.
    const unhidden = { find: (tree: TreeId) => (tree === collection.hidden ? undefined : writing.roots.find(tree)) };
    const navigator = new Navigator({ ...writing, roots: unhidden, draft: undefined }, collection);
    const next = indexNodes(editor, navigator, { first: marker.next, last: marker.last });
    saveMarker(writing.draft, index, { ...marker, next });
    return true;
  }
  return false;
}

/** Comes in the commit that shows an import's documents, after the observers. */
export function showEntries({ draft }: Writing, collection: Collection, blocks: readonly IdBlock[]): void {
  for (const index of indexesOf(collection)) for (const block of blocks) deleteMarker(draft, index, block);
}
