/**
 * A document's terms and their positions. All that the segments say of the document follows from this, so it can be
 * deleted exactly, and the segments rebuilt, without its text. See packing.ts for the encodings.
 *
 *   varint id,  varint length,  varint 2 × (number of spans) + (1 if the entries have words)
 *   each span:   string field,  varint weight,  varint number of positions
 *   each entry:  term,  for each position a varint 2 × (gap from the last, or from 0) + (1 if another follows),
 *                and if entries have words, a varint count, and each word as a term that follows the entry's
 */

import { firstWhere } from '../../common/bisect.js';
import type { ByteWriter } from '../../common/byte-writer.js';
import type { Slice } from '../../common/bytes.js';
import { fromBytes, toBytes } from '../../common/strings.js';
import { writeVarint } from '../../common/varints.js';
import type { Key } from '../text/vocabulary.js';
import { TermBuffer, Unpacker, writeString, writeTerm } from './packing.js';

/** The positions that one string of the document takes, from the end of the span before it. */
export interface Span {
  readonly field: string;
  readonly weight: number;
  readonly end: number;
}

export interface TermEntry {
  readonly term: string;
  /** Saves looking the term up again. */
  readonly key: Key | undefined;
  readonly positions: number[];
  /** In an index that stems: the words that gave the term. */
  readonly words: string[] | undefined;
}

export interface TermList {
  /** Its words, each counted by the weight of its field. */
  readonly length: number;
  readonly spans: readonly Span[];
  /** In the order of their terms. */
  readonly entries: readonly TermEntry[];
}

export const NO_TERMS: TermList = { length: 0, spans: [], entries: [] };

export function writeTermList(out: ByteWriter, id: number, { length, spans, entries }: TermList): void {
  const hasWords = entries.some((entry) => entry.words !== undefined);
  writeVarint(out, id);
  writeVarint(out, length);
  writeVarint(out, 2 * spans.length + (hasWords ? 1 : 0));
  let start = 0;
  for (const { field, weight, end } of spans) {
    writeString(out, toBytes(field));
    writeVarint(out, weight);
    writeVarint(out, end - start);
    start = end;
  }
  let previous = '';
  for (const { term, positions, words } of entries) {
    writeTerm(out, previous, term);
    previous = term;
    for (let index = 0, last = 0; index < positions.length; last = positions[index++]) {
      writeVarint(out, 2 * (positions[index] - last) + (index + 1 < positions.length ? 1 : 0));
    }
    if (!hasWords) continue;
    writeVarint(out, words?.length ?? 0);
    if (words !== undefined) for (const word of words) writeTerm(out, term, word);
  }
}

/** Goes through a stored term list. It can be opened again and again. */
export class TermListReader {
  id = 0;
  length = 0;
  spans: Span[] = [];
  readonly term = new TermBuffer();
  private readonly input = new Unpacker();
  private hasWords = false;

  open(stored: Slice): this {
    const input = this.input.open(stored);
    this.id = input.next();
    this.length = input.next();
    const head = input.next();
    this.hasWords = (head & 1) === 1;
    this.spans = [];
    for (let count = head >>> 1, end = 0; count > 0; count--) {
      const field = fromBytes(input.string());
      const weight = input.next();
      end += input.next();
      this.spans.push({ field, weight, end });
    }
    return this;
  }

  /** Each entry must then be taken or skipped. */
  next(): boolean {
    if (this.input.done) return false;
    this.term.read(this.input);
    return true;
  }

  take(): TermEntry {
    const { input } = this;
    const term = this.term.text;
    const positions: number[] = [];
    for (let code = 1, position = 0; (code & 1) === 1; positions.push(position)) {
      code = input.next();
      position += code >>> 1;
    }
    const words: string[] = [];
    for (let count = this.hasWords ? input.next() : 0; count > 0; count--) words.push(input.term(term));
    return { term, key: undefined, positions, words: words.length > 0 ? words : undefined };
  }

  skip(): void {
    const { input } = this;
    while ((input.next() & 1) === 1);
    for (let count = this.hasWords ? input.next() : 0; count > 0; count--) {
      const head = input.next();
      input.shared(head);
      input.at += head >>> 3;
    }
  }

  takeAll(): TermList {
    const entries: TermEntry[] = [];
    while (this.next()) entries.push(this.take());
    return { length: this.length, spans: this.spans, entries };
  }
}

export function spanAt(spans: readonly Span[], position: number): Span {
  return spans[firstWhere(0, spans.length - 1, (index) => spans[index].end > position)];
}

/** How often a term occurs, each time counted by the weight of its field. */
export function occurrencesOf(spans: readonly Span[], positions: readonly number[]): number {
  if (spans.length === 1) return positions.length * spans[0].weight;
  return positions.reduce((sum, position) => sum + spanAt(spans, position).weight, 0);
}
