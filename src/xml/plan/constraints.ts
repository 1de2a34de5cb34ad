/** Which keys of one part a node must have, if it is to pass a test. */

import type { Part } from '../indexes/catalog.js';
import { rulesIn } from '../indexes/definition.js';
import {
  after,
  type Bounds,
  type Bytes,
  encodeNumber,
  encodeStart,
  encodeText,
  KEYED,
  NOT_A_NUMBER,
  NUMBER,
  withPrefix,
} from '../indexes/format.js';
import type { ComparisonRules } from '../xpath/comparison-rules.js';
import { toNumber } from '../xpath/conversions.js';
import { soundsOf, wordsOf } from '../xpath/words.js';
import type { Test } from './conditions.js';

/** The node has one of the `keys`, or else a key within the bounds. `says` is for `explain`. */
export type Constraint = { readonly says: string } & (
  | { readonly keys: readonly Bytes[] }
  | { readonly bounds: Bounds }
);

export const IS_THERE: Constraint = { says: 'exists', bounds: [NOT_A_NUMBER, KEYED[1]] };
/** Of a phrase, only the longest words are looked up. */
const MAX_WORDS = 4;

function ofNumber({ operator, number }: Extract<Test, { type: 'number' }>): Constraint {
  const says = `${operator} ${number}`;
  const key = encodeNumber(number);
  if (Number.isNaN(number)) return { says, keys: [] };
  if (operator === '=') return { says, keys: [key] };
  if (operator[0] === '>') return { says, bounds: [operator === '>' ? after(key) : key, after(NUMBER)] };
  return { says, bounds: [NUMBER, operator === '<' ? key : after(key)] };
}

function ofWords({ type, characters }: Part, words: readonly string[]): Constraint[] {
  const longest = [...new Set(words)].sort((a, b) => b.length - a.length).slice(0, MAX_WORDS);
  return longest.map((word) => ({
    says: `has ${type === 'words' ? 'the word' : 'the sound of'} ${JSON.stringify(word)}`,
    keys: (type === 'words' ? [word] : soundsOf(word)).map((form) => encodeText(form, characters)),
  }));
}

/** Each of them holds. None if the part cannot tell. */
export function constraintsOf(part: Part, test: Test, rules: ComparisonRules): Constraint[] {
  const { type, characters, comparison } = part;
  if (test.type === 'exists' || type === 'presence') return [];
  if (test.type === 'number') return type === 'number' ? [ofNumber(test)] : [];
  // Texts that are alike under some rules are alike under more.
  if (rulesIn(rules).some((rule) => !comparison[rule])) return [];
  const text = part.fold?.(test.text) ?? test.text;
  const shown = JSON.stringify(text);
  const isByWords = test.type === 'contains-words' || test.type === 'sounds-like';
  // Other rules may join words, or change a dash's neighbours.
  if (isByWords && rulesIn(comparison).some((rule) => rule !== 'ignoreCase' && !rules[rule])) return [];
  const startingWith = (says: string, start: string): Constraint => ({
    says: `${says} ${JSON.stringify(start)}`,
    bounds: withPrefix(encodeStart(start, characters)),
  });
  switch (type) {
    case 'number':
      return test.type === 'equals' ? [{ says: `= ${toNumber(text)}`, keys: [encodeNumber(toNumber(text))] }] : [];
    case 'text':
      if (test.type === 'equals') return [{ says: `= ${shown}`, keys: [encodeText(text, characters)] }];
      return test.type === 'starts-with' ? [startingWith('starts with', text)] : [];
    case 'substring':
      if (test.type === 'equals') return [{ says: `ends with ${shown}`, keys: [encodeText(text, characters)] }];
      if (test.type === 'sounds-like') return [];
      return (isByWords ? wordsOf(text).slice(0, MAX_WORDS) : [text]).map((each) => startingWith('contains', each));
    default: {
      const words = wordsOf(text);
      if (test.type === 'sounds-like' && type === 'words') return [];
      if (test.type === 'equals' || isByWords) return ofWords(part, words);
      // A word at either end of what is sought may be part of a longer one.
      if (test.type === 'contains' && words.length > 0 && text.startsWith(words[0])) words.shift();
      const open = words.length > 0 && text.endsWith(words[words.length - 1]) ? words.pop() : undefined;
      const whole = ofWords(part, words);
      return open === undefined || type !== 'words' ? whole : [...whole, startingWith('has a word from', open)];
    }
  }
}

/** For two that hold of the same number. */
export function both(a: Constraint, b: Constraint): Constraint {
  if ('keys' in a) return a;
  if ('keys' in b) return b;
  const [lower, upper] = [0, 1].map((end) => [a.bounds[end], b.bounds[end]].sort());
  return { says: `${a.says} and ${b.says}`, bounds: [lower[1], upper[0]] };
}
