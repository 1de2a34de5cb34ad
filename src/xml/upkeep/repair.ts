/** Mends what salvage has left of the dictionary or of a collection. The dictionary is the older, and comes first. */

import { Slice } from '../../common/bytes.js';
import type { Steps } from '../../common/progress.js';
import { Cursor } from '../../engine/btree/cursor.js';
import { addPart, dropPart, saveSettings, type Unit } from '../../engine/layers/catalog.js';
import type { Reading, Workplace, Writing } from '../../engine/layers/layer.js';
import { Counter, raiseCounter } from '../../engine/methods/counters.js';
import { EVERYTHING } from '../../engine/methods/databases.js';
import { valueFound, writeDefinition } from '../../engine/methods/definition.js';
import { methodsOf } from '../../engine/methods/methods.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import type { Draft } from '../../engine/txn/draft.js';
import { rootOf } from '../../engine/txn/view.js';
import { hasIndex } from '../indexes/catalog.js';
import { areOnlyIndexes, repairIndexes } from '../indexes/upkeep.js';
import {
  type Collection,
  collectionOf,
  collectionToRead,
  DICTIONARY_UNIT,
  ensureDictionary,
  findCollection,
} from '../store/collection.js';
import { ContentChanges } from '../store/content-changes.js';
import { entryIn, NameKind, nameOf } from '../store/dictionary.js';
import { Documents, encodeDocument } from '../store/documents.js';
import { idKey, numberAt } from '../store/format.js';
import { idSourceOf } from '../store/ids.js';
import { NameBook, putName } from '../store/name-book.js';
import { Navigator } from '../store/navigator.js';
import { decodeSegment } from '../store/node-table.js';
import { discardBlock } from '../store/staging.js';
import { Rebuilder } from './rebuilder.js';
import { recordsOf } from './records.js';
import { verifyNodes } from './verify.js';

const SPARE_PART = 'rebuilt';
const LISTED_DOCUMENTS = 20;

function presentIn({ writer }: Workplace): Reading {
  const { store, committer } = writer;
  return { store, methods: methodsOf(store), roots: { find: (tree) => committer.roots.find(tree) }, draft: undefined };
}

function writingIn(workplace: Workplace, draft: Draft): Writing {
  return { ...presentIn(workplace), writer: workplace.writer, roots: draft, draft };
}

/** Each name is stored twice, and either record brings it back. */
function* repairDictionary(workplace: Workplace, tree: TreeId): Steps<string[]> {
  const reading = presentIn(workplace);
  const entries = new Map<string, [NameKind, number, string]>();
  const spellings = new Set<string>();
  for (const cursor of recordsOf(reading, tree)) {
    const entry = entryIn(cursor.key, valueFound(cursor));
    if (entry === undefined) continue;
    const [kind, number, spelling] = entry;
    const { local, uri } = nameOf(number, spelling);
    const isGone =
      (kind === NameKind.collection && findCollection(reading, local) === undefined) ||
      (kind === NameKind.index && !hasIndex(reading, uri, local));
    if (isGone || entries.has(`${kind} ${number}`) || spellings.has(`${kind} ${spelling}`)) continue;
    entries.set(`${kind} ${number}`, entry);
    spellings.add(`${kind} ${spelling}`);
    yield;
  }
  yield* workplace.commit((draft) => {
    draft.clear(tree, EVERYTHING);
    for (const entry of entries.values()) putName(draft, tree, ...entry);
  });
  return [`The dictionary has ${entries.size} entries left`];
}

/** Gives an id that no node's exceeds. */
function* survey(workplace: Workplace, collection: Collection): Steps<number> {
  let last = 0;
  for (const cursor of recordsOf(presentIn(workplace), collection.content)) {
    last = Math.max(last, numberAt(cursor.key, 0), numberAt(cursor.key, 1));
    const table = numberAt(cursor.key, 2) === 0 ? undefined : decodeSegment(valueFound(cursor));
    for (let at = 0; table && at < table.runs.length; at += 2)
      last = Math.max(last, table.runs[at + 1] + table.runLength(at));
    yield;
  }
  return last;
}

/** Gives the collection as it is once it has a dictionary, no unfinished imports, and a spare tree. */
function prepare(writing: Writing, unit: Unit): Collection {
  const { draft } = writing;
  const dictionary = ensureDictionary(writing);
  const names = new NameBook(() => writing, dictionary);
  const collection = collectionOf(saveSettings(draft, unit.tree, { ...(unit.layer.settings as object), dictionary }));
  names.numberOf(NameKind.collection, collection.name);
  names.define(writing);
  for (const block of new Documents(writing, collection).hidden) discardBlock(draft, collection, block);
  for (const tree of [collection.ids, collection.uses]) draft.clear(tree, EVERYTHING);
  addPart(draft, unit.tree, SPARE_PART);
  return collectionToRead(writing, unit.tree);
}

