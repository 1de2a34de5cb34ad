/**
 * One step from many contexts. What is known of the contexts, and whether the predicates count positions, decide how
 * its nodes come into document order. Most ways hold no more nodes than the document is deep.
 */

import { isAttached, isReverse, walkAxis } from './axes.js';
import { ANY_KIND, ATTACHED, type Matcher, type Model, type XNode } from './model.js';
import type { Meter, Stream, Walk } from './pausing.js';
import { type Predicate, selection } from './selection.js';
import { Chain, Interleaving, kept, listed, Rooted, Sorter, withReset } from './streams.js';
import type { Axis } from './syntax.js';

/** `single`: at most one node. `level`: all equally deep. `flat`: none within another. */
export const Spread = { single: 0, level: 1, flat: 2, nested: 3 } as const;

export interface Nodes {
  readonly stream: Stream;
  readonly spread: number;
  /** Those that it may have. */
  readonly kinds: number;
}

export interface CompiledStep {
  readonly axis: Axis;
  readonly matcher: Matcher;
  readonly predicates: readonly Predicate[];
  readonly countsPositions: boolean;
  /** Whether it picks a fixed position. */
  readonly takesNth: boolean;
  /** Whether it gives at most one node from each context. */
  readonly givesOne: boolean;
}

const EVERY_NODE: Matcher = { kinds: ANY_KIND };

/** Whether different contexts give different nodes on the axis, so that they may come in any order. */
export function keepsApart(axis: Axis): boolean {
  return axis === 'child' || axis === 'attribute' || axis === 'namespace' || axis === 'self';
}

function spreadAfter(spread: number, { axis, givesOne }: CompiledStep): number {
  if (axis === 'self' || (givesOne && spread === Spread.single)) return spread;
  if (axis === 'attribute' || axis === 'namespace') return spread <= Spread.level ? Spread.level : Spread.flat;
  if (axis === 'child') return Math.max(spread, Spread.level);
  return spread <= Spread.level && (axis === 'parent' || axis.endsWith('sibling')) ? Spread.level : Spread.nested;
}

const isInOtherDocument = (node: XNode, context: XNode): boolean => node.document !== context.document;

export class Stepper {
  constructor(
    private readonly model: Model,
    private readonly meter: Meter,
  ) {}

  /** The step from one context, in the direction of its axis. */
  walk({ axis, matcher, predicates }: CompiledStep, along: Axis = axis): Walk {
    return selection(this.meter, walkAxis(this.model, this.meter, along, matcher), predicates);
  }

  /** Without `needsOrder` the nodes may come in any order, though none twice. `origin` gives a lone context. */
  take(contexts: Nodes, step: CompiledStep, needsOrder: boolean, origin?: () => XNode): Nodes {
    const isDirect = contexts.spread === Spread.single && (!needsOrder || step.givesOne || !isReverse(step.axis));
    let stream: Stream;
    if (isDirect && origin !== undefined) stream = new Rooted(origin, this.walk(step));
    else if (isDirect || (keepsApart(step.axis) && !needsOrder)) stream = new Chain(contexts.stream, this.walk(step));
    else stream = (step.countsPositions ? undefined : this.shared(contexts, step)) ?? this.separate(contexts, step);
    return { stream, spread: spreadAfter(contexts.spread, step), kinds: step.matcher.kinds };
  }

  /** Walks from every context. */
  private separate({ stream, spread }: Nodes, step: CompiledStep): Stream {
    const { model } = this;
    const { axis } = step;
    // The nth before a later sibling is never an earlier node.
    if (axis === 'preceding-sibling' && step.takesNth && spread <= Spread.level)
      return this.inRuns(stream, this.walk(step));
    if (axis === 'child' || axis.startsWith('descendant')) {
      if (spread === Spread.nested) return new Interleaving(model, stream, () => this.walk(step));
    } else if (!keepsApart(axis)) {
      return new Sorter(model, this.meter, stream, this.walk(step), this.finality(axis, spread));
    }
    return new Chain(stream, this.walk(step));
  }

  private finality(axis: Axis, spread: number): (node: XNode, nextContext: XNode) => boolean {
    const { model } = this;
    if (axis.startsWith('following')) return (node, context) => model.compare(node, context) < 0;
    if (axis !== 'preceding-sibling' || spread > Spread.level) return isInOtherDocument;
    return (node, context) => model.parentOf(node)?.key !== model.parentOf(context)?.key;
  }

  /** Where positions do not count, a node need be reached from only one context. */
  private shared(contexts: Nodes, step: CompiledStep): Stream | undefined {
    const { model } = this;
    const { stream, spread, kinds } = contexts;
    switch (step.axis) {
      case 'descendant':
      case 'descendant-or-self': {
        if (spread !== Spread.nested) return undefined;
        const outermost = this.outermost(stream);
        // An attribute is its own descendant-or-self, and lies among those of its element.
        if (step.axis === 'descendant' || (kinds & ATTACHED) === 0) return new Chain(outermost, this.walk(step));
        return new Interleaving(model, outermost, () => this.walk(step));
      }
      case 'following':
        return new Chain(this.firstToEnd(stream), this.walk(step));
      case 'following-sibling':
        return new Interleaving(model, this.eldest(stream), () => this.walk(step));
      case 'preceding':
      case 'preceding-sibling':
        return this.before(contexts, step);
      case 'parent':
        return new Chain(this.parents(contexts), this.walk(step, 'self'));
      case 'ancestor':
      case 'ancestor-or-self':
        return new Chain(this.ancestors(stream, step.axis !== 'ancestor'), this.walk(step, 'self'));
      default:
        return undefined;
    }
  }

