/** Reads an XPath 1.0 expression into a tree. Its one extension is a variable in the place of a node test. */

import { SpindleError } from '../../common/errors.js';
import { MAX_EXPRESSION_DEPTH, MAX_EXPRESSION_LENGTH } from './limits.js';
import { SIGNATURES, type Signature } from './signatures.js';
import { AXES, type Axis, type Expression, type NodeTest, relativePath, type Step, stepOf } from './syntax.js';
import { errorAt, type Token, tokenize } from './tokens.js';

/** Those that associate to the left, from the loosest. */
const LEVELS: readonly (readonly [type: 'comparison' | 'arithmetic', operators: readonly string[]])[] = [
  ['comparison', ['=', '!=']],
  ['comparison', ['<', '<=', '>', '>=']],
  ['arithmetic', ['+', '-']],
  ['arithmetic', ['*', 'div', 'mod']],
];
const NODE_TYPES: ReadonlySet<string> = new Set(['node', 'text', 'comment', 'processing-instruction']);
const CACHED_TREES = 256;
const MAX_CACHED_LENGTH = 2048;

const trees = new Map<string, Expression>();

/** Throws `SPINDLE_PARSE` or `SPINDLE_LIMIT`. The trees of recent expressions are kept. */
export function parse(text: string): Expression {
  if (text.length > MAX_EXPRESSION_LENGTH) {
    const sizes = `${text.length} characters long, and the limit is ${MAX_EXPRESSION_LENGTH}`;
    throw new SpindleError('SPINDLE_LIMIT', `The XPath expression is ${sizes}. Pass long values as variables`);
  }
  const tree = trees.get(text) ?? new Parser(text).whole();
  if (text.length > MAX_CACHED_LENGTH) return tree;
  trees.delete(text);
  trees.set(text, tree);
  if (trees.size > CACHED_TREES) trees.delete(trees.keys().next().value as string);
  return tree;
}

function describeCount({ least, most }: Signature): string {
  if (most === Number.POSITIVE_INFINITY) return `${least} or more arguments`;
  return least === most ? `${least} argument${least === 1 ? '' : 's'}` : `${least} or ${most} arguments`;
}

class Parser {
  private readonly tokens: Token[];
  private index = 0;
  private nesting = 0;
  /** How deep the evaluation of each part can go. */
  private readonly depths = new Map<Expression, number>();

  constructor(private readonly text: string) {
    this.tokens = tokenize(text);
  }

  whole(): Expression {
    const expression = this.expression();
    if (this.token.kind !== 'end') throw this.error('Expected an operator or the end');
    return expression;
  }

  private get token(): Token {
    return this.tokens[this.index];
  }

  private error(cause: string, at = this.token.at): SpindleError {
    return errorAt('SPINDLE_PARSE', this.text, at, cause);
  }

  private sees(symbol: string): boolean {
    const { kind, text } = this.token;
    return text === symbol && (kind === 'operator' || kind === 'mark');
  }

  private takes(symbol: string): boolean {
    const seen = this.sees(symbol);
    if (seen) this.index++;
    return seen;
  }

  private expect(symbol: string): void {
    if (!this.takes(symbol)) throw this.error(`Expected "${symbol}"`);
  }

  private checkDepth(depth: number): number {
    if (depth <= MAX_EXPRESSION_DEPTH) return depth;
    const cause = `Brackets, steps and operators are nested deeper than the limit of ${MAX_EXPRESSION_DEPTH}`;
    throw errorAt('SPINDLE_LIMIT', this.text, this.token.at, cause);
  }

  /** Notes the depth of a new part, which has `links` levels of its own above its deepest child. */
  private made(expression: Expression, children: readonly Expression[], links = 1): Expression {
    const deepest = children.reduce((depth, child) => Math.max(depth, this.depths.get(child) ?? 0), 0);
    this.depths.set(expression, this.checkDepth(deepest + links));
    return expression;
  }

  private expression(): Expression {
    this.checkDepth(this.nesting++);
    const expression = this.chain('or', 'or', () => this.chain('and', 'and', () => this.binary(0)));
    this.nesting--;
    return expression;
  }

  private chain(type: 'or' | 'and' | 'union', symbol: string, operand: () => Expression): Expression {
    const operands = [operand()];
    while (this.takes(symbol)) operands.push(operand());
    return operands.length === 1 ? operands[0] : this.made({ type, operands, at: operands[0].at }, operands);
  }

  private binary(level: number): Expression {
    if (level === LEVELS.length) return this.unary();
    const [type, operators] = LEVELS[level];
    let left = this.binary(level + 1);
    while (operators.some((symbol) => this.sees(symbol))) {
      const operator = this.tokens[this.index++].text;
      const operands = [left, this.binary(level + 1)];
      left = this.made({ type, operator, operands, at: left.at } as Expression, operands);
    }
    return left;
  }

