/**
 * One object for each word, term and dictionary key that a thread has lately met. Indexing is mostly looking words up,
 * and with these that is done once for each, straight from the text, and never again in a map.
 */

import { detached } from '../../common/strings.js';
import type { Language } from '../common/languages.js';
import { foldAccents, foldCase } from './folding.js';
import { type Stemmer, stemmerOf } from './libraries.js';

const MAX_REMEMBERED = 2 ** 16;
const FIRST_CAPACITY = 2 ** 10;
/** Up to here, sorting by insertion is quicker than the runtime's sort. */
const FEW_KEYS = 96;
/** With 30 bits of head, an index below this fits a double. */
const INDEX_RANGE = 2 ** 23;
/** So that nobody can prepare words that all collide. */
const SEED = Math.floor(Math.random() * 2 ** 30);

export class Key {
  /** Its first 30 bits, which settle most comparisons. */
  readonly head: number;
  /** Of a word in ASCII, once that has been asked for. */
  term: Key | undefined = undefined;
  /** The term list that last had it, and where that keeps it. */
  list = 0;
  inList = 0;
  /** The same for segment builders. */
  builder = 0;
  inBuilder = 0;

  constructor(readonly bytes: string) {
    let head = 0;
    for (let at = 0; at < 4; at++) head = (head << 8) | (at < bytes.length ? bytes.charCodeAt(at) : 0);
    this.head = head >>> 2;
  }
}

/** A word as it was written, but for case and accents, and the term that stands for it. */
export interface Reduced {
  readonly word: Key;
  readonly term: Key;
}

export class Vocabulary {
  /** Pairs of a hash and 1 plus an index into `keys`, at most half in use. */
  private table = new Int32Array(2 * FIRST_CAPACITY);
  private keys: Key[] = [];
  private readonly written = new Map<string, Reduced>();

  constructor(private readonly stem: Stemmer | undefined) {}

  /** Never while a term list or a segment is being made, which must meet each key as one object. */
  forgetIfFull(): void {
    if (this.keys.length < MAX_REMEMBERED) return;
    this.table = new Int32Array(4 * MAX_REMEMBERED);
    this.keys = [];
    this.written.clear();
  }

  keyOf(bytes: string): Key {
    return this.find(bytes, 0, bytes.length, 0);
  }

  /** A word of ASCII letters and digits. Setting one bit makes those lower case. */
  wordAt(text: string, start: number, end: number): Key {
    return this.find(text, start, end, 0x20);
  }

  /** For what `wordAt` has given. */
  termOf(word: Key): Key {
    if (this.stem === undefined) return word;
    word.term ??= this.keyOf(foldAccents(this.stem(word.bytes)) || word.bytes);
    return word.term;
  }

  /** Any other word, or a unit, which is not stemmed. */
  reduce(text: string, isUnit: boolean): Reduced {
    let reduced = this.written.get(text);
    if (reduced !== undefined) return reduced;
    const copy = detached(text);
    const lower = foldCase(copy);
    const word = this.keyOf(foldAccents(lower));
    const stem = isUnit || this.stem === undefined ? '' : foldAccents(this.stem(lower));
    reduced = { word, term: stem === '' ? word : this.keyOf(stem) };
    if (this.written.size < MAX_REMEMBERED) this.written.set(copy, reduced);
    return reduced;
  }

  private find(text: string, start: number, end: number, caseBit: number): Key {
    const { table, keys } = this;
    let hash = SEED;
    for (let at = start; at < end; at++) {
      hash = Math.imul(hash ^ (text.charCodeAt(at) | caseBit), 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    const mask = table.length - 2;
    let place = hash & mask;
    for (; table[place + 1] !== 0; place = (place + 2) & mask) {
      if (table[place] !== hash) continue;
      const key = keys[table[place + 1] - 1];
      const { bytes } = key;
      let same = 0;
      while (
        same < bytes.length &&
        start + same < end &&
        bytes.charCodeAt(same) === (text.charCodeAt(start + same) | caseBit)
      )
        same++;
      if (same === bytes.length && start + same === end) return key;
    }
    const key = new Key(caseBit === 0 ? text : detached(text.slice(start, end)).toLowerCase());
    table[place] = hash;
    table[place + 1] = keys.push(key);
    if (4 * keys.length > table.length) this.grow();
    return key;
  }

  private grow(): void {
    const old = this.table;
    const table = new Int32Array(2 * old.length);
    const mask = table.length - 2;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue;
      let place = old[from] & mask;
      while (table[place + 1] !== 0) place = (place + 2) & mask;
      table[place] = old[from];
      table[place + 1] = old[from + 1];
    }
    this.table = table;
  }
}

const vocabularies = new Map<Language | null, Vocabulary>();

/** All indexes of one language share it. */
export function vocabularyOf(language: Language | null): Vocabulary {
  const vocabulary = vocabularies.get(language) ?? new Vocabulary(language === null ? undefined : stemmerOf(language));
  vocabularies.set(language, vocabulary);
  return vocabulary;
}

const isBefore = (a: Key, b: Key): boolean => (a.head === b.head ? a.bytes < b.bytes : a.head < b.head);
const compareKeys = (a: Key, b: Key): number => (isBefore(a, b) ? -1 : 1);

function sortRun(keys: Key[], from: number, to: number): void {
  if (to - from > FEW_KEYS) {
    for (const [at, key] of keys.slice(from, to).sort(compareKeys).entries()) keys[from + at] = key;
    return;
  }
  for (let done = from + 1; done < to; done++) {
    const key = keys[done];
    let at = done;
    for (; at > from && isBefore(key, keys[at - 1]); at--) keys[at] = keys[at - 1];
    keys[at] = key;
  }
}

/** May sort them where they are. Many are first sorted by their heads, as numbers. */
export function sortedKeys(keys: Key[]): Key[] {
  if (keys.length <= FEW_KEYS || keys.length > INDEX_RANGE) {
    sortRun(keys, 0, keys.length);
    return keys;
  }
  const order = new Float64Array(keys.length);
  for (let index = 0; index < keys.length; index++) order[index] = keys[index].head * INDEX_RANGE + index;
  order.sort();
  const sorted: Key[] = [];
  for (let index = 0; index < order.length; index++) sorted.push(keys[order[index] & (INDEX_RANGE - 1)]);
  for (let from = 0, to = 1; from < sorted.length; from = to++) {
    while (to < sorted.length && sorted[to].head === sorted[from].head) to++;
    sortRun(sorted, from, to);
  }
  return sorted;
}
