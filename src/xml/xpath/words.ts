/** Words and their sounds, as `contains-words()`, `sounds-like()` and indexes all see them. */

import type { Steps } from '../../common/progress.js';

const WORD = /[\p{L}\p{N}\p{M}]+/gu;
const WORDS_BETWEEN_YIELDS = 256;

let doubleMetaphone: (word: string) => [string, string];

/** Comes before `soundsOf`. The package is an ES module, which a pool thread may only reach by `import()`. */
export async function loadSounds(): Promise<void> {
  ({ doubleMetaphone } = await import('double-metaphone'));
}

/** Runs of letters, digits and marks. */
export function wordsOf(text: string): string[] {
  return text.match(WORD) ?? [];
}

/** One or two codes of Double Metaphone. A word that has none, such as a number, stands for itself. */
export function soundsOf(word: string): string[] {
  const raised = word.toLowerCase().toUpperCase();
  const [first, second] = doubleMetaphone(
    raised
      .normalize('NFD')
      .replace(/(?<!C)\p{M}/gu, '')
      .normalize(),
  );
  if (first === '') return [raised];
  return second === first || second === '' ? [first] : [first, second];
}

/** Whether `sought` has words, and each shares one of its `forms` with a word of `text`. */
export function* hasAll(text: string, sought: string, forms: (word: string) => string[]): Steps<boolean> {
  const isFound = new Map<string, boolean>();
  const wanted: string[][] = [];
  let count = 0;
  for (const [word] of sought.matchAll(WORD)) {
    wanted.push(forms(word));
    for (const form of wanted[wanted.length - 1]) isFound.set(form, false);
    if (++count % WORDS_BETWEEN_YIELDS === 0) yield;
  }
  for (const [word] of text.matchAll(WORD)) {
    for (const form of forms(word)) if (isFound.has(form)) isFound.set(form, true);
    if (++count % WORDS_BETWEEN_YIELDS === 0) yield;
  }
  return wanted.length > 0 && wanted.every((each) => each.some((form) => isFound.get(form)));
}
