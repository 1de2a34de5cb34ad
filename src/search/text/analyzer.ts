/** Turns text into terms. */

import { SpindleError } from '../../common/errors.js';
import type { Passage } from '../common/documents.js';
import type { Language } from '../common/languages.js';
import { MAX_DOCUMENT_TERMS, MAX_WORD_BYTES } from '../common/limits.js';
import type { Settings } from '../common/protocol.js';
import type { Span, TermEntry, TermList } from '../storage/term-list.js';
import { shortened } from './folding.js';
import { Key, sortedKeys, type Vocabulary, vocabularyOf } from './vocabulary.js';
import { WordKind, Words } from './words.js';

/** In one document. No language comes near it, and it bounds the search for a word among them. */
const MAX_WORDS_OF_TERM = 256;
const NO_KEY = new Key('');
let lists = 0;

/**
 * The terms of one text. Each word and each unit takes a position, stop words too. A unit that touches the one before
 * it is preceded by the pair of the two, which has the earlier position.
 */
export class Tokens {
  key: Key = NO_KEY;
  word = '';
  position = -1;
  start = 0;
  end = 0;
  kind: 'word' | 'stop' | 'unit' | 'pair' = 'word';
  private readonly words: Words;

  constructor(
    private readonly vocabulary: Vocabulary,
    private readonly stopWords: ReadonlySet<string> | undefined,
    private readonly text: string,
  ) {
    this.words = new Words(text);
  }

  get term(): string {
    return this.key.bytes;
  }

  next(): boolean {
    const { words, vocabulary, text } = this;
    if (this.kind !== 'pair' && !words.next()) return false;
    const { start, end, kind } = words;
    if (kind === WordKind.ascii) {
      const word = vocabulary.wordAt(text, start, Math.min(end, start + MAX_WORD_BYTES));
      return this.take(word.bytes, vocabulary.termOf(word), 'word');
    }
    const isUnit = kind === WordKind.unit;
    const { word, term } = vocabulary.reduce(text.slice(start, Math.min(end, start + 2 * MAX_WORD_BYTES)), isUnit);
    if (!isUnit || this.kind !== 'unit' || this.end !== start)
      return this.take(word.bytes, term, isUnit ? 'unit' : 'word');
    this.key = vocabulary.keyOf(shortened(this.word + word.bytes));
    this.word = this.key.bytes;
    this.kind = 'pair';
    this.end = end;
    return true;
  }

  private take(word: string, term: Key, kind: 'word' | 'unit'): true {
    this.word = word;
    this.key = term;
    this.kind = kind === 'word' && this.stopWords?.has(word) ? 'stop' : kind;
    this.position++;
    this.start = this.words.start;
    this.end = this.words.end;
    return true;
  }
}

function tooManyTerms(): SpindleError {
  const message = `The text has more than ${MAX_DOCUMENT_TERMS} distinct terms. Split it into several documents`;
  return new SpindleError('SPINDLE_LIMIT', message);
}

export class Analyzer {
  readonly stems: boolean;
  private readonly stopWords: ReadonlySet<string> | undefined;
  private readonly language: Language | null;
  private readonly weights: ReadonlyMap<string, number>;
  private loaded: Vocabulary | undefined;

  constructor({ language, stopList, fields }: Pick<Settings, 'language' | 'stopList' | 'fields'>) {
    this.language = language;
    this.stems = language !== null;
    this.stopWords = stopList.length > 0 ? new Set(stopList) : undefined;
    this.weights = new Map(fields);
  }

  get vocabulary(): Vocabulary {
    this.loaded ??= vocabularyOf(this.language);
    return this.loaded;
  }

  tokens(text: string): Tokens {
    this.vocabulary.forgetIfFull();
    return new Tokens(this.vocabulary, this.stopWords, text);
  }

  /** The words of a short text, and the terms for them. Units that touch are one word. */
  wordsOf(text: string): { word: string; term: string }[] {
    const found: { word: string; term: string }[] = [];
    let joins = false;
    for (const tokens = this.tokens(text); tokens.next(); joins = tokens.kind === 'pair') {
      if (tokens.kind === 'pair') continue;
      const before = joins ? found.pop()?.word : '';
      found.push({ word: before + tokens.word, term: before + tokens.term });
    }
    return found;
  }

  /** Its keys hold for the segment builder that is in use. */
  termList(passages: readonly Passage[]): TermList {
    const { stems, vocabulary } = this;
    const list = ++lists;
    const terms: Key[] = [];
    const entries: TermEntry[] = [];
    const spans: Span[] = [];
    let length = 0;
    let first = 0;
    for (const [field, text] of passages) {
      const weight = this.weights.get(field) ?? 1;
      const tokens = new Tokens(vocabulary, this.stopWords, text);
      while (tokens.next()) {
        const { key, word, kind } = tokens;
        if (kind === 'stop') continue;
        if (kind !== 'pair') length += weight;
        if (key.list !== list) {
          const words = stems && kind === 'word' ? [word] : undefined;
          if (terms.length === MAX_DOCUMENT_TERMS) throw tooManyTerms();
          key.list = list;
          key.inList = terms.push(key) - 1;
          entries.push({ term: key.bytes, key, positions: [first + tokens.position], words });
        } else {
          const entry = entries[key.inList];
          entry.positions.push(first + tokens.position);
          if (entry.words?.includes(word) === false && entry.words.length < MAX_WORDS_OF_TERM) entry.words.push(word);
        }
      }
      first += tokens.position + 1;
      if (tokens.position >= 0) spans.push({ field, weight, end: first });
    }
    return { length, spans, entries: sortedKeys(terms).map(({ inList }) => entries[inList]) };
  }
}
