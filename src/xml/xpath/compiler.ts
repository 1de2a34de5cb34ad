/** Turns an expression's tree into closures and streams, for one run. pausing.ts says how they behave. */

import type { SpindleError } from '../../common/errors.js';
import { Analysis, Need, needOf, sizeOf } from './analysis.js';
import { type ComparisonRules, type Fold, foldOf, foldPieces } from './comparison-rules.js';
import { compileComparison } from './comparisons.js';
import { toNumber, toText } from './conversions.js';
import { type Atom, compileCall } from './functions.js';
import { compileId } from './ids.js';
import { ANY_KIND, Kind, type XNode } from './model.js';
import { compilePath } from './paths.js';
import { chained, combined, Focus, mapped, type Scalar, some } from './pausing.js';
import type { NodeSet, Run } from './run.js';
import { type Predicate, selection } from './selection.js';
import { type Nodes, Spread } from './steps.js';
import { listed, Union } from './streams.js';
import { metered, piecesOf } from './strings.js';
import { type Arithmetic, calls, type Expression, type ValueType, type Variable } from './syntax.js';
import { errorAt } from './tokens.js';

const OPERATIONS: Readonly<Record<Arithmetic, (a: number, b: number) => number>> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  div: (a, b) => a / b,
  mod: (a, b) => a % b,
};

/** Compiles what is evaluated in one context: the whole expression's, or a predicate's. */
export class Compiler {
  readonly analysis: Analysis;
  readonly focus: Focus;

  /** A predicate `isRepeated`, and always has a context node. */
  constructor(
    readonly run: Run,
    readonly isRepeated = false,
  ) {
    this.analysis = new Analysis((variable) => this.variable(variable));
    this.focus = new Focus(run.origin as XNode);
  }

  error(at: number, cause: string): SpindleError {
    return errorAt('SPINDLE_INVALID', this.run.source, at, cause);
  }

  as(type: ValueType | 'any', expression: Expression): Scalar<Atom> {
    if (type === 'number') return this.number(expression);
    return type === 'boolean' ? this.boolean(expression) : this.string(expression);
  }

  boolean(expression: Expression): Scalar<boolean> {
    const type = this.analysis.typeOf(expression);
    if (type === 'boolean') return this.atom(expression) as Scalar<boolean>;
    if (type !== 'nodes') return mapped(this.atom(expression), Boolean);
    return this.remembered(
      expression,
      some(this.nodes(expression, false).stream, () => true),
    );
  }

  number(expression: Expression): Scalar<number> {
    const { text, meter } = this.run;
    const type = this.analysis.typeOf(expression);
    if (type === 'number') return this.atom(expression) as Scalar<number>;
    if (type === 'boolean') return mapped(this.atom(expression), Number);
    const number =
      type === 'nodes'
        ? chained(this.first(expression), (node) => (node === null ? Number.NaN : text.number(node)))
        : mapped(this.string(expression), (value) => {
            meter.burnText(value.length);
            return toNumber(value);
          });
    return this.remembered(expression, number);
  }

  string(expression: Expression): Scalar<string> {
    const { text } = this.run;
    const type = this.analysis.typeOf(expression);
    if (type === 'string') return this.atom(expression) as Scalar<string>;
    if (type === 'number') return mapped(this.number(expression), toText);
    if (type === 'boolean') return mapped(this.atom(expression), String);
    return this.remembered(
      expression,
      chained(this.first(expression), (node) => (node === null ? '' : text.read(node))),
    );
  }

  /** As a string under the comparison rules. */
  folded(expression: Expression): Scalar<string> {
    const text = this.string(expression);
    return this.run.rules === undefined ? text : this.remembered(expression, this.underRules(text));
  }

  /** Only for a run that has comparison rules. */
  underRules(text: Scalar<string>): Scalar<string> {
    const rules = this.run.rules as ComparisonRules;
    const fold = metered(this.run.meter, foldOf(rules) as Fold, (long) => foldPieces(rules, piecesOf(long)));
    return chained(text, (value) => fold([value]));
  }

  /** The first node in document order. */
  first(expression: Expression): Scalar<XNode | null> {
    const { focus } = this;
    const isSelf = expression.type === 'path' && expression.start === 'context' && this.isRepeated;
    if (isSelf && this.analysis.simplify(expression.steps).length === 0) return () => focus.node;
    const { stream } = this.nodes(expression, true);
    let isOpen = false;
    return () => {
      if (!isOpen) stream.open();
      const node = stream.next();
      isOpen = node === undefined;
      return node;
    };
  }

