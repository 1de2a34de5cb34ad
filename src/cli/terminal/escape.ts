/** Keeps stored text from steering a terminal. */

import { isUtf8 } from 'node:buffer';

/** Control characters, line separators, the marks that turn text around, and halves of surrogate pairs. */
const UNSAFE = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;
const NAMED: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

const hex = (code: number, digits: number): string => code.toString(16).padStart(digits, '0');
const asUnicode = (character: string): string => `\\u${hex(character.charCodeAt(0), 4)}`;
const asByte = (character: string): string => NAMED[character] ?? `\\x${hex(character.charCodeAt(0), 2)}`;
const escapeCharacter = (character: string): string => (character < '\x80' ? asByte(character) : asUnicode(character));

export function escapeLine(text: string): string {
  return text.replace(UNSAFE, escapeCharacter);
}

/** Leaves line feeds and tabs as they are. */
export function escapeLines(text: string): string {
  return text.replace(UNSAFE, (character) => ('\n\t'.includes(character) ? character : escapeCharacter(character)));
}

/** Still the same JSON. `JSON.stringify` leaves all but the first 32 of these characters as they are. */
export function escapeJson(json: string): string {
  return json.replace(UNSAFE, asUnicode);
}

/** As text if they are UTF-8, and otherwise with every byte escaped that is not printable ASCII. */
export function bytesAsText(bytes: Buffer): string {
  return isUtf8(bytes) ? bytes.toString() : escapeBytes(bytes.toString('latin1'));
}

/** For text with one character to a byte. */
export function escapeBytes(latin1: string): string {
  return latin1.replace(/[^ -~]/g, asByte);
}