  /** Drops the descendants of other contexts. */
  private outermost(contexts: Stream): Stream {
    return kept(contexts, () => {
      let outer: XNode | undefined;
      return (node) => {
        if (isAttached(node)) return true;
        if (outer !== undefined && this.model.contains(outer, node)) return false;
        outer = node;
        return true;
      };
    });
  }

  /** Drops those that have an earlier sibling among the contexts. */
  private eldest(contexts: Stream): Stream {
    const { model } = this;
    return kept(contexts, () => {
      const parents: XNode[] = [];
      return (node) => {
        const parent = isAttached(node) ? null : model.parentOf(node);
        if (parent === null) return false;
        while (parents.length > 0 && !model.contains(parents[parents.length - 1], node)) parents.pop();
        if (parents.at(-1)?.key === parent.key) return false;
        parents.push(parent);
        return true;
      };
    });
  }

  /** Of each document, the context that ends first. */
  private firstToEnd(contexts: Stream): Stream {
    let held: XNode | null = null;
    let finished: XNode | null = null;
    const open = (): void => {
      held = finished = null;
      contexts.open();
    };
    const next = (): XNode | null | undefined => {
      for (;;) {
        const node = contexts.next();
        if (node === undefined) return undefined;
        if (node !== null && node.document === finished?.document) continue;
        if (node !== null && (held === null || this.model.contains(held, node))) held = node;
        else {
          finished = held;
          held = node?.document === finished?.document ? null : node;
          return finished;
        }
      }
    };
    return { open, next };
  }

  private parents(
    { stream, spread, kinds }: Nodes,
    walk = walkAxis(this.model, this.meter, 'parent', EVERY_NODE),
  ): Stream {
    const { model } = this;
    if (spread > Spread.level && (kinds & ~ATTACHED) !== 0) {
      return new Sorter(model, this.meter, stream, walk, isInOtherDocument);
    }
    return this.inRuns(stream, walk);
  }

  /** For contexts that give one node each, in order. A node comes only when all that give it have been walked. */
  private inRuns(contexts: Stream, walk: Walk): Stream {
    const nodes = new Chain(contexts, walk);
    let held: XNode | null = null;
    const open = (): void => {
      held = null;
      nodes.open();
    };
    const next = (): XNode | null | undefined => {
      for (;;) {
        const node = nodes.next();
        if (node === undefined) return undefined;
        const last = held;
        held = node;
        if (node === null || (last !== null && last.key !== node.key)) return last;
      }
    };
    return { open, next };
  }

  /** An ancestor that no earlier context had comes after all that those had. */
  private ancestors(contexts: Stream, withSelf: boolean): Stream {
    const { model } = this;
    let last: XNode | undefined;
    const unseen = listed(this.meter, (context: XNode) => {
      const nodes: XNode[] = [];
      let node = withSelf ? context : model.parentOf(context);
      for (; node !== null && (last === undefined || model.compare(last, node) < 0); node = model.parentOf(node)) {
        nodes.push(node);
      }
      last = nodes[0] ?? last;
      return nodes.reverse();
    });
    return withReset(new Chain(contexts, unseen), () => {
      last = undefined;
    });
  }

  /** Walks forward from each parent, or each root, as far as the last context below it. */
  private before(contexts: Nodes, { axis, matcher, predicates }: CompiledStep): Stream {
    const { model, meter } = this;
    const isSiblings = axis === 'preceding-sibling';
    const lasts = new Map<XNode['key'], XNode>();
    const toAnchor = listed(meter, (context: XNode) => {
      const anchor = isSiblings ? (isAttached(context) ? null : model.parentOf(context)) : model.rootOf(context);
      if (anchor === null) return [];
      lasts.set(anchor.key, context);
      return [anchor];
    });
    const newWalk = (): Walk => {
      const walk = model.walk(isSiblings ? 'child' : 'descendant', matcher);
      let last: XNode;
      const open = (anchor: XNode): void => {
        last = lasts.get(anchor.key) as XNode;
        lasts.delete(anchor.key);
        walk.open(anchor);
      };
      const next = (): XNode | null | undefined => {
        let node = walk.next();
        while (node && model.contains(node, last)) node = walk.next();
        return node && (model.compare(node, last) < 0 ? node : null);
      };
      return selection(meter, { open, next }, predicates);
    };
    const anchors = isSiblings ? this.parents(contexts, toAnchor) : this.inRuns(contexts.stream, toAnchor);
    return withReset(new Interleaving(model, anchors, newWalk), () => lasts.clear());
  }
}
