/** The words of a query's text, in the groups that have to be found together. */

import type { Analyzer } from '../text/analyzer.js';
import { splitUnspaced } from '../text/words.js';

export interface QueryWord {
  readonly word: string;
  readonly term: string;
  readonly position: number;
  readonly start: number;
  readonly end: number;
  readonly isStop: boolean;
  /** A unit or a pair of them. */
  readonly isUnspaced: boolean;
  readonly isPrefix: boolean;
}

/** Between two words, these make them a phrase: e-mail, don't, 3.14, src/index.ts. */
const JOINERS = /^[-./:\\@_'’]*$/;

/** Of units that touch it gives only the pairs, which are far rarer. */
export function queryWords(analyzer: Analyzer, text: string): QueryWord[] {
  const words: QueryWord[] = [];
  let afterPair = false;
  for (const tokens = analyzer.tokens(text); tokens.next(); afterPair = tokens.kind === 'pair') {
    if (afterPair) continue;
    const { word, term, position, start, end, kind } = tokens;
    const isUnspaced = kind === 'unit' || kind === 'pair';
    const isPrefix = !isUnspaced && text[end] === '*';
    if (kind === 'pair' && words.at(-1)?.position === position) words.pop();
    words.push({ word, term, position, start, end, isStop: kind === 'stop' && !isPrefix, isUnspaced, isPrefix });
  }
  return words;
}

/** What a person would call the words of a text. Each is one word of the index, or a phrase of them. */
export function groupsOf(analyzer: Analyzer, text: string): string[] {
  const runs: { start: number; end: number; isUnspaced: boolean }[] = [];
  for (const { start, end, isUnspaced, isPrefix } of queryWords(analyzer, text)) {
    const last = runs.at(-1);
    const joins = isUnspaced ? start < (last?.end ?? 0) : JOINERS.test(text.slice(last?.end, start));
    const run = last?.isUnspaced === isUnspaced && joins ? last : runs[runs.push({ start, end, isUnspaced }) - 1];
    run.end = isPrefix ? end + 1 : end;
  }
  return runs.flatMap(({ start, end, isUnspaced }) =>
    isUnspaced ? splitUnspaced(text.slice(start, end)) : text.slice(start, end),
  );
}
