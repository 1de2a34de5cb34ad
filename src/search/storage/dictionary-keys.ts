/**
 * The keys of a segment's dictionary. Plain terms come last, since none begins with a control character.
 *
 * | Key                   | Stands for                                      | Has postings |
 * | --------------------- | ----------------------------------------------- | ------------ |
 * | 01                    | Every document                                  | yes          |
 * | 02, field             | The documents that have words in the field      | no           |
 * | 03, field, 00, term   | A term in one field                             | yes          |
 * | 04, word, 00, term    | In an index that stems, a word that gave a term | no           |
 * | term                  | A term in any field                             | yes          |
 */

import { toBytes } from '../../common/strings.js';
import type { Key } from '../text/vocabulary.js';
import { occurrencesOf, spanAt, type TermList } from './term-list.js';

export const EVERY_DOCUMENT = '\x01';
const FIELD_KEYS = '\x02';
export const WORD_KEYS = '\x04';
export const FIRST_TERM = '\x20';

export function fieldKey(field: string): string {
  return FIELD_KEYS + toBytes(field);
}

export function termKey(term: string, field: string | undefined): string {
  return field === undefined ? term : `\x03${toBytes(field)}\0${term}`;
}

/** Gives each key that a document counts under, and its occurrences there: 0 for a key without postings. */
export function visitKeys(
  { spans, entries }: TermList,
  visit: (bytes: string, occurrences: number, key?: Key) => void,
): void {
  // The spans of one field follow each other.
  const fields = spans.filter(({ field }, at) => field !== '' && (at === 0 || field !== spans[at - 1].field));
  visit(EVERY_DOCUMENT, 1);
  for (const { field } of fields) visit(fieldKey(field), 0);
  for (const { term, key, positions, words } of entries) {
    visit(term, occurrencesOf(spans, positions), key);
    if (words !== undefined) for (const word of words) visit(`${WORD_KEYS}${word}\0${term}`, 0);
    if (fields.length === 0) continue;
    for (let index = 0, occurrences = 0; index < positions.length; index++) {
      const { field, weight } = spanAt(spans, positions[index]);
      occurrences += weight;
      if (index + 1 < positions.length && spanAt(spans, positions[index + 1]).field === field) continue;
      visit(termKey(term, field), occurrences);
      occurrences = 0;
    }
  }
}

export function hasPostings(key: string): boolean {
  return key[0] !== FIELD_KEYS && key[0] !== WORD_KEYS;
}
