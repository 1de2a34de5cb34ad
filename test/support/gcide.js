/** The entries of Debian's dict-gcide, as lower-case ASCII words. */

import { existsSync, readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';

const BASE = '/usr/share/dictd/gcide';
const DIGITS = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/';
const numberOf = (text) => [...text].reduce((number, digit) => number * 64 + DIGITS.indexOf(digit), 0);

/** The first `count` entries in the order of the file, each once, however many headwords it has. */
export function readGcide(count) {
  if (!existsSync(`${BASE}.index`)) throw new Error(`${BASE}.index is missing. Install dict-gcide`);
  const text = gunzipSync(readFileSync(`${BASE}.dict.dz`));
  const places = new Map();
  for (const line of readFileSync(`${BASE}.index`, 'latin1').split('\n')) {
    const [headword, offset, length] = line.split('\t');
    if (length !== undefined && !headword.startsWith('00-')) places.set(numberOf(offset), numberOf(length));
  }
  return [...places]
    .sort((a, b) => a[0] - b[0])
    .slice(0, count)
    .map(([offset, length]) =>
      (
        text
          .toString('latin1', offset, offset + length)
          .toLowerCase()
          .match(/[a-z]+/g) ?? []
      ).join(' '),
    );
}

/** Words of one document, each as likely as it is frequent there. With `inARow`, they follow each other. */
export function drawWords(random, texts, count, inARow = false) {
  for (;;) {
    const words = random.pick(texts).split(' ');
    const start = random.below(words.length - count + 1);
    const drawn = Array.from({ length: count }, (_, at) => (inARow ? words[start + at] : random.pick(words)));
    if (words.length > count && new Set(drawn).size === count) return drawn;
  }
}
