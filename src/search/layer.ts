/** Search as the pool's threads see it. docs/internals.md describes the design. */

import { Slice } from '../common/bytes.js';
import { invalid } from '../common/errors.js';
import type { Steps } from '../common/progress.js';
import { fromBytes, pieceOf, toBytes } from '../common/strings.js';
import { Cursor } from '../engine/btree/cursor.js';
import { hasExpired } from '../engine/expiry/deadlines.js';
import { listUnits } from '../engine/layers/catalog.js';
import { FOLLOWERS } from '../engine/layers/followers.js';
import type { Layer, Reading, Writing } from '../engine/layers/layer.js';
import type { TreeId } from '../engine/storage/page-format.js';
import { createIndex, dropIndex, findIndex } from './catalog.js';
import { readDocuments } from './common/documents.js';
import { packFound } from './common/found.js';
import { KIND, type Reads, type Writes } from './common/protocol.js';
import { buildPart, followedBy, follower } from './following.js';
import {
  listMetadataKeys,
  listPostings,
  listSpellings,
  listSynonymKeys,
  listTerms,
  listTermsOf,
  referenceOf,
  termFor,
  termListOf,
} from './listings.js';
import { Planner } from './query/planner.js';
import { present, search } from './query/search.js';
import { excerptOf } from './query/snippets.js';
import { corrections, Spellings, suggest } from './query/spelling.js';
import { repairIndex } from './repair.js';
import { Dictionary } from './storage/dictionary.js';
import { termKey } from './storage/dictionary-keys.js';
import { findDocument } from './storage/documents.js';
import { IndexView } from './storage/index-view.js';
import { Indexer } from './storage/indexer.js';
import { inheritNumbers } from './storage/numbers.js';
import {
  addSpelling,
  addSynonym,
  averageLength,
  lastId,
  phraseOf,
  removeSynonyms,
  rowsOf,
  Table,
} from './storage/tables.js';
import { spanAt } from './storage/term-list.js';
import { compactStep, upkeepOf } from './storage/upkeep.js';
import { verifyIndex } from './verify.js';

type Read<Input, Output> = (reading: Reading, main: TreeId, input: Input) => Steps<Output>;

// biome-ignore lint/correctness/useYield: it needs no pause
function* atOnce<T>(value: T): Steps<T> {
  return value;
}

function long<Input, Output>(run: (view: IndexView, input: Input) => Steps<Output>): Read<Input, Output> {
  return (reading, main, input) => run(IndexView.toRead(reading, main), input);
}

function quick<Input, Output>(run: (view: IndexView, input: Input) => Output): Read<Input, Output> {
  return long((view, input) => atOnce(run(view, input)));
}

function write<Input, Output>(run: (view: IndexView, input: Input) => Output) {
  return ({ methods, draft }: Writing, main: TreeId, input: Input): Output =>
    run(IndexView.toWrite(methods, draft, main), input);
}

/** Changes documents, which only an index that follows nothing allows. */
function edit<Input, Output>(run: (indexer: Indexer, input: Input) => Output) {
  return write((view, input: Input): Output => {
    if (view.settings.follow !== null) {
      throw invalid(`The search index ${JSON.stringify(view.name)} follows a database. Write to that`);
    }
    const indexer = new Indexer(view);
    const output = run(indexer, input);
    indexer.finish();
    return output;
  });
}

const metadataKey = (key: string): Slice => pieceOf(Table.metadata + toBytes(key));

export const reads: Layer<Reads, Writes>['reads'] = {
  find: (reading, _, { name, wish }) => atOnce(findIndex(reading, name, wish)),
  names: ({ methods, roots, draft }) =>
    atOnce(listUnits(new Cursor(methods.pager), roots, draft, KIND).map(({ layer }) => layer.name)),
  stats: quick((view) => ({
    documents: view.noteDocuments().documents.size,
    lastId: lastId(view),
    averageLength: averageLength(view),
  })),
  get: quick((view, reference) => {
    const document = findDocument(view, referenceOf(reference));
    const isHidden = view.settings.follow !== null && document?.key && hasExpired(followedBy(view), document.key);
    return packFound(document === undefined || isHidden ? [] : [present(view, document)]);
  }),
  analyze: quick((view, text) => {
    const found: Reads['analyze']['output'] = [];
    for (const tokens = view.analyzer.tokens(text); tokens.next(); ) {
      const { term, position, start, end, kind } = tokens;
      if (kind !== 'stop') found.push({ term: fromBytes(term), position, start, end });
    }
    return found;
  }),
  term: quick((view, { term, field }) => {
    const dictionary = new Dictionary(view.noteDocuments());
    dictionary.find(termKey(termFor(view, dictionary, term), field));
    return { documents: dictionary.documents, occurrences: dictionary.occurrences };
  }),
  positions: quick((view, { document, term, field }) => {
    const wanted = termFor(view, new Dictionary(view.noteDocuments()), term);
    for (const reader = termListOf(view, document); reader?.next(); reader.skip()) {
      if (reader.term.compare(wanted) !== 0) continue;
      return reader.take().positions.filter((at) => field === undefined || spanAt(reader.spans, at).field === field);
    }
    return [];
  }),
  terms: long(listTerms),
  termsOf: long(listTermsOf),
  postings: long(listPostings),
  search: long(search),
  snippet: long(function* (view, order) {
    return yield* excerptOf(view.analyzer, yield* new Planner(view.noteDocuments(), order).plan(), order.text, order);
  }),
  suggest: long(suggest),
  corrections: long((view, { word, limit }) => corrections(view, phraseOf(view, word).words, limit)),
  spelling: quick((view, word) => new Spellings(view).frequencyOf(phraseOf(view, word).words)),
  spellings: long(listSpellings),
  synonyms: quick((view, word) => {
    const start = `${Table.synonyms}${phraseOf(view, word).words}\0`;
    return Array.from(rowsOf(view, start), ({ key }) => fromBytes(key.slice(start.length)));
  }),
  synonymKeys: long(listSynonymKeys),
  metadata: quick((view, key) => view.read(view.tables, metadataKey(key))?.toBuffer()),
  metadataKeys: long(listMetadataKeys),
};

export const writes: Layer<Reads, Writes>['writes'] = {
  create: (writing, _, { name, wish }) => createIndex(writing, name, wish),
  drop: (writing, _, name) => dropIndex(writing, name),
  build: write((view, { after, whole }) => {
    let next = buildPart(view, after);
    while (whole && next !== undefined) next = buildPart(view, next);
    return next;
  }),
  put: edit((indexer, documents) => Array.from(readDocuments(documents), (document) => indexer.put(document))),
  delete: edit((indexer, reference) => indexer.delete(referenceOf(reference))),
  compact: write(compactStep),
  addSpelling: write((view, { word, count }) => addSpelling(view, word, count)),
  addSynonym: write((view, { word, synonym }) => addSynonym(view, word, synonym)),
  removeSynonyms: write((view, { word, synonym }) => removeSynonyms(view, word, synonym)),
  setMetadata: write(({ draft, tables }, { key, value }) => {
    if (value === undefined) return draft.delete(tables.tree, metadataKey(key));
    draft.put(tables.tree, metadataKey(key), Slice.of(value));
    return true;
  }),
};

export const opened: Layer['opened'] = inheritNumbers;
export const tend: Layer['tend'] = (writer, methods) => upkeepOf(methods).tend(writer, methods);
export const verify: Layer['verify'] = (reading, unit) => verifyIndex(new IndexView(reading, unit));
export const repair: Layer['repair'] = repairIndex;

FOLLOWERS.set(KIND, follower);
