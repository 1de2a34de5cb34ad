/** The lists of an index, a page at a time. */

import { Slice } from '../common/bytes.js';
import { same } from '../common/ignore.js';
import { numberPiece } from '../common/pieces.js';
import type { Steps } from '../common/progress.js';
import { fromBytes, toBytes } from '../common/strings.js';
import type { Page, Reads, Reference } from './common/protocol.js';
import { isTerm } from './query/planner.js';
import { Spellings } from './query/spelling.js';
import { Dictionary } from './storage/dictionary.js';
import { FIRST_TERM, termKey } from './storage/dictionary-keys.js';
import { documentAt, findDocument, openTermList, SlotReader } from './storage/documents.js';
import type { IndexView } from './storage/index-view.js';
import { END, PostingReader } from './storage/postings.js';
import { phraseOf, rowsOf, Table } from './storage/tables.js';
import { occurrencesOf, TermListReader } from './storage/term-list.js';
import { foldAccents, foldCase } from './text/folding.js';

const PAGE_ITEMS = 1000;
/** Each page of postings goes through them all, since replacing a document takes it out of the order of ids. */
const PAGE_POSTINGS = 2 ** 15;
/** The positions that one page of a document's terms may reach before it ends. */
const PAGE_POSITIONS = 2 ** 15;

type Lister<Name extends keyof Reads> = (view: IndexView, input: Reads[Name]['input']) => Steps<Reads[Name]['output']>;

export const referenceOf = (reference: Reference): number | Slice =>
  typeof reference === 'number' ? reference : Slice.of(reference);

/** A term of the index stands for itself, since stemming a stem may change it. Any other word is made a term. */
export function termFor(view: IndexView, dictionary: Dictionary, text: string): string {
  if (isTerm(text) && dictionary.find(toBytes(text))) return toBytes(text);
  return phraseOf(view, text).terms || FIRST_TERM;
}

/** The least key with the prefix that comes after a page. */
const startOf = (prefix: string, after: unknown): string => (after === undefined ? prefix : `${after}\x01`);

/** Words are stored without case and accents. */
const foldedPrefix = (prefix: string): string => foldAccents(foldCase(prefix));

function* pageOf<Item>(entries: Iterable<readonly [key: string, item: Item]>): Steps<Page<Item>> {
  const items: Item[] = [];
  for (const [key, item] of entries) {
    if (items.push(item) === PAGE_ITEMS) return { items, next: key };
    yield;
  }
  return { items, next: undefined };
}

export const listTerms: Lister<'terms'> = (view, { prefix, field, after }) => {
  const dictionary = new Dictionary(view.noteDocuments());
  const start = termKey(toBytes(prefix), field);
  const skipped = termKey('', field).length;
  function* entries(): Generator<[string, Reads['terms']['output']['items'][number]]> {
    if (prefix !== '' && !isTerm(prefix)) return;
    let more = dictionary.seek(startOf(start || FIRST_TERM, after));
    for (; more && dictionary.key.startsWith(start); more = dictionary.next()) {
      const { key, documents, occurrences } = dictionary;
      yield [key, { term: fromBytes(key.slice(skipped)), documents, occurrences }];
    }
  }
  return pageOf(entries());
};

export const listSpellings: Lister<'spellings'> = (view, { prefix, after }) => {
  const spellings = new Spellings(view);
  const start = foldedPrefix(prefix);
  function* entries(): Generator<[string, { word: string; frequency: number }]> {
    for (
      let more = spellings.seek(startOf(start, after));
      more && spellings.word.startsWith(start);
      more = spellings.next()
    ) {
      yield [spellings.word, { word: fromBytes(spellings.word), frequency: spellings.frequency }];
    }
  }
  return pageOf(entries());
};

/** The keys of a table that begin with `start`, from the key `from` on, each once. `keyOf` gives that of a row. */
function listKeys(view: IndexView, start: string, from: string, keyOf: (row: string) => string): Steps<Page<string>> {
  function* entries(): Generator<[string, string]> {
    let last: string | undefined;
    for (const row of rowsOf(view, start, from)) {
      const key = keyOf(row.key);
      if (key !== last) yield [key, fromBytes(key.slice(1))];
      last = key;
    }
  }
  return pageOf(entries());
}

export const listSynonymKeys: Lister<'synonymKeys'> = (view, { prefix, after }) => {
  const start = Table.synonyms + foldedPrefix(prefix);
  return listKeys(view, start, startOf(start, after), (row) => row.split('\0')[0]);
};

export const listMetadataKeys: Lister<'metadataKeys'> = (view, { prefix, after }) => {
  const start = Table.metadata + toBytes(prefix);
  return listKeys(view, start, after === undefined ? start : `${after}\0`, same);
};

export function termListOf(view: IndexView, reference: Reference): TermListReader | undefined {
  const document = findDocument(view, referenceOf(reference));
  return document && openTermList(view, new TermListReader(), document.slot);
}

export const listTermsOf: Lister<'termsOf'> = function* (view, { document, after = '' }) {
  const reader = termListOf(view, document);
  const items: Reads['termsOf']['output']['items'] = [];
  for (let size = 0; reader?.next(); ) {
    if (reader.term.compare(after as string) <= 0) {
      reader.skip();
      continue;
    }
    const { term, positions } = reader.take();
    items.push({ term: fromBytes(term), occurrences: occurrencesOf(reader.spans, positions), positions });
    size += positions.length + PAGE_POSITIONS / PAGE_ITEMS / 8;
    if (size >= PAGE_POSITIONS) return { items, next: term };
    yield;
  }
  return { items, next: undefined };
};

function* listDocuments(view: IndexView, after: number): Steps<Page<number>> {
  const { documents } = view;
  const items: number[] = [];
  for (let rank = documents.cursor.rankOf(numberPiece(after + 1)); rank < documents.size; rank++) {
    const { id, length } = documentAt(view, rank);
    if (items.push(id, 1, length) === 3 * PAGE_ITEMS) return { items, next: id };
    yield;
  }
  return { items, next: undefined };
}

export const listPostings: Lister<'postings'> = function* (view, { term, field, after = 0 }) {
  view.noteDocuments();
  if (term === undefined) return yield* listDocuments(view, after as number);
  const dictionary = new Dictionary(view);
  const slots = new SlotReader(view);
  let kept: [id: number, occurrences: number, length: number][] = [];
  let next: number | undefined;
  const trim = (): void => {
    kept.sort((a, b) => a[0] - b[0]);
    if (kept.length > PAGE_POSTINGS) next = kept[PAGE_POSTINGS - 1][0];
    kept = kept.slice(0, PAGE_POSTINGS);
  };
  for (const list of dictionary.find(termKey(termFor(view, dictionary, term), field)) ? dictionary.lists : []) {
    const postings = new PostingReader(view).open(list);
    for (let count = 1; postings.next() !== END; count++) {
      if (count % PAGE_ITEMS === 0) yield;
      if (!slots.read(postings.slot) || slots.id <= (after as number) || slots.id > (next ?? END)) continue;
      if (kept.push([slots.id, postings.occurrences, postings.length]) === 2 * PAGE_POSTINGS) trim();
    }
  }
  trim();
  return { items: kept.flat(), next };
};
