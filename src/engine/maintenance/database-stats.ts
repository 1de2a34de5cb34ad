import { Block, compareSlices, Slice } from '../../common/bytes.js';
import { numberIn, partOf } from '../../common/pieces.js';
import { headLength, largeLength, ValueGeometry } from '../btree/large-value.js';
import { cellAt, cellCount, childAt, isLarge, keyOf, storedOf } from '../btree/node.js';
import { freeBytes } from '../btree/node-edit.js';
import { Access } from '../cache/pager.js';
import type { CacheSettings } from '../methods/definition.js';
import { lastNumber } from '../methods/numbers.js';
import type { Records } from '../methods/records.js';
import { levelOf, NO_PAGE, type PageNumber, pointerBirth, pointerPage, type Stamp } from '../storage/page-format.js';
import { rootOf } from '../txn/view.js';

/** A figure for each kind of page. `value` pages hold the values that are too large for a leaf. */
export interface ByPageKind {
  branch: number;
  leaf: number;
  value: number;
}

/** A cache's limits and size, and its counts since the store was opened. */
export interface CacheStats extends CacheSettings {
  size: number;
  hits: number;
  misses: number;
  evictions: number;
}

/** The shape of one database or index. */
export interface DatabaseStats {
  /** Includes those that have expired, and have yet to be reaped. */
  records: number;
  /** Fewer than the records where there are duplicates. */
  keys: number;
  /** 0 while it is empty, and 1 while one leaf holds it all. */
  levels: number;
  pageSize: number;
  pages: ByPageKind;
  freeBytes: ByPageKind;
  /** The share of the pages' bytes that is not free, from 0 to 1. It is 0 where there are no pages. */
  fill: ByPageKind & { all: number };
  /** Where keys are record numbers: the first that has a record, or 0, and the highest that has been used. */
  firstNumber?: number;
  lastNumber?: number;
  cache?: CacheStats;
}

function fillOf({ pages, freeBytes: free, pageSize }: DatabaseStats): DatabaseStats['fill'] {
  const of = (...kinds: (keyof ByPageKind)[]): number => {
    const sum = (figures: ByPageKind): number => kinds.reduce((total, kind) => total + figures[kind], 0);
    return sum(pages) === 0 ? 0 : 1 - sum(free) / (sum(pages) * pageSize);
  };
  return { branch: of('branch'), leaf: of('leaf'), value: of('value'), all: of('branch', 'leaf', 'value') };
}

/** Reads every branch and leaf, and yields after each. */
export function* measureDatabase(records: Records): Generator<number, DatabaseStats> {
  const { pager } = records.methods;
  const { pageSize } = pager;
  const { form, definition } = records.schema;
  const geometry = new ValueGeometry(pageSize);
  const none = (): ByPageKind => ({ branch: 0, leaf: 0, value: 0 });
  const stats: DatabaseStats = {
    records: records.size,
    keys: 0,
    levels: 0,
    pageSize,
    pages: none(),
    freeBytes: none(),
    fill: { ...none(), all: 0 },
  };
  let lastHead: Slice | undefined;

  function countValue(description: Slice): void {
    const length = largeLength(description) - headLength(description);
    stats.freeBytes.value += (geometry.dataBytes - (length % geometry.dataBytes)) % geometry.dataBytes;
    for (let level = geometry.topLevel(length); level >= 0; level--) {
      stats.pages.value += Math.ceil(length / geometry.span(level));
    }
  }

  function* visit(page: PageNumber, birth: Stamp): Generator<number> {
    const block = Block.allocate(pageSize);
    const { view } = block;
    pager.read(page, birth, block, Access.passing);
    const kind = levelOf(view, 0) === 0 ? 'leaf' : 'branch';
    stats.levels = Math.max(stats.levels, levelOf(view, 0) + 1);
    stats.freeBytes[kind] += freeBytes(view, 0);
    yield ++stats.pages[kind];
    for (let index = 0; index < cellCount(view, 0); index++) {
      if (kind === 'branch') {
        yield* visit(pointerPage(view, childAt(view, 0, index)), pointerBirth(view, childAt(view, 0, index)));
        continue;
      }
      const cell = cellAt(view, 0, index);
      const key = keyOf(block, cell, new Slice());
      const head = partOf(key, 0, form.headLength(key));
      if (lastHead === undefined || compareSlices(head, lastHead) !== 0) stats.keys++;
      lastHead = head;
      if (isLarge(view, cell)) countValue(storedOf(block, cell, new Slice()));
    }
  }

  const { page, birth } = rootOf(records.roots, records.tree);
  if (page !== NO_PAGE) yield* visit(page, birth);
  stats.fill = fillOf(stats);
  if (definition.type === 'btree' || definition.type === 'hash') return stats;
  return { ...stats, firstNumber: records.size > 0 ? numberIn(records.keyAt(0)) : 0, lastNumber: lastNumber(records) };
}
