/** Turns text into terms. */

import type { Passage } from '../common/documents.js';
import type { Language } from '../common/languages.js';
import { MAX_WORD_BYTES } from '../common/limits.js';
import type { Settings } from '../common/protocol.js';
import type { Span, TermEntry, TermList } from '../storage/term-list.js';
import { foldAccents, foldCase } from './folding.js';
import { type Stemmer, stemmerOf } from './libraries.js';
import { WordKind, Words } from './words.js';

const MAX_REMEMBERED_WORDS = 2 ** 15;
/** From this length on, V8 makes a part of a string a view that keeps all of it alive. */
const SHARING_LENGTH = 13;
/** Up to here, sorting by insertion is quicker than the runtime's sort. */
const FEW_TERMS = 96;
/** In one document. No language comes near it, and it bounds the search for a word among them. */
const MAX_WORDS_OF_TERM = 256;

/** A term, and where the term list that last had it keeps it. */
interface Known {
  readonly term: string;
  /** Its first 30 bits, which settle most comparisons. */
  readonly head: number;
  list: number;
  index: number;
}

/** A word as it was written, but for case and accents, and the term that stands for it. */
interface Reduced {
  readonly word: string;
  readonly known: Known;
}

/** Stemming and folding cost many times a look-up. All indexes of one language share this. */
class Reducer {
  /** Counts the term lists. */
  lists = 0;
  private readonly words = new Map<string, Reduced>();
  private readonly terms = new Map<string, Known>();

  constructor(private readonly stem: Stemmer | undefined) {}

  /** Never within a term list, which must meet each term as one object. */
  forgetIfFull(): void {
    if (Math.max(this.words.size, this.terms.size) < MAX_REMEMBERED_WORDS) return;
    this.words.clear();
    this.terms.clear();
  }

  reduce(written: string, kind: WordKind): Reduced {
    let reduced = this.words.get(written);
    if (reduced !== undefined) return reduced;
    const own = written.length < SHARING_LENGTH ? written : Buffer.from(written).toString();
    const lower = kind === WordKind.ascii ? own.toLowerCase() : foldCase(own);
    const word = foldAccents(lower);
    const stem = kind !== WordKind.unit && this.stem !== undefined && foldAccents(this.stem(lower));
    reduced = { word, known: this.know(stem || word) };
    if (this.words.size < MAX_REMEMBERED_WORDS) this.words.set(own, reduced);
    return reduced;
  }

  know(term: string): Known {
    let known = this.terms.get(term);
    if (known === undefined) {
      let head = 0;
      for (let at = 0; at < 4; at++) head = (head << 8) | (at < term.length ? term.charCodeAt(at) : 0);
      known = { term, head: head >>> 2, list: 0, index: 0 };
      this.terms.set(term, known);
    }
    return known;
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
  known: Known = NO_TERM;
  word = '';
  position = -1;
  start = 0;
  end = 0;
  kind: 'word' | 'stop' | 'unit' | 'pair' = 'word';
  private readonly words: Words;

  constructor(
    private readonly reducer: Reducer,
    private readonly stopWords: ReadonlySet<string> | undefined,
    private readonly text: string,
  ) {
    this.words = new Words(text);
  }

  get term(): string {
    return this.known.term;
  }

  next(): boolean {
    const { words, reducer } = this;
    if (this.kind !== 'pair' && !words.next()) return false;
    const { start, end, kind } = words;
    const { word, known } = reducer.reduce(this.text.slice(start, Math.min(end, start + 2 * MAX_WORD_BYTES)), kind);
    if (kind === WordKind.unit && this.kind === 'unit' && this.end === start) {
      this.known = reducer.know(this.word + word);
      this.word = this.known.term;
      this.kind = 'pair';
    } else {
      this.known = known;
      this.word = word;
      this.kind = kind === WordKind.unit ? 'unit' : this.stopWords?.has(word) ? 'stop' : 'word';
      this.position++;
      this.start = start;
    }
    this.end = end;
    return true;
  }
}

const NO_TERM: Known = { term: '', head: 0, list: 0, index: 0 };
const isBefore = (a: Known, b: Known): boolean => (a.head === b.head ? a.term < b.term : a.head < b.head);

function sorted(terms: Known[]): Known[] {
  if (terms.length > FEW_TERMS) return terms.sort((a, b) => (isBefore(a, b) ? -1 : 1));
  for (let done = 1; done < terms.length; done++) {
    const term = terms[done];
    let at = done;
    for (; at > 0 && isBefore(term, terms[at - 1]); at--) terms[at] = terms[at - 1];
    terms[at] = term;
  }
  return terms;
}

export class Analyzer {
  readonly stems: boolean;
  private readonly stopWords: ReadonlySet<string> | undefined;
  private readonly language: Language | null;
  private readonly weights: ReadonlyMap<string, number>;
  private loaded: Reducer | undefined;

  constructor({ language, stopList, fields }: Pick<Settings, 'language' | 'stopList' | 'fields'>) {
    this.language = language;
    this.stems = language !== null;
    this.stopWords = stopList.length > 0 ? new Set(stopList) : undefined;
    this.weights = new Map(fields);
  }

  private get reducer(): Reducer {
    this.loaded ??= reducerOf(this.language);
    return this.loaded;
  }

  tokens(text: string): Tokens {
    this.reducer.forgetIfFull();
    return new Tokens(this.reducer, this.stopWords, text);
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

  termList(passages: readonly Passage[]): TermList {
    const { stems, reducer } = this;
    const list = ++reducer.lists;
    const terms: Known[] = [];
    const entries: TermEntry[] = [];
    const spans: Span[] = [];
    let length = 0;
    let first = 0;
    reducer.forgetIfFull();
    for (const [field, text] of passages) {
      const weight = this.weights.get(field) ?? 1;
      const tokens = new Tokens(reducer, this.stopWords, text);
      while (tokens.next()) {
        const { known, word, kind } = tokens;
        if (kind === 'stop') continue;
        if (kind !== 'pair') length += weight;
        if (known.list !== list) {
          const words = stems && kind === 'word' ? [word] : undefined;
          known.list = list;
          known.index = terms.push(known) - 1;
          entries.push({ term: known.term, positions: [first + tokens.position], words });
        } else {
          const entry = entries[known.index];
          entry.positions.push(first + tokens.position);
          if (entry.words?.includes(word) === false && entry.words.length < MAX_WORDS_OF_TERM) entry.words.push(word);
        }
      }
      first += tokens.position + 1;
      if (tokens.position >= 0) spans.push({ field, weight, end: first });
    }
    return { length, spans, entries: sorted(terms).map(({ index }) => entries[index]) };
  }
}
