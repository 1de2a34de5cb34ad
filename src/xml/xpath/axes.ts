/** The thirteen axes, each from one node and in its own direction. */

import { ANY_KIND, ATTACHED, CONTENT, Kind, type Matcher, type Model, type XNode } from './model.js';
import type { Meter, Walk } from './pausing.js';
import type { Axis } from './syntax.js';

/** The kind that a name test selects. */
export function principalKind(axis: Axis): number {
  return axis === 'attribute' ? Kind.attribute : axis === 'namespace' ? Kind.namespace : Kind.element;
}

/** The kinds that the axis can hold. */
export function kindsOn(axis: Axis): number {
  if (axis === 'attribute' || axis === 'namespace') return principalKind(axis);
  if (axis.endsWith('self')) return ANY_KIND;
  return axis === 'parent' || axis === 'ancestor' ? Kind.root | Kind.element : CONTENT;
}

export function isAttached(node: XNode): boolean {
  return (node.kind & ATTACHED) !== 0;
}

export function isReverse(axis: Axis): boolean {
  return axis.startsWith('ancestor') || axis.startsWith('preceding');
}

export function walkAxis(model: Model, meter: Meter, axis: Axis, matcher: Matcher): Walk {
  switch (axis) {
    case 'self':
      return new Ascent(model, meter, matcher, 0, 0);
    case 'parent':
      return new Ascent(model, meter, matcher, 1, 1);
    case 'ancestor':
      return new Ascent(model, meter, matcher, 1, Number.POSITIVE_INFINITY);
    case 'ancestor-or-self':
      return new Ascent(model, meter, matcher, 0, Number.POSITIVE_INFINITY);
    case 'descendant-or-self':
      return bothOf(new Ascent(model, meter, matcher, 0, 0), model.walk('descendant', matcher));
    default:
      return model.walk(axis, matcher);
  }
}

function bothOf(first: Walk, second: Walk): Walk {
  return {
    open(node) {
      first.open(node);
      second.open(node);
    },
    next() {
      const node = first.next();
      return node === null ? second.next() : node;
    },
  };
}

/** The nodes from `lowest` to `highest` levels above the context. */
class Ascent implements Walk {
  private readonly matches: (node: XNode) => boolean;
  private node: XNode | null = null;
  /** Of the node to look at next. */
  private level = 0;

  constructor(
    private readonly model: Model,
    private readonly meter: Meter,
    matcher: Matcher,
    private readonly lowest: number,
    private readonly highest: number,
  ) {
    this.matches = model.tester(matcher);
  }

  open(node: XNode): void {
    this.node = node;
    this.level = this.lowest;
  }

  next(): XNode | null | undefined {
    while (this.node !== null && this.level <= this.highest) {
      if (this.meter.fuel-- <= 0) return undefined;
      if (this.level++ > 0) this.node = this.model.parentOf(this.node);
      if (this.node !== null && this.matches(this.node)) return this.node;
    }
    return null;
  }
}
