/** XFLAIM's rules for comparing strings. */

import type { Steps } from '../../common/progress.js';

/** How `=`, `!=`, `contains()` and `starts-with()` compare strings. Each rule is off unless it is true. */
export interface ComparisonRules {
  /** `Straße` equals `STRASSE`. */
  readonly ignoreCase?: boolean;
  /** `555-0100` equals `5550100`. */
  readonly ignoreDashes?: boolean;
  /** An underscore counts as a space, and the rules for white space then apply to it. */
  readonly underscoresAsSpace?: boolean;
  /** A tab, a line feed and a carriage return each count as a space. */
  readonly whitespaceAsSpace?: boolean;
  /** A run of white space counts as one space. */
  readonly compressWhitespace?: boolean;
  /** White space does not count at all. */
  readonly ignoreWhitespace?: boolean;
  /** White space at the start does not count. */
  readonly ignoreLeadingSpace?: boolean;
  /** White space at the end does not count. */
  readonly ignoreTrailingSpace?: boolean;
}

export type Fold = (text: string) => string;

function trimEnd(text: string): string {
  let end = text.length;
  while (end > 0 && ' \t\r\n'.includes(text[end - 1])) end--;
  return text.slice(0, end);
}

/** In the order in which they apply. */
const FOLDS: Readonly<Record<keyof ComparisonRules, Fold>> = {
  // Lowering first joins ẞ to ß. Raising last keeps a sigma the same wherever in a word it stands.
  ignoreCase: (text) => text.toLowerCase().toUpperCase(),
  ignoreDashes: (text) => text.replaceAll('-', ''),
  underscoresAsSpace: (text) => text.replaceAll('_', ' '),
  whitespaceAsSpace: (text) => text.replace(/[\t\r\n]/g, ' '),
  compressWhitespace: (text) => text.replace(/[ \t\r\n]+/g, ' '),
  ignoreWhitespace: (text) => text.replace(/[ \t\r\n]+/g, ''),
  ignoreLeadingSpace: (text) => text.replace(/^[ \t\r\n]+/, ''),
  ignoreTrailingSpace: trimEnd,
};

export const RULE_NAMES = Object.keys(FOLDS) as readonly (keyof ComparisonRules)[];

/** Two strings are equal under the rules if they fold to the same. Undefined if no rule is on. */
export function foldOf(rules: ComparisonRules): Fold | undefined {
  const folds = RULE_NAMES.filter((name) => rules[name]).map((name) => FOLDS[name]);
  return folds.length <= 1 ? folds[0] : (text) => folds.reduce((folded, fold) => fold(folded), text);
}

/** The same in steps, for a long string that comes in pieces. */
export function* foldPieces(rules: ComparisonRules, pieces: Iterable<string>): Steps<string> {
  const fold = foldOf({ ...rules, ignoreLeadingSpace: false, ignoreTrailingSpace: false });
  let folded = '';
  /** The white space at the end so far, which is held back. */
  let space = '';
  for (const piece of pieces) {
    let text = fold?.(piece) ?? piece;
    if (rules.ignoreLeadingSpace && folded === '') text = FOLDS.ignoreLeadingSpace(text);
    if (rules.compressWhitespace && space !== '' && text.startsWith(' ')) text = text.slice(1);
    const body = trimEnd(text);
    if (body !== '') [folded, space] = [folded + space + body, ''];
    space += text.slice(body.length);
    yield;
  }
  return rules.ignoreTrailingSpace ? folded : folded + space;
}
