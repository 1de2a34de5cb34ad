/** Turns text into terms. */

import type { Passage } from '../common/documents.js';
import type { Language } from '../common/languages.js';
import { MAX_WORD_BYTES } from '../common/limits.js';
import type { Settings } from '../common/protocol.js';
import type { Span, TermEntry, TermList } from '../storage/term-list.js';
import { foldAccents, foldCase } from './folding.js';
import { type Stemmer, stemmerOf } from './libraries.js';
import { WordKind, Words } from './words.js';

const MAX_REMEMBERED_WORDS = 2 ** 16;
/** In one document. No language comes near it, and it bounds the search for a word among them. */
const MAX_WORDS_OF_TERM = 256;

/** A word as it was written, but for case and accents, and the term that stands for it. */
interface Reduced {
  readonly word: string;
  readonly term: string;
}

/** Stemming and folding cost many times a look-up. All indexes of one language share this. */
class Reducer {
  private readonly known = new Map<string, Reduced>();

  constructor(private readonly stem: Stemmer | undefined) {}

  reduce(written: string): Reduced {
    let reduced = this.known.get(written);
    if (reduced !== undefined) return reduced;
    // A copy, since a part of a string may keep all of it alive.
    const own = Buffer.from(written).toString();
    const lower = foldCase(own);
    const word = foldAccents(lower);
    reduced = { word, term: (this.stem && foldAccents(this.stem(lower))) || word };
    if (this.known.size === MAX_REMEMBERED_WORDS) this.known.clear();
    this.known.set(own, reduced);
    return reduced;
  }
}

const reducers = new Map<Language | null, Reducer>();

function reducerOf(language: Language | null): Reducer {
  const reducer = reducers.get(language) ?? new Reducer(language === null ? undefined : stemmerOf(language));
  reducers.set(language, reducer);
  return reducer;
}

/**
 * The terms of one text. Each word and each unit takes a position, stop words too. A unit that touches the one before
 * it is preceded by the pair of the two, which has the earlier position.
 */
export class Tokens {
  term = '';
  word = '';
  position = -1;
  start = 0;
  end = 0;
  kind: 'word' | 'stop' | 'unit' | 'pair' = 'word';
  private readonly words: Words;

  constructor(
    private readonly analyzer: Analyzer,
    private readonly text: string,
  ) {
    this.words = new Words(text);
  }

  next(): boolean {
    const { words, analyzer } = this;
    if (this.kind !== 'pair' && !words.next()) return false;
    const { start, end, kind } = words;
    const written = this.text.slice(start, Math.min(end, start + 2 * MAX_WORD_BYTES));
    if (kind === WordKind.unit) {
      const { word } = reducerOf(null).reduce(written);
      if (this.kind === 'unit' && this.end === start) {
        this.term = this.word = this.word + word;
        this.end = end;
        this.kind = 'pair';
        return true;
      }
      this.term = this.word = word;
      this.kind = 'unit';
    } else {
      if (kind === WordKind.ascii && !analyzer.stems && written.length <= MAX_WORD_BYTES) {
        this.term = this.word = written.toLowerCase();
      } else {
        ({ word: this.word, term: this.term } = analyzer.reducer.reduce(written));
      }
      this.kind = analyzer.stopWords?.has(this.word) ? 'stop' : 'word';
    }
    this.position++;
    this.start = start;
    this.end = end;
    return true;
  }
}

const byTerm = (a: TermEntry, b: TermEntry): number => (a.term < b.term ? -1 : 1);

export class Analyzer {
  readonly stems: boolean;
  readonly stopWords: ReadonlySet<string> | undefined;
  private readonly language: Language | null;
  private readonly weights: ReadonlyMap<string, number>;
  private loaded: Reducer | undefined;

  constructor({ language, stopList, fields }: Pick<Settings, 'language' | 'stopList' | 'fields'>) {
    this.language = language;
    this.stems = language !== null;
    this.stopWords = stopList.length > 0 ? new Set(stopList) : undefined;
    this.weights = new Map(fields);
  }

  get reducer(): Reducer {
    this.loaded ??= reducerOf(this.language);
    return this.loaded;
  }

  tokens(text: string): Tokens {
    return new Tokens(this, text);
  }

  /** The words of a short text, and the terms for them. Units that touch are one word. */
  wordsOf(text: string): Reduced[] {
    const found: Reduced[] = [];
    let joins = false;
    for (const tokens = this.tokens(text); tokens.next(); joins = tokens.kind === 'pair') {
      if (tokens.kind === 'pair') continue;
      const before = joins ? (found.pop() as Reduced).word : '';
      found.push({ word: before + tokens.word, term: before + tokens.term });
    }
    return found;
  }

  termList(passages: readonly Passage[]): TermList {
    const { stems } = this;
    const known = new Map<string, TermEntry>();
    const entries: TermEntry[] = [];
    const spans: Span[] = [];
    let length = 0;
    let first = 0;
    for (const [field, text] of passages) {
      const weight = this.weights.get(field) ?? 1;
      const tokens = this.tokens(text);
      while (tokens.next()) {
        const { term, word, kind } = tokens;
        if (kind === 'stop') continue;
        if (kind !== 'pair') length += weight;
        let entry = known.get(term);
        if (entry === undefined) {
          entry = { term, positions: [first + tokens.position], words: stems && kind === 'word' ? [word] : undefined };
          known.set(term, entry);
          entries.push(entry);
        } else {
          entry.positions.push(first + tokens.position);
          if (entry.words?.includes(word) === false && entry.words.length < MAX_WORDS_OF_TERM) entry.words.push(word);
        }
      }
      first += tokens.position + 1;
      if (tokens.position >= 0) spans.push({ field, weight, end: first });
    }
    return { length, spans, entries: entries.sort(byTerm) };
  }
}
