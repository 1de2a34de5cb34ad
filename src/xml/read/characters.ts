/** The classes of characters in XML 1.0, fifth edition. */

const TAB = 0x09;
const LINE_FEED = 0x0a;
export const CARRIAGE_RETURN = 0x0d;
export const SPACE = 0x20;
export const EXCLAMATION = 0x21;
export const QUOTE = 0x22;
export const AMPERSAND = 0x26;
export const APOSTROPHE = 0x27;
export const SLASH = 0x2f;
export const LESS = 0x3c;
export const EQUALS = 0x3d;
export const GREATER = 0x3e;
export const QUESTION = 0x3f;

/** As they stand in a regular expression's class. XPath's names are made of these, and have no colon. */
export const PLAIN_START =
  'A-Z_a-z\\xC0-\\xD6\\xD8-\\xF6\\xF8-\\u02FF\\u0370-\\u037D\\u037F-\\u1FFF\\u200C-\\u200D\\u2070-\\u218F' +
  '\\u2C00-\\u2FEF\\u3001-\\uD7FF\\uF900-\\uFDCF\\uFDF0-\\uFFFD\\u{10000}-\\u{EFFFF}';
export const PLAIN_PART = `\\u0300-\\u036F\\-.0-9\\xB7\\u203F\\u2040${PLAIN_START}`;
const NAME_START = new RegExp(`[:${PLAIN_START}]`, 'uy');
const NOT_NAME_PART = new RegExp(`[^${PLAIN_PART}:]`, 'gu');

const MAY_CONTINUE = 1;
const MAY_START = 2;
const ASCII_CLASSES = Uint8Array.from({ length: 128 }, (_, code) => {
  const character = String.fromCharCode(code);
  if (/[:A-Z_a-z]/.test(character)) return MAY_START;
  return /[-.0-9]/.test(character) ? MAY_CONTINUE : 0;
});

/** The code at `at`, or -1 past the end. Reading past a string's end would cost a function its optimized code. */
export function codeAt(text: string, at: number): number {
  return at < text.length ? text.charCodeAt(at) : -1;
}

/** The end of the name that starts at `at`, which is `at` if none does. */
export function nameEnd(text: string, at: number): number {
  if (at >= text.length) return at;
  const code = text.charCodeAt(at);
  if (code < 128) return ASCII_CLASSES[code] === MAY_START ? tokenEnd(text, at + 1) : at;
  NAME_START.lastIndex = at;
  return NAME_START.test(text) ? tokenEnd(text, at) : at;
}

/** The end of the characters from `from` on that a name may hold. */
export function tokenEnd(text: string, from: number): number {
  for (let at = from; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code >= 128) {
      NOT_NAME_PART.lastIndex = at;
      return NOT_NAME_PART.exec(text)?.index ?? text.length;
    }
    if (ASCII_CLASSES[code] === 0) return at;
  }
  return text.length;
}

export function isSpace(code: number): boolean {
  return code === SPACE || code === LINE_FEED || code === TAB || code === CARRIAGE_RETURN;
}

export function skipSpace(text: string, from: number): number {
  let at = from;
  while (at < text.length && isSpace(text.charCodeAt(at))) at++;
  return at;
}

/** Whether it is an XML name, with or without colons. */
export function isName(text: string): boolean {
  return text !== '' && nameEnd(text, 0) === text.length;
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what XML forbids
const FORBIDDEN = /[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]/;
const FORBIDDEN_OR_UNPAIRED = new RegExp(`${FORBIDDEN.source}|\\p{Surrogate}`, 'u');

/** The offset of the first character that XML cannot hold, or -1. */
export function findForbidden(text: string): number {
  return text.search(text.isWellFormed() ? FORBIDDEN : FORBIDDEN_OR_UNPAIRED);
}
