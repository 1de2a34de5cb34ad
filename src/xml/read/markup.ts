/** Comments, processing instructions and the XML declaration, which the content and the DTD have in common. */

import { isSpace, nameEnd, skipSpace } from './characters.js';
import type { XmlDeclaration } from './events.js';
import { expected, Fault } from './fault.js';
import { checkNameLength } from './names.js';

/** In place of an offset: the token goes on past the text at hand. */
export const INCOMPLETE = -1;

export function unclosed(what: string, closer: string, at: number): Fault {
  return new Fault(at, `the ${what} that begins here has no "${closer}"`);
}

/** The offset after the comment at `at`. */
export function commentEnd(text: string, at: number, final: boolean): number {
  const dashes = text.indexOf('--', at + 4);
  if (dashes < 0 || dashes + 2 === text.length) {
    if (final) throw unclosed('comment', '-->', at);
    return INCOMPLETE;
  }
  if (text[dashes + 2] !== '>') throw new Fault(dashes, 'a comment cannot hold "--"');
  return dashes + 3;
}

/** The offset after the processing instruction at `at`. */
export function instructionEnd(text: string, at: number, final: boolean): number {
  const close = text.indexOf('?>', at + 2);
  if (close >= 0) return close + 2;
  if (final) throw unclosed('processing instruction', '?>', at);
  return INCOMPLETE;
}

export function readInstruction(text: string, at: number, end: number): { target: string; data: string } {
  const close = end - 2;
  const targetEnd = nameEnd(text, at + 2);
  if (targetEnd === at + 2) throw expected('the target of a processing instruction', text, targetEnd);
  const target = text.slice(at + 2, targetEnd);
  checkNameLength(target, at);
  if (target.toLowerCase() === 'xml') {
    throw new Fault(at, 'the XML declaration must be the very first thing in the input, and "xml" in lower case');
  }
  if (targetEnd < close && !isSpace(text.charCodeAt(targetEnd))) throw expected('a space or "?>"', text, targetEnd);
  return { target, data: text.slice(skipSpace(text, targetEnd), close) };
}

export function isDeclaration(text: string, at: number): boolean {
  return text.startsWith('<?xml', at) && nameEnd(text, at + 2) === at + 5;
}

/** The declaration that takes up the first `end` characters. */
export function readDeclaration(text: string, end: number): XmlDeclaration {
  let at = '<?xml'.length;
  const field = (name: string, allowed: RegExp, example: string): string | undefined => {
    const pattern = new RegExp(`[ \\t\\n]+${name}[ \\t\\n]*=[ \\t\\n]*(?:"([^"]*)"|'([^']*)')`, 'y');
    pattern.lastIndex = at;
    const match = pattern.exec(text.slice(0, end));
    if (match === null) return undefined;
    const value = match[1] ?? match[2];
    if (!allowed.test(value)) throw new Fault(skipSpace(text, at), `the declaration's ${name} must be ${example}`);
    at = pattern.lastIndex;
    return value;
  };
  const version = field('version', /^1\.[0-9]+$/, '"1.0"');
  if (version === undefined) throw expected('version="1.0"', text, skipSpace(text, at));
  const encoding = field('encoding', /^[A-Za-z][\w.-]*$/, 'a name such as "UTF-8"');
  const standalone = field('standalone', /^(yes|no)$/, '"yes" or "no"');
  at = skipSpace(text, at);
  if (at !== end - 2) throw expected('encoding="…", standalone="…" or "?>", in that order', text, at);
  return { version, encoding, standalone: standalone === undefined ? undefined : standalone === 'yes' };
}
