/** Ways to join walks and streams. A stream of contexts is in document order, and has no node twice. */

import { Heap } from './heap.js';
import type { Model, XNode } from './model.js';
import { checkHeld, type Meter, type Stream, type Walk } from './pausing.js';

/** The fuel for a node's way through a heap. */
const SORTING_COST = 4;

/** `list` is called as it opens. */
export function listed<From>(meter: Meter, list: (from: From) => readonly XNode[]): Walk<From> {
  let nodes: readonly XNode[] = [];
  let index = 0;
  return {
    open(from) {
      nodes = list(from);
      index = 0;
    },
    next() {
      if (index === nodes.length) return null;
      return meter.fuel-- > 0 ? nodes[index++] : undefined;
    },
  };
}

/** Calls `reset` before each opening. */
export function withReset(stream: Stream, reset: () => void): Stream {
  return {
    open() {
      reset();
      stream.open();
    },
    next: () => stream.next(),
  };
}

/** `newTest` is called as it opens, so that a test can remember what it has seen. */
export function kept<From>(source: Walk<From>, newTest: () => (node: XNode) => boolean): Walk<From> {
  let keeps: (node: XNode) => boolean;
  return {
    open(from) {
      keeps = newTest();
      source.open(from);
    },
    next() {
      let node = source.next();
      while (node && !keeps(node)) node = source.next();
      return node;
    },
  };
}

/** A walk from the one node that `origin` gives as it opens. */
export class Rooted implements Stream {
  constructor(
    private readonly origin: () => XNode,
    private readonly walk: Walk,
  ) {}

  open(): void {
    this.walk.open(this.origin());
  }

  next(): XNode | null | undefined {
    return this.walk.next();
  }
}

/** The walk from each context, one after another. */
export class Chain implements Stream {
  private isWalking = false;

  constructor(
    private readonly contexts: Stream,
    private readonly walk: Walk,
  ) {}

  open(): void {
    this.isWalking = false;
    this.contexts.open();
  }

  next(): XNode | null | undefined {
    for (;;) {
      const node = this.isWalking ? this.walk.next() : null;
      if (node !== null) return node;
      this.isWalking = false;
      const context = this.contexts.next();
      if (!context) return context;
      this.walk.open(context);
      this.isWalking = true;
    }
  }
}

interface Lane<From> {
  readonly walk: Walk<From>;
  head: XNode;
}

/** Merges walks that are each in document order, and gives no node twice. */
abstract class Merger<From> implements Stream {
  protected readonly lanes: Heap<Lane<From>>;
  /** Open, and with no head yet. */
  protected readonly waiting: Walk<From>[] = [];
  private last: XNode | undefined = undefined;

  constructor(protected readonly model: Model) {
    this.lanes = new Heap((a, b) => model.compare(a.head, b.head));
  }

  open(): void {
    this.lanes.clear();
    this.waiting.length = 0;
    this.last = undefined;
  }

  next(): XNode | null | undefined {
    const { lanes, waiting } = this;
    for (;;) {
      while (waiting.length > 0) {
        const head = waiting[waiting.length - 1].next();
        if (head === undefined) return undefined;
        const walk = waiting.pop() as Walk<From>;
        if (head === null) this.ended(walk);
        else lanes.push({ walk, head });
      }
      const isMore = this.admit();
      if (isMore === undefined) return undefined;
      if (isMore) continue;
      if (lanes.size === 0) return null;
      const { walk, head } = lanes.pop();
      waiting.push(walk);
      if (head.key === this.last?.key) continue;
      this.last = head;
      return head;
    }
  }

  /** Opens another walk if that may have a node before all the heads, and says whether it did. */
  protected admit(): boolean | undefined {
    return false;
  }

  protected ended(_walk: Walk<From>): void {}
}

export class Union extends Merger<void> {
  constructor(
    model: Model,
    private readonly parts: readonly Stream[],
  ) {
    super(model);
  }

  override open(): void {
    super.open();
    for (const part of this.parts) part.open();
    this.waiting.push(...this.parts);
  }
}

/** Forward walks from contexts that may lie within each other. As many are open at once as contexts are nested. */
export class Interleaving extends Merger<XNode> {
  private context: XNode | null | undefined = undefined;
  private readonly spare: Walk[] = [];

  constructor(
    model: Model,
    private readonly contexts: Stream,
    private readonly newWalk: () => Walk,
  ) {
    super(model);
  }

  override open(): void {
    this.spare.push(...this.waiting);
    while (this.lanes.size > 0) this.spare.push(this.lanes.pop().walk);
    super.open();
    this.context = undefined;
    this.contexts.open();
  }

  protected override admit(): boolean | undefined {
    this.context ??= this.contexts.next();
    const { context } = this;
    if (context === undefined) return undefined;
    const { top } = this.lanes;
    if (context === null || (top !== undefined && this.model.compare(top.head, context) < 0)) return false;
    const walk = this.spare.pop() ?? this.newWalk();
    walk.open(context);
    this.waiting.push(walk);
    this.context = undefined;
    return true;
  }

  protected override ended(walk: Walk): void {
    this.spare.push(walk);
  }
}

/** Sorts what walks give in any order. It holds each node until `isFinal` says that no later context gives an earlier. */
export class Sorter implements Stream {
  private readonly held: Heap<XNode>;
  private readonly keys = new Set<XNode['key']>();
  private context: XNode | null | undefined = undefined;
  private isWalking = false;

  constructor(
    model: Model,
    private readonly meter: Meter,
    private readonly contexts: Stream,
    private readonly walk: Walk,
    private readonly isFinal: (node: XNode, nextContext: XNode) => boolean,
  ) {
    this.held = new Heap((a, b) => model.compare(a, b));
  }

  open(): void {
    this.held.clear();
    if (this.keys.size > 0) this.keys.clear();
    this.context = undefined;
    this.isWalking = false;
    this.contexts.open();
  }

  next(): XNode | null | undefined {
    const { held, meter } = this;
    for (;;) {
      while (this.isWalking) {
        const node = this.walk.next();
        if (node === undefined) return undefined;
        if (node === null) this.isWalking = false;
        else this.hold(node);
      }
      this.context ??= this.contexts.next();
      const { context } = this;
      if (context === undefined || meter.fuel <= 0) return undefined;
      const { top } = held;
      if (top !== undefined && (context === null || this.isFinal(top, context))) {
        meter.fuel -= SORTING_COST;
        this.keys.delete(top.key);
        return held.pop();
      }
      if (context === null) return null;
      this.walk.open(context);
      this.context = undefined;
      this.isWalking = true;
    }
  }

  private hold(node: XNode): void {
    if (this.keys.has(node.key)) return;
    checkHeld(this.keys.size + 1, 'A step of the query has to sort', 'Narrow the step before it');
    this.meter.fuel -= SORTING_COST;
    this.keys.add(node.key);
    this.held.push(node);
  }
}

/** What a walk gives in any order, and perhaps twice, in document order. */
export function sorted(model: Model, meter: Meter, nodes: Stream): Stream {
  // The sorter needs one context to begin from, and never looks at it.
  const once: Stream = listed(meter, () => [{ kind: 0, key: 0, document: 0 }]);
  return new Sorter(model, meter, once, { open: () => nodes.open(), next: () => nodes.next() }, () => true);
}
