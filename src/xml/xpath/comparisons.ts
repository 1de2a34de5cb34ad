/** `=`, `!=`, `<`, `<=`, `>` and `>=`, by section 3.4 of XPath 1.0. Two sets of nodes are each read once. */

import { mirrored, Need, needOf } from './analysis.js';
import type { Compiler } from './compiler.js';
import type { XNode } from './model.js';
import { chained, checkHeld, checkLength, combined, mapped, type Scalar, some } from './pausing.js';
import type { Comparator, Comparison, Expression } from './syntax.js';

type Value = string | number;

const TESTS: Readonly<Record<Comparator, (a: Value, b: Value) => boolean>> = {
  '=': (a, b) => a === b,
  '!=': (a, b) => a !== b,
  '<': (a, b) => a < b,
  '<=': (a, b) => a <= b,
  '>': (a, b) => a > b,
  '>=': (a, b) => a >= b,
};

/** As much of the values on the right as it takes to tell whether one on the left compares with any. */
class RightSide {
  private readonly values = new Set<Value>();
  private length = 0;
  /** For an order: the value that is easiest to meet. */
  private best = Number.NaN;

  constructor(private readonly operator: Comparator) {}

  /** Says whether more values can make no difference. */
  add(value: Value): boolean {
    const { operator, values } = this;
    if (operator === '!=') return values.add(value).size > 1;
    if (operator !== '=') {
      if (Number.isNaN(this.best) || TESTS[operator](this.best, value)) this.best = value as number;
    } else if (!values.has(value) && !Number.isNaN(value)) {
      this.length += typeof value === 'string' ? value.length : 0;
      checkLength(this.length);
      checkHeld(values.add(value).size, 'A comparison has to hold the values of', 'Put the smaller set on the right');
    }
    return false;
  }

  meets(value: Value): boolean {
    const { operator, values } = this;
    if (operator === '=') return values.has(value);
    if (operator !== '!=') return TESTS[operator](value, this.best);
    return values.size > (values.has(value) && !Number.isNaN(value) ? 1 : 0);
  }
}

export function compileComparison(compiler: Compiler, { operator, operands }: Comparison): Scalar<boolean> {
  const [left, right] = operands;
  const types = operands.map((operand) => compiler.analysis.typeOf(operand));
  const isOrder = operator !== '=' && operator !== '!=';
  if (types.includes('boolean')) {
    const [a, b] = operands.map((operand, side) =>
      isOrder && types[side] !== 'nodes' ? compiler.number(operand) : mapped(compiler.boolean(operand), Number),
    );
    return combined(a, b, TESTS[operator]);
  }
  const sides = new Sides(compiler, isOrder || types.includes('number'));
  if (!types.includes('nodes')) return combined(sides.scalar(left), sides.scalar(right), TESTS[operator]);
  // The right side is worked out first and held. A set that is the same for many contexts is then read only once.
  const rank = (side: number): number =>
    types[side] !== 'nodes' ? 1 : compiler.isRepeated && needOf(operands[side]) < Need.node ? 2 : 0;
  return rank(0) > rank(1) ? sides.compare(right, mirrored(operator), left) : sides.compare(left, operator, right);
}

/** Both sides of a comparison as numbers, or both as strings under the comparison rules. */
class Sides {
  constructor(
    private readonly compiler: Compiler,
    private readonly areNumbers: boolean,
  ) {}

  scalar(expression: Expression): Scalar<Value> {
    return this.areNumbers ? this.compiler.number(expression) : this.compiler.folded(expression);
  }

  /** The left side is a set of nodes unless the right is. */
  compare(left: Expression, operator: Comparator, right: Expression): Scalar<boolean> {
    const { compiler } = this;
    if (compiler.analysis.typeOf(right) !== 'nodes') {
      const test = TESTS[operator];
      let other: Value;
      const found = this.any(
        left,
        (value) => test(value, other),
        () => (other as string).length,
      );
      return chained(this.scalar(right), (value) => {
        other = value;
        return found();
      });
    }
    let side: RightSide;
    const found =
      compiler.analysis.typeOf(left) === 'nodes'
        ? this.any(left, (value) => side.meets(value))
        : mapped(this.scalar(left), (value) => side.meets(value));
    return chained(compiler.remembered(right, this.gathered(operator, right)), (gathered) => {
      side = gathered;
      return found();
    });
  }

  private gathered(operator: Comparator, nodes: Expression): Scalar<RightSide> {
    let side = new RightSide(operator);
    return mapped(
      this.any(nodes, (value) => side.add(value)),
      () => {
        const full = side;
        side = new RightSide(operator);
        return full;
      },
    );
  }

  /** Whether the value of any of the nodes passes. A string longer than `enough` may be cut short. */
  private any(nodes: Expression, passes: (value: Value) => boolean, enough?: () => number): Scalar<boolean> {
    const { text, rules } = this.compiler.run;
    let read: (node: XNode) => Value | undefined = (node) => text.read(node, enough?.());
    if (this.areNumbers) read = (node) => text.number(node);
    else if (rules !== undefined) {
      let current: XNode;
      const folded = this.compiler.underRules(() => text.read(current));
      read = (node) => {
        current = node;
        return folded();
      };
    }
    return some(this.compiler.nodes(nodes, false).stream, (node) => {
      const value = read(node);
      return value === undefined ? undefined : passes(value);
    });
  }
}
