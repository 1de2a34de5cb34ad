/** What can be told of an expression before it runs, once the types of its variables are known. */

import { SIGNATURES, type Signature } from './signatures.js';
import {
  type Call,
  calls,
  type Expression,
  operandsOf,
  relativePath,
  type Step,
  stepOf,
  type ValueType,
  type Variable,
} from './syntax.js';

/** What of its context an expression's value depends on. */
export const Need = { nothing: 0, document: 1, node: 2 } as const;

const MIRRORED = { '=': '=', '!=': '!=', '<': '>', '<=': '>=', '>': '<', '>=': '<=' } as const;

export function mirrored(operator: keyof typeof MIRRORED): keyof typeof MIRRORED {
  return MIRRORED[operator];
}

export function signatureOf(call: Call): Signature {
  return SIGNATURES.get(call.name) as Signature;
}

export function needOf(expression: Expression): number {
  if (expression.type === 'path' && typeof expression.start === 'string') {
    return expression.start === 'root' ? Need.document : Need.node;
  }
  const name = expression.type === 'call' ? expression.name : '';
  if (name === 'position' || name === 'last' || name === 'lang') return Need.node;
  const own: number = name === 'id' ? Need.document : Need.nothing;
  return operandsOf(expression).reduce((need, operand) => Math.max(need, needOf(operand)), own);
}

/** How many operators and operands it has, outside its own predicates. */
export function sizeOf(expression: Expression): number {
  return operandsOf(expression).reduce((size, operand) => size + sizeOf(operand), 1);
}

const isPosition = (expression: Expression): boolean => expression.type === 'call' && expression.name === 'position';

const isEverythingBelow = ({ axis, test, predicates }: Step): boolean =>
  axis === 'descendant-or-self' && test.type === 'node' && predicates.length === 0;

export class Analysis {
  constructor(private readonly variable: (variable: Variable) => unknown) {}

  typeOf(expression: Expression): ValueType {
    switch (expression.type) {
      case 'literal':
      case 'variable': {
        const type = typeof this.constantOf(expression);
        return type === 'object' ? 'nodes' : (type as ValueType);
      }
      case 'or':
      case 'and':
      case 'comparison':
        return 'boolean';
      case 'arithmetic':
      case 'negation':
        return 'number';
      case 'call':
        return signatureOf(expression).gives;
      default:
        return 'nodes';
    }
  }

  /** The value of a literal or a variable. */
  constantOf(expression: Expression): unknown {
    if (expression.type === 'literal') return expression.value;
    return expression.type === 'variable' ? this.variable(expression) : undefined;
  }

  /** Whether any of the predicates depends on a node's position, or on how many there are. */
  countsPositions(predicates: readonly Expression[]): boolean {
    return predicates.some((each) => this.typeOf(each) === 'number' || calls(each, 'position') || calls(each, 'last'));
  }

  /** A position past which the predicate never holds. */
  lastPositionOf(predicate: Expression): number {
    const bound = this.constantOf(predicate);
    return typeof bound === 'number' ? bound : this.boundOf(predicate);
  }

  /** Whether the predicates leave at most one node. */
  leavesOne(predicates: readonly Expression[]): boolean {
    return predicates.some(
      (each) => typeof this.constantOf(each) === 'number' || (each.type === 'call' && each.name === 'last'),
    );
  }

  /** Whether the first of the predicates that counts positions asks for a fixed one. */
  takesNth(predicates: readonly Expression[]): boolean {
    const counting = predicates.find((each) => this.countsPositions([each]));
    return counting !== undefined && typeof this.constantOf(counting) === 'number';
  }

  /** The same path in steps that take less work. Above all, `//name[…]` becomes one step, which is one scan. */
  simplify(written: readonly Step[]): Step[] {
    const steps = written.filter(
      ({ axis, test, predicates }) => axis !== 'self' || test.type !== 'node' || predicates.length > 0,
    );
    for (let index = 0; index < steps.length - 1; index++) {
      if (!isEverythingBelow(steps[index])) continue;
      const [step, after] = steps.slice(index + 1);
      const { axis, test, predicates } = step;
      const isCounting = this.countsPositions(predicates);
      if (axis === 'child' && after?.axis === 'parent' && this.isParentScan(step, after)) {
        // Parents come out of order from their children, and in order from a scan.
        const parents = after.test.type === 'node' ? ({ type: 'container' } as const) : after.test;
        steps.splice(index, 3, stepOf('descendant-or-self', parents, [relativePath([step]), ...after.predicates]));
      } else if (!isCounting && (axis === 'child' || axis === 'descendant')) {
        steps.splice(index, 2, stepOf('descendant', test, predicates));
      } else if (axis === 'child' || axis === 'attribute' || axis === 'namespace') {
        steps[index] = stepOf('descendant-or-self', { type: 'container' });
      }
    }
    return steps;
  }

  /** A child step with predicates is likely to leave few nodes, whose parents are quicker to sort. */
  private isParentScan(child: Step, parent: Step): boolean {
    return child.predicates.length === 0 && child.test.type !== 'variable' && !this.countsPositions(parent.predicates);
  }

  private boundOf(condition: Expression): number {
    if (condition.type === 'and') {
      return condition.operands.reduce((least, each) => Math.min(least, this.boundOf(each)), Number.POSITIVE_INFINITY);
    }
    if (condition.type !== 'comparison' || !condition.operands.some(isPosition)) return Number.POSITIVE_INFINITY;
    const [left, right] = condition.operands;
    const operator = isPosition(left) ? condition.operator : mirrored(condition.operator);
    const bound = this.constantOf(isPosition(left) ? right : left);
    return typeof bound === 'number' && ['=', '<', '<='].includes(operator) ? bound : Number.POSITIVE_INFINITY;
  }
}
