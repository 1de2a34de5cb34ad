/**
 * Makes a query object of whatever was typed. From the loosest to the tightest:
 *
 *   a OR b;   a AND b, a NOT b;   a b, +a, -a;   a NEAR b, a NEAR/3 b;   word, word*, "a phrase", (…), field:any of these
 *
 * Nothing is an error: brackets and quotes close at the end, and an operator that lacks an operand is left out.
 */

import { MAX_QUERY_DEPTH } from '../common/limits.js';
import type { QueryObject } from '../common/query.js';

export const DEFAULT_WITHIN = 10;

export interface Lexeme {
  readonly kind: '(' | ')' | '+' | '-' | 'AND' | 'OR' | 'NOT' | 'NEAR' | 'field' | 'phrase' | 'words';
  readonly text: string;
  readonly start: number;
}

const OPERATOR = /^(?:AND|OR|NOT|NEAR(?:\/\d{1,9})?)$/;
const QUOTED = /["“”„«»]([^"“”„«»]*)["“”„«»]?/y;
const CHUNK = /[^\s()"“”„«»]+/y;
const OPERAND_START = /[^\s)+-]/;

function matchAt(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(text);
}

export function lex(text: string, isField: (name: string) => boolean): Lexeme[] {
  const lexemes: Lexeme[] = [];
  for (let at = 0; at < text.length; ) {
    const start = at;
    const character = text[at++];
    const quoted = matchAt(QUOTED, text, start);
    const chunk = matchAt(CHUNK, text, start)?.[0];
    const before = lexemes.at(-1)?.kind;
    const isOperand = before === 'field' || before === '+' || before === '-';
    if (character === '(' || character === ')') {
      lexemes.push({ kind: character, text: character, start });
    } else if (quoted !== null) {
      lexemes.push({ kind: 'phrase', text: quoted[1], start: start + 1 });
      at = start + quoted[0].length;
    } else if ((character === '+' || character === '-') && !isOperand && OPERAND_START.test(text[at] ?? ' ')) {
      lexemes.push({ kind: character, text: character, start });
    } else if (chunk !== undefined) {
      const field = fieldIn(chunk, text[start + chunk.length], isField);
      const kind = !isOperand && OPERATOR.test(chunk) ? (chunk.split('/')[0] as Lexeme['kind']) : 'words';
      lexemes.push(
        field === undefined || before === 'field'
          ? { kind, text: chunk, start }
          : { kind: 'field', text: field, start },
      );
      at = start + (lexemes.at(-1)?.kind === 'field' ? (field as string).length + 1 : chunk.length);
    }
  }
  // Someone who types only "OR" is looking for that word.
  const hasOperand = lexemes.some(({ kind }) => kind === 'words' || kind === 'phrase');
  return hasOperand ? lexemes : lexemes.map((lexeme) => ({ ...lexeme, kind: 'words' }));
}

function fieldIn(chunk: string, next: string | undefined, isField: (name: string) => boolean): string | undefined {
  const colon = chunk.indexOf(':');
  const hasOperand = colon + 1 < chunk.length || OPERAND_START.test(next ?? ' ');
  return colon > 0 && hasOperand && isField(chunk.slice(0, colon)) ? chunk.slice(0, colon) : undefined;
}

/** Has no words, so that whatever it is a part of does without it. */
const NOTHING_SAID: QueryObject = { and: [] };

export function parse(lexemes: readonly Lexeme[], operator: 'and' | 'or'): QueryObject {
  return new Parser(balanced(lexemes), operator).any(undefined);
}

/** Without the brackets that close nothing or lie too deep. */
function balanced(lexemes: readonly Lexeme[]): Lexeme[] {
  let depth = 0;
  return lexemes.filter(({ kind }) => {
    if (kind === '(') return ++depth <= MAX_QUERY_DEPTH;
    return kind !== ')' || (depth > 0 && depth-- <= MAX_QUERY_DEPTH);
  });
}

type Field = string | undefined;

class Parser {
  private at = 0;

  constructor(
    private readonly lexemes: readonly Lexeme[],
    private readonly operator: 'and' | 'or',
  ) {}

  any(field: Field): QueryObject {
    const or = [this.all(field)];
    while (this.take('OR')) or.push(this.all(field));
    return { or };
  }

  private all(field: Field): QueryObject {
    const and = [this.list(field)];
    for (;;) {
      if (this.take('AND')) and.push(this.list(field));
      else if (this.take('NOT')) and.push({ not: this.list(field) });
      else return { and };
    }
  }

  private list(field: Field): QueryObject {
    const and: QueryObject[] = [];
    const excluded: QueryObject[] = [];
    const plain: QueryObject[] = [];
    let joinable: { text: string; field?: string } | undefined;
    while (![undefined, ')', 'AND', 'OR', 'NOT'].includes(this.lexemes[this.at]?.kind)) {
      const sign = this.take('+') ?? this.take('-');
      const part = this.near(field);
      const words = sign === undefined && 'text' in part ? part : undefined;
      // Words in a row stay together, since several may have a synonym.
      if (words !== undefined && joinable !== undefined && joinable.field === words.field) {
        joinable.text += ` ${words.text}`;
        continue;
      }
      joinable = words;
      if (sign === undefined) plain.push(part);
      else if (sign.kind === '+') and.push('text' in part ? { ...part, operator: 'and' } : part);
      else excluded.push({ not: 'text' in part ? { ...part, operator: 'and' } : part });
    }
    if (this.operator === 'and') return { and: [...and, ...plain, ...excluded] };
    return { and: [{ and, maybe: plain }, ...excluded] };
  }

  /** Only words can be near each other. Any other operand merely has to match. */
  private near(outer: Field): QueryObject {
    const parts = [this.operand(outer)];
    let within = 0;
    for (let near = this.take('NEAR'); near !== undefined; near = this.take('NEAR')) {
      within = Math.max(within, Number(near.text.split('/')[1] ?? DEFAULT_WITHIN), 1);
      parts.push(this.operand(outer));
    }
    if (parts.length === 1) return parts[0];
    const worded = parts.flatMap((part) => {
      if ('text' in part) return { words: part.text, field: part.field };
      return 'phrase' in part ? { words: part.phrase, field: part.field } : [];
    });
    const field = worded.find((part) => part.field !== undefined)?.field;
    const others = parts.filter((part) => !('text' in part));
    const filters = others.map((part) => ('phrase' in part ? { ...part, boost: 0 } : part));
    return { and: [{ near: worded.map(({ words }) => words).join(' '), within, field }, ...filters] };
  }

  private operand(outer: Field): QueryObject {
    const field = this.take('field')?.text ?? outer;
    if (this.take('(')) {
      const inner = this.any(field);
      this.take(')');
      return inner;
    }
    const lexeme = this.take('words') ?? this.take('phrase');
    if (lexeme === undefined) return NOTHING_SAID;
    return lexeme.kind === 'phrase' ? { phrase: lexeme.text, field } : { text: lexeme.text, field };
  }

  private take(kind: Lexeme['kind']): Lexeme | undefined {
    return this.lexemes[this.at]?.kind === kind ? this.lexemes[this.at++] : undefined;
  }
}
