/** XPath's functions on strings. They count code points. Those that take long on a long string work piece by piece. */

import type { Steps } from '../../common/progress.js';
import type { Meter } from './pausing.js';

/** In UTF-16 code units. */
const PIECE_LENGTH = 8192;

const SURROGATE = /[\uD800-\uDFFF]/;
const PAIRS = /[\uD800-\uDBFF][\uDC00-\uDFFF]/g;
const SPACES = /[ \t\r\n]+/g;

/** No cut parts a surrogate pair. */
export function* piecesOf(text: string): Generator<string> {
  for (let at = 0; at < text.length; ) {
    const end = at + PIECE_LENGTH + ((text.codePointAt(at + PIECE_LENGTH - 1) ?? 0) > 0xffff ? 1 : 0);
    yield text.slice(at, end);
    at = end;
  }
}

/** Applies a function for the fuel that its strings cost. If they are long it goes `slowly`, and pauses at each step. */
export function metered<Input extends unknown[], Output>(
  meter: Meter,
  apply: (...input: Input) => Output,
  slowly: ((...input: Input) => Steps<Output>) | undefined,
): (input: Input) => Output | undefined {
  let steps: Steps<Output> | undefined;
  return (input) => {
    if (meter.fuel <= 0) return undefined;
    let length = 0;
    for (const value of input) length += typeof value === 'string' ? value.length : 0;
    if (slowly === undefined || length <= PIECE_LENGTH) {
      meter.burnText(length);
      return apply(...input);
    }
    steps ??= slowly(...input);
    const { done, value } = steps.next();
    if (done) steps = undefined;
    return done ? value : undefined;
  };
}

export function lengthOf(text: string): number {
  return SURROGATE.test(text) ? text.replace(PAIRS, '.').length : text.length;
}

export function* lengthOfLong(text: string): Steps<number> {
  let length = 0;
  for (const piece of piecesOf(text)) {
    length += lengthOf(piece);
    yield;
  }
  return length;
}

/** The characters whose positions, counted from 1, are at least `from` and below `to`. */
function between(text: string, from: number, to: number): string {
  if (!(to > from && to > 1)) return '';
  const start = Math.max(from, 1) - 1;
  return SURROGATE.test(text) ? [...text].slice(start, to - 1).join('') : text.slice(start, to - 1);
}

function endOf(start: number, length: number | undefined): number {
  return length === undefined ? Number.POSITIVE_INFINITY : Math.round(start) + Math.round(length);
}

export function substring(text: string, start: number, length?: number): string {
  return between(text, Math.round(start), endOf(start, length));
}

export function* substringOfLong(text: string, start: number, length?: number): Steps<string> {
  let result = '';
  let passed = 0;
  for (const piece of piecesOf(text)) {
    result += between(piece, Math.round(start) - passed, endOf(start, length) - passed);
    passed += lengthOf(piece);
    yield;
  }
  return result;
}

export function substringBefore(text: string, mark: string): string {
  return text.slice(0, Math.max(text.indexOf(mark), 0));
}

export function substringAfter(text: string, mark: string): string {
  const at = text.indexOf(mark);
  return at < 0 ? '' : text.slice(at + mark.length);
}

function trimSpace(text: string): string {
  return text.slice(text.startsWith(' ') ? 1 : 0, text.endsWith(' ') ? -1 : undefined);
}

export function normalizeSpace(text: string): string {
  return trimSpace(text.replace(SPACES, ' '));
}

export function* normalizeSpaceOfLong(text: string): Steps<string> {
  let result = '';
  let endsInSpace = false;
  for (const piece of piecesOf(text)) {
    const squeezed = piece.replace(SPACES, ' ');
    result += endsInSpace && squeezed.startsWith(' ') ? squeezed.slice(1) : squeezed;
    endsInSpace = squeezed.endsWith(' ');
    yield;
  }
  return trimSpace(result);
}

/** `translate()`, with the table of its latest call. */
export class Translator {
  private from = '';
  private to = '';
  private readonly table = new Map<string, string>();

  translate(text: string, from: string, to: string): string {
    if (from !== this.from || to !== this.to) Array.from(this.learn(from, to));
    return this.apply(text);
  }

  *translateLong(text: string, from: string, to: string): Steps<string> {
    if (from !== this.from || to !== this.to) yield* this.learn(from, to);
    let result = '';
    for (const piece of piecesOf(text)) {
      result += this.apply(piece);
      yield;
    }
    return result;
  }

  private *learn(from: string, to: string): Steps {
    const replacements = to[Symbol.iterator]();
    this.table.clear();
    for (const piece of piecesOf(from)) {
      for (const character of piece) {
        const { value = '' } = replacements.next();
        if (!this.table.has(character)) this.table.set(character, value);
      }
      yield;
    }
    this.from = from;
    this.to = to;
  }

  private apply(text: string): string {
    const characters: string[] = [];
    for (const character of text) characters.push(this.table.get(character) ?? character);
    return characters.join('');
  }
}
