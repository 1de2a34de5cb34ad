import { ByteReader } from '../../common/byte-reader.js';
import { ByteWriter } from '../../common/byte-writer.js';
import { Slice } from '../../common/bytes.js';
import { KeyRange } from '../../common/key-range.js';
import type { TreeComparer } from '../btree/compare.js';
import type { TreeId } from '../storage/page-format.js';
import { DEFINITIONS_TREE } from './system-trees.js';
import { catalogKey, type Roots, rootOf } from './view.js';

const KEY = 1;
const RANGE = 2;

export interface ReadVisitor {
  /** Gives false to stop. */
  key(tree: TreeId, key: Slice): boolean;
  range(tree: TreeId, range: KeyRange): boolean;
}

const input = new ByteReader();
const key = new Slice();
const range = new KeyRange();

/** Says whether the visitor let it reach the end. */
export function visitReads(encoded: Slice, visitor: ReadVisitor): boolean {
  for (input.open(encoded.block, encoded.start, encoded.end); !input.done; ) {
    const kind = input.u8();
    const tree = input.u32();
    if (!(kind === KEY ? visitor.key(tree, input.field(key)) : visitor.range(tree, range.read(input)))) return false;
  }
  return true;
}

/** What a transaction took a database to be that was made after it began, and so has no definition in its state. */
export interface Assumption {
  readonly tree: TreeId;
  readonly text: string;
  holds(roots: Roots): boolean;
}

/**
 * The keys and ranges on which a transaction's outcome depends. A prepared transaction stores this form:
 *
 *   u8 1, u32 tree, u32 length, key      or      u8 2, u32 tree, a range (common/key-range.ts)
 */
export class ReadSet {
  private readonly out = new ByteWriter(128);
  /** The trees whose definitions it has recorded. */
  readonly defined: TreeId[] = [];
  /** The databases that its user wrote to, unlike the indexes and others that those writes led to. */
  readonly targets: TreeId[] = [];
  assumptions: Assumption[] | undefined;

  get bytes(): number {
    return this.out.length;
  }

  get encoded(): Slice {
    return this.out.content(new Slice());
  }

  /** As `encoded`, with the definitions that it only assumed. Once it is prepared, they must not change either. */
  withDefinitions(): Slice {
    const { encoded } = this;
    if (this.assumptions === undefined) return encoded;
    const all = new ReadSet();
    all.out.copy(encoded.block, encoded.start, encoded.length);
    for (const { tree } of this.assumptions) all.addKey(DEFINITIONS_TREE, catalogKey(tree));
    return all.encoded;
  }

  addKey(tree: TreeId, read: Slice): void {
    this.out.u8(KEY);
    this.out.u32(tree);
    this.out.field(read);
  }

  addRange(tree: TreeId, read: KeyRange): void {
    this.out.u8(RANGE);
    this.out.u32(tree);
    read.write(this.out);
  }

  /** Whether every read would find in `after` what it found in `before`. If so, it may as well have been made there. */
  holds(comparer: TreeComparer, before: Roots, after: Roots): boolean {
    if (this.assumptions?.every((assumption) => assumption.holds(after)) === false) return false;
    return visitReads(this.encoded, {
      key: (tree, read) => comparer.sameAtKey(rootOf(before, tree), rootOf(after, tree), read),
      range: (tree, read) => comparer.sameInRange(rootOf(before, tree), rootOf(after, tree), read),
    });
  }
}
