/** Splits an expression into tokens, by the rules of section 3.7 of XPath 1.0. */

import { type ErrorCode, SpindleError } from '../../common/errors.js';
import { PLAIN_PART, PLAIN_START } from '../read/characters.js';

export interface Token {
  /** An `operator` or a `mark` is known by its text. A `call` is a name before `(`, an `axis` one before `::`. */
  readonly kind: 'number' | 'string' | 'variable' | 'name' | 'call' | 'axis' | 'operator' | 'mark' | 'end';
  readonly text: string;
  readonly at: number;
}

const PLAIN_NAME = `[${PLAIN_START}][${PLAIN_PART}]*`;
const SPACE = /[ \t\r\n]*/y;
const NUMBER = /\d+(?:\.\d*)?|\.\d+/y;
const NAME = new RegExp(`\\*|${PLAIN_NAME}(?::(?:\\*|${PLAIN_NAME}))?`, 'uy');
const VARIABLE = new RegExp(`\\$${PLAIN_NAME}(?::${PLAIN_NAME})?`, 'uy');
const SYMBOL = /\/\/?|[|+\-=]|!=|[<>]=?/y;
const MARK = /\.\.?|::|[()[\]@,]/y;
const WORD_OPERATOR = /\*|(?:and|or|mod|div)(?![A-Za-z_])/y;
const SHOWN_LENGTH = 30;

/** An error at an offset of an expression. The message counts characters from 1. */
export function errorAt(code: ErrorCode, text: string, at: number, cause: string): SpindleError {
  const position = [...text.slice(0, at)].length + 1;
  const rest = text.slice(at, at + SHOWN_LENGTH).toWellFormed() + (text.length > at + SHOWN_LENGTH ? '…' : '');
  const place = at < text.length ? JSON.stringify(rest) : 'its end';
  return new SpindleError(code, `${cause}, at character ${position} of the XPath expression (${place})`);
}

function matchAt(pattern: RegExp, text: string, at: number): string | undefined {
  pattern.lastIndex = at;
  return pattern.exec(text)?.[0];
}

const skipSpace = (text: string, at: number): number => at + (matchAt(SPACE, text, at) as string).length;

/** After an operand, `*` multiplies and a name can only be an operator. */
function endsOperand(token: Token | undefined): boolean {
  if (token === undefined || token.kind === 'operator') return false;
  return token.kind !== 'mark' || ')]..'.includes(token.text);
}

function tokenAt(text: string, at: number, previous: Token | undefined): Token {
  const first = text[at];
  if (first === '"' || first === "'") {
    const end = text.indexOf(first, at + 1);
    if (end < 0) throw errorAt('SPINDLE_PARSE', text, at, `A string has no closing ${first}`);
    return { kind: 'string', text: text.slice(at, end + 1), at };
  }
  const find = (kind: Token['kind'], pattern: RegExp): Token | undefined => {
    const found = matchAt(pattern, text, at);
    return found === undefined ? undefined : { kind, text: found, at };
  };
  const token =
    (endsOperand(previous) ? find('operator', WORD_OPERATOR) : undefined) ??
    find('number', NUMBER) ??
    find('operator', SYMBOL) ??
    find('mark', MARK) ??
    find('variable', VARIABLE) ??
    find('name', NAME);
  if (token === undefined) {
    const character = JSON.stringify(String.fromCodePoint(text.codePointAt(at) as number));
    const cause = first === '$' ? 'Expected a name right after $' : `${character} has no meaning here`;
    throw errorAt('SPINDLE_PARSE', text, at, cause);
  }
  if (token.kind !== 'name' || token.text.endsWith('*')) return token;
  const after = skipSpace(text, at + token.text.length);
  return { ...token, kind: text[after] === '(' ? 'call' : text.startsWith('::', after) ? 'axis' : 'name' };
}

/** The last token is always an `end`. */
export function tokenize(text: string): Token[] {
  const tokens: Token[] = [];
  for (let at = skipSpace(text, 0); at < text.length; ) {
    const token = tokenAt(text, at, tokens.at(-1));
    tokens.push(token);
    at = skipSpace(text, at + token.text.length);
  }
  tokens.push({ kind: 'end', text: '', at: text.length });
  return tokens;
}
