import { SpindleError } from '../../common/errors.js';

type FaultCode = 'SPINDLE_PARSE' | 'SPINDLE_LIMIT';

/** A flaw at an offset of the text being scanned. The reader, which knows the lines, makes the error from it. */
export class Fault {
  constructor(
    readonly at: number,
    readonly problem: string,
    readonly code: FaultCode = 'SPINDLE_PARSE',
  ) {}
}

/** `what` completes "The limit is N …". */
export function pastLimit(at: number, problem: string, limit: number, what: string): Fault {
  return new Fault(at, `${problem}. The limit is ${limit} ${what}`, 'SPINDLE_LIMIT');
}

export function expected(what: string, text: string, at: number): Fault {
  return new Fault(at, `expected ${what}, but found ${describeCharacter(text, at)}`);
}

export function describeCharacter(text: string, at: number): string {
  const code = text.codePointAt(at);
  if (code === undefined) return 'the end of the input';
  if (code === 0x20) return 'a space';
  if (code === 0x0a) return 'the end of the line';
  return code > 0x20 && code < 0x7f ? `"${text[at]}"` : `U+${code.toString(16).toUpperCase().padStart(4, '0')}`;
}

/** Users' text, short enough for a message. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 100 ? `${text.slice(0, 100)}…` : text);
}

/** Both count from 1, and the column in code points. */
export interface Position {
  readonly line: number;
  readonly column: number;
}

/** Where one stands after a text that begins at `from`. */
export function advance(from: Position, passed: string): Position {
  let { line, column } = from;
  let lineStart = 0;
  for (let at = passed.indexOf('\n'); at >= 0; at = passed.indexOf('\n', lineStart)) {
    line++;
    column = 1;
    lineStart = at + 1;
  }
  return { line, column: column + passed.slice(lineStart).replace(/[\udc00-\udfff]/g, '').length };
}

export function errorOf({ code, problem }: Fault, { line, column }: Position, name: string | undefined): SpindleError {
  return new SpindleError(code, `Cannot read ${name ?? 'the XML'} at line ${line}, column ${column}: ${problem}`);
}
