/** A place in the text of a DTD, with the small pieces of grammar that its declarations are made of. */

import { nameEnd, skipSpace, tokenEnd } from './characters.js';
import type { ExternalId } from './events.js';
import { expected, Fault, pastLimit } from './fault.js';
import { MAX_DTD_DEPTH } from './limits.js';
import { checkNameLength } from './names.js';

const NOT_IN_PUBLIC_ID = /[^-'()+,./:=?;!*#@$_%a-zA-Z0-9 \r\n]/;

export function parameterInDeclaration(at: number): Fault {
  return new Fault(at, 'in the internal subset, a parameter entity may be used only between declarations');
}

export class DtdText {
  constructor(
    readonly text: string,
    public at: number,
  ) {}

  expected(what: string): Fault {
    const { text, at } = this;
    return text[at] === '%' && nameEnd(text, at + 1) > at + 1 ? parameterInDeclaration(at) : expected(what, text, at);
  }

  sees(word: string): boolean {
    return this.text.startsWith(word, this.at);
  }

  take(word: string): boolean {
    if (!this.sees(word)) return false;
    this.at += word.length;
    return true;
  }

  need(word: string): void {
    if (!this.take(word)) throw this.expected(`"${word}"`);
  }

  /** Gives whether there was any. */
  skipSpace(): boolean {
    const from = this.at;
    this.at = skipSpace(this.text, from);
    return this.at > from;
  }

  needSpace(): void {
    if (!this.skipSpace()) throw this.expected('a space');
  }

  name(endOf = nameEnd): string {
    const end = endOf(this.text, this.at);
    if (end === this.at) throw this.expected('a name');
    const name = this.text.slice(this.at, end);
    checkNameLength(name, this.at);
    this.at = end;
    return name;
  }

  seesLiteral(): boolean {
    return this.sees('"') || this.sees("'");
  }

  /** Passes over a quoted text, and gives the offsets of what is between the quotes. */
  literal(): [start: number, end: number] {
    if (!this.seesLiteral()) throw this.expected('a text in quotes');
    const start = this.at + 1;
    const end = this.text.indexOf(this.text[this.at], start);
    if (end < 0) throw new Fault(this.at, 'this quote is never closed');
    this.at = end + 1;
    return [start, end];
  }

  /** Only a notation may have a public identifier alone. */
  externalId(ofNotation = false): ExternalId {
    let publicId: string | undefined;
    if (this.take('PUBLIC')) {
      this.needSpace();
      const [start, end] = this.literal();
      publicId = this.text.slice(start, end);
      const wrong = publicId.search(NOT_IN_PUBLIC_ID);
      if (wrong >= 0) throw expected('a character that a public identifier may hold', this.text, start + wrong);
      const next = new DtdText(this.text, skipSpace(this.text, this.at));
      if (ofNotation && !next.seesLiteral()) return { publicId, systemId: undefined };
    } else if (!this.take('SYSTEM')) throw this.expected('SYSTEM or PUBLIC');
    this.needSpace();
    return { publicId, systemId: this.text.slice(...this.literal()) };
  }

  /** Passes over `(a | b)`. */
  enumeration(ofNames: boolean): void {
    this.need('(');
    do {
      this.skipSpace();
      this.name(ofNames ? nameEnd : tokenEnd);
      this.skipSpace();
    } while (this.take('|'));
    this.need(')');
  }

  /** Passes over what an element may contain. Documents are not validated, so only its grammar matters. */
  contentModel(): void {
    if (this.take('EMPTY') || this.take('ANY')) return;
    if (!this.take('(')) throw this.expected('EMPTY, ANY or "("');
    this.skipSpace();
    if (this.take('#PCDATA')) this.mixedContent();
    else this.group(1);
  }

  private mixedContent(): void {
    let names = 0;
    for (this.skipSpace(); this.take('|'); this.skipSpace()) {
      this.skipSpace();
      this.name();
      names++;
    }
    this.need(')');
    if (names > 0) this.need('*');
    else this.take('*');
  }

  /** From after the opening bracket. */
  private group(depth: number): void {
    if (depth > MAX_DTD_DEPTH) throw pastLimit(this.at, 'a content model nests too deeply', MAX_DTD_DEPTH, 'levels');
    let separator: string | undefined;
    do {
      this.skipSpace();
      if (this.take('(')) this.group(depth + 1);
      else {
        this.name();
        this.repetition();
      }
      this.skipSpace();
      separator ??= this.sees('|') ? '|' : ',';
    } while (this.take(separator));
    this.need(')');
    this.repetition();
  }

  private repetition(): boolean {
    return this.take('?') || this.take('*') || this.take('+');
  }
}