/** Gives back to the documents the names that only the tree of names still has, and empties that tree. */
function* gatherNames(workplace: Workplace, collection: Collection): Steps {
  const reading = presentIn(workplace);
  const documents = new Documents(reading, collection);
  for (const { key, stored } of recordsOf(reading, collection.names)) {
    const record = { id: numberAt(stored, 0), name: key.toString(), height: 0, declared: 0 };
    if (documents.get(record.id) !== undefined) continue;
    yield* workplace.commit((draft) => draft.put(collection.documents, idKey(record.id), encodeDocument(record)));
  }
  yield* workplace.commit((draft) => draft.clear(collection.names, EVERYTHING));
}

/** The least id above `after` that has a record or any content. */
function nextDocument(reading: Reading, { documents, content }: Collection, after: number): number | undefined {
  const found = [documents, content].flatMap((tree) => {
    const root = rootOf(reading.roots, tree);
    const cursor = new Cursor(reading.methods.pager).open(root);
    const rank = cursor.rankOf(idKey(after + 1));
    if (rank === root.records) return [];
    cursor.moveTo(rank);
    return numberAt(cursor.key, 0);
  });
  return found.length === 0 ? undefined : Math.min(...found);
}

/** Copies every document into a new content tree, from which the other trees follow. */
function* repairCollection(workplace: Workplace, unit: Unit): Steps<string[]> {
  const reading = presentIn(workplace);
  const ids = idSourceOf(workplace.writer);
  const collection = yield* workplace.commit((draft) => prepare(writingIn(workplace, draft), unit));
  const { parts } = collection.unit.layer;
  const rebuilt = { ...collection, content: parts[SPARE_PART] };
  ids.pass(yield* survey(workplace, collection));
  yield* gatherNames(workplace, collection);
  const navigator = new Navigator(reading, collection);
  const rebuilder = new Rebuilder(workplace, navigator, ids);
  const save = (draft: Draft, changes: ContentChanges): void => {
    changes.apply(draft, rebuilt);
    changes.uses.save(draft, rebuilt);
  };
  const news = { mended: [] as number[], emptied: [] as number[] };
  for (let id = nextDocument(reading, collection, 0); id !== undefined; id = nextDocument(reading, collection, id)) {
    const old = navigator.documents.get(id);
    const key = idKey(id);
    const outcome = yield* rebuilder.copy(id, function* (pieces) {
      const changes = new ContentChanges();
      for (const piece of pieces) changes.add(piece);
      yield* workplace.commit((draft) => save(draft, changes));
    });
    if (outcome === undefined) news.emptied.push(id);
    else if (outcome.isMended) news.mended.push(id);
    const name = old?.name !== undefined && navigator.documents.idOf(old.name) === undefined ? old.name : undefined;
    const record = outcome && encodeDocument({ id, name, height: outcome.height, declared: old?.declared ?? 0 });
    yield* workplace.commit((draft) => {
      if (record === undefined) draft.delete(collection.documents, key);
      else draft.put(collection.documents, key, record);
      if (record !== undefined && name !== undefined) draft.put(collection.names, Slice.ofText(name), key);
    });
  }
  yield* workplace.commit((draft) => {
    const swapped = { ...parts, content: rebuilt.content, [SPARE_PART]: collection.content };
    writeDefinition(draft, { ...collection.unit, layer: { ...collection.unit.layer, parts: swapped } });
    dropPart(draft, unit.tree, SPARE_PART);
    raiseCounter(draft, 0, Counter.lastNode, ids.last);
  });
  return [
    'Nodes that lay in lost pages are missing from their documents',
    ...listed('documents had nothing left, and were removed', news.emptied),
    ...listed('documents had parts that were put into <lost> elements, emptied or renamed', news.mended),
  ];
}

function listed(what: string, ids: readonly number[]): string[] {
  const shown = ids.slice(0, LISTED_DOCUMENTS).join(', ');
  return ids.length === 0 ? [] : [`${ids.length} ${what}: ${shown}${ids.length > LISTED_DOCUMENTS ? ', …' : ''}`];
}

export function* repairUnit(workplace: Workplace, unit: Unit, damaged: readonly TreeId[]): Steps<string[]> {
  if (unit.layer.name === DICTIONARY_UNIT) return yield* repairDictionary(workplace, unit.tree);
  const reading = presentIn(workplace);
  const collection = collectionOf(unit);
  const hasSoundNodes = areOnlyIndexes(collection, damaged) && (yield* verifyNodes(reading, collection)).length === 0;
  const news = hasSoundNodes ? [] : yield* repairCollection(workplace, unit);
  return [...news, ...(yield* repairIndexes(workplace, collectionToRead(reading, unit.tree)))];
}