  /** Without `needsOrder` they may come in any order, though none twice. */
  nodes(expression: Expression, needsOrder: boolean): Nodes {
    const { model, meter } = this.run;
    switch (expression.type) {
      case 'path':
        return compilePath(this, expression, needsOrder);
      case 'variable': {
        const { nodes } = this.nodeSet(expression);
        const spread = nodes.length > 1 ? Spread.nested : Spread.single;
        return { stream: listed(meter, () => nodes), spread, kinds: ANY_KIND };
      }
      case 'union': {
        const parts = expression.operands.map((operand) => this.nodes(operand, true));
        const streams = parts.map(({ stream }) => stream);
        const kinds = parts.reduce((all, part) => all | part.kinds, 0);
        return { stream: new Union(model, streams), spread: Spread.nested, kinds };
      }
      case 'filter': {
        const { source, predicates } = expression;
        const { stream, spread, kinds } = this.nodes(source, needsOrder || this.analysis.countsPositions(predicates));
        const tests = predicates.map((predicate) => this.predicate(predicate));
        const isOne = this.analysis.leavesOne(predicates);
        return { stream: selection(meter, stream, tests), spread: isOne ? Spread.single : spread, kinds };
      }
      default:
        if (expression.type === 'call' && expression.name === 'id') return compileId(this, expression.operands[0]);
        throw this.notNodes(expression);
    }
  }

  /** Gives the one node at which a path starts. Undefined where it starts at the root of every document. */
  origin(start: 'root' | 'context'): (() => XNode) | undefined {
    const { focus, run } = this;
    if (!this.isRepeated && run.origin === undefined) return undefined;
    return start === 'root' ? () => run.model.rootOf(focus.node) : () => focus.node;
  }

  start(start: 'root' | 'context'): Nodes {
    const origin = this.origin(start);
    if (origin === undefined) return { stream: this.run.model.roots(), spread: Spread.level, kinds: Kind.root };
    const stream = listed(this.run.meter, () => [origin()]);
    return { stream, spread: Spread.single, kinds: start === 'root' ? Kind.root : ANY_KIND };
  }

  predicate(expression: Expression): Predicate {
    const inner = new Compiler(this.run, true);
    const { focus, analysis } = inner;
    const isPosition = analysis.typeOf(expression) === 'number';
    return {
      focus,
      holds: isPosition ? mapped(inner.number(expression), (at) => at === focus.position) : inner.boolean(expression),
      needsSize: calls(expression, 'last'),
      lastPosition: analysis.lastPositionOf(expression),
      cost: sizeOf(expression),
    };
  }

  nodeSet(variable: Variable): NodeSet {
    const value = this.variable(variable);
    if (typeof value !== 'object') throw this.notNodes(variable);
    return value;
  }

  /** In a predicate, what does not depend on the context node is worked out once, or once for each document. */
  remembered<T>(expression: Expression, scalar: Scalar<T>): Scalar<T> {
    const need = this.isRepeated ? needOf(expression) : Need.node;
    if (need === Need.node) return scalar;
    const { focus } = this;
    let value: T | undefined;
    let document = 0;
    return () => {
      if (value === undefined || (need === Need.document && document !== focus.node.document)) {
        document = focus.node.document;
        value = scalar();
      }
      return value;
    };
  }

  private notNodes(expression: Expression): SpindleError {
    return this.error(expression.at, `Nodes are needed, and this is a ${this.analysis.typeOf(expression)}`);
  }

  private variable({ name, at }: Variable): Atom | NodeSet {
    const value = this.run.variables.get(name);
    if (value === undefined) throw this.error(at, `$${name} has no value. Give it one in the option variables`);
    return value;
  }

  /** An expression that does not give nodes, in its own type. */
  private atom(expression: Expression): Scalar<Atom> {
    const constant = this.analysis.constantOf(expression) as Atom | undefined;
    return constant === undefined ? this.remembered(expression, this.operation(expression)) : () => constant;
  }

  private operation(expression: Expression): Scalar<Atom> {
    switch (expression.type) {
      case 'call':
        return compileCall(this, expression);
      case 'comparison':
        return compileComparison(this, expression);
      case 'arithmetic': {
        const [left, right] = expression.operands;
        return combined(this.number(left), this.number(right), OPERATIONS[expression.operator]);
      }
      case 'negation':
        return mapped(this.number(expression.operands[0]), (value) => -value);
      default: {
        const { type, operands } = expression as Extract<Expression, { operands: unknown }>;
        return firstThatIs(
          type === 'or',
          operands.map((operand) => this.boolean(operand)),
        );
      }
    }
  }
}

/** `or` and `and`: gives `decisive` as soon as a condition does. */
function firstThatIs(decisive: boolean, conditions: readonly Scalar<boolean>[]): Scalar<boolean> {
  let index = 0;
  return () => {
    for (;;) {
      const holds = conditions[index]();
      if (holds === undefined) return undefined;
      if (holds !== decisive && ++index < conditions.length) continue;
      index = 0;
      return holds;
    }
  };
}
