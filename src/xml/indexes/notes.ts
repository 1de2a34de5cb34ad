/** What an index's tree says of the index itself. Unlike settings, notes can change without upsetting transactions. */

import { pieceOf } from '../../common/strings.js';
import type { Writing } from '../../engine/layers/layer.js';
import { EVERYTHING } from '../../engine/methods/databases.js';
import type { Draft } from '../../engine/txn/draft.js';
import { rootOf } from '../../engine/txn/view.js';
import { LAST_ID } from '../limits.js';
import type { Collection } from '../store/collection.js';
import type { IdBlock } from '../store/documents.js';
import { NUMBER_BYTES } from '../store/format.js';
import { idSourceOf } from '../store/ids.js';
import type { Index } from './catalog.js';
import { ICU_VERSION } from './collation.js';
import { type Bytes, encodeId, idIn, MARKER_PREFIX, NOTES, PROGRESS_KEY, VERSION_KEY } from './format.js';
import type { IndexTree } from './tree.js';

/**
 * Says that the entries of the documents in a block do not count. While the block is hidden, an import is indexing it,
 * and has come to `next`. Otherwise they are gone, and their entries have been swept away as far as the key `swept`.
 */
export interface Marker extends IdBlock {
  readonly next: number;
  readonly swept: Bytes;
}

export interface Notes {
  /** The nodes that may still lack entries. */
  readonly backlog: IdBlock | undefined;
  /** Whether its keys were made under another version of ICU. */
  readonly isStale: boolean;
  readonly markers: readonly Marker[];
}

export function readNotes(index: Index, tree: IndexTree): Notes {
  const markers: Marker[] = [];
  let backlog: IdBlock | undefined;
  let isStale = index.needsIcu;
  for (let rank = 0, end = tree.rankOf(NOTES[1]); rank < end; rank++) {
    const [key, value] = [tree.keyAt(rank), tree.valueAt(rank)];
    if (key === VERSION_KEY) isStale = value !== ICU_VERSION;
    else if (key === PROGRESS_KEY) backlog = { first: idIn(value, 0), last: idIn(value, 0, 1) };
    else {
      const last = idIn(key, MARKER_PREFIX.length);
      markers.push({ first: idIn(value, 0), last, next: idIn(value, 0, 1), swept: value.slice(2 * NUMBER_BYTES) });
    }
  }
  return { backlog, isStale, markers };
}

/** Whether it has the entries of every node. */
export function isWhole({ settings }: Index, { backlog, isStale }: Notes): boolean {
  return settings.suspendedFrom === undefined && backlog === undefined && !isStale;
}

export function markerOf({ markers }: Notes, document: number): Marker | undefined {
  return markers.find(({ first, last }) => first <= document && document <= last);
}

export function saveBacklog(draft: Draft, { keys }: Index, { first, last }: IdBlock): void {
  if (first > last) draft.delete(keys, pieceOf(PROGRESS_KEY));
  else draft.put(keys, pieceOf(PROGRESS_KEY), pieceOf(encodeId(first) + encodeId(last)));
}

export function saveMarker(draft: Draft, { keys }: Index, { first, last, next, swept }: Marker): void {
  draft.put(keys, pieceOf(MARKER_PREFIX + encodeId(last)), pieceOf(encodeId(first) + encodeId(next) + swept));
}

export function deleteMarker(draft: Draft, { keys }: Index, { last }: IdBlock): void {
  draft.delete(keys, pieceOf(MARKER_PREFIX + encodeId(last)));
}

/** Leaves the nodes from `first` on to be indexed. Later ones are left to the writes that make them. */
export function leaveToBuild({ draft, writer }: Writing, { ids }: Collection, index: Index, first: number): void {
  // A write that commits before this transaction does, and makes a later node, knows nothing of the index.
  const last = draft.reads === undefined ? idSourceOf(writer).last : LAST_ID;
  const isEmpty = draft.reads === undefined && rootOf(draft, ids).records === 0;
  saveBacklog(draft, index, { first, last: isEmpty ? 0 : last });
}

/** Empties an index, and leaves every node to be indexed. */
export function restart(writing: Writing, collection: Collection, index: Index): void {
  const { draft } = writing;
  for (const tree of index.trees) draft.clear(tree, EVERYTHING);
  if (index.needsIcu) draft.put(index.keys, pieceOf(VERSION_KEY), pieceOf(ICU_VERSION));
  leaveToBuild(writing, collection, index, 1);
}
