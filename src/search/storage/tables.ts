/**
 * The small tables of an index share a tree. Words are folded, and several are joined by spaces.
 *
 * | Key                               | Value                                                        |
 * | --------------------------------- | ------------------------------------------------------------ |
 * | `i`                               | The highest id that has been deleted, as a number            |
 * | `l`                               | The total length of the documents, as a number               |
 * | `m`, key                          | Metadata, as MessagePack                                     |
 * | `s`, word                         | How often it has been added as a spelling, as a number       |
 * | `w`, word, 00, synonym            | Nothing                                                      |
 * | `y`, its terms, 00, word, 00, synonym | The synonym as it was given, for a query to analyse      |
 */

import { idOf, Slice } from '../../common/bytes.js';
import { invalid, overLimit, SpindleError } from '../../common/errors.js';
import { EMPTY, numberIn, numberPiece } from '../../common/pieces.js';
import { pieceOf } from '../../common/strings.js';
import { prefixRange } from '../../engine/methods/definition.js';
import { MAX_SYNONYM_WORDS, MAX_WORD_BYTES } from '../common/limits.js';
import type { IndexView } from './index-view.js';

export const Table = { metadata: 'm', spellings: 's', synonyms: 'w', expansions: 'y' } as const;
export const DELETED_ID: Slice = Slice.ofText('i');
export const TOTAL_LENGTH: Slice = Slice.ofText('l');

export function numberAt({ tables }: IndexView, key: Slice): number {
  const stored = tables.get(key);
  return stored === undefined ? 0 : numberIn(stored);
}

export function lastId(view: IndexView): number {
  return Math.max(view.documents.lastNumber, numberAt(view, DELETED_ID));
}

export function averageLength(view: IndexView): number {
  return numberAt(view, TOTAL_LENGTH) / Math.max(view.documents.size, 1);
}

/** The rows whose keys begin with `prefix`, from the key `from` on. A transaction depends on them all. */
export function* rowsOf(view: IndexView, prefix: string, from = prefix): Generator<{ key: string; rank: number }> {
  const { tables } = view;
  view.state.draft?.noteRange(tables.tree, prefixRange(pieceOf(prefix)));
  for (let rank = tables.cursor.rankOf(pieceOf(from)); rank < tables.size; rank++) {
    const key = idOf(tables.keyAt(rank));
    if (!key.startsWith(prefix)) return;
    yield { key, rank };
  }
}

/** A short text as the tables have it: by its words, and by its terms. */
export function phraseOf(view: IndexView, text: string): { words: string; terms: string; count: number } {
  const found = view.analyzer.wordsOf(text);
  const words = found.map(({ word }) => word).join(' ');
  return { words, terms: found.map(({ term }) => term).join(' '), count: found.length };
}

function checkedPhrase(view: IndexView, text: string, mostWords: number): ReturnType<typeof phraseOf> {
  const phrase = phraseOf(view, text);
  const { words, count } = phrase;
  if (count === 0) throw invalid(`${JSON.stringify(text)} holds no word`);
  if (count > mostWords) {
    throw new SpindleError('SPINDLE_LIMIT', `${JSON.stringify(text)} is ${count} words, and the limit is ${mostWords}`);
  }
  if (words.length > MAX_WORD_BYTES) throw overLimit(JSON.stringify(text), words.length, MAX_WORD_BYTES);
  return phrase;
}

/** `count` may be negative. */
export function addSpelling(view: IndexView, word: string, count: number): void {
  const key = pieceOf(Table.spellings + checkedPhrase(view, word, 1).words);
  const total = Math.max(numberIn(view.read(view.tables, key) ?? numberPiece(0)) + count, 0);
  if (total === 0) view.draft.delete(view.tables.tree, key);
  else view.draft.put(view.tables.tree, key, numberPiece(total));
}

export function addSynonym(view: IndexView, word: string, synonym: string): void {
  const { words, terms } = checkedPhrase(view, word, MAX_SYNONYM_WORDS);
  const pair = `${words}\0${checkedPhrase(view, synonym, MAX_SYNONYM_WORDS).words}`;
  view.draft.put(view.tables.tree, pieceOf(Table.synonyms + pair), EMPTY);
  view.draft.put(view.tables.tree, pieceOf(`${Table.expansions}${terms}\0${pair}`), Slice.ofText(synonym));
}

/** Removes one synonym of a word, or all. Says whether there were any. */
export function removeSynonyms(view: IndexView, word: string, synonym: string | undefined): boolean {
  const { draft, tables } = view;
  const { words, terms } = phraseOf(view, word);
  const remove = (start: string): boolean =>
    synonym === undefined
      ? draft.clear(tables.tree, prefixRange(pieceOf(start))) > 0
      : draft.delete(tables.tree, pieceOf(start + phraseOf(view, synonym).words));
  remove(`${Table.expansions}${terms}\0${words}\0`);
  return remove(`${Table.synonyms}${words}\0`);
}