  private unary(): Expression {
    const { at } = this.token;
    let signs = 0;
    while (this.takes('-')) signs++;
    let expression = this.chain('union', '|', () => this.path());
    while (signs-- > 0) expression = this.made({ type: 'negation', operands: [expression], at }, [expression]);
    return expression;
  }

  private path(): Expression {
    const { kind, text, at } = this.token;
    const isPrimary = ['number', 'string', 'variable'].includes(kind) || (kind === 'call' && !NODE_TYPES.has(text));
    const steps: Step[] = [];
    let start: Expression | 'root' | 'context' = 'context';
    if (isPrimary || this.sees('(')) {
      start = this.filter();
      if (!this.sees('/') && !this.sees('//')) return start;
    } else if (this.sees('/') || this.sees('//')) {
      start = 'root';
      if (this.sees('/') && !startsStep(this.tokens[this.index + 1])) this.index++;
    } else if (startsStep(this.token)) steps.push(this.step());
    else throw this.error('Expected a path, a value or a function');
    // A root that stands alone has been passed, and nothing may follow it.
    while (this.token.at === at || start !== 'root' || steps.length > 0) {
      if (this.takes('//')) steps.push(stepOf('descendant-or-self'));
      else if (!this.takes('/')) break;
      steps.push(this.step());
    }
    const predicates = steps.flatMap((step) => step.predicates);
    const children = typeof start === 'string' ? predicates : [start, ...predicates];
    return this.made({ type: 'path', start, steps, at }, children, steps.length + predicates.length);
  }

  private step(): Step {
    if (this.takes('.')) return stepOf('self');
    if (this.takes('..')) return stepOf('parent');
    let axis: Axis = 'child';
    if (this.token.kind === 'axis') {
      axis = this.token.text as Axis;
      if (!AXES.includes(axis)) throw this.error(`There is no axis called ${axis}`);
      this.index += 2;
    } else if (this.takes('@')) axis = 'attribute';
    return stepOf(axis, this.nodeTest(), this.predicates());
  }

  private nodeTest(): NodeTest {
    const { kind, text, at } = this.token;
    if (kind !== 'name' && kind !== 'variable' && !(kind === 'call' && NODE_TYPES.has(text))) {
      throw this.error('Expected a name, *, node(), text(), comment() or processing-instruction()');
    }
    this.index++;
    if (kind === 'variable') return { type: 'variable', name: text.slice(1), at };
    if (kind === 'name') {
      const colon = text.indexOf(':');
      return { type: 'name', prefix: text.slice(0, Math.max(colon, 0)), local: text.slice(colon + 1), at };
    }
    this.expect('(');
    const hasTarget = text === 'processing-instruction' && this.token.kind === 'string';
    const target = hasTarget ? this.tokens[this.index++].text.slice(1, -1) : undefined;
    this.expect(')');
    return text === 'processing-instruction' ? { type: text, target } : { type: text as 'node' | 'text' | 'comment' };
  }

  private predicates(): Expression[] {
    const predicates: Expression[] = [];
    while (this.takes('[')) {
      predicates.push(this.expression());
      this.expect(']');
    }
    return predicates;
  }

  private filter(): Expression {
    const source = this.primary();
    const predicates = this.predicates();
    if (predicates.length === 0) return source;
    return this.made({ type: 'filter', source, predicates, at: source.at }, [source, ...predicates], predicates.length);
  }

  private primary(): Expression {
    const { kind, text, at } = this.tokens[this.index++];
    if (kind === 'number') return { type: 'literal', value: Number(text), at };
    if (kind === 'string') return { type: 'literal', value: text.slice(1, -1), at };
    if (kind === 'variable') return { type: 'variable', name: text.slice(1), at };
    if (kind === 'call') return this.call(text, at);
    const expression = this.expression();
    this.expect(')');
    return expression;
  }

  private call(name: string, at: number): Expression {
    const signature = SIGNATURES.get(name);
    if (signature === undefined) throw this.error(`XPath 1.0 has no function called ${name}()`, at);
    const operands: Expression[] = [];
    this.expect('(');
    if (!this.sees(')')) {
      do operands.push(this.expression());
      while (this.takes(','));
    }
    this.expect(')');
    if (operands.length < signature.least || operands.length > signature.most) {
      throw this.error(`${name}() takes ${describeCount(signature)}, not ${operands.length}`, at);
    }
    if (operands.length === 0 && signature.most === 1) operands.push(relativePath([], at));
    return this.made({ type: 'call', name, operands, at }, operands);
  }
}

function startsStep({ kind, text }: Token): boolean {
  if (kind === 'mark') return text === '@' || text === '.' || text === '..';
  return kind === 'name' || kind === 'axis' || kind === 'call' || kind === 'variable';
}
