import type { XNode } from './model.js';
import type { Focus, Meter, Scalar, Walk } from './pausing.js';

export interface Predicate {
  readonly focus: Focus;
  readonly holds: Scalar<boolean>;
  /** Whether it calls `last()`. */
  readonly needsSize: boolean;
  /** It holds for no position past this one. */
  readonly lastPosition: number;
  /** The fuel for its operators. Its paths burn their own. */
  readonly cost: number;
}

export function selection<From>(meter: Meter, source: Walk<From>, predicates: readonly Predicate[]): Walk<From> {
  return predicates.length === 0 ? source : new Selection(meter, source, predicates);
}

/** The nodes of a walk that pass its predicates. It holds none: for `last()` it first walks once more, to count. */
class Selection<From> implements Walk<From> {
  private from!: From;
  /** For each predicate: how many nodes it has seen in this pass, and how many it will. */
  private readonly positions: number[];
  private readonly sizes: number[];
  /** How many predicates this pass applies. With fewer than all, it is counting for the next. */
  private applied = 0;
  private count = 0;
  private isSpent = false;
  /** The node at which it paused, and the predicate. */
  private node: XNode | undefined = undefined;
  private index = 0;

  constructor(
    private readonly meter: Meter,
    private readonly source: Walk<From>,
    private readonly predicates: readonly Predicate[],
  ) {
    this.positions = predicates.map(() => 0);
    this.sizes = predicates.map(() => 0);
  }

  open(from: From): void {
    this.from = from;
    this.beginPass(0);
  }

  next(): XNode | null | undefined {
    for (;;) {
      const node = this.node ?? (this.isSpent ? null : this.source.next());
      if (node === undefined) return undefined;
      const isCounting = this.applied < this.predicates.length;
      if (node === null) {
        if (!isCounting || this.count === 0) return null;
        this.sizes[this.applied] = this.count;
        this.beginPass(this.applied + 1);
        continue;
      }
      const passes = this.passes(node);
      this.node = passes === undefined ? node : undefined;
      if (passes === undefined) return undefined;
      this.index = 0;
      if (passes && !isCounting) return node;
      if (passes) this.count++;
    }
  }

  private beginPass(least: number): void {
    const { predicates, positions } = this;
    let applied = least;
    while (applied < predicates.length && !predicates[applied].needsSize) applied++;
    for (let index = 0; index < applied; index++) positions[index] = 0;
    this.applied = applied;
    this.count = 0;
    this.isSpent = false;
    this.source.open(this.from);
  }

  private passes(node: XNode): boolean | undefined {
    for (; this.index < this.applied; this.index++) {
      const { index, positions } = this;
      const { focus, holds, lastPosition, cost } = this.predicates[index];
      focus.node = node;
      focus.position = positions[index] + 1;
      focus.size = this.sizes[index];
      const held = holds();
      if (held === undefined) return undefined;
      this.meter.fuel -= cost;
      if (++positions[index] >= lastPosition) this.isSpent = true;
      if (!held) return false;
    }
    return true;
  }
}
