/** How keys and values are typed and shown. docs/command.md has the rules as a table. */

import { isUtf8 } from 'node:buffer';
import type { Option } from 'commander';
import { messageOf } from '../common/errors.js';
import { inexactInteger } from '../common/inexact-integer.js';
import { toTaggedJson, untagged } from '../interchange/tagged-json.js';
import { UsageError } from './failure.js';
import { choice } from './options.js';
import { bytesAsText, escapeJson, escapeLine, escapeLines } from './terminal/escape.js';

const FORMS = ['text', 'json', 'hex', 'base64'] as const;
type Form = (typeof FORMS)[number];

export interface FormOptions {
  keyAs?: Form;
  valueAs?: Form;
}

export const keyAs = (): Option => choice('-k, --key-as <form>', 'how keys are written', FORMS);
export const valueAs = (): Option => choice('-v, --value-as <form>', 'how values are written', FORMS);

const SPELLINGS = { hex: /^[\da-f]*$/i, base64: /^[\w+/-]*={0,2}$/ };
const LITERALS = new Set(['true', 'false', 'null']);

/** A number counts only as JavaScript would write it, so that `007`, `1.10` and `1e3` lose nothing. */
function looksLikeJson(text: string): boolean {
  return /^[[{"]/.test(text) || LITERALS.has(text) || (Number.isFinite(Number(text)) && String(Number(text)) === text);
}

/** The keys, or the values, of one database. Showing an array or an object uses it up. */
export class Notation {
  /** Whether they are of many types, or all strings or all bytes. */
  readonly isTyped: boolean;
  private readonly option: string;

  constructor(
    private readonly what: 'key' | 'value',
    private readonly encoding: string,
    readonly form: Form | undefined,
  ) {
    this.isTyped = ['ordered', 'number', 'msgpack', 'json'].includes(encoding);
    this.option = `--${what}-as`;
  }

  /** Reads a word of the command line. */
  parse(word: string): unknown {
    // The system hands over bytes, and Node has put this in place of any that are not UTF-8.
    if (this.form === undefined && word.includes('\ufffd')) {
      throw new UsageError(`The ${this.what} is not UTF-8. Give bytes with ${this.option} hex`);
    }
    return this.fromText(word, word);
  }

  /** Reads all of standard input. */
  parseInput(bytes: Buffer): unknown {
    if (isUtf8(bytes)) {
      const text = bytes.toString();
      return this.fromText(text, text.replace(/^\ufeff|\r?\n$/g, ''));
    }
    if (this.form !== undefined && this.form !== 'text') throw this.misspelled('it is not UTF-8');
    return this.fit(bytes);
  }

  /** For a pipe. Strings and bytes are exactly themselves, unless a form has been asked for. */
  exact(item: unknown): string | Buffer {
    const { form } = this;
    if (form === 'json' || !isRaw(item)) return this.toJson(item);
    return form === 'hex' || form === 'base64' ? Buffer.from(item).toString(form) : item;
  }

  /** For `--json`. A form of strings and bytes makes them JSON strings. */
  json(item: unknown): string {
    return this.toJson(this.form === undefined || this.form === 'json' || !isRaw(item) ? item : this.spell(item));
  }

  /** For one line of a terminal. Where there are types, what it shows reads back as the same. */
  display(item: unknown): string {
    const isPlain = typeof item === 'string' && item !== '' && !looksLikeJson(item) && escapeLine(item) === item;
    if (this.isTyped && this.form === undefined && !isPlain) return escapeJson(this.toJson(item));
    return this.escaped(item, escapeLine);
  }

  /** For a terminal, where it stands alone, and text may keep its lines. */
  displayWhole(item: unknown): string {
    const isText = !this.isTyped || (typeof item === 'string' && item.includes('\n'));
    return isText ? this.escaped(item, escapeLines) : this.display(item);
  }

  /** Bytes that are not UTF-8 stay bytes, even as text. */
  private spell(item: string | Buffer): string | Buffer {
    const shown = this.exact(item);
    return typeof shown !== 'string' && isUtf8(shown) ? shown.toString() : shown;
  }

  private escaped(item: unknown, escapeText: (text: string) => string): string {
    const shown = this.exact(item);
    if (typeof shown !== 'string') return escapeText(bytesAsText(shown));
    return this.form === 'json' || !isRaw(item) ? escapeJson(shown) : escapeText(shown);
  }

  private fromText(text: string, trimmed: string): unknown {
    const { form, encoding } = this;
    if (form === 'hex' || form === 'base64') return this.fit(this.decode(text.replace(/\s/g, ''), form));
    if (encoding === 'number') return this.fit(/^\d+$/.test(trimmed) ? Number(trimmed) : text);
    // No key can be null, so the word is free to be a string.
    const mayBeJson = this.isTyped && form === undefined && !(this.what === 'key' && trimmed === 'null');
    return this.fit(form === 'json' || (mayBeJson && looksLikeJson(trimmed)) ? this.fromJson(trimmed) : text);
  }

  private fromJson(text: string): unknown {
    let item: unknown;
    try {
      item = this.encoding === 'json' ? JSON.parse(text) : untagged(JSON.parse(text));
    } catch (error) {
      if (this.form === 'json') throw this.misspelled(messageOf(error));
      const problem = `The ${this.what} begins as JSON does, and is not JSON (${messageOf(error)})`;
      throw new UsageError(`${problem}. For a string, add ${this.option} text`);
    }
    const digits = inexactInteger(text);
    if (digits === undefined) return item;
    const wayOut = this.encoding === 'json' ? 'as a string' : `as a string, or as {"$bigint":"${digits}"}`;
    throw new UsageError(`The number ${digits} would lose digits. Write it ${wayOut}`);
  }

  private toJson(item: unknown): string {
    return this.encoding === 'json' ? JSON.stringify(item) : toTaggedJson(item);
  }

  private decode(text: string, form: 'hex' | 'base64'): Buffer {
    const hasOddEnd = form === 'hex' ? text.length % 2 === 1 : text.replace(/=+$/, '').length % 4 === 1;
    if (!SPELLINGS[form].test(text)) throw this.misspelled('it has other characters');
    if (hasOddEnd) throw this.misspelled('it ends within a byte');
    return Buffer.from(text, form);
  }

  private misspelled(reason: string): UsageError {
    return new UsageError(`The ${this.what} is not ${this.form}, as ${this.option} says: ${reason}`);
  }

  /** Turns text into bytes or the reverse, as the encoding needs. */
  private fit(item: unknown): unknown {
    const { encoding, what } = this;
    if (encoding === 'number' && typeof item !== 'number') {
      throw new UsageError('The keys of this database are record numbers, such as 1');
    }
    if (Buffer.isBuffer(item) && (encoding === 'utf8' || encoding === 'json')) {
      if (isUtf8(item)) return item.toString();
      throw new UsageError(`The ${what}s of this database are ${encoding}, and these bytes are not UTF-8`);
    }
    return typeof item === 'string' && !this.isTyped && encoding !== 'utf8' ? Buffer.from(item) : item;
  }
}

export function isRaw(item: unknown): item is string | Buffer {
  return typeof item === 'string' || Buffer.isBuffer(item);
}

export function notationsOf(
  encodings: { readonly keys: string; readonly values: string },
  options: FormOptions,
): { keys: Notation; values: Notation } {
  return {
    keys: new Notation('key', encodings.keys, options.keyAs),
    values: new Notation('value', encodings.values, options.valueAs),
  };
}
