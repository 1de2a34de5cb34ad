/** Words are kept as the bytes of their UTF-8, in Latin-1 strings. Those sort as the trees do, and cost ASCII nothing. */

import { isAsciiText, toBytes } from '../../common/strings.js';
import { MAX_WORD_BYTES } from '../common/limits.js';

const INVISIBLE = /\xad|\u200c|\u200d|\p{Variation_Selector}/gu;
/** Accents on Latin and Greek, stress on Cyrillic, the points of Hebrew and Arabic, and Arabic's stretching stroke. */
const ACCENTS =
  /(?<=[\p{sc=Latin}\p{sc=Greek}\p{sc=Hebrew}\p{sc=Arabic}])\p{Mn}+|(?<=\p{sc=Cyrillic})[\u0300\u0301]|(?<=е)\u0308|(?<=.)\u0640+/gu;
/** Letters that Unicode does not take apart. */
const PLAIN: Readonly<Record<string, string>> = {
  æ: 'ae',
  œ: 'oe',
  ß: 'ss',
  þ: 'th',
  ø: 'o',
  ł: 'l',
  đ: 'd',
  ð: 'd',
  ħ: 'h',
  ŧ: 't',
  ı: 'i',
  ς: 'σ',
};
const SPECIAL = new RegExp(`[${Object.keys(PLAIN).join('')}]`, 'g');

/** Cuts between characters. */
export function shortened(bytes: string): string {
  if (bytes.length <= MAX_WORD_BYTES) return bytes;
  let end = MAX_WORD_BYTES;
  while ((bytes.charCodeAt(end) & 0xc0) === 0x80) end--;
  return bytes.slice(0, end);
}

/** What a stemmer takes: it needs the accents. */
export function foldCase(word: string): string {
  return word.replace(INVISIBLE, '').normalize('NFKC').replaceAll('İ', 'i').toLowerCase();
}

/** Gives the bytes of a word in lower case, without its accents. */
export function foldAccents(word: string): string {
  if (isAsciiText(word)) return shortened(word);
  const bare = word.normalize('NFD').replace(ACCENTS, '').normalize('NFC');
  return shortened(toBytes(bare.replace(SPECIAL, (letter) => PLAIN[letter])));
}
