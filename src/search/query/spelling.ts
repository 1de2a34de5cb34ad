/** The words that a misspelling may be corrected to: those of the documents, and those that were added as spellings. */

import { idOf } from '../../common/bytes.js';
import { numberIn } from '../../common/pieces.js';
import type { Steps } from '../../common/progress.js';
import { fromBytes, pieceOf, toBytes } from '../../common/strings.js';
import { prefixRange } from '../../engine/methods/definition.js';
import { MAX_CORRECTED_WORDS, MAX_QUERY_LENGTH } from '../common/limits.js';
import { Dictionary, PAST_ALL } from '../storage/dictionary.js';
import { FIRST_TERM, WORD_KEYS } from '../storage/dictionary-keys.js';
import type { IndexView } from '../storage/index-view.js';
import { rowsOf, Table } from '../storage/tables.js';
import { lex } from './parser.js';
import { fieldTest } from './planner.js';
import { queryWords } from './query-words.js';

const MAX_DISTANCE = 2;
/** A shorter word is within one edit of too many, and one of up to twice this length within two. */
const SHORT_WORD = 2;

export interface Correction {
  readonly word: string;
  readonly distance: number;
  readonly frequency: number;
}

/** All spellings in order. A word's frequency is the documents that have it, plus the times that it was added. */
export class Spellings {
  word = '';
  frequency = 0;
  private readonly dictionary: Dictionary;
  private readonly prefix: string;

  constructor(private readonly view: IndexView) {
    this.dictionary = new Dictionary(view.noteDocuments(), view.settings.spelling ? undefined : []);
    this.prefix = view.analyzer.stems ? WORD_KEYS : '';
    view.state.draft?.noteRange(view.tables.tree, prefixRange(pieceOf(Table.spellings)));
  }

  /** Moves to the first word at or after `target`, and says whether there is one. */
  seek(target: string): boolean {
    const { dictionary, prefix } = this;
    const { tables } = this.view;
    const wordAtHand = (isThere: boolean): string =>
      isThere && dictionary.key.startsWith(prefix) ? dictionary.key.slice(prefix.length).split('\0')[0] : PAST_ALL;
    const indexed = wordAtHand(dictionary.seek(prefix + (target < FIRST_TERM ? FIRST_TERM : target)));
    const rank = tables.cursor.rankOf(pieceOf(Table.spellings + target));
    const key = rank < tables.size ? idOf(tables.keyAt(rank)) : '';
    const added = key.startsWith(Table.spellings) ? key.slice(1) : PAST_ALL;
    this.word = indexed;
    if (added < indexed) this.word = added;
    if (this.word === PAST_ALL) return false;
    this.frequency = added === this.word ? numberIn(tables.valueAt(rank)) : 0;
    for (let word = indexed; word === this.word; word = prefix === '' ? '' : wordAtHand(dictionary.next())) {
      this.frequency += dictionary.documents;
    }
    return true;
  }

  next(): boolean {
    return this.seek(`${this.word}\x01`);
  }

  frequencyOf(word: string): number {
    return this.seek(word) && this.word === word ? this.frequency : 0;
  }

  /**
   * The other words within so many insertions, deletions, changes and swaps, the nearest and then the most frequent
   * first. Words that begin alike share rows of the table of distances, and a hopeless beginning is skipped whole.
   */
  *near(word: string, most: number): Steps<Correction[]> {
    const sought = [...fromBytes(word)];
    const rows = [Array.from({ length: sought.length + 1 }, (_, column) => column)];
    const found: Correction[] = [];
    let previous: string[] = [];
    for (let more = this.seek(''); more; yield) {
      const letters = [...fromBytes(this.word)];
      let done = 0;
      while (done < rows.length - 1 && letters[done] === previous[done]) done++;
      rows.length = done + 1;
      previous = letters;
      while (done < letters.length && Math.min(...rows[done]) <= most)
        rows.push(nextRow(rows, letters, ++done, sought));
      const distance = rows[done][sought.length];
      if (done === letters.length && distance <= most && distance > 0) {
        found.push({ word: letters.join(''), distance, frequency: this.frequency });
      }
      more =
        Math.min(...rows[done]) <= most ? this.next() : this.seek(toBytes(letters.slice(0, done).join('')) + PAST_ALL);
    }
    return found.sort((a, b) => a.distance - b.distance || b.frequency - a.frequency);
  }
}

function nextRow(rows: readonly number[][], letters: readonly string[], count: number, sought: string[]): number[] {
  const above = rows[count - 1];
  const letter = letters[count - 1];
  const row = [count];
  for (let column = 1; column <= sought.length; column++) {
    const changed = above[column - 1] + (letter === sought[column - 1] ? 0 : 1);
    const isSwap =
      count > 1 && column > 1 && letter === sought[column - 2] && letters[count - 2] === sought[column - 1];
    row.push(
      Math.min(changed, above[column] + 1, row[column - 1] + 1, isSwap ? rows[count - 2][column - 2] + 1 : changed),
    );
  }
  return row;
}

export function* corrections(view: IndexView, word: string, limit: number): Steps<Correction[]> {
  return word === '' ? [] : (yield* new Spellings(view).near(word, MAX_DISTANCE)).slice(0, limit);
}

/** The query with its unknown words corrected, if any can be. Its operators and fields stay as they are. */
export function* suggest(view: IndexView, query: string): Steps<string | undefined> {
  const spellings = new Spellings(view);
  const dictionary = new Dictionary(view);
  let corrected = '';
  let copied = 0;
  let tries = MAX_CORRECTED_WORDS;
  for (const lexeme of lex(query.slice(0, MAX_QUERY_LENGTH), fieldTest(view, dictionary))) {
    if (lexeme.kind !== 'words' && lexeme.kind !== 'phrase') continue;
    for (const { word, term, start, end, isStop, isUnspaced, isPrefix } of queryWords(view.analyzer, lexeme.text)) {
      if (isStop || isUnspaced || isPrefix || end - start <= SHORT_WORD || /\d/.test(word)) continue;
      const hasSynonyms = !rowsOf(view, `${Table.expansions}${term}\0`).next().done;
      if (hasSynonyms || dictionary.find(term) || spellings.frequencyOf(word) > 0 || tries-- <= 0) continue;
      let [best] = yield* spellings.near(word, 1);
      if (best === undefined && end - start > 2 * SHORT_WORD) [best] = yield* spellings.near(word, MAX_DISTANCE);
      if (best === undefined) continue;
      corrected += query.slice(copied, lexeme.start + start) + best.word;
      copied = lexeme.start + end;
    }
  }
  return copied === 0 ? undefined : corrected + query.slice(copied);
}
