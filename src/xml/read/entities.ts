/** References, the entities that they name, and the bounds on what those may add to a document. */

import { findForbidden, nameEnd } from './characters.js';
import { Fault, pastLimit, quoted } from './fault.js';
import { MAX_DTD_DEPTH, MAX_EXPANSION_CHARACTERS, MAX_EXPANSION_RATIO, MAX_TOKEN_CHARACTERS } from './limits.js';

export interface Entity {
  /** As a reference to it is written: `&name;` or `%name;`. */
  readonly reference: string;
  /** Undefined for an external entity. */
  readonly replacement: string | undefined;
  readonly systemId: string | undefined;
}

const PREDEFINED = new Map([
  ['lt', '<'],
  ['gt', '>'],
  ['amp', '&'],
  ['quot', '"'],
  ['apos', "'"],
]);
const CHARACTER_REFERENCE = /&#(?:x[0-9a-fA-F]+|[0-9]+);/y;
/** What an expansion is charged beside its text, so that many short ones are stopped as soon as a few long ones. */
const EXPANSION_COST = 16;

/** The offset after the reference whose `&` or `%` is at `at`. */
export function referenceEnd(text: string, at: number): number {
  if (text.startsWith('&#', at)) {
    CHARACTER_REFERENCE.lastIndex = at;
    if (CHARACTER_REFERENCE.test(text)) return CHARACTER_REFERENCE.lastIndex;
    throw new Fault(at, 'a character reference is written like &#233; or &#xE9;');
  }
  const end = nameEnd(text, at + 1);
  if (end > at + 1 && text[end] === ';') return end + 1;
  const literal = text[at] === '&' ? '&amp;' : '&#37;';
  throw new Fault(at, `"${text[at]}" must begin a reference that ends with ";". Write ${literal} for the character`);
}

/** What the character reference from `at` to `end` stands for. */
export function referencedCharacter(text: string, at: number, end: number): string {
  const hex = text[at + 2] === 'x';
  const code = Number.parseInt(text.slice(at + (hex ? 3 : 2), end - 1), hex ? 16 : 10);
  const character = code <= 0x10ffff ? String.fromCodePoint(code) : '\0';
  if (findForbidden(character) < 0) return character;
  throw new Fault(at, `${quoted(text.slice(at, end))} stands for a character that XML does not allow`);
}

export function checkTokenLength(length: number, at: number): void {
  if (length <= MAX_TOKEN_CHARACTERS) return;
  throw pastLimit(at, 'the text or markup that begins here is too long', MAX_TOKEN_CHARACTERS, 'characters');
}

export class Entities {
  readonly general = new Map<string, Entity>();
  readonly parameter = new Map<string, Entity>();
  /** Names the part of the DTD that was not read, if there is one. */
  unread: string | undefined;
  /** The offset in the document of the text being scanned. */
  base = 0;
  private readonly open: Entity[] = [];
  private credit = MAX_EXPANSION_CHARACTERS;
  private creditedOffset = 0;

  /** Whether the text being scanned is an entity's. */
  get expanding(): boolean {
    return this.open.length > 0;
  }

  /** The text of a character reference or predefined entity, or else the entity. */
  resolve(text: string, at: number, end: number): string | Entity {
    if (text[at + 1] === '#') return referencedCharacter(text, at, end);
    const name = text.slice(at + 1, end - 1);
    const found = PREDEFINED.get(name) ?? this.general.get(name);
    if (found !== undefined) return found;
    const why = this.unread === undefined ? '' : `, unless in or after ${this.unread}, which is never read`;
    const wayOut = 'Declare it in the internal subset, or write the text itself';
    throw new Fault(at, `the entity ${quoted(text.slice(at, end))} is not declared${why}. ${wayOut}`);
  }

  /** Has `read` scan an entity's text. A fault in there is reported at the reference. */
  expand<T>(entity: Entity, at: number, read: (replacement: string) => T): T {
    const { reference, replacement } = entity;
    if (replacement === undefined) {
      const external = `${reference} is the external entity ${quoted(entity.systemId ?? '')}, which is never read`;
      throw new Fault(at, `${external}. Put its content in the document`);
    }
    if (this.open.includes(entity)) throw new Fault(at, `the entity ${reference} refers to itself`);
    if (this.open.length === MAX_DTD_DEPTH) throw pastLimit(at, 'entities nest too deeply', MAX_DTD_DEPTH, 'levels');
    this.charge(replacement.length, at);
    this.open.push(entity);
    try {
      return read(replacement);
    } catch (error) {
      if (!(error instanceof Fault) || this.open.length > 1) throw error;
      throw new Fault(at, `in the entity ${reference}, ${error.problem}`, error.code);
    } finally {
      this.open.pop();
    }
  }

  /** Accounts for characters that the input does not spell out. Reading on earns credit, up to a ceiling. */
  charge(characters: number, at: number): void {
    const offset = this.base + at;
    if (!this.expanding && offset > this.creditedOffset) {
      const earned = MAX_EXPANSION_RATIO * (offset - this.creditedOffset);
      this.credit = Math.min(MAX_EXPANSION_CHARACTERS, this.credit + earned);
      this.creditedOffset = offset;
    }
    this.credit -= characters + EXPANSION_COST;
    if (this.credit >= 0) return;
    const what = `characters at one place, and ${MAX_EXPANSION_RATIO} for each further character of input`;
    throw pastLimit(at, 'entities and attribute defaults add too much text', MAX_EXPANSION_CHARACTERS, what);
  }

  /** The normalized value of an attribute that is written from `start` to `end` (XML 1.0, 3.3.3). */
  attributeValue(text: string, start: number, end: number): string {
    const written = text.slice(start, end);
    const less = written.indexOf('<');
    if (less >= 0) throw lessInValue(start + less);
    const spaced = written.replace(/[\t\n\r]/g, ' ');
    let value = '';
    let from = 0;
    for (let at = spaced.indexOf('&'); at >= 0; at = spaced.indexOf('&', from)) {
      const after = referenceEnd(text, start + at);
      const found = this.resolve(text, start + at, after);
      value += spaced.slice(from, at);
      if (typeof found === 'string') value += found;
      else value += this.expand(found, start + at, (inner) => this.attributeValue(inner, 0, inner.length));
      checkTokenLength(value.length, start);
      from = after - start;
    }
    return value + spaced.slice(from);
  }
}

export function lessInValue(at: number): Fault {
  return new Fault(at, 'an attribute\'s value cannot hold "<". Write &lt;, or add the closing quote if it is missing');
}

/** The further normalization of an attribute whose type is not CDATA. */
export function collapseSpaces(value: string): string {
  return value.includes(' ') ? value.replace(/ +/g, ' ').replace(/^ | $/g, '') : value;
}
