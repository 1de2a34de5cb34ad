/** The tree of an XPath 1.0 expression. Abbreviations are spelled out, and nothing in it is ever changed. */

export const AXES = [
  'ancestor',
  'ancestor-or-self',
  'attribute',
  'child',
  'descendant',
  'descendant-or-self',
  'following',
  'following-sibling',
  'namespace',
  'parent',
  'preceding',
  'preceding-sibling',
  'self',
] as const;

export type Axis = (typeof AXES)[number];
export type ValueType = 'number' | 'string' | 'boolean' | 'nodes';
export type Comparator = '=' | '!=' | '<' | '<=' | '>' | '>=';
export type Arithmetic = '+' | '-' | '*' | 'div' | 'mod';

/** `at` is always an offset in the expression's text, for messages. */
export interface Variable {
  readonly type: 'variable';
  readonly name: string;
  readonly at: number;
}

export type NodeTest =
  /** `prefix` is empty if there is none. `local` may be `*`. */
  | { readonly type: 'name'; readonly prefix: string; readonly local: string; readonly at: number }
  | { readonly type: 'node' | 'text' | 'comment' }
  /** An element or a root. Only `simplify` writes this. */
  | { readonly type: 'container' }
  | { readonly type: 'processing-instruction'; readonly target: string | undefined }
  /** A node source: the nodes of the axis that are in the variable. */
  | Variable;

export interface Step {
  readonly axis: Axis;
  readonly test: NodeTest;
  readonly predicates: readonly Expression[];
}

export interface Path {
  readonly type: 'path';
  readonly start: 'root' | 'context' | Expression;
  readonly steps: readonly Step[];
  readonly at: number;
}

export interface Call {
  readonly type: 'call';
  readonly name: string;
  /** An argument that defaults to the context node is filled in. */
  readonly operands: readonly Expression[];
  readonly at: number;
}

export interface Comparison {
  readonly type: 'comparison';
  readonly operator: Comparator;
  readonly operands: readonly Expression[];
  readonly at: number;
}

export type Expression =
  | { readonly type: 'literal'; readonly value: string | number; readonly at: number }
  | {
      readonly type: 'or' | 'and' | 'union' | 'negation';
      readonly operands: readonly Expression[];
      readonly at: number;
    }
  | {
      readonly type: 'arithmetic';
      readonly operator: Arithmetic;
      readonly operands: readonly Expression[];
      readonly at: number;
    }
  | {
      readonly type: 'filter';
      readonly source: Expression;
      readonly predicates: readonly Expression[];
      readonly at: number;
    }
  | Comparison
  | Variable
  | Path
  | Call;

const ANY_NODE: NodeTest = { type: 'node' };

export function stepOf(axis: Axis, test: NodeTest = ANY_NODE, predicates: readonly Expression[] = []): Step {
  return { axis, test, predicates };
}

/** A path from the context node. */
export function relativePath(steps: readonly Step[], at = 0): Path {
  return { type: 'path', start: 'context', steps, at };
}

/** The parts of an expression that are evaluated in the same context as it is. Predicates are not. */
export function operandsOf(expression: Expression): readonly Expression[] {
  if (expression.type === 'path') return typeof expression.start === 'string' ? [] : [expression.start];
  if (expression.type === 'filter') return [expression.source];
  return 'operands' in expression ? expression.operands : [];
}

/** Whether it calls the function in its own context. */
export function calls(expression: Expression, name: string): boolean {
  if (expression.type === 'call' && expression.name === name) return true;
  return operandsOf(expression).some((operand) => calls(operand, name));
}
