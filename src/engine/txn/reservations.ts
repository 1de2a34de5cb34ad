import type { Slice } from '../../common/bytes.js';
import type { KeyRange } from '../../common/key-range.js';
import { Change, ChangeReader, hasKey } from '../log/redo-format.js';
import type { TreeId } from '../storage/page-format.js';
import { visitReads } from './read-set.js';

/** Thrown at a write that must wait for a prepared transaction. The write queue catches it. */
export class Reserved {
  constructor(readonly id: string) {}
}

/** Keys are held as Latin-1 strings, which compare as their bytes do. */
type Span = readonly [lower: string, upper: string];
const PAST_ALL_KEYS = '\u0100';
const WHOLE_TREE: Span = ['', PAST_ALL_KEYS];

function text({ block, start, end }: Slice): string {
  return block.bytes.toString('latin1', start, end);
}

function spanOf(range: KeyRange): Span {
  return [text(range.lower), range.bounded ? text(range.upper) : PAST_ALL_KEYS];
}

/** A set of keys and ranges, across trees. */
export class Footprint {
  /** The trees that its changes make. */
  readonly created = new Set<TreeId>();
  private readonly trees = new Map<TreeId, { keys: Set<string>; spans: Span[] }>();

  get treeIds(): Iterable<TreeId> {
    return this.trees.keys();
  }

  addReads(encoded: Slice): this {
    visitReads(encoded, {
      key: (tree, key) => this.partFor(tree).keys.add(text(key)).size > 0,
      range: (tree, range) => this.partFor(tree).spans.push(spanOf(range)) > 0,
    });
    return this;
  }

  addChanges(chunk: Slice): this {
    for (const changes = new ChangeReader().open(chunk); changes.next(); ) {
      const { change, tree } = changes;
      if (change === Change.add) continue;
      if (change === Change.createTree) this.created.add(tree);
      if (change === Change.move) this.partFor(changes.targetTree).keys.add(text(changes.targetKey));
      if (hasKey(change)) this.partFor(tree).keys.add(text(changes.key));
      else if (change === Change.clear) this.partFor(tree).spans.push(spanOf(changes.range));
      else if (change !== Change.commit) this.partFor(tree).spans.push(WHOLE_TREE);
    }
    return this;
  }

  hasKey(tree: TreeId, key: string): boolean {
    const part = this.trees.get(tree);
    return (
      part !== undefined && (part.keys.has(key) || part.spans.some(([lower, upper]) => lower <= key && key < upper))
    );
  }

  meetsSpan(tree: TreeId, [lower, upper]: Span): boolean {
    const part = this.trees.get(tree);
    if (part === undefined) return false;
    for (const key of part.keys) if (lower <= key && key < upper) return true;
    return part.spans.some((other) => lower < other[1] && other[0] < upper);
  }

  meets(other: Footprint): boolean {
    for (const [tree, { keys, spans }] of this.trees) {
      for (const key of keys) if (other.hasKey(tree, key)) return true;
      if (spans.some((span) => other.meetsSpan(tree, span))) return true;
    }
    return false;
  }

  private partFor(tree: TreeId): { keys: Set<string>; spans: Span[] } {
    let part = this.trees.get(tree);
    if (part === undefined) {
      part = { keys: new Set(), spans: [] };
      this.trees.set(tree, part);
    }
    return part;
  }
}

/** What a prepared transaction read and wrote. An exclusive one did not keep track, and reserves everything. */
export type Reservation = { readonly reads: Footprint; readonly writes: Footprint } | 'everything';

/** What must not change until the prepared transactions end. Each check throws `Reserved`, or passes. */
export class Reservations {
  readonly byId = new Map<string, Reservation>();

  /** Whether a prepared transaction is known to change this record. */
  changes(tree: TreeId, key: Slice): boolean {
    const wanted = text(key);
    for (const held of this.byId.values()) if (held !== 'everything' && held.writes.hasKey(tree, wanted)) return true;
    return false;
  }

  checkKey(tree: TreeId, key: Slice): void {
    const wanted = text(key);
    this.check((footprint) => footprint.hasKey(tree, wanted));
  }

  checkRange(tree: TreeId, range: KeyRange): void {
    const wanted = spanOf(range);
    this.check((footprint) => footprint.meetsSpan(tree, wanted));
  }

  checkTree(tree: TreeId): void {
    this.check((footprint) => footprint.meetsSpan(tree, WHOLE_TREE));
  }

  checkChanges(chunk: Slice): void {
    const wanted = new Footprint().addChanges(chunk);
    this.check((footprint) => wanted.meets(footprint));
  }

  /** Two reservations may share only what both merely read, since either may commit first. */
  checkReservation(wanted: Reservation): void {
    for (const [id, held] of this.byId) {
      if (held === 'everything' || wanted === 'everything') throw new Reserved(id);
      const { reads, writes } = wanted;
      if (writes.meets(held.reads) || writes.meets(held.writes) || reads.meets(held.writes)) throw new Reserved(id);
    }
  }

  private check(touches: (footprint: Footprint) => boolean): void {
    for (const [id, held] of this.byId) {
      if (held === 'everything' || touches(held.reads) || touches(held.writes)) throw new Reserved(id);
    }
  }
}
