/** The layer's reads and writes for indexes. */

import { invalid } from '../../common/errors.js';
import type { Steps } from '../../common/progress.js';
import { Cursor } from '../../engine/btree/cursor.js';
import type { Reading, Writing } from '../../engine/layers/layer.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import { rootOf } from '../../engine/txn/view.js';
import { type Collection, collectionToRead, collectionToWrite } from '../store/collection.js';
import { idKey } from '../store/format.js';
import { idSourceOf } from '../store/ids.js';
import { wakeAfter } from './background.js';
import { buildSome } from './build.js';
import { findIndex, readIndexes, requireIndex, saveIndex } from './catalog.js';
import { checkSame, define, dropIndex, ensureIndex } from './declare.js';
import type { StoredDefinition } from './definition.js';
import { IndexEditor } from './editor.js';
import { KEYED, NOTES, UNKEYED } from './format.js';
import { countKeys, readKeys } from './keys.js';
import { leaveToBuild } from './notes.js';
import type { KeyBatch, KeySelection, KeysOrder, XmlIndexStatus } from './orders.js';
import { IndexScanner } from './scan.js';

function scannerOf(reading: Reading, main: TreeId, name: string): IndexScanner {
  return new IndexScanner(reading, requireIndex(reading, collectionToRead(reading, main), name));
}

/** The share of the runs of ids that end before `id`. */
function shareBefore({ methods, roots }: Reading, { ids }: Collection, id: number): number {
  const root = rootOf(roots, ids);
  return root.records === 0 ? 1 : new Cursor(methods.pager).open(root).rankOf(idKey(id)) / root.records;
}

function statusOf(reading: Reading, main: TreeId, name: string): XmlIndexStatus {
  const { index, tree, notes, isWhole } = scannerOf(reading, main, name);
  const { suspendedFrom } = index.settings;
  const starts = [notes.isStale ? 1 : notes.backlog?.first, suspendedFrom].flatMap((id) => id ?? []);
  tree.note([NOTES[0], UNKEYED[1]]);
  return {
    state: isWhole ? 'online' : suspendedFrom === undefined ? 'building' : 'suspended',
    progress: isWhole ? 1 : shareBefore(reading, collectionToRead(reading, main), Math.min(...starts)),
    keys: tree.count(KEYED),
    oversized: tree.count(UNKEYED),
  };
}

export interface Wish {
  readonly name: string;
  readonly definition: StoredDefinition | undefined;
}

export const indexReads = {
  *indexes(reading: Reading, main: TreeId, _: null): Steps<string[]> {
    yield;
    return readIndexes(reading, collectionToRead(reading, main)).map(({ name }) => name);
  },

  /** Gives the stored definition. Undefined if the wish can be met by making the index. */
  *findIndex(reading: Reading, main: TreeId, { name, definition }: Wish): Steps<StoredDefinition | undefined> {
    yield;
    const index = (definition === undefined ? requireIndex : findIndex)(reading, collectionToRead(reading, main), name);
    if (index !== undefined && definition !== undefined) checkSame(index, definition);
    return index?.settings.definition;
  },

  *indexStatus(reading: Reading, main: TreeId, name: string): Steps<XmlIndexStatus> {
    yield;
    return statusOf(reading, main, name);
  },

  indexKeys: (reading: Reading, main: TreeId, order: KeysOrder): Steps<KeyBatch> =>
    readKeys(scannerOf(reading, main, order.name), order),

  countIndexKeys: (reading: Reading, main: TreeId, selection: KeySelection): Steps<number> =>
    countKeys(scannerOf(reading, main, selection.name), selection),
};

export const indexWrites = {
  ensureIndex(writing: Writing, main: TreeId, wish: { name: string; definition: StoredDefinition }): void {
    ensureIndex(writing, collectionToWrite(writing, main), wish.name, wish.definition);
  },

  dropIndex: (writing: Writing, main: TreeId, name: string): boolean =>
    dropIndex(writing, collectionToWrite(writing, main), name),

  /** One step of the build, for a caller who waits for its end. */
  buildIndex(writing: Writing, main: TreeId, name: string): XmlIndexStatus {
    const collection = collectionToWrite(writing, main);
    const index = requireIndex(writing, collection, name);
    if (index.settings.suspendedFrom !== undefined) {
      throw invalid(`The index ${JSON.stringify(name)} is suspended, and will not be ready until it is resumed`);
    }
    buildSome(new IndexEditor(writing, collection, index));
    return statusOf({ ...writing, draft: undefined }, main, name);
  },

  suspendIndex(writing: Writing, main: TreeId, name: string): void {
    const collection = collectionToWrite(writing, main);
    const { settings } = requireIndex(writing, collection, name);
    if (settings.suspendedFrom !== undefined) return;
    saveIndex(writing.draft, collection, name, { ...settings, suspendedFrom: idSourceOf(writing.writer).last + 1 });
  },

  resumeIndex(writing: Writing, main: TreeId, name: string): void {
    const collection = collectionToWrite(writing, main);
    const index = requireIndex(writing, collection, name);
    const { suspendedFrom, ...settings } = index.settings;
    wakeAfter(writing);
    if (suspendedFrom === undefined) return;
    const first = Math.min(
      new IndexEditor(writing, collection, index).notes.backlog?.first ?? suspendedFrom,
      suspendedFrom,
    );
    saveIndex(writing.draft, collection, name, settings);
    leaveToBuild(writing, collection, index, first);
  },

  rebuildIndex(writing: Writing, main: TreeId, name: string): void {
    const collection = collectionToWrite(writing, main);
    define(writing, collection, name, requireIndex(writing, collection, name).settings.definition);
    wakeAfter(writing);
  },
};
