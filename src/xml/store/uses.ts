/** Counts the nodes of a collection that have each name. Counts are added to, so transactions do not conflict over them. */

import type { Slice } from '../../common/bytes.js';
import { newPiece, numberIn, numberPiece } from '../../common/pieces.js';
import type { Reading } from '../../engine/layers/layer.js';
import type { Draft } from '../../engine/txn/draft.js';
import { rootOf } from '../../engine/txn/view.js';
import type { Collection } from './collection.js';
import { NameKind, NO_NAME } from './dictionary.js';
import { FLAGS, KIND_MASK, NAME, type NodeTable, PREFIX, ROW } from './node-table.js';

function useKey(kind: NameKind, number: number): Slice {
  const key = newPiece(5);
  key.block.view.setUint8(key.start, kind);
  key.block.view.setUint32(key.start + 1, number);
  return key;
}

export function usesOf(
  { methods, roots, draft }: Reading,
  { uses }: Collection,
  kind: NameKind,
  number: number,
): number {
  const key = useKey(kind, number);
  draft?.noteKey(uses, key);
  return methods.lookup.has(rootOf(roots, uses), key) ? numberIn(methods.lookup.stored) : 0;
}

/** Changes to the counts. */
export class UseTally {
  /** By number × 4 + kind. */
  private readonly counts = new Map<number, { count: number }>();

  /** A declaration's name is a prefix, and the two kinds are the same number. */
  addTable(table: NodeTable, sign: number): void {
    for (let row = 0; row < table.end; row += ROW) {
      const name = table.cell(row, NAME);
      if (name === NO_NAME) continue;
      this.add((table.cell(row, FLAGS) & KIND_MASK) as NameKind, name, sign);
      if (table.cell(row, PREFIX) !== NO_NAME) this.add(NameKind.prefix, table.cell(row, PREFIX), sign);
    }
  }

  add(kind: NameKind, number: number, count: number): void {
    const entry = this.counts.get(number * 4 + kind);
    if (entry === undefined) this.counts.set(number * 4 + kind, { count });
    else entry.count += count;
  }

  /** Those that are not zero. */
  *entries(): Generator<[kind: NameKind, number: number, count: number]> {
    for (const [key, { count }] of this.counts)
      if (count !== 0) yield [(key % 4) as NameKind, Math.floor(key / 4), count];
  }

  save(draft: Draft, { uses }: Collection): void {
    for (const [kind, number, count] of this.entries()) draft.add(uses, useKey(kind, number), numberPiece(count));
  }
}
