/** Checks indexes against the nodes, and builds them anew for a salvage. */

import { hasCode } from '../../common/errors.js';
import type { Steps } from '../../common/progress.js';
import type { Reading, Workplace, Writing } from '../../engine/layers/layer.js';
import { methodsOf } from '../../engine/methods/methods.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import { type Collection, collectionToRead } from '../store/collection.js';
import { Dictionary, NameKind, NO_NAME } from '../store/dictionary.js';
import { Navigator } from '../store/navigator.js';
import { buildSome } from './build.js';
import { type Index, indexesOf, requireIndex } from './catalog.js';
import { Collation } from './collation.js';
import { define, patternsOf } from './declare.js';
import { IndexEditor } from './editor.js';
import { entriesOf } from './entries.js';
import { idIn, KEYED, withPrefix } from './format.js';
import { markerOf } from './notes.js';
import { matches } from './patterns.js';
import { IndexScanner } from './scan.js';

const NODES_BETWEEN_YIELDS = 256;

/** Whether it is too early for a node to be sure of its entries. */
function isPending({ index, notes: { backlog } }: IndexScanner, id: number): boolean {
  if (id >= (index.settings.suspendedFrom ?? Number.POSITIVE_INFINITY)) return true;
  return backlog !== undefined && backlog.first <= id && id <= backlog.last;
}

function* checkEntries(navigator: Navigator, scanner: IndexScanner): Steps<string | undefined> {
  const { index, tree, notes } = scanner;
  let unexplained = tree.size - tree.rankOf(KEYED[0]);
  let seen = 0;
  for (let node = navigator.documentAfter(0); node !== undefined; node = navigator.documentAfter(node.document)) {
    if (markerOf(notes, node.document) !== undefined) return `takes document ${node.document} to be gone`;
    while (node.toNextOfAny(0)) {
      if (++seen % NODES_BETWEEN_YIELDS === 0) yield;
      for (const { key, value } of matches(index.on, node) ? entriesOf(index, node) : []) {
        const stored = tree.get(key);
        if (stored === value) unexplained--;
        else if (stored !== undefined) return `has a wrong entry for node ${node.id}`;
        else if (!isPending(scanner, node.id)) return `lacks an entry for node ${node.id}`;
        if (++seen % NODES_BETWEEN_YIELDS === 0) yield;
      }
    }
  }
  for (let rank = tree.rankOf(KEYED[0]); rank < tree.size && notes.markers.length > 0; rank++) {
    const key = tree.keyAt(rank);
    if (markerOf(notes, idIn(key, index.tailOf(key))) !== undefined) unexplained--;
    if (rank % NODES_BETWEEN_YIELDS === 0) yield;
  }
  return unexplained === 0 ? undefined : `has ${unexplained} entries that no node accounts for`;
}

function* checkOrder(reading: Reading, { index, tree }: IndexScanner): Steps<string | undefined> {
  const collation = new Collation(reading, index);
  const { heads } = collation;
  let unlisted = tree.count(KEYED);
  for (let rank = 0, last = ''; rank < heads.size; rank++) {
    const head = heads.valueAt(rank);
    const count = tree.count(withPrefix(head));
    if (count === 0) return 'gives a place in its order to a key that it lacks';
    if (rank > 0 && collation.compare(last, head) >= 0) return "is not in its language's order";
    unlisted -= count;
    last = head;
    yield;
  }
  return unlisted === 0 ? undefined : `has ${unlisted} entries without a place in its order`;
}

function* checkIndex(reading: Reading, collection: Collection, index: Index): Steps<string | undefined> {
  const dictionary = new Dictionary(reading, collection.dictionary);
  const { definition, patterns } = index.settings;
  const expected = patternsOf(definition, (kind, local, uri) => dictionary.numberOf(kind, local, uri));
  if (dictionary.numberOf(NameKind.index, index.name, collection.name) === NO_NAME) return 'is not in the dictionary';
  if (JSON.stringify(expected) !== JSON.stringify(patterns)) return 'has names that the dictionary lacks';
  const scanner = new IndexScanner(reading, index);
  // Nothing reads it, and the next writer empties it.
  if (scanner.notes.isStale) return undefined;
  const problem = yield* checkEntries(new Navigator(reading, collection), scanner);
  return problem ?? (index.order === undefined ? undefined : yield* checkOrder(reading, scanner));
}

/** Gives the first problem of each index. */
export function* verifyIndexes(reading: Reading, collection: Collection): Steps<string[]> {
  const problems: string[] = [];
  for (const index of indexesOf(collection)) {
    let problem: string | undefined;
    try {
      problem = yield* checkIndex(reading, collection, index);
    } catch (error) {
      if (!hasCode(error, 'SPINDLE_CORRUPT')) throw error;
      problem = `cannot be checked. ${error.message}`;
    }
    const where = `In the XML collection ${JSON.stringify(collection.name)}, the index ${JSON.stringify(index.name)}`;
    if (problem !== undefined) problems.push(`${where} ${problem}`);
  }
  return problems;
}

export function areOnlyIndexes(collection: Collection, trees: readonly TreeId[]): boolean {
  const own = indexesOf(collection).flatMap((index) => index.trees);
  return trees.every((tree) => own.includes(tree));
}

/** For a collection whose nodes are sound. One that is suspended stays so, and is built when it is resumed. */
export function* repairIndexes(workplace: Workplace, old: Collection): Steps<string[]> {
  const main = old.documents;
  const { writer } = workplace;
  const { store } = writer;
  const commit = <T>(change: (writing: Writing, collection: Collection) => T): Steps<T> =>
    workplace.commit((draft) => {
      const writing = { writer, store, methods: methodsOf(store), roots: draft, draft };
      return change(writing, collectionToRead(writing, main));
    });
  const news: string[] = [];
  for (const { name, settings } of indexesOf(old)) {
    yield* commit((writing, collection) => define(writing, collection, name, settings.definition));
    for (let isDone = settings.suspendedFrom !== undefined; !isDone; ) {
      isDone = yield* commit((writing, collection) =>
        buildSome(new IndexEditor(writing, collection, requireIndex(writing, collection, name))),
      );
    }
    news.push(
      `The index ${JSON.stringify(name)} was ${settings.suspendedFrom === undefined ? 'built anew' : 'emptied'}`,
    );
  }
  return news;
}
