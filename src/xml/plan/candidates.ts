/** Turns the entries of an index into nodes. Generators here give `undefined` wherever the evaluation may pause. */

import { SUBJECT_SLOT } from '../indexes/catalog.js';
import { type Bytes, idIn, OVERSIZED } from '../indexes/format.js';
import { accepts, type Link } from '../indexes/patterns.js';
import { Kind } from '../store/format.js';
import type { NodeCursor } from '../store/node-cursor.js';
import type { XNode } from '../xpath/model.js';
import type { Meter, Stream } from '../xpath/pausing.js';
import type { StoredModel } from '../xpath/stored-model.js';
import { isSeen, StoredNode } from '../xpath/stored-nodes.js';
import { SEGMENT_COST } from '../xpath/stored-walks.js';
import { KEY_COST } from './costs.js';
import { climbs, type Probe } from './sources.js';

export type Work<T> = Generator<T | undefined, void>;

export class Candidates {
  /** `target` is the step's test. Without one, the step gives documents and elements. */
  constructor(
    readonly model: StoredModel,
    readonly meter: Meter,
    private readonly target: Link | undefined,
  ) {}

  streamOf(work: () => Work<XNode>): Stream {
    let nodes: Work<XNode>;
    return {
      open: () => {
        nodes = work();
      },
      next: () => {
        while (this.meter.fuel > 0) {
          const { done, value } = nodes.next();
          if (done || value !== undefined) return value ?? null;
          this.meter.fuel--;
        }
        return undefined;
      },
    };
  }

  keyAt({ scanner }: Probe, rank: number): Bytes {
    this.meter.keysRead++;
    this.meter.fuel -= KEY_COST;
    return scanner.tree.keyAt(rank);
  }

  /** The ids that an entry leads to. Undefined if it cannot tell them, being that of an oversized node above them. */
  idsOf(probe: Probe, rank: number, key: Bytes): number[] | undefined {
    const { scanner, slot, levels, isOpen } = probe;
    if (key[0] === OVERSIZED && slot !== SUBJECT_SLOT) return undefined;
    const id = idIn(key, scanner.index.tailOf(key), slot);
    if (!climbs(probe)) return [levels === 0 ? id : idIn(scanner.tree.valueAt(rank), 0)];
    const node = this.model.navigator.node(id);
    const ids: number[] = [];
    this.meter.fuel -= SEGMENT_COST;
    for (let level = 1; (isOpen || level <= levels) && node?.toParent(); level++) {
      this.meter.nodesRead++;
      if (level >= levels && this.mayBeTarget(node)) ids.push(node.id);
    }
    return ids;
  }

  /** All in a document that the step may give, in document order. */
  *allIn(document: number): Work<XNode> {
    const node = this.model.navigator.document(document);
    for (let more = node !== undefined; node !== undefined && more; more = node.toNextOfAny(0)) {
      this.meter.nodesRead++;
      yield this.mayBeTarget(node) && isSeen(node) ? new StoredNode(node) : undefined;
    }
  }

  private mayBeTarget({ kind, name }: NodeCursor): boolean {
    if (this.target === undefined) return kind === Kind.element || kind === Kind.document;
    return accepts(this.target, kind === Kind.cdata ? Kind.text : kind, name);
  }
}
