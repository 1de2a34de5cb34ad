/**
 * What predicates demand of a node, as far as an index could tell. Whatever is not understood is left out, so every
 * node that passes the predicates meets the conditions, and others may too.
 */

import { isGap, isStill, type Link, linkOf, type Numbering } from '../indexes/patterns.js';
import { mirrored, Need, needOf } from '../xpath/analysis.js';
import { foldOf } from '../xpath/comparison-rules.js';
import { Compiler } from '../xpath/compiler.js';
import { toNumber } from '../xpath/conversions.js';
import type { Atom } from '../xpath/functions.js';
import { type Call, type Comparator, type Expression, operandsOf, type Step } from '../xpath/syntax.js';

const SEARCHES = ['starts-with', 'contains', 'contains-words', 'sounds-like'] as const;
/** A longer constant is left to the evaluator, which can pause. */
const MAX_CONSTANT_CHARACTERS = 10_000;

export type Test =
  | { readonly type: 'exists' }
  | { readonly type: 'equals' | (typeof SEARCHES)[number]; readonly text: string }
  | { readonly type: 'number'; readonly operator: Exclude<Comparator, '!='>; readonly number: number };

interface Stage {
  readonly link: Link;
  readonly conditions: readonly Condition[];
}

/** Some node at the end of the stages passes the test. With no stages, that is the node itself. */
export interface Demand {
  readonly stages: readonly Stage[];
  readonly test: Test;
}

/** All the conditions of one of the options hold. */
export interface Choice {
  readonly options: readonly (readonly Condition[])[];
}

export type Condition = Demand | Choice;

export const EXISTS: Test = { type: 'exists' };

export class Conditions {
  constructor(
    private readonly compiler: Compiler,
    private readonly numberOf: Numbering,
  ) {}

  ofAll(predicates: readonly Expression[]): Condition[] {
    return predicates.flatMap((predicate) => this.of(predicate));
  }

  /** That a relative path reaches a node that passes the test. */
  ofPath(steps: readonly Step[], test: Test): Condition[] {
    const own: Condition[] = [];
    const stages: { link: Link; conditions: Condition[] }[] = [];
    let followsGap = false;
    for (const step of steps) {
      const link = linkOf(step, followsGap, this.compiler.run.namespaces, this.numberOf);
      if (link !== undefined) stages.push({ link, conditions: this.ofAll(step.predicates) });
      else if (isStill(step) && !followsGap) (stages.at(-1)?.conditions ?? own).push(...this.ofAll(step.predicates));
      else if (!isGap(step)) return [...own, { stages, test: EXISTS }];
      followsGap = isGap(step);
    }
    return [...own, { stages, test: followsGap ? EXISTS : test }];
  }

  private of(expression: Expression): Condition[] {
    switch (expression.type) {
      case 'and':
        return this.ofAll(expression.operands);
      case 'or':
        return [{ options: expression.operands.map((operand) => this.of(operand)) }];
      case 'comparison': {
        const [left, right] = expression.operands;
        const { operator } = expression;
        return [...this.ofComparison(left, operator, right), ...this.ofComparison(right, mirrored(operator), left)];
      }
      case 'call':
        return this.ofCall(expression);
      default:
        return this.ofNodes(expression, EXISTS);
    }
  }

  private ofNodes(nodes: Expression, test: Test): Condition[] {
    if (nodes.type === 'union') return [{ options: nodes.operands.map((operand) => this.ofNodes(operand, test)) }];
    return nodes.type === 'path' && nodes.start === 'context' ? this.ofPath(nodes.steps, test) : [];
  }

  private ofComparison(nodes: Expression, operator: Comparator, other: Expression): Condition[] {
    const { analysis } = this.compiler;
    if (analysis.typeOf(nodes) !== 'nodes' || analysis.typeOf(other) === 'boolean') return [];
    const value = this.constantOf(other, analysis.typeOf(other) === 'number' ? 'number' : 'string');
    if (value === undefined || operator === '!=') return this.ofNodes(nodes, EXISTS);
    if (typeof value === 'string' && operator === '=') return this.ofNodes(nodes, { type: 'equals', text: value });
    const number = typeof value === 'number' ? value : toNumber(value as string);
    return this.ofNodes(nodes, { type: 'number', operator, number });
  }

  private ofCall({ name, operands }: Call): Condition[] {
    if (name === 'boolean') return this.of(operands[0]);
    const type = SEARCHES.find((search) => search === name);
    const text = type && (this.constantOf(operands[1], 'string') as string | undefined);
    if (type === undefined || text === undefined) return [];
    // The empty string is found even where there is no node.
    const folded = foldOf(this.compiler.run.rules ?? {})?.(text) ?? text;
    return folded === '' ? [] : this.ofNodes(operands[0], { type, text });
  }

  /** Undefined unless it is the same for every node, quick to work out, and something that a key could hold. */
  private constantOf(expression: Expression, type: 'string' | 'number'): Atom | undefined {
    const { analysis, run } = this.compiler;
    const readsNodes = (each: Expression): boolean =>
      analysis.typeOf(each) === 'nodes' || operandsOf(each).some(readsNodes);
    if (readsNodes(expression) || needOf(expression) !== Need.nothing) return undefined;
    const { fuel } = run.meter;
    run.meter.fuel = MAX_CONSTANT_CHARACTERS;
    const value = new Compiler(run).as(type, expression)();
    run.meter.fuel = fuel;
    if (typeof value !== 'string') return value;
    return value.length <= MAX_CONSTANT_CHARACTERS && value.isWellFormed() && !value.includes('\0') ? value : undefined;
  }
}
